"""Where a hub stands: how far each series reaches, in each dataset."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.keys import Groups
from hubvet.columnar.labels import Labels
from hubvet.common.dates import DATE_IN_PATH
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.published import published_histories
from hubvet.compare.units import Side, greatest
from hubvet.config.types import AS_OF, HORIZON, Kind
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.presence import all_values

ENDED_DAYS = 183  # what is further behind the rest has ended
MOST_DATASETS = 50  # that are read beside a change. A hub may keep hundreds of old files


class LastDays(NamedTuple):
    """Per series, the last date with a value. Before all dates, if there is none."""

    before: Floats
    after: Floats

    def take(self, picks: Ints) -> "LastDays":
        return LastDays(self.before[picks], self.after[picks])

    def by(self, codes: Ints, size: int) -> "LastDays":
        """The latest of those that share a code."""
        return LastDays(*(np.fmax(greatest(days, codes, size), -np.inf) for days in self))


@dataclass(frozen=True, eq=False)
class Coverage:
    """One target in one dataset."""

    history: History
    old: Side  # the history's, or the same as the new if the change leaves the dataset alone
    is_changed: bool

    @property
    def dataset(self) -> Dataset:
        return self.history.origin.dataset

    @cached_property
    def is_record(self) -> bool:
        """Whether it is one day's data, by its name or its one as_of, and so never moves on."""
        dataset = self.dataset
        is_own_file = not dataset.is_standard and dataset.path == dataset.source.files[0].path
        if is_own_file and dataset.shape.versioned:
            return len(all_values(self.history.origin.revision, dataset, AS_OF)) == 1
        return is_dated(dataset)

    @cached_property
    def series(self) -> KeyedRows:
        """A row of each."""
        return self.history.units.rows.take(self.history.units.series.first_rows)

    def has_data(self, side: Side) -> Mask:
        """Per unit. Padding is none, but an oracle has kept up if it repeats a series' zeros."""
        history = self.history
        counts_zeros = self.dataset.kind is Kind.ORACLE and not history.is_compositional
        last = history.last_with_zeros(side) if counts_zeros else history.last_real(side)
        found: Mask = side.has_value & (history.units.days <= last)
        return found

    def last_days_among(self, days: Floats | None) -> LastDays:
        """With None, among all dates."""
        units = self.history.units
        is_wanted = True if days is None else np.isin(units.days, days)
        after = units.last_days(self.has_data(units.new) & is_wanted)
        if self.old is units.new:
            return LastDays(after, after)
        return LastDays(units.last_days(self.has_data(self.old) & is_wanted), after)

    @cached_property
    def last_days(self) -> LastDays:
        return self.last_days_among(None)

    @property
    def last_day(self) -> float:
        return float(self.last_days.after.max())


@dataclass(frozen=True, eq=False)
class TargetStanding:
    """One target, over all of its series datasets or all of its oracles."""

    target: dict[str, str | None]
    coverages: Sequence[Coverage]

    @cached_property
    def columns(self) -> list[str]:
        """The task IDs that tell its series apart."""
        held = (name for own in self.coverages for name in own.history.units.series_columns)
        task_ids = self.coverages[0].dataset.hub.model.task_ids
        wanted = (name for name in dict.fromkeys(held) if name in task_ids)
        return [name for name in wanted if name not in self.target and not name.startswith(HORIZON)]

    @cached_property
    def _all_series(self) -> tuple[KeyedRows, Groups]:
        """Each coverage's in turn, and which of them are the same."""
        pieces = []
        for rows in (own.series for own in self.coverages):
            missing = Labels.constant(None, rows.size)
            labels = {name: rows.labels.get(name, missing) for name in self.columns}
            pieces.append(KeyedRows(labels, rows.values, rows.files, rows.positions))
        every = KeyedRows.concat(pieces)
        return every, every.sorted_groups(self.columns)

    @cached_property
    def series(self) -> KeyedRows:
        """A row of each, in alphabetical order."""
        every, groups = self._all_series
        return every.take(groups.first_rows)

    @cached_property
    def series_numbers(self) -> list[Ints]:
        """For each coverage, the places of its series among the target's."""
        ends = np.cumsum([own.series.size for own in self.coverages])
        return [*np.split(self._all_series[1].codes, ends[:-1])]

    def combined(self, of_each: Sequence[LastDays]) -> LastDays:
        """Per series, the furthest that any dataset takes it."""
        every = LastDays(*map(np.concatenate, zip(*of_each, strict=True)))
        return every.by(self._all_series[1].codes, self.series.size)

    @cached_property
    def last_days(self) -> LastDays:
        return self.combined([own.last_days for own in self.coverages])

    @property
    def last_day(self) -> float:
        return float(self.last_days.after.max())

    @property
    def freshest(self) -> History:
        return max(self.coverages, key=lambda own: own.last_day).history

    def is_expected(self, day: float, wanted: Mask) -> Mask:
        """Those of the series that tasks.json has for a date."""
        return self.freshest.expected(day, wanted, self.series)

    @cached_property
    def is_live(self) -> Mask:
        """Per series: it has neither ended, nor been left behind because the hub retired it."""
        days = self.last_days.after
        if not np.isfinite(self.last_day):
            return np.zeros(len(days), bool)
        is_current = days == self.last_day
        is_behind = ~is_current & (days >= self.last_day - ENDED_DAYS)
        found: Mask = is_current | self.is_expected(self.last_day, is_behind)
        return found


@dataclass(frozen=True, eq=False)
class Standing:
    """What the status, and the rules on being behind, look at."""

    head: HubRevision
    base: HubRevision | None
    diffs: Sequence[DatasetDiff]
    added: Sequence[Dataset]

    @cached_property
    def _other_datasets(self) -> list[Dataset]:
        """Those that have no diff, last name first. Beside a change, only those that move on."""
        compared = {diff.dataset for diff in self.diffs}
        others = [d for d in reversed(self.head.datasets) if d.source.files and d not in compared]
        return [d for d in others if not self.base or d in self.added or not is_dated(d)]

    @property
    def unread(self) -> list[Dataset]:
        return self._other_datasets[MOST_DATASETS:] if self.base else []

    def _coverages(self, kind: Kind) -> Iterator[Coverage]:
        for diff in self.diffs:
            for history in diff.histories if diff.dataset.kind is kind else ():
                units = history.units
                is_changed = units.is_edited | ~units.new.present
                yield Coverage(history, units.old, bool(is_changed.any()))
        unread = set(self.unread)
        for dataset in self._other_datasets:
            if dataset.kind is kind and dataset not in unread:
                is_added = dataset in self.added
                for history in published_histories(self.head, dataset):
                    units = history.units
                    yield Coverage(history, units.old if is_added else units.new, is_added)

    def _by_target(self, kind: Kind) -> list[TargetStanding]:
        found: dict[tuple[tuple[str, str | None], ...], list[Coverage]] = {}
        for own in sorted(self._coverages(kind), key=lambda own: own.dataset.path):
            if own.history.tasks:
                found.setdefault(tuple(own.history.target.items()), []).append(own)
        return [TargetStanding(dict(target), coverages) for target, coverages in found.items()]

    @cached_property
    def series(self) -> list[TargetStanding]:
        return self._by_target(Kind.SERIES)

    @cached_property
    def oracles(self) -> list[TargetStanding]:
        return self._by_target(Kind.ORACLE)


def of_target(
    standings: Sequence[TargetStanding], target: Mapping[str, str | None]
) -> TargetStanding | None:
    return next((own for own in standings if own.target == target), None)


def is_dated(dataset: Dataset) -> bool:
    """A file with a date in its name is that day's record, and never moves on."""
    return bool(DATE_IN_PATH.search(dataset.path))
