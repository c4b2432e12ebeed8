"""Reading a dataset's history from its files. Which rows it takes depends on the rows alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS
from hubvet.columnar.labels import Labels
from hubvet.common.workers import in_threads
from hubvet.compare.edits import Edits
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.units import in_force
from hubvet.config.types import AS_OF
from hubvet.feed.periods import YEAR_PERIODS
from hubvet.read.dataset import Batch, Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import batches_holding
from hubvet.rows.presence import all_values
from hubvet.rows.recent import RECENT_SNAPSHOTS
from hubvet.rows.rows import read_rows

_SNAPSHOTS_OF_A_COMPOSITION = 2  # they are huge, and no habit is learnt from samples
_ROWS_BETWEEN_MERGES = 1_000_000

Target = tuple[str | None, ...]


class _Recent(NamedTuple):
    snapshots: list[KeyedRows]  # newest first
    has_a_year: bool  # of dates, for each target
    is_whole: bool  # no row of the dataset is left out


class StoredRows:
    """The rows of one revision that a change leaves alone."""

    def __init__(
        self,
        revision: HubRevision,
        dataset: Dataset,
        key: Mapping[str, str],
        only: Mapping[str, str | None] | None = None,
        edits: Edits | None = None,
    ) -> None:
        """Of the rows with the cells `only`, and with the columns of `key`."""
        self._revision = revision
        self._dataset = dataset
        self._key = key
        self._only = only or {}
        self._unit = [name for name in dataset.shape.unit if name in key]
        self._nothing = KeyedRows.of(None, key)
        self._touched = [edits.added, edits.revised, edits.removed] if edits else [self._nothing]
        edited = KeyedRows.concat(self._touched[:2])
        self._edited = {path: edited.positions[picks] for path, picks in edited.by_file()}

    def all_in_force(self) -> KeyedRows:
        """Each unit's latest rows, from all snapshots."""
        batches = list(self._dataset.own_batches.values())
        return self._latest(in_threads(lambda batch: self._latest([self._read(batch)]), batches))

    def recent_in_force(self) -> tuple[KeyedRows, bool]:
        """The same from the recent snapshots, and from older ones for the units that change.

        True if that is all of them.
        """
        if AS_OF not in self._key and not self._rounds:
            return self.all_in_force(), True
        snapshots, _, is_whole = self._recent()
        rows = self._latest(snapshots)
        if is_whole or AS_OF not in self._key or not rows.size:
            return rows, is_whole
        touched = KeyedRows.concat(self._touched)
        sought = touched.where(touched.places_in(rows, self._unit) < 0)
        return KeyedRows.concat([rows, *self._looked_up(sought, snapshots[-1].first_as_of)]), False

    def recent_snapshots(self) -> list[KeyedRows]:
        """Newest first. None without as_of."""
        return self._recent().snapshots if AS_OF in self._key else []

    def _recent(self) -> _Recent:
        """Each target's last twelve snapshots, or as many as hold a year of its dates."""
        recent = self._last_snapshots(self._rounds)
        return self._last_snapshots({}) if self._rounds and not recent.has_a_year else recent

    @cached_property
    def _rounds(self) -> dict[str, Labels]:
        """Where each round has its own rows: the last rounds, and those that change."""
        shape, found = self._dataset.shape, {}
        for name in set(self._unit) - {*shape.series_columns, shape.date}:
            last = sorted(all_values(self._revision, self._dataset, name))[-RECENT_SNAPSHOTS:]
            touched = (rows.labels[name].distinct() for rows in self._touched)
            found[name] = Labels.listed(set(last).union(*touched))
        return found

    def _last_snapshots(self, rounds: Mapping[str, Labels]) -> _Recent:
        touched = (target for rows in self._touched for target, _ in self._dates_by_target(rows))
        counts = Counter(dict.fromkeys(touched, 0))
        dates: defaultdict[Target, set[str]] = defaultdict(set)
        found = []
        has_a_year = False
        for snapshot in self._snapshots(rounds):
            found.append(snapshot)
            for target, own_dates in self._dates_by_target(snapshot):
                counts[target] += 1
                dates[target] |= own_dates
            has_a_year = all(len(dates[target]) >= YEAR_PERIODS for target in counts)
            if has_a_year and all(counts[own] >= self._snapshots_wanted(own) for own in counts):
                return _Recent(found, has_a_year, is_whole=False)
        return _Recent(found, has_a_year, is_whole=not rounds)

    @cached_property
    def _target_columns(self) -> list[str]:
        return [name for name in self._dataset.hub.model.target_columns if name in self._key]

    def _dates_by_target(self, rows: KeyedRows) -> Iterator[tuple[Target, set[str]]]:
        dates = rows.labels.get(self._dataset.shape.date)
        targets = rows.groups(self._target_columns)
        for first, own in zip(targets.first_rows.tolist(), targets.members(), strict=True):
            target = tuple(rows.cells(first, self._target_columns).values())
            yield target, dates.take(own).distinct() if dates else set()

    def _snapshots_wanted(self, target: Target) -> int:
        cells = dict(zip(self._target_columns, target, strict=True))
        is_composition = self._dataset.hub.model.is_compositional(cells)
        return _SNAPSHOTS_OF_A_COMPOSITION if is_composition else RECENT_SNAPSHOTS

    def _looked_up(self, sought: KeyedRows, before: float) -> Iterator[KeyedRows]:
        """The latest rows of some units, in the snapshots before a day."""
        date = self._dataset.shape.date
        # No snapshot had observed a date that came after it.
        sought = sought.where(sought.labels[date].per_row() <= before)
        folders = {n: sought.labels[n] for n in self._dataset.batch_columns if n in self._unit}
        for snapshot in self._snapshots(folders, before) if sought.size else ():
            yield snapshot.where(snapshot.places_in(sought, self._unit) >= 0)
            could_be_older = sought.labels[date].per_row() <= snapshot.first_as_of
            sought = sought.where(could_be_older & (sought.places_in(snapshot, self._unit) < 0))
            if not sought.size:
                return

    def _snapshots(
        self, wanted: Mapping[str, Labels], before: float = np.inf
    ) -> Iterator[KeyedRows]:
        """Newest first, and read only when asked for. Rows with no as_of come last, as one."""
        batches = batches_holding(self._revision, self._dataset, wanted)
        older = (dated for dated in batches if dated[0] < before)
        for _, of_one_day in groupby(older, key=lambda dated: dated[0]):
            pieces = in_threads(self._read, [batch for _, batch in of_one_day])
            rows = KeyedRows.concat([self._nothing, *pieces])
            for name, labels in wanted.items():
                rows = rows.where(rows.labels[name].one_of(labels.distinct()))
            yield from (own for own in rows.by_snapshot() if own.first_as_of < before)

    def _read(self, batch: Batch) -> KeyedRows:
        rows = read_rows(self._revision, self._dataset, batch)
        keyed = KeyedRows.of(rows, self._key)
        wanted = keyed.matching(self._only)
        starts: dict[str, int] = {}
        for part, start in zip(rows.frame.parts, rows.frame.starts, strict=False):
            starts.setdefault(part.path, start)
        for path, start in starts.items():
            wanted[self._edited.get(path, NO_ROWS) + start] = False
        return keyed.where(wanted)

    def _latest(self, pieces: Iterable[KeyedRows]) -> KeyedRows:
        """Merged on the way, so that few superseded rows are held at once."""
        held = [self._nothing]
        pending = 0
        for piece in pieces:
            if pending > max(_ROWS_BETWEEN_MERGES, held[0].size):
                held = [in_force(KeyedRows.concat(held), self._unit)]
                pending = 0
            held.append(piece)
            pending += piece.size
        return in_force(KeyedRows.concat(held), self._unit)
