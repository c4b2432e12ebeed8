"""Refusing a stranger's Parquet file that unpacks past all reason, whatever its footer says."""

import io
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hubvet.common import limits
from hubvet.errors import Unreadable

# A forecast that is the same everywhere shrinks to almost nothing.
_BYTES_ALWAYS_ALLOWED = 256 * limits.MIB
_CELLS_ALWAYS_ALLOWED = 50_000_000
_BYTES_A_PAGE_COSTS = 1_000
_EXPANDING = {"DELTA_BYTE_ARRAY", "RLE_DICTIONARY", "PLAIN_DICTIONARY"}
# Fields of a page's header, and the types of Thrift's compact protocol that it is written in.
_UNPACKED_SIZE, _PACKED_SIZE, _DATA, _DATA_V2, _VALUE_COUNT = 2, 3, 5, 8, 1
_BOOLEANS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


def _refuse_over(size: int, always_allowed: int, data: bytes, what: str) -> None:
    if size > (most := max(limits.SHRINKAGE * len(data), always_allowed)):
        raise Unreadable(
            f"The file unpacks to more than {most:,} {what}, the limit for its size",
            "Check what is in it: no forecast shrinks so far.",
        )


def refuse_bomb(data: bytes, file: pq.ParquetFile, as_dictionaries: list[str]) -> None:
    """Before anything is decoded whole. Raises ValueError for a page that makes no sense."""
    footer, size, cells, largest = file.metadata, 0, 0, 1
    expanding: set[str] = set()
    for group in map(footer.row_group, range(footer.num_row_groups)):
        for chunk in map(group.column, range(footer.num_columns)):
            for page_size, values in _pages(data, chunk):
                size += max(page_size, _BYTES_A_PAGE_COSTS)
                cells += values
                largest = max(largest, page_size)
                _refuse_over(size, _BYTES_ALWAYS_ALLOWED, data, "bytes")
                _refuse_over(cells, _CELLS_ALWAYS_ALLOWED, data, "cells")
            if "BYTE_ARRAY" in chunk.physical_type and _EXPANDING & set(chunk.encodings):
                expanding.add(chunk.path_in_schema)
    # Such a column writes a long value out again for each row, so it is tried a few at a time.
    if columns := sorted(expanding - set(as_dictionaries)):
        for batch in file.iter_batches(max(_BYTES_ALWAYS_ALLOWED // largest, 1), columns=columns):
            _refuse_over(size := size + batch.nbytes, _BYTES_ALWAYS_ALLOWED, data, "bytes")


def refuse_long_text(data: bytes, table: pa.Table) -> None:
    """A dictionary holds a long text once, but checking it may spell it out for every row."""
    size = 0
    texts = (pa.string(), pa.binary())
    for chunk in (chunk for column in table.columns for chunk in column.chunks):
        if pa.types.is_dictionary(chunk.type) and chunk.type.value_type in texts:
            size += len(chunk) * (pc.max(pc.binary_length(chunk.dictionary)).as_py() or 0)
    _refuse_over(size, limits.FILE_BYTES, data, "bytes")


def _pages(data: bytes, chunk: pq.ColumnChunkMetaData) -> Iterator[tuple[int, int]]:
    """Each page's unpacked size and number of values, by its header, as Arrow will find them."""
    start = chunk.data_page_offset
    if 0 < (chunk.dictionary_page_offset or 0) < start:
        start = chunk.dictionary_page_offset
    stream = io.BytesIO(data)
    seen = 0
    stream.seek(start)
    while seen < chunk.num_values and stream.tell() < start + chunk.total_compressed_size:
        header = _struct(stream)
        unpacked, packed = header.get((_UNPACKED_SIZE,), -1), header.get((_PACKED_SIZE,), -1)
        values = header.get((_DATA, _VALUE_COUNT), header.get((_DATA_V2, _VALUE_COUNT), 0))
        if min(unpacked, packed, values) < 0:
            raise ValueError("a page has no size")
        yield unpacked, values
        stream.seek(packed, io.SEEK_CUR)
        seen += values


def _struct(stream: io.BytesIO, within: tuple[int, ...] = ()) -> dict[tuple[int, ...], int]:
    """Its integers, by the numbers of their fields."""
    found, number = {}, 0
    while first := _byte(stream):
        number = number + (first >> 4) if first >> 4 else _signed(stream)
        kind = first & 15
        if kind in _INTEGERS:
            found[*within, number] = _signed(stream)
        elif kind == _BINARY:
            stream.seek(_unsigned(stream), io.SEEK_CUR)
        elif kind == _STRUCT and len(within) < 4:
            found |= _struct(stream, (*within, number))
        elif kind not in _BOOLEANS:
            raise ValueError("a page has an unknown kind of header")
    return found


def _byte(stream: io.BytesIO) -> int:
    if not (byte := stream.read(1)):
        raise ValueError("a page is cut short")
    return byte[0]


def _unsigned(stream: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        number |= ((byte := _byte(stream)) & 127) << shift
        if byte < 128:
            break
    return number


def _signed(stream: io.BytesIO) -> int:
    number = _unsigned(stream)
    return (number >> 1) ^ -(number & 1)
