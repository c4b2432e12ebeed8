"""Giving a stored column its meaning. CSV text and mistyped Parquet go the same way."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import (
    NO_ROWS,
    Floats,
    Ints,
    Mask,
    as_floats,
    as_mask,
    contiguous,
    flagged,
    matches,
    strict_cast,
    texts,
)
from hubvet.columnar.labels import Labels, repeated
from hubvet.common.dates import MOST_ODD_DATES, DayRange, iso_date, respell_dates
from hubvet.config.types import ColumnType
from hubvet.read.number_spellings import parse_numbers

_LOGICALS = {
    **dict.fromkeys(("TRUE", "True", "true", "1"), "TRUE"),
    **dict.fromkeys(("FALSE", "False", "false", "0"), "FALSE"),
}
_LONGEST_RUN_OF_DAYS = 100_000
_CELLS_SAMPLED = 50


class Fit(Enum):
    """How a Parquet column's type compares with the one that is due."""

    SAME = auto()
    LOOSE = auto()
    WRONG = auto()


@dataclass(frozen=True)
class CellStyle:
    na: tuple[str, ...] = ()
    other_separator: bool = False
    configured_days: DayRange | None = None
    other_dates: tuple[str, ...] = ()  # the file's odd dates, which show its order of day and month


class Values(NamedTuple):
    """The value column."""

    numbers: Floats  # NaN for anything but a finite number
    non_finite: Ints = NO_ROWS
    unparsed: Ints = NO_ROWS  # rows whose cell has no meaning, or that have no such cell


def is_text(stored: pa.DataType) -> bool:
    return bool(stored in (pa.string(), pa.large_string(), pa.string_view()))


ARROW_TYPES = {
    ColumnType.TEXT: pa.string(),
    ColumnType.DOUBLE: pa.float64(),
    ColumnType.INTEGER: pa.int64(),
    ColumnType.LOGICAL: pa.bool_(),
    ColumnType.DATE: pa.date32(),
}
STORED_AS = {
    ColumnType.TEXT: is_text,
    ColumnType.DATE: pa.types.is_date,
    ColumnType.DOUBLE: pa.types.is_floating,
    ColumnType.INTEGER: pa.types.is_integer,
    ColumnType.LOGICAL: pa.types.is_boolean,
}


def stored_type(column: pa.ChunkedArray) -> pa.DataType:
    return column.type.value_type if pa.types.is_dictionary(column.type) else column.type


def fit_of(column: pa.ChunkedArray, due: ColumnType) -> Fit:
    stored = stored_type(column)
    if STORED_AS[due](stored):
        return Fit.SAME
    if column.null_count == len(column):
        return Fit.LOOSE
    numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    if due in (ColumnType.DOUBLE, ColumnType.INTEGER) and any(test(stored) for test in numeric):
        if due is ColumnType.DOUBLE:
            return Fit.LOOSE
        numbers = as_floats(contiguous(column))
        return (
            Fit.WRONG
            if (np.isfinite(numbers) & (numbers != np.floor(numbers))).any()
            else Fit.LOOSE
        )
    return Fit.WRONG


def as_text(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """What has no spelling, such as a list, is spelt by its type."""
    array = contiguous(cells)
    try:
        return array.cast(pa.string())
    except pa.ArrowException:
        return pc.if_else(array.is_valid(), f"<{array.type}>", pa.scalar(None, pa.string()))


def has_no_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_nested(column.type) or "binary" in str(column.type))


def distinct_cells(column: pa.ChunkedArray) -> Labels:
    """The column's distinct cells as text, not yet interpreted."""
    if column.null_count == len(column):
        return Labels.constant(None, len(column))
    if pa.types.is_dictionary(column.type) and column.num_chunks > 1:
        column = column.unify_dictionaries()
    array = contiguous(column)
    if not pa.types.is_dictionary(array.type):
        try:
            array = array.dictionary_encode()
        except pa.ArrowException:
            array = as_text(array).dictionary_encode()
    values, codes = array.dictionary, array.indices
    if values.type != pa.string():
        values = as_text(values)
    if codes.type != pa.int32():
        codes = codes.cast(pa.int32())
    if codes.null_count:
        codes = codes.fill_null(len(values))
        values = pa.concat_arrays([values, texts([None])])
    return Labels.of_text(codes.to_numpy(), values)


def read_labels(column: pa.ChunkedArray, due: ColumnType, style: CellStyle) -> tuple[Labels, Ints]:
    """The labels, and the rows whose cell hubverse tools could not read."""
    if due is ColumnType.DATE and pa.types.is_date(column.type) and not column.null_count:
        days = contiguous(
            column if column.type == pa.date32() else column.cast(pa.date32(), safe=False)
        )
        if (labels := _label_days(days.view(pa.int32()).to_numpy())) is not None:
            return labels, NO_ROWS
    if pa.types.is_nested(column.type):
        return Labels.constant(f"<{column.type}>", len(column), sound=False), NO_ROWS
    cells = distinct_cells(column)
    values = without_na(cells.values, style.na)
    if due is ColumnType.TEXT:
        return replace(cells, values=values).merged(), NO_ROWS
    meant, numbers, malformed = interpret(values, due, style)
    sound = as_mask(meant.is_valid()) | ~malformed
    spelt = meant if sound.all() else pc.if_else(sound, meant, values)
    return Labels(cells.codes, spelt, sound, numbers).merged(), cells.rows_with(malformed)


def read_values(column: pa.ChunkedArray, whole: bool, style: CellStyle) -> tuple[Values, Ints]:
    """The numbers, and the rows whose cell hubverse tools could not read."""
    array = contiguous(column)
    malformed = unparsed = NO_ROWS
    if pa.types.is_integer(array.type):
        return Values(as_floats(array)), malformed
    if pa.types.is_floating(array.type):
        # By way of text, a 32-bit 0.1 stays 0.1.
        numbers = as_floats(array if array.type == pa.float64() else as_text(array))
    else:
        array = without_na(as_text(array), style.na)
        parsed = parse_numbers(array, whole, style.other_separator)
        numbers = parsed.numbers
        malformed, unparsed = np.flatnonzero(parsed.malformed), np.flatnonzero(parsed.meaningless)
    not_finite = ~np.isfinite(numbers)
    if np.count_nonzero(not_finite) == array.null_count + len(unparsed):
        return Values(numbers, NO_ROWS, unparsed), malformed
    written = not_finite & as_mask(array.is_valid())
    written[unparsed] = False
    values = Values(np.where(not_finite, np.nan, numbers), np.flatnonzero(written), unparsed)
    return values, malformed[~written[malformed]]


def interpret(cells: pa.Array, due: ColumnType, style: CellStyle) -> tuple[pa.Array, Floats, Mask]:
    """Each cell's one spelling (null if it has no plain meaning), its number, and if it is odd."""
    if due is ColumnType.DATE:
        meant, malformed = _interpret_dates(cells, style)
        return meant, as_floats(meant.cast(pa.date32()).view(pa.int32())), malformed
    if due is ColumnType.LOGICAL:
        bare = pc.ascii_trim(cells, " \t")
        meant = texts(_LOGICALS.values()).take(pc.index_in(bare, texts(_LOGICALS)))
        malformed = as_mask(meant.is_null()) & as_mask(cells.is_valid())
        return meant, np.full(len(cells), np.nan), malformed
    parsed = parse_numbers(cells, due is ColumnType.INTEGER, style.other_separator)
    unknown = parsed.meaningless | as_mask(cells.is_null())
    meant = pa.array(parsed.numbers + 0.0, mask=unknown).cast(pa.string())
    return meant, parsed.numbers, parsed.malformed


def _interpret_dates(cells: pa.Array, style: CellStyle) -> tuple[pa.Array, Mask]:
    try:
        strict_cast(cells, pa.date32())
        return cells, np.zeros(len(cells), bool)
    except pa.ArrowInvalid:
        pass
    bare = pc.ascii_trim(cells, " \t")
    fine = matches(bare, r"\d{4}-\d\d-\d\d")
    fine[fine] = [iso_date(text) is not None for text in bare.filter(fine).to_pylist()]
    malformed = ~fine & as_mask(cells.is_valid())
    meant = pc.if_else(fine, bare, None)
    if np.count_nonzero(malformed) <= MOST_ODD_DATES:
        odd = cells.filter(malformed).to_pylist()
        respelt = texts(respell_dates(odd, style.configured_days, style.other_dates))
        meant = pc.replace_with_mask(meant, malformed, respelt)
    return meant, malformed


def without_na(cells: pa.Array, na: Sequence[str]) -> pa.Array:
    if not na:
        return cells
    missing = pc.is_in(cells, texts(na))
    return pc.if_else(missing, None, cells) if missing.true_count else cells


def _label_days(days: Ints) -> Labels | None:
    """Dates are near each other, so they can be numbered without hashing."""
    if not len(days):
        return None
    first, last = int(days.min()), int(days.max())
    if max(abs(first), abs(last)) > _LONGEST_RUN_OF_DAYS:
        return None
    if first == last:
        return _on_days(repeated(0, len(days)), np.array([first], np.int32))
    codes = days - np.int32(first)
    present = flagged(last - first + 1, codes)
    if not present.all():
        codes = (np.cumsum(present, dtype=np.int32) - 1).take(codes)
    return _on_days(codes, (np.flatnonzero(present) + first).astype(np.int32))


def _on_days(codes: Ints, distinct: Ints) -> Labels:
    values = _day_texts(distinct.tobytes())
    return Labels(codes, values, np.ones(len(distinct), bool), distinct.astype(float))


@lru_cache(maxsize=256)
def _day_texts(days: bytes) -> pa.Array:
    return pa.array(np.frombuffer(days, np.int32).tolist(), pa.date32()).cast(pa.string())


def seeming_type(column: pa.ChunkedArray) -> ColumnType:
    """Dates, numbers or text, by most of the column's first cells."""
    stored = stored_type(column)
    if pa.types.is_date(stored) or pa.types.is_timestamp(stored):
        return ColumnType.DATE
    first = as_text(column.slice(0, _CELLS_SAMPLED)).to_pylist()
    counts = Counter(cell for cell in first if cell and cell != "NA")
    words = [cell for cell in counts if not re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", cell)]
    dates = compress(words, respell_dates(words))
    half = counts.total() / 2
    if sum(counts[cell] for cell in dates) > half:
        return ColumnType.DATE
    return ColumnType.DOUBLE if sum(counts[cell] for cell in words) < half else ColumnType.TEXT


def typed_column(labels: Labels, due: ColumnType) -> pa.Array:
    """A cell with no plain meaning is null."""
    source = labels.values
    if due in (ColumnType.INTEGER, ColumnType.DOUBLE):
        source = pa.array(labels.numbers, from_pandas=True)
    picks = pa.array(labels.codes, mask=~labels.spread(labels.sound))
    return source.take(picks).cast(ARROW_TYPES[due], safe=False)
