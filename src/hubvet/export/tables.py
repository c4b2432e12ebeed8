"""Rows as Arrow tables: their keys, and the model tasks that they belong to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import Ints, Mask, as_mask, texts
from hubvet.columnar.keys import Groups, Keys, group, locate, pack


def _encoded(column: pa.ChunkedArray) -> pa.DictionaryArray:
    return pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")


def groups_of(table: pa.Table, columns: Iterable[str]) -> Groups:
    encoded = (_encoded(table[name]) for name in columns)
    keys = [Keys(column.indices.to_numpy(), len(column.dictionary)) for column in encoded]
    return group(pack(keys, table.num_rows))


def first_of_each(table: pa.Table, columns: Iterable[str]) -> pa.Table:
    return table.take(np.sort(groups_of(table, columns).first_rows))


def first_filled(column: pa.ChunkedArray, groups: Groups) -> pa.ChunkedArray:
    """For each row, the first cell of its group that is not null."""
    filled = np.flatnonzero(column.is_valid().to_numpy())[::-1]
    sources = groups.first_rows.copy()
    sources[groups.codes[filled]] = filled
    return column.take(sources[groups.codes])


def places(table: pa.Table, among: pa.Table, columns: Sequence[str]) -> Ints:
    """For each row, the first of `among` that has the same cells in some columns, or -1."""
    if not columns:
        return np.full(len(table), 0 if len(among) else -1)
    keys = groups_of(pa.concat_tables([among.select(columns), table.select(columns)]), columns).keys
    theirs, ours = (Keys(codes, keys.span) for codes in np.split(keys.codes, [len(among)]))
    return locate(ours, theirs)


def split(table: pa.Table, columns: Sequence[str]) -> Iterator[pa.Table]:
    groups = groups_of(table, columns)
    order = np.argsort(groups.codes, kind="stable")
    return map(table.take, np.split(order, np.cumsum(groups.sizes()))[:-1])


def with_cells(table: pa.Table, cells: Mapping[str, str | None]) -> pa.Table:
    """With one value in all of a column's rows, for those columns that it has."""
    for name in set(cells) & set(table.column_names):
        at = table.column_names.index(name)
        value = texts([cells[name]]).cast(table[name].type)[0]
        table = table.set_column(at, name, pa.repeat(value, table.num_rows))
    return table


class Selector:
    """Finds the rows whose cells are among some values, as tasks.json spells them."""

    def __init__(self, table: pa.Table, columns: Iterable[str]) -> None:
        self._size = table.num_rows
        self._columns = {name: _encoded(table[name]) for name in columns}

    def rows(self, allowed: Mapping[str, Iterable[str | None]]) -> Mask:
        found = np.ones(self._size, bool)
        for name, column in self._columns.items():
            if name in allowed and found.any():
                values = texts(allowed[name]).cast(column.dictionary.type)
                found &= as_mask(pc.is_in(column.dictionary, values))[column.indices.to_numpy()]
        return found


def fingerprint(table: pa.Table) -> int:
    """A sum over the rows, so that it is the same however they are ordered or divided."""
    hashes = np.zeros(table.num_rows, np.uint64)
    for column in map(_encoded, table.columns):
        cells = np.array([hash(repr(cell)) for cell in column.dictionary.to_pylist()], np.int64)
        hashes = (hashes ^ cells.view(np.uint64)[column.indices.to_numpy()]) * np.uint64(2**61 - 1)
        hashes ^= hashes >> np.uint64(29)
    return int(hashes.sum())
