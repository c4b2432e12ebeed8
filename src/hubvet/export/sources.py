"""The rows of a hub's datasets in the standard columns, a batch at a time."""

import datetime
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import differ, flagged, texts
from hubvet.columnar.keys import Groups
from hubvet.common.wording import amount, cells_phrase, quote, quoted_listing
from hubvet.config.types import AS_OF, ColumnType, Kind
from hubvet.errors import HubvetError
from hubvet.export.columns import Columns
from hubvet.export.counts import RowCounts
from hubvet.export.left_out import count_left_out, whole_snapshots
from hubvet.export.oracle import in_full
from hubvet.export.tables import first_filled, first_of_each, groups_of
from hubvet.options import Progress
from hubvet.read.cells import as_text, has_no_text, read_labels, read_values, typed_column
from hubvet.read.dataset import BatchKey, Dataset
from hubvet.read.frame import Part
from hubvet.read.shape import Shape
from hubvet.rows.points import TOLERANCE

# Columns of our own, under names that no file can have.
_FILE = "\0file"
_UNREAD = "\0unread"  # the value can't be read, and is null here


class Unexportable(HubvetError):
    """The fault is the data's, not the command line's."""


class Sources:
    """Datasets of one kind, read as one."""

    def __init__(self, datasets: Sequence[Dataset], columns: Columns, progress: Progress) -> None:
        self.datasets = datasets
        self.columns = columns
        self.counts = RowCounts()
        self._progress = progress
        shared = [n for n in columns.key if all(n in dataset.batch_columns for dataset in datasets)]
        self.batch_columns = sorted(shared if datasets else [], key=lambda name: name == AS_OF)

    def tables(self) -> Iterator[pa.Table]:
        return (self.merged(table) for _, table in self._batches())

    def as_they_are(self) -> pa.Table:
        """Every row, faulty or not. Those that are to be written must go through `merged`."""
        return pa.concat_tables(table for _, table in self._batches())

    def in_force(self, day: datetime.date, counts_left_out: bool = False) -> Iterator[pa.Table]:
        """For each unit, its row of the latest as_of up to that day."""
        others = len(set(self.batch_columns) - {AS_OF})
        for _, batches in groupby(self._batches(), key=lambda batch: batch[0][:others]):
            latest = self.columns.schema.empty_table()
            whole = []
            for _, batch in batches:
                table = self.merged(batch)
                self.counts.outdated += len(latest) + len(table)
                # A value with no as_of can't have been known before its own date.
                names = [name for name in (AS_OF, self.columns.date) if name in table.column_names]
                known = table.filter(pc.less_equal(pc.coalesce(*table.select(names).columns), day))
                both = pa.concat_tables([latest, known])
                if AS_OF in names:
                    both = both.sort_by([(AS_OF, "descending")])
                    whole += [whole_snapshots(both, self.columns)] if counts_left_out else []
                latest = first_of_each(both, self.columns.unit)
                self.counts.outdated -= len(latest)
            if whole:
                self.counts.left_out += count_left_out(
                    latest, pa.concat_tables(whole), self.columns
                )
            yield latest

    def _batches(self) -> Iterator[tuple[BatchKey, pa.Table]]:
        batches = {dataset: dataset.batches(self.batch_columns) for dataset in self.datasets}
        keys = sorted({key for by_key in batches.values() for key in by_key}, key=str)
        for done, key in enumerate(keys):
            self._progress(done, len(keys))
            tables = []
            for dataset, of_dataset in batches.items():
                frame = dataset.read(of_dataset.get(key, ()))
                if not frame.is_whole:
                    raise Unexportable(f"{dataset.path} has rows that can't be read.")
                tables += [self._table(dataset, part) for part in frame.parts]
            yield key, pa.concat_tables(tables)

    def _table(self, dataset: Dataset, part: Part) -> pa.Table:
        own_names = {self.columns.date: dataset.shape.date}
        types = self.columns.types.items()
        cells = [
            _column(part, dataset.shape, own_names.get(name, name), due) for name, due in types
        ]
        path = part.path.encode(errors="replace").decode()
        files = pa.DictionaryArray.from_arrays(np.zeros(part.size, np.int32), [path])
        unread = flagged(part.size, part.values.unparsed, part.values.non_finite)
        table = pa.Table.from_arrays(cells, schema=self.columns.schema)
        table = table.append_column(_FILE, files).append_column(_UNREAD, pa.array(unread))
        if self.columns.kind is Kind.ORACLE and self.columns.description.has_output_types:
            table = in_full(table, self.columns, dataset.shape)
        self.counts.read += part.size
        self.counts.added += len(table) - part.size
        return table

    def merged(self, table: pa.Table) -> pa.Table:
        """With each key once, and each cell that any of its rows has."""
        # Settings can let such faults through a check, but a copy would hide them.
        if len(unread := table.filter(table[_UNREAD])):
            raise Unexportable(f"{unread[_FILE][0]} has values that can't be read.")
        groups = groups_of(table, self.columns.key)
        names = self.columns.schema.names
        if len(groups.first_rows) == table.num_rows:
            return table.select(names)
        self._require_agreement(table, groups)
        self.counts.merged += table.num_rows - len(groups.first_rows)
        kept = np.sort(groups.first_rows)
        columns = []
        for name in names:
            cells = first_filled(table[name], groups)
            if name not in (*self.columns.key, self.columns.kind.value_column):
                is_other = pc.not_equal(cells, table[name])
                self.counts.conflicting_cells[name] += pc.sum(is_other, min_count=0).as_py()
            columns.append(cells.take(kept))
        return pa.Table.from_arrays(columns, schema=self.columns.schema)

    def _require_agreement(self, table: pa.Table, groups: Groups) -> None:
        firsts = groups.first_rows[groups.codes]
        values = table[self.columns.kind.value_column].to_numpy().astype(float)
        is_other = differ(values, values[firsts], TOLERANCE)
        is_other |= np.isnan(values) != np.isnan(values[firsts])
        further_key = [name for dataset in self.datasets for name in dataset.source.further_key]
        finer = groups_of(table, self.columns.key + further_key) if further_key else groups
        if len(finer.first_rows) > len(groups.first_rows):
            raise Unexportable(
                f"Only {quoted_listing(further_key)} tells some rows apart. The standard allows "
                "task IDs alone to do that: add it to tasks.json."
            )
        if is_other.any():
            row = int(np.argmax(is_other))
            key = {n: as_text(table[n].take([row]))[0] for n in self.columns.key}
            said = [f"{table[_FILE][at]} has {amount(values[at])}" for at in (firsts[row], row)]
            raise Unexportable(
                f"For {cells_phrase({name: cell.as_py() for name, cell in key.items()})}, "
                f"{said[0]} but {said[1]}. In all, {is_other.sum():,} of the rows disagree. "
                "Correct one of the files. If one is only an earlier export of the other, with "
                "nothing of its own, delete it."
            )


def _column(part: Part, shape: Shape, name: str, due: ColumnType) -> pa.Array:
    if name == part.value_column:
        return pa.array(part.values.numbers, from_pandas=True)
    if name in part.labels and shape.types[name] is due:
        return typed_column(part.labels[name], due)
    own_name = part.binding.own_names.get(name, name)
    if own_name in part.raw.table.column_names:
        cells = part.raw.table.column(part.raw.table.column_names.index(own_name))
    else:
        cells = pa.chunked_array([texts([part.file.partition.values.get(own_name)] * part.size)])
    if has_no_text(cells):
        raise Unexportable(
            f"{part.path} stores {quote(own_name)} as {cells.type}, which the standard has no type "
            "for. Store it as text, or remove it."
        )
    if due in (ColumnType.DOUBLE, ColumnType.INTEGER):
        return pa.array(read_values(cells, False, part.style)[0].numbers, from_pandas=True)
    return typed_column(read_labels(cells, due, part.style)[0], due)
