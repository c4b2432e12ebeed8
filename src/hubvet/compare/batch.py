"""One batch against the base's: the rows on each side that the other lacks."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, differ, flagged
from hubvet.columnar.keys import Keys, all_distinct, group, locate, pair
from hubvet.common.dates import day_text
from hubvet.compare.columns import ColumnChanges
from hubvet.compare.keyed_rows import KeyedRows, RowFlag, keys_of_both, with_values
from hubvet.config.types import AS_OF, ColumnType
from hubvet.errors import Unreadable
from hubvet.read.dataset import Dataset
from hubvet.read.parts import respellings
from hubvet.rows.rows import Rows

# By column, the rows whose cell a finding names. Such a cell may be corrected.
ReportedCells = Callable[[Rows], Mapping[str, Ints]]

_MOST_CORRECTED = 2_000


class DatasetPair:
    """A dataset of the head, one of the base that it continues, and the key that they share."""

    def __init__(self, new: Dataset, old: Dataset) -> None:
        self.new, self.old = new, old
        self.base_names = dict(new.shape.shared(old.shape, new.shape.key))
        self.head_names = {name: name for name in self.base_names}
        self.same_key = len(self.base_names) == len(new.shape.key) == len(old.shape.key)
        # Several files of one target each may merge into one dataset.
        self.target = {
            name: text
            for name, text in old.source.constants.items()
            if name in self.base_names
            and name in new.hub.model.target_columns
            and name not in old.columns
            and name not in new.source.constants
        }

    def head_rows(self, rows: Rows | None) -> tuple[KeyedRows, Mask]:
        """All the rows, and those that are the base dataset's concern."""
        keyed = KeyedRows.of(rows, self.head_names)
        return keyed, keyed.matching(self.target)

    def base_rows(self, rows: Rows | None) -> KeyedRows:
        """Under the head's column names, and spelt as the head's config does."""
        keyed = KeyedRows.of(rows, self.base_names)
        model = self.new.hub.model
        if model is not self.old.hub.model:
            for name, labels in keyed.labels.items():
                if model.task_ids.get(name) is ColumnType.TEXT:
                    keyed.labels[name] = labels.respelt(respellings(labels, name, model))
        return keyed


class BatchChanges(NamedTuple):
    only_in_head: KeyedRows
    only_in_base: KeyedRows
    unreadable_in_base: dict[str, Unreadable]
    is_whole: bool  # every row of both sides was read, with its key
    base_size: int
    head_paths: list[str]
    column_changes: ColumnChanges
    as_of_setbacks: dict[str, tuple[float, float]]  # an oracle's old and new day, by path


def compare_batch(
    pair: DatasetPair,
    head: Rows | None,
    base: Rows | None,
    reported_cells: ReportedCells,
    column_changes: ColumnChanges,
) -> BatchChanges:
    """Either side may have no files in this batch."""
    new, concerned = pair.head_rows(head)
    old = pair.base_rows(base)
    new_keys, old_keys = keys_of_both(new, old, pair.base_names)
    new_has_twin, old_has_twin = _identical(new_keys, old_keys, new, old, pair.same_key)
    only_new = np.flatnonzero(~new_has_twin & concerned)
    only_old = np.flatnonzero(~old_has_twin)
    if head and len(only_new):
        new.marks.update(_faulty_cells(head, pair.head_names, {}))
        new.marks[RowFlag.UNSEEN] = _in_files(head, _damaged(base))
        if old.size:
            new.marks[RowFlag.COPY] = locate(new_keys, old_keys) >= 0
    if base and len(only_old):
        old.marks.update(_faulty_cells(base, pair.base_names, reported_cells(base)))
        old.marks[RowFlag.UNLISTED], old.marks[RowFlag.INVALID] = _invalid(base)
        old.marks[RowFlag.COPY] = (locate(old_keys, new_keys) >= 0) | _has_sound_twin(
            base, old, new
        )
        if damaged := _damaged(head):
            moved = {part.path for part in base.frame.parts if not pair.new.tree.exists(part.path)}
            old.marks[RowFlag.UNSEEN] = _in_files(base, damaged | moved)
    return BatchChanges(
        new if len(only_new) == new.size else new.take(only_new),
        old.take(only_old),
        dict(base.frame.unreadable) if base else {},
        not any(_damaged(rows) or (rows and rows.frame.absent) for rows in (head, base)),
        old.size,
        [part.path for part in head.frame.parts] if head else [],
        column_changes,
        _as_of_setbacks(head, base, new_keys, old_keys) if head and base else {},
    )


def _as_of_setbacks(
    head: Rows, base: Rows, new_keys: Keys, old_keys: Keys
) -> dict[str, tuple[float, float]]:
    """An oracle's as_of is no part of its key, so no edit shows that it has moved."""
    if head.shape.versioned or AS_OF not in head.labels or AS_OF not in base.labels:
        return {}
    if not head.size or not base.size:
        return {}
    partners = locate(new_keys, old_keys)
    old = base.labels[AS_OF].per_row()[partners]
    new = head.labels[AS_OF].per_row()
    moved = np.flatnonzero((partners >= 0) & (new < old) & (old <= head.hub.tomorrow))
    return {
        part.path: (float(old[rows[0]]), float(new[rows[0]]))
        for part, _, rows in head.frame.by_part(moved)
    }


def _identical(
    new_keys: Keys, old_keys: Keys, new: KeyedRows, old: KeyedRows, one_to_one: bool
) -> tuple[Mask, Mask]:
    """For each side, the rows that the other has too. With another key, one may stand for many."""
    if not new.size or not old.size:
        return np.zeros(new.size, bool), np.zeros(old.size, bool)
    if not one_to_one:
        ours, theirs = with_values(new_keys, old_keys, new.values, old.values)
        return locate(ours, theirs) >= 0, locate(theirs, ours) >= 0
    partners = pair_by_key(old_keys, new_keys, old.values, new.values)
    is_same = (partners >= 0) & ~differ(old.values, new.values[partners])
    return flagged(new.size, partners[is_same]), is_same


def pair_by_key(old: Keys, new: Keys, before: Floats, after: Floats) -> Ints:
    """For each old row, its new row or -1. Among the copies of a key, equal values pair first."""
    partners = locate(old, new)
    if all_distinct(old) and all_distinct(new):
        return partners
    keys = group(Keys(np.concatenate([old.codes, new.codes]), old.span))
    sides = np.split(keys.codes, [len(before)])
    copies = [np.bincount(side, minlength=len(keys.first_rows)) for side in sides]
    ours, theirs = (np.flatnonzero((np.maximum(*copies) > 1)[side]) for side in sides)
    partners[ours] = -1
    equal = pair(*with_values(old.take(ours), new.take(theirs), before[ours], after[theirs]))
    partners[ours[equal >= 0]] = theirs[equal[equal >= 0]]
    ours = ours[equal < 0]
    theirs = np.delete(theirs, equal[equal >= 0])
    rest = pair(old.take(ours), new.take(theirs))
    partners[ours[rest >= 0]] = theirs[rest[rest >= 0]]
    return partners


def _damaged(rows: Rows | None) -> set[str]:
    if rows is None:
        return set()
    return {*rows.frame.unreadable, *(p.path for p in rows.frame.parts if not p.raw.is_whole)}


def _in_files(rows: Rows, paths: set[str]) -> Mask:
    parts = rows.frame.parts
    return np.repeat([part.path in paths for part in parts], [part.size for part in parts])


def _faulty_cells(
    rows: Rows, names: Mapping[str, str], reported: Mapping[str, Ints]
) -> dict[str | RowFlag, Mask]:
    value = rows.shape.value
    faulty = {**rows.doubtful_cells, value: rows.unvalued}
    return {
        name: flagged(rows.size, faulty.get(rows_name, NO_ROWS), reported.get(rows_name, NO_ROWS))
        for name, rows_name in {**names, value: value}.items()
        if len(faulty.get(rows_name, NO_ROWS)) or rows_name in reported
    }


def _near_misses(rows: Rows, column: str) -> dict[str, str | None]:
    """The unknown values that are slips, each with the value that it stands for."""
    unknown = sorted(rows.labels[column].take(rows.unknown[column]).distinct())
    speller = rows.model.speller(column)
    slips = filter(speller.is_near_miss, unknown[:_MOST_CORRECTED])
    return {text: speller.nearest(text) for text in slips}


def _invalid(rows: Rows) -> tuple[Mask, Mask]:
    """The rows whose only fault is that tasks.json lacks their series, and all invalid rows."""
    is_broken = flagged(rows.size, rows.meaningless_keys, rows.unknown_ids, rows.without_series)
    is_unlisted = flagged(rows.size, rows.match.unmatched_rows())
    for column, unknown in rows.unknown.items():
        labels = rows.labels[column]
        is_slip = labels.is_in(_near_misses(rows, column))
        is_unlisted[unknown[~is_slip[labels.codes[unknown]]]] = True
    return is_unlisted & ~is_broken, is_unlisted | is_broken


def _has_sound_twin(base: Rows, old: KeyedRows, new: KeyedRows) -> Mask:
    """Rows with a slip in their key, where the head has the key that was meant."""
    slips = np.flatnonzero(flagged(base.size, base.off_grid, *base.unknown.values()))
    if not len(slips):
        return np.zeros(old.size, bool)
    meant = old.take(slips)
    for column in set(base.unknown) & set(meant.labels):
        meant.labels[column] = meant.labels[column].respelt(_near_misses(base, column))
    has_twin = meant.places_in(new, old.labels) >= 0
    if len(base.off_grid) and (date := base.shape.date) in meant.labels:
        dates, written = base.labels[date], meant.labels[date]
        firsts = base.off_grid[group(Keys.of(dates.take(base.off_grid))).first_rows].tolist()
        for side in (0, 1):
            days = {row: day_text(base.grid_days_around(row)[side]) for row in firsts}
            meant.labels[date] = written.respelt({dates.text(row) or "": days[row] for row in days})
            has_twin |= meant.places_in(new, old.labels) >= 0
    return flagged(old.size, slips[has_twin])
