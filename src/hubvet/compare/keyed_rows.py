"""Some rows of a dataset, apart from their files: key, value, and where each came from."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from urllib.parse import quote as quote_path
from urllib.parse import unquote

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, joined
from hubvet.columnar.keys import Groups, Keys, group_by, joint_keys, locate, pack
from hubvet.columnar.labels import Labels
from hubvet.config.types import AS_OF
from hubvet.rows.rows import Rows


class RowFlag(Enum):
    """What may be true of a row, besides a fault in one of its cells."""

    COPY = auto()  # the other side has a row with its key, or with the key that it stands for
    INVALID = auto()  # it could not stand, whatever its value
    UNLISTED = auto()  # only because tasks.json lacks its series, as a retired one
    UNSEEN = auto()  # the other side's file is damaged, and may hold it too


@dataclass(frozen=True)
class KeyedRows:
    labels: dict[str, Labels]
    values: Floats
    files: Labels
    positions: Ints  # each row's place among those that its file gives, from 0
    marks: dict[str | RowFlag, Mask] = field(default_factory=dict)  # a column's name: a faulty cell

    @classmethod
    def of(cls, rows: Rows | None, columns: Mapping[str, str]) -> "KeyedRows":
        """`columns` gives, for each key column wanted, the name that `rows` has for it."""
        if rows is None or not rows.size:
            nothing = Labels.constant(None, 0)
            return cls(dict.fromkeys(columns, nothing), np.empty(0), nothing, NO_ROWS)
        parts = rows.frame.parts
        files = Labels.concat([Labels.constant(_portable(part.path), part.size) for part in parts])
        sizes: Counter[str] = Counter()
        for part in parts:
            sizes[part.path] += part.size
        positions = joined([np.arange(size, dtype=np.int32) for size in sizes.values()])
        labels = {name: rows.labels[rows_name] for name, rows_name in columns.items()}
        return cls(labels, rows.frame.values, files, positions)

    @classmethod
    def concat(cls, pieces: Sequence["KeyedRows"]) -> "KeyedRows":
        filled = [piece for piece in pieces if piece.size] or pieces[:1]
        if len(filled) == 1:
            return filled[0]
        marks = {mark for piece in filled for mark in piece.marks}
        return cls(
            {name: Labels.concat([p.labels[name] for p in filled]) for name in filled[0].labels},
            np.concatenate([piece.values for piece in filled]),
            Labels.concat([piece.files for piece in filled]),
            np.concatenate([piece.positions for piece in filled]),
            {mark: np.concatenate([piece.marked(mark) for piece in filled]) for mark in marks},
        )

    @property
    def size(self) -> int:
        return len(self.values)

    def take(self, picks: Ints) -> "KeyedRows":
        return KeyedRows(
            {name: column.take(picks) for name, column in self.labels.items()},
            self.values[picks],
            self.files.take(picks),
            self.positions[picks],
            {mark: flags[picks] for mark, flags in self.marks.items()},
        )

    def where(self, wanted: Mask) -> "KeyedRows":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def marked(self, *marks: str | RowFlag) -> Mask:
        """Rows with any of these marks."""
        found = np.zeros(self.size, bool)
        for mark in set(marks) & set(self.marks):
            found |= self.marks[mark]
        return found

    @property
    def has_faulty_cell(self) -> Mask:
        return self.marked(*(mark for mark in self.marks if isinstance(mark, str)))

    def groups(self, columns: Iterable[str]) -> Groups:
        return group_by([self.labels[name] for name in columns], self.size)

    def sorted_groups(self, columns: Sequence[str]) -> Groups:
        """Numbered in alphabetical order, so that the order of the rows decides nothing."""
        groups = self.groups(columns)
        cells = (self.labels[name].take(groups.first_rows) for name in reversed(columns))
        ranks = [labels.spread(labels.ranks()) for labels in cells]
        if not ranks:
            return groups
        order = np.lexsort(ranks)
        return Groups(np.argsort(order).astype(np.int32)[groups.codes], groups.first_rows[order])

    def places_in(self, other: "KeyedRows", columns: Iterable[str]) -> Ints:
        """For each row, the other's first that has the same cells in some columns, or -1."""
        return locate(*keys_of_both(self, other, columns))

    def cells(self, row: int, columns: Iterable[str]) -> dict[str, str | None]:
        return {name: self.labels[name].text(row) for name in columns}

    def matching(self, cells: Mapping[str, str | None]) -> Mask:
        found = np.ones(self.size, bool)
        for name, text in cells.items():
            found &= self.labels[name].equal_to(text)
        return found

    def path(self, row: int) -> str:
        return unquote(self.files.text(row) or "", errors="surrogateescape")

    def by_file(self) -> Iterator[tuple[str, Ints]]:
        """Each file's path and rows, in the file's order."""
        order = np.lexsort((self.positions, self.files.codes))
        starts = np.flatnonzero(np.diff(self.files.codes[order], prepend=-1))
        for picks in np.split(order, starts)[1:]:
            yield self.path(int(picks[0])), picks

    def by_snapshot(self) -> Iterator["KeyedRows"]:
        """Newest first."""
        snapshots = self.groups({AS_OF} & set(self.labels))
        if len(snapshots.first_rows) == 1:
            yield self
            return
        members = snapshots.members()
        for code in np.argsort(-self.take(snapshots.first_rows).as_of).tolist():
            yield self.take(members[code])

    @property
    def first_as_of(self) -> float:
        """For rows of one snapshot."""
        return float(self.take(np.arange(1)).as_of[0])

    @cached_property
    def as_of(self) -> Floats:
        """In days. A row with no as_of comes before all others."""
        if AS_OF not in self.labels:
            return np.full(self.size, -np.inf)
        versions = self.labels[AS_OF]
        return versions.spread(np.where(np.isnan(versions.numbers), -np.inf, versions.numbers))


def _portable(path: str) -> str:
    """A file's name need not be valid Unicode, but Arrow's text must be."""
    return quote_path(path, errors="surrogateescape")


def keys_of_both(left: KeyedRows, right: KeyedRows, columns: Iterable[str]) -> tuple[Keys, Keys]:
    pairs = [(left.labels[name], right.labels[name]) for name in columns]
    return joint_keys(pairs, (left.size, right.size))


def with_values(left: Keys, right: Keys, ours: Floats, theirs: Floats) -> tuple[Keys, Keys]:
    """Keys that are equal only where the values are too."""
    # Formats may round a number's last digits differently.
    rounded = np.concatenate([ours, theirs]).view(np.int64) + 2**15 >> 16
    rounded[np.isnan(np.concatenate([ours, theirs]))] = -1
    distinct, codes = np.unique(rounded, return_inverse=True)
    both = Keys(np.concatenate([left.codes, right.codes]), left.span)
    packed, span = pack([both, Keys(codes, len(distinct))], len(codes))
    return Keys(packed[: len(ours)], span), Keys(packed[len(ours) :], span)
