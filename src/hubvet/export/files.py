"""Writing one dataset: as one file if GitHub will take it, and else as a folder of them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hubvet.columnar.arrays import Ints, as_mask, matches
from hubvet.common import limits
from hubvet.export.columns import Columns
from hubvet.export.tables import fingerprint, groups_of, split
from hubvet.read.cells import as_text
from hubvet.read.source import DATA_FOLDER

GITHUB_FILE_BYTES = 100 * limits.MIB
# However well it packs, a file is read whole by each later check.
MOST_ROWS_IN_A_FILE = 3_000_000
_NARROWER_THAN_TEXT = (r"-?\d+", r"-?[\d.]+(e[-+]?\d+)?")


class Tally(NamedTuple):
    rows: int = 0
    fingerprint: int = 0

    def plus(self, table: pa.Table) -> "Tally":
        return Tally(self.rows + table.num_rows, (self.fingerprint + fingerprint(table)) % 2**64)


def write_dataset(
    root: Path, columns: Columns, tables: Iterator[pa.Table], form: str, partitioning: Sequence[str]
) -> tuple[str, Tally]:
    """Returns its path below the root, and what was written."""
    path = f"{DATA_FOLDER}/{columns.kind}"
    held = [columns.schema.empty_table()]
    for table in tables:
        held.append(table)
        if sum(map(len, held)) > MOST_ROWS_IN_A_FILE:
            break
    else:
        whole = pa.concat_tables(held)
        missing = "NA" if "NA" in columns.hub.settings.na else ""
        data = _csv(whole, missing) if form == "csv" else _parquet(whole)
        if len(data) <= GITHUB_FILE_BYTES:
            _save(root / f"{path}.{form}", data)
            return f"{path}.{form}", Tally().plus(whole)
    released = (held.pop(0) for _ in range(len(held)))
    return path, _write_files(root / path, chain(released, tables), partitioning, columns.unit)


def _write_files(
    folder: Path, tables: Iterable[pa.Table], columns: Sequence[str], unit: Sequence[str]
) -> Tally:
    """Named for their cells in some columns. Each holds those too: R misreads as_of= folders."""
    tally = Tally()
    for table in (piece for whole in tables for piece in split(whole, columns)):
        tally = tally.plus(table)
        cells = (_texts(table[name][:1])[0].as_py() or "NA" for name in columns)
        stem = "-".join(["part", *(quote(text, safe="") for text in cells)])
        paths = (folder / f"{stem}-{number}.parquet" for number in count())
        size = min(MOST_ROWS_IN_A_FILE, len(table) * GITHUB_FILE_BYTES // (2 * table.nbytes) + 1)
        for rows in _whole_units(table, unit, size):
            _save(next(p for p in paths if not p.exists()), _parquet(table.take(rows)))
    return tally


def _whole_units(table: pa.Table, unit: Sequence[str], size: int) -> list[Ints]:
    """The rows, in pieces of about that size. hubValidations checks each file on its own."""
    units = groups_of(table, unit)
    firsts = units.first_rows[units.codes]
    order = np.argsort(firsts, kind="stable")
    cuts = np.unique(np.searchsorted(firsts[order], firsts[order[size::size]]))
    return [rows for rows in np.split(order, cuts) if len(rows)]


def _save(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def _parquet(table: pa.Table) -> bytes:
    stream = pa.BufferOutputStream()
    pq.write_table(table, stream)
    return bytes(stream.getvalue())


def _texts(column: pa.ChunkedArray) -> pa.Array:
    cells = as_text(column)
    return pc.utf8_upper(cells) if pa.types.is_boolean(column.type) else cells


def _csv(table: pa.Table, missing: str) -> bytes:
    """As R writes it. Arrow's own writer would quote all text, and can't write NA."""
    lines = _lines(table, missing)
    if sum(map(len, lines)) > limits.MIB / 2:
        first = _rows_that_show_types(table)
        rest = np.delete(np.arange(len(table)), first)
        lines = [lines[0], *(lines[row + 1] for row in (*first, *rest))]
    return "\n".join([*lines, ""]).encode()


def _rows_that_show_types(table: pa.Table) -> list[int]:
    """With no target-data.json, readers take each column's type from the file's first MiB."""
    rows = set()
    for cells in map(_texts, table.columns):
        is_filled = as_mask(cells.is_valid())
        breadth = sum(is_filled & ~matches(cells, form) for form in _NARROWER_THAN_TEXT)
        rows.add(int(np.argmax(is_filled.astype(int) + breadth)))
    return sorted(rows)


def _lines(table: pa.Table, missing: str) -> list[str]:
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        cells = pa.concat_arrays([pa.array([name]), _texts(column)])
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        needs_quotes = pc.match_substring_regex(cells, '[",\r\n]')
        columns.append(pc.if_else(needs_quotes, quoted, cells).fill_null(missing))
    return list(pc.binary_join_element_wise(*columns, ",").to_pylist())
