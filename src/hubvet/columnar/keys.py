"""One integer per row for several columns. Duplicates, diffs and joins all work on these."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Ints, flagged, positions
from hubvet.columnar.labels import Labels, repeated

_WIDEST = 2**62


class Keys(NamedTuple):
    codes: Ints
    span: int  # every code is below this

    @classmethod
    def of(cls, labels: Labels) -> "Keys":
        return cls(labels.codes, len(labels.values))

    def take(self, rows: Ints) -> "Keys":
        return Keys(self.codes[rows], self.span)

    @property
    def fits_table(self) -> bool:
        """Whether an array with a slot for every possible code beats sorting."""
        return self.span <= 8 * len(self.codes) + 65_536


class Groups(NamedTuple):
    """Rows numbered by their key, from 0 and without gaps."""

    codes: Ints
    first_rows: Ints

    @property
    def keys(self) -> Keys:
        return Keys(self.codes, len(self.first_rows))

    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.first_rows))

    def members(self) -> list[Ints]:
        """Each group's rows, in their order."""
        order = np.argsort(self.codes, kind="stable")
        return [*np.split(order, np.cumsum(self.sizes()))[:-1]]


def pack(columns: Sequence[Keys], size: int) -> Keys:
    packed = Keys(repeated(0, size), 1)
    owned = False
    for column in columns:
        if column.span <= 1:
            continue
        if packed.span == 1:
            packed = column
            continue
        if packed.span * column.span > _WIDEST:
            packed = group(packed).keys
            owned = False
        span = packed.span * column.span
        codes: Ints = packed.codes.astype(np.int32 if span < 2**31 else np.int64, copy=not owned)
        codes *= column.span
        codes += column.codes
        packed = Keys(codes, span)
        owned = True
    return packed


def keys_of(columns: Iterable[Labels], size: int) -> Keys:
    return pack([Keys.of(column) for column in columns], size)


def joint_keys(
    columns: Sequence[tuple[Labels, Labels]], sizes: tuple[int, int]
) -> tuple[Keys, Keys]:
    """Keys for two tables that are equal where the tables' values are."""
    lefts, rights = [], []
    for left, right in columns:
        recoded = positions(right.values, left.values).astype(np.int32)
        only_right = np.flatnonzero(recoded < 0)
        recoded[only_right] = len(left.values) + np.arange(len(only_right))
        span = len(left.values) + len(only_right)
        lefts.append(Keys(left.codes, span))
        rights.append(Keys(right.spread(recoded), span))
    if np.prod([max(keys.span, 1) for keys in lefts], dtype=float) < _WIDEST / 2:
        return pack(lefts, sizes[0]), pack(rights, sizes[1])
    # Packing will renumber on the way, which both sides must do together.
    pairs = zip(lefts, rights, strict=True)
    both = pack([Keys(np.concatenate([a.codes, b.codes]), a.span) for a, b in pairs], sum(sizes))
    return Keys(both.codes[: sizes[0]], both.span), Keys(both.codes[sizes[0] :], both.span)


def _first_rows_by_code(keys: Keys) -> Ints:
    table = np.full(keys.span, -1, np.int32)
    # Backwards, so that the first row is the last to be written.
    table[keys.codes[::-1]] = np.arange(len(keys.codes), dtype=np.int32)[::-1]
    return table


def group(keys: Keys) -> Groups:
    if keys.span == 1:
        return Groups(keys.codes, np.zeros(min(len(keys.codes), 1), np.int64))
    if not keys.fits_table:
        _, first_rows, codes = np.unique(keys.codes, return_index=True, return_inverse=True)
        return Groups(codes, first_rows)
    table = _first_rows_by_code(keys)
    present = table >= 0
    if present.all():
        return Groups(keys.codes, table)
    return Groups((np.cumsum(present, dtype=np.int32) - 1).take(keys.codes), table[present])


def group_by(columns: Iterable[Labels], size: int) -> Groups:
    return group(keys_of(columns, size))


def all_distinct(keys: Keys) -> bool:
    if keys.span <= 32 * len(keys.codes):
        return int(np.count_nonzero(flagged(keys.span, keys.codes))) == len(keys.codes)
    ordered = np.sort(keys.codes)
    return not (ordered[1:] == ordered[:-1]).any()


def locate(wanted: Keys, among: Keys) -> Ints:
    """For each wanted key, the first row of `among` that has it, or -1."""
    if among.fits_table or wanted.fits_table:
        return _first_rows_by_code(among).take(wanted.codes)
    if not len(among.codes):
        return np.full(len(wanted.codes), -1)
    order = np.argsort(among.codes, kind="stable")
    ordered = among.codes[order]
    slots = np.minimum(np.searchsorted(ordered, wanted.codes), len(order) - 1)
    return np.where(ordered[slots] == wanted.codes, order[slots], -1)


def pair(left: Keys, right: Keys) -> Ints:
    """Like `locate`, but one to one: a key's nth row on the left gets its nth on the right."""
    if not len(left.codes):
        return NO_ROWS
    if all_distinct(left):
        return locate(left, right)
    left_order = np.argsort(left.codes, kind="stable")
    right_order = np.argsort(right.codes, kind="stable")
    ours, theirs = left.codes[left_order], right.codes[right_order]
    slots = np.searchsorted(theirs, ours) + np.arange(len(ours)) - np.searchsorted(ours, ours)
    found = slots < np.searchsorted(theirs, ours, side="right")
    partners = np.full(len(ours), -1)
    partners[left_order[found]] = right_order[slots[found]]
    return partners
