"""A key column as one small integer per row, so that rules work on its distinct values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import (
    NO_ROWS,
    Floats,
    Ints,
    Mask,
    as_mask,
    flagged,
    positions,
    texts,
)


def repeated(code: int, size: int) -> Ints:
    """Takes no memory."""
    return np.ndarray((size,), np.int32, np.int32(code).tobytes(), strides=(0,))


@dataclass(eq=False)
class Labels:
    """Everything but `codes` is per distinct value. Some values may be in no row."""

    codes: Ints
    values: pa.Array  # one spelling per value; null is missing
    sound: Mask  # false for a cell with no plain meaning, whose value is its raw text
    numbers: Floats  # days since 1970 for a date; NaN for text

    @classmethod
    def constant(
        cls, text: str | None, size: int, sound: bool = True, number: float = np.nan
    ) -> Self:
        return cls(repeated(0, size), texts([text]), np.array([sound]), np.array([number]))

    @classmethod
    def of_text(cls, codes: Ints, values: pa.Array) -> Self:
        return cls(codes, values, np.ones(len(values), bool), np.full(len(values), np.nan))

    @classmethod
    def listed(cls, values: Iterable[str | None]) -> Self:
        """A row for each text."""
        array = texts(values)
        return cls.of_text(np.arange(len(array)), array)

    @classmethod
    def concat(cls, pieces: Sequence["Labels"]) -> "Labels":
        if len(pieces) == 1:
            return pieces[0]
        stacked = cls(
            np.arange(sum(len(piece.values) for piece in pieces), dtype=np.int32),
            pa.concat_arrays([piece.values for piece in pieces]),
            np.concatenate([piece.sound for piece in pieces]),
            np.concatenate([piece.numbers for piece in pieces]),
        ).merged()
        ends = np.cumsum([len(piece.values) for piece in pieces])
        recoded = zip(np.split(stacked.codes, ends[:-1]), pieces, strict=True)
        return replace(stacked, codes=np.concatenate([piece.spread(new) for new, piece in recoded]))

    def merged(self) -> "Labels":
        """With one code for values that are spelt alike."""
        encoded = pc.dictionary_encode(self.values, null_encoding="encode")
        if len(encoded.dictionary) == len(self.values):
            return self
        recoded = encoded.indices.to_numpy()
        kept = np.empty(len(encoded.dictionary), int)
        kept[recoded] = np.arange(len(recoded))
        return Labels(
            self.spread(recoded), encoded.dictionary, self.sound[kept], self.numbers[kept]
        )

    @cached_property
    def missing(self) -> Mask:
        if not self.values.null_count:
            return np.zeros(len(self.values), bool)
        return as_mask(self.values.is_null()) & self.sound

    @property
    def filled(self) -> Mask:
        """Sound, and not missing."""
        return self.sound & ~self.missing

    def spread(self, per_value: np.ndarray) -> np.ndarray:
        """One entry per row, from one per value."""
        if len(per_value) == 1:
            return np.broadcast_to(per_value, len(self.codes))
        return per_value.take(self.codes)

    def rows_with(self, wanted: Mask) -> Ints:
        return np.flatnonzero(self.spread(wanted)) if wanted.any() else NO_ROWS

    def is_in(self, wanted: Iterable[str]) -> Mask:
        return as_mask(pc.is_in(self.values, texts(wanted)))

    def take(self, rows: Ints) -> "Labels":
        codes = repeated(0, len(rows)) if len(self.values) == 1 else self.codes.take(rows)
        return Labels(codes, self.values, self.sound, self.numbers)

    def text(self, row: int) -> str | None:
        value: str | None = self.values[int(self.codes[row])].as_py()
        return value

    def texts(self) -> list[str | None]:
        """Each row's."""
        return list(self.values.take(np.ascontiguousarray(self.codes)).to_pylist())

    def per_row(self) -> Floats:
        """Each row's number or day."""
        return self.spread(self.numbers)

    def equal_to(self, text: str | None) -> Mask:
        """Per row."""
        return self.spread(self.missing) if text is None else self.one_of([text])

    def one_of(self, wanted: Iterable[str]) -> Mask:
        """Per row."""
        return self.spread(self.is_in(wanted))

    def respelt(self, meant: Mapping[str, str | None]) -> "Labels":
        """With some values replaced."""
        if not meant:
            return self
        slots = positions(self.values, texts(meant))
        replacements = texts(meant.values()).take(np.maximum(slots, 0))
        return replace(self, values=pc.if_else(slots >= 0, replacements, self.values)).merged()

    def ranks(self) -> Ints:
        """Each value's place in alphabetical order."""
        return np.argsort(pc.sort_indices(self.values).to_numpy())

    def used(self) -> Mask:
        return flagged(len(self.values), self.codes[:1] if len(self.values) == 1 else self.codes)

    def used_values(self) -> list[str | None]:
        return list(compress(self.values.to_pylist(), self.used()))

    def distinct(self) -> set[str]:
        """The filled values that some row has."""
        return set(compress(self.values.to_pylist(), self.used() & self.filled))
