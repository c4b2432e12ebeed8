"""Reading a Parquet file, after its footer has shown that it is within the limits."""

import re

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hubvet.columnar.arrays import owned_buffer
from hubvet.common import limits
from hubvet.common.encoding import CONFLICT_MARKER, conflict_at, other_format, refuse_placeholder
from hubvet.common.wording import first_line
from hubvet.errors import Unreadable
from hubvet.formats.parquet_limits import refuse_bomb, refuse_long_text
from hubvet.formats.raw import RawFile, refuse_past, refuse_wide, too_long

_ROWS_WORTH_THREADS = 200_000
_WITHOUT_VIEW = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
_TEXT = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_DELTA = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
_DAMAGE = (pa.ArrowException, OSError, ValueError, KeyError, OverflowError)
# Arrow passes some failures to get memory on as errors of other kinds.
_NO_MEMORY = re.compile(r"(?i)out of memory|bad_alloc|alloc\w* (of size \d+ )?failed|launch worker")


def read_parquet(data: bytes, is_forecast: bool = False) -> RawFile:
    """Text is read as dictionaries, so that each distinct value is decoded once."""
    _refuse_other_formats(data)
    try:
        buffer = owned_buffer(data)
        file = pq.ParquetFile(pa.BufferReader(buffer))
        footer = file.metadata
        _check_limits(footer)
        as_dictionaries = _plain_text_columns(file)
        if is_forecast:
            refuse_bomb(data, file, as_dictionaries)
        file = pq.ParquetFile(
            pa.BufferReader(buffer),
            metadata=footer,
            read_dictionary=as_dictionaries,
            page_checksum_verification=True,
        )
        table = file.read(
            use_threads=footer.num_rows > _ROWS_WORTH_THREADS,
        )
        table = without_views(table)
        _check_text(table)
        if is_forecast:
            refuse_long_text(data, table)
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            raise MemoryError from None
        raise Unreadable(
            f"The Parquet file is corrupt ({first_line(error)})",
            "Write it again. If git changes line ends, add `*.parquet binary` to .gitattributes.",
        ) from None
    return RawFile(table)


def _plain_text_columns(file: pq.ParquetFile) -> list[str]:
    """Arrow can't read delta-encoded text as a dictionary."""
    footer = file.metadata
    groups = map(footer.row_group, range(footer.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(footer.num_columns))
    delta = {chunk.path_in_schema for chunk in chunks if not _DELTA.isdisjoint(chunk.encodings)}
    return [f.name for f in file.schema_arrow if f.type in _TEXT[:2] and f.name not in delta]


def _footer(data: bytes) -> pa.BufferReader:
    size = int.from_bytes(data[-8:-4], "little") + 8
    return pa.BufferReader(owned_buffer(b"PAR1", data[-size:]))


def read_schema(data: bytes) -> pa.Schema:
    try:
        return pq.read_schema(_footer(data))
    except _DAMAGE:
        return read_parquet(data).table.schema


def single_dates(data: bytes) -> dict[str, str]:
    """The columns that the footer shows to hold one date in every row, each with that date."""
    seen: dict[str, set[object]] = {}
    try:
        footer = pq.read_metadata(_footer(data))
        for group in map(footer.row_group, range(footer.num_row_groups)):
            for chunk in map(group.column, range(footer.num_columns)):
                facts = chunk.statistics
                is_dated = facts and facts.logical_type.type == "DATE" and facts.null_count == 0
                ends = (facts.min, facts.max) if is_dated else (None,)
                seen.setdefault(chunk.path_in_schema, set()).update(ends)
    except _DAMAGE:
        return {}
    return {name: str(*ends) for name, ends in seen.items() if len(ends) == 1 and None not in ends}


def without_views(table: pa.Table) -> pa.Table:
    """Arrow can't yet take or filter the rows of a view, which is how Polars stores text."""
    for position, field in enumerate(table.schema):
        if field.type in _WITHOUT_VIEW:
            column = table.column(position).cast(_WITHOUT_VIEW[field.type])
            table = table.set_column(position, field.name, column)
    return table


def _refuse_other_formats(data: bytes) -> None:
    refuse_placeholder(data)
    if data.startswith(b"PAR1"):
        if not data.endswith(b"PAR1"):
            raise Unreadable(
                "The Parquet file is cut short: its footer is missing",
                "Write it again, and make sure that writing or copying it finishes.",
            )
        return
    if re.match(CONFLICT_MARKER.encode(), data):
        raise conflict_at(1)
    is_table = re.match(rb"[^\0\r\n]*[,;\t][^\0\r\n]*[\r\n]", data[:100_000])
    kind = other_format(data) or ("CSV text" if is_table else "in an unknown format")
    raise Unreadable(
        f"The file is {kind}, not Parquet",
        "Write the data as Parquet: changing a file's name doesn't convert it.",
    )


def _check_limits(footer: pq.FileMetaData) -> None:
    groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
    rows = max(footer.num_rows, sum(abs(group.num_rows) for group in groups))
    unpacked: int = sum(abs(group.total_byte_size) for group in groups)
    refuse_past(rows, limits.FILE_ROWS, "rows")
    refuse_wide(footer.num_columns)
    refuse_past(rows * footer.num_columns, limits.FILE_CELLS, "cells")
    refuse_past(unpacked, limits.UNPACKED_BYTES, "bytes once decompressed")


def _check_text(table: pa.Table) -> None:
    """Arrow trusts a file to hold UTF-8 where it says so."""
    table.validate()
    table.column_names  # noqa: B018 - raises for a name that is no UTF-8
    for column in table.columns:
        for chunk in column.chunks:
            cells = chunk.dictionary if pa.types.is_dictionary(chunk.type) else chunk
            if cells.type in _TEXT:
                cells.validate(full=True)
                if (
                    cells.get_total_buffer_size() > limits.LINE_BYTES
                    and (pc.max(pc.binary_length(cells)).as_py() or 0) > limits.LINE_BYTES
                ):
                    raise too_long(None)
