"""Array types, and the bridges between Arrow and NumPy."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

NO_ROWS: Ints = np.empty(0, np.int64)

_CELLS_CAST_AT_ONCE = 65_536


def texts(values: Iterable[str | None]) -> pa.Array:
    return pa.array(list(values), pa.string())


def owned_buffer(*pieces: bytes | memoryview) -> pa.Buffer:
    """A copy for Arrow's threads: one that releases Python's memory at exit aborts the process."""
    buffer = pa.allocate_buffer(sum(map(len, pieces)))
    writer = pa.FixedSizeBufferWriter(buffer)
    for piece in pieces:
        writer.write(piece)
    return buffer


def release_freed_memory() -> None:
    """Each thread would keep what it has freed, out of the others' reach."""
    pa.default_memory_pool().release_unused()


def contiguous(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def as_mask(flags: pa.Array) -> Mask:
    """Null counts as false."""
    filled = flags.fill_null(False) if flags.null_count else flags
    return np.asarray(filled.to_numpy(zero_copy_only=False), bool)


def as_floats(numbers: pa.Array) -> Floats:
    """Null becomes NaN."""
    doubles = numbers if numbers.type == pa.float64() else numbers.cast(pa.float64(), safe=False)
    return np.asarray(doubles.to_numpy(zero_copy_only=False))


def matches(strings: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(strings, f"^(?:{pattern})$"))


def positions(strings: pa.Array, among: pa.Array) -> Ints:
    """Where each string is in `among`, or -1. Null finds null."""
    found = pc.index_in(strings, among)
    return np.asarray((found.fill_null(-1) if found.null_count else found).to_numpy())


def strict_cast(cells: pa.Array, to: pa.DataType) -> pa.Array:
    """A cast that raises early. Arrow's own would first fail, slowly, on every bad cell."""
    starts = range(0, len(cells) or 1, _CELLS_CAST_AT_ONCE)
    return pa.concat_arrays([cells.slice(at, _CELLS_CAST_AT_ONCE).cast(to) for at in starts])


def flagged(size: int, *rows: Ints) -> Mask:
    mask = np.zeros(size, bool)
    for some in rows:
        mask[some.astype(np.intp, copy=False)] = True  # NumPy is slow with any other index
    return mask


def joined(rows: Sequence[Ints]) -> Ints:
    return rows[0] if len(rows) == 1 else np.concatenate([NO_ROWS, *rows])


def differ(old: Floats, new: Floats, tolerance: float = 1e-9) -> Mask:
    """Beyond a relative tolerance. Two missing values are the same."""
    unequal: Mask = (old != new) & ~(np.isnan(old) & np.isnan(new))
    rows = np.flatnonzero(unequal & np.isfinite(old) & np.isfinite(new))
    a, b = old[rows], new[rows]
    with np.errstate(all="ignore"):
        unequal[rows] = np.abs(a - b) > tolerance * np.maximum(np.abs(a), np.abs(b))
    return unequal


def either(size: int, *rows: Ints) -> Ints:
    """The sorted union of some rows of a batch."""
    return np.flatnonzero(flagged(size, *rows)) if any(map(len, rows)) else NO_ROWS
