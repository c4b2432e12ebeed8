"""The rows that a change adds, revises and removes, and which of those edits correct a fault."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Mask, differ, flagged
from hubvet.columnar.keys import pair
from hubvet.compare.batch import pair_by_key
from hubvet.compare.keyed_rows import KeyedRows, RowFlag, keys_of_both, with_values


@dataclass(frozen=True)
class Edits:
    added: KeyedRows
    revised: KeyedRows  # as they are now
    replaced: KeyedRows  # the same rows as they were
    removed: KeyedRows

    @classmethod
    def between(cls, new: KeyedRows, old: KeyedRows) -> "Edits":
        """From each side's unmatched rows, which may have moved from one batch to another."""
        if not old.size or not new.size:
            return cls(new, new.take(NO_ROWS), old.take(NO_ROWS), old)
        partners = pair_by_key(*keys_of_both(old, new, old.labels), old.values, new.values)
        paired = np.flatnonzero(partners >= 0)
        revised = paired[differ(old.values[paired], new.values[partners[paired]])]
        added = new.where(~flagged(new.size, partners[paired]))
        return cls(added, new.take(partners[revised]), old.take(revised), old.where(partners < 0))

    def without_corrections(self, value: str) -> tuple["Edits", KeyedRows]:
        """What is left to answer for, and the invalid rows that were discarded.

        A correction mends a faulty cell, or removes a row that could not stand.
        """
        faulty_value = self.replaced.marked(value)
        added, removed = self.added, self.removed
        for columns in _faulty_columns(removed):
            is_faulty = np.logical_and.reduce([removed.marked(name) for name in columns])
            gone, arrived = _same_but_for(columns, removed, is_faulty, added, by_value=True)
            added, removed = added.where(~arrived), removed.where(~gone)
        is_copy, is_invalid = removed.marked(RowFlag.COPY), removed.marked(RowFlag.INVALID)
        edits = Edits(
            added.where(~added.marked(RowFlag.UNSEEN)),
            self.revised.where(~faulty_value),
            self.replaced.where(~faulty_value),
            removed.where(~is_copy & ~is_invalid),
        )
        return edits, removed.where(is_invalid & ~is_copy)

    def without_unread(self, value: str) -> tuple["Edits", KeyedRows]:
        """The edits if the head's faulty cells held what the base's did, and those base rows."""
        is_faulty_value = self.revised.marked(value)
        added, removed = self.added, self.removed
        assumed = [
            self.replaced.where(is_faulty_value),
            removed.where(removed.marked(RowFlag.UNSEEN)),
        ]
        removed = removed.where(~removed.marked(RowFlag.UNSEEN))
        for columns in _faulty_columns(added):
            is_faulty = np.logical_and.reduce([added.marked(name) for name in columns])
            arrived, gone = _same_but_for(columns, added, is_faulty, removed, by_value=False)
            assumed.append(removed.where(gone))
            added, removed = added.where(~arrived), removed.where(~gone)
        edits = Edits(
            added.where(~added.marked(RowFlag.COPY)),
            self.revised.where(~is_faulty_value),
            self.replaced.where(~is_faulty_value),
            removed,
        )
        return edits, KeyedRows.concat(assumed)


def _faulty_columns(rows: KeyedRows) -> Iterator[tuple[str, ...]]:
    """Each combination of key columns that some row may have its faults in."""
    faulty = [name for name in rows.labels if name in rows.marks and rows.marks[name].any()]
    return chain.from_iterable(combinations(faulty, size) for size in range(1, 4))


def _same_but_for(
    columns: Sequence[str], rows: KeyedRows, is_faulty: Mask, others: KeyedRows, by_value: bool
) -> tuple[Mask, Mask]:
    """Pairs faulty rows with others that differ only in `columns`. Says who has a partner."""
    picks = np.flatnonzero(is_faulty)
    if not len(picks) or not others.size:
        return np.zeros(rows.size, bool), np.zeros(others.size, bool)
    faulty = rows.take(picks)
    keys = keys_of_both(faulty, others, [name for name in rows.labels if name not in columns])
    if by_value:
        partners = pair(*with_values(*keys, faulty.values, others.values))
    else:
        partners = pair_by_key(*keys, faulty.values, others.values)
    return flagged(rows.size, picks[partners >= 0]), flagged(others.size, partners[partners >= 0])
