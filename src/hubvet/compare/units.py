"""Each unit's value in force before and after a change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, flagged
from hubvet.columnar.keys import Groups
from hubvet.compare.edits import Edits
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.config.types import AS_OF, DISTRIBUTION_TYPES, OUTPUT_TYPE
from hubvet.read.dataset import Dataset
from hubvet.read.shape import Shape

MOST_TARGETS = 200


class Side(NamedTuple):
    """Per unit, at the base or at the head."""

    present: Mask  # it has a row
    filled: Ints  # how many of its rows in force hold a value
    values: Floats  # NaN where it has no observed value
    as_of: Floats

    def take(self, picks: Ints) -> "Side":
        return Side(self.present[picks], self.filled[picks], self.values[picks], self.as_of[picks])

    @property
    def has_value(self) -> Mask:
        return self.filled > 0

    @property
    def is_observed(self) -> Mask:
        """Hubs pad with zeros, so a zero alone doesn't show that a date has been observed."""
        nonzero: Mask = self.values != 0
        return self.has_value & nonzero


@dataclass(frozen=True, eq=False)
class Units:
    shape: Shape
    target_columns: tuple[str, ...]
    rows: KeyedRows  # one for each unit: the head's edited row, if there is one
    is_edited: Mask
    old: Side
    new: Side

    @classmethod
    def of(cls, dataset: Dataset, edits: Edits, kept: KeyedRows, columns: Sequence[str]) -> "Units":
        """`kept` are the rows that both sides have. A unit is one combination of `columns`."""
        in_head, in_base = [edits.added, edits.revised], [edits.replaced, edits.removed]
        rows = KeyedRows.concat([replace(piece, marks={}) for piece in (*in_head, kept, *in_base)])
        edited = sum(piece.size for piece in in_head)
        groups = rows.groups(columns)
        observations = rows.values
        if types := rows.labels.get(OUTPUT_TYPE):
            observations = np.where(types.one_of(DISTRIBUTION_TYPES), np.nan, rows.values)
        old = _side(rows, observations, groups, slice(edited, None))
        new = _side(rows, observations, groups, slice(edited + kept.size))
        return cls(
            dataset.shape,
            tuple(name for name in dataset.hub.model.target_columns if name in columns),
            rows.take(groups.first_rows),
            groups.first_rows < edited,
            old,
            new,
        )

    @classmethod
    def without_past(cls, dataset: Dataset, rows: KeyedRows) -> "Units":
        nothing = rows.take(NO_ROWS)
        return cls.of(dataset, Edits(rows, nothing, nothing, nothing), nothing, dataset.shape.unit)

    def where(self, wanted: Mask) -> "Units":
        if wanted.all():
            return self
        picks = np.flatnonzero(wanted)
        return replace(
            self,
            rows=self.rows.take(picks),
            is_edited=self.is_edited[picks],
            old=self.old.take(picks),
            new=self.new.take(picks),
        )

    @property
    def series_columns(self) -> list[str]:
        return [name for name in self.shape.series_columns if name in self.rows.labels]

    @cached_property
    def series(self) -> Groups:
        return self.rows.sorted_groups(self.series_columns)

    @cached_property
    def days(self) -> Floats:
        """NaN for a date that has no plain meaning."""
        return self.rows.labels[self.shape.date].per_row()

    def count(self, wanted: Mask) -> Ints:
        """Per series."""
        return np.bincount(self.series.codes[wanted], minlength=len(self.series.first_rows))

    def count_dates(self, wanted: Mask) -> Ints:
        """Per series. A date counts once, though each round may repeat it."""
        dates = self.rows.where(wanted).groups([*self.series_columns, self.shape.date])
        return self.count(flagged(self.rows.size, np.flatnonzero(wanted)[dates.first_rows]))

    def in_turns(self, picks: Ints) -> Ints:
        """Some units, with one of each series before any series' second."""
        is_first = flagged(len(picks), np.unique(self.series.codes[picks], return_index=True)[1])
        return np.concatenate([picks[is_first], picks[~is_first]])

    def series_rows(self, wanted: Mask) -> KeyedRows:
        """A row of each wanted series, in alphabetical order."""
        return self.rows.take(self.series.first_rows[wanted])

    def latest_of_series(self, days: Floats) -> Floats:
        """Per series, from a day or NaN per unit. Before all dates, if it has none."""
        latest: Floats = np.fmax(
            greatest(days, self.series.codes, len(self.series.first_rows)), -np.inf
        )
        return latest

    def last_days(self, wanted: Mask) -> Floats:
        return self.latest_of_series(np.where(wanted, self.days, np.nan))

    def last_day(self, wanted: Mask) -> float:
        return float(np.fmax.reduce(self.days[wanted], initial=-np.inf))

    @cached_property
    def target_groups(self) -> Groups:
        return self.rows.sorted_groups(self.target_columns)

    @cached_property
    def targets(self) -> list[tuple[dict[str, str | None], "Units"]]:
        """Each target's cells and units, the largest targets if there are very many."""
        largest = np.argsort(-self.target_groups.sizes(), kind="stable")[:MOST_TARGETS].tolist()
        return list(map(self.of_target, sorted(largest)))

    def of_target(self, code: int) -> tuple[dict[str, str | None], "Units"]:
        """By its code among `target_groups`."""
        if code not in self._of_targets:
            own = self.where(self.target_groups.codes == code)
            self._of_targets[code] = (own.rows.cells(0, self.target_columns), own)
        return self._of_targets[code]

    @cached_property
    def _of_targets(self) -> dict[int, tuple[dict[str, str | None], "Units"]]:
        return {}

    @cached_property
    def by_date(self) -> "Units":
        """One unit for each series and date, where a hub repeats them for each round."""
        columns = [*self.series_columns, self.shape.date]
        if set(columns) >= set(self.shape.unit) & set(self.rows.labels):
            return self
        groups = self.rows.groups(columns)
        size = len(groups.first_rows)

        def merged(side: Side) -> Side:
            return Side(
                flagged(size, groups.codes[side.present]),
                flagged(size, groups.codes[side.has_value]).astype(np.int8),
                greatest(side.values, groups.codes, size),
                greatest(side.as_of, groups.codes, size),
            )

        rows = self.rows.take(groups.first_rows)
        is_edited = self.is_edited[groups.first_rows]
        old, new = merged(self.old), merged(self.new)
        return replace(self, rows=rows, is_edited=is_edited, old=old, new=new)


def greatest(values: Floats, codes: Ints, size: int) -> Floats:
    """Per code. NaN for a code with no number."""
    found = np.full(size, np.nan)
    np.fmax.at(found, codes, values)
    return found


def _side(rows: KeyedRows, observations: Floats, groups: Groups, part: slice) -> Side:
    codes = groups.codes[part]
    as_of = rows.as_of[part]
    size = len(groups.first_rows)
    newest = greatest(as_of, codes, size)
    counted = (as_of == newest.take(codes)) & ~np.isnan(rows.values[part])
    codes = codes[counted]
    filled: Ints = np.bincount(codes, minlength=size).astype(np.int32)
    if OUTPUT_TYPE not in rows.labels:
        filled = filled.clip(max=1).astype(np.int8)  # any further row is a surplus copy
    # Of conflicting copies the greatest counts, so that their order decides nothing.
    values = greatest(observations[part][counted], codes, size)
    return Side(~np.isnan(newest), filled, values, newest)


def in_force(rows: KeyedRows, unit: Sequence[str]) -> KeyedRows:
    """The rows of each unit's latest snapshot."""
    if AS_OF not in rows.labels or len(rows.labels[AS_OF].values) == 1:
        return rows
    groups = rows.groups(unit)
    latest = greatest(rows.as_of, groups.codes, len(groups.first_rows))
    return rows.where(rows.as_of == latest[groups.codes])
