"""One dataset at one revision: its shape, and its files in batches that can't collide."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pyarrow as pa

from hubvet.datasets.binding import Binding, bind
from hubvet.datasets.cells import CellStyle, as_text, is_text, read_labels, stored_type
from hubvet.datasets.csv_file import Vocabulary, read_csv
from hubvet.datasets.date_spellings import respell_dates
from hubvet.datasets.discovery import DataFile, Layout, Source
from hubvet.datasets.frame import Frame, Part
from hubvet.datasets.partitions import partition_spelling
from hubvet.datasets.parts import read_part
from hubvet.datasets.raw import RawFile
from hubvet.datasets.shape import OUTPUT_COLUMNS, VALUE_NAMES, Shape, derive_shape
from hubvet.errors import Unreadable
from hubvet.hub.load import Hub
from hubvet.hub.types import AS_OF, USUAL_DATE_COLUMNS, Kind, iso_date
from hubvet.lazy import lazy
from hubvet.similar import skeleton
from hubvet.trees.tree import Tree

Batch = tuple[DataFile, ...]
BatchKey = tuple[str | None, ...]

_FILES_SAMPLED = 5
_FILES_HELD_AT_ONCE = 200
_STRAY = "\0"


class Dataset:
    def __init__(self, source: Source, tree: Tree, hub: Hub, siblings: Sequence["Dataset"]) -> None:
        self.source = source
        self.tree = tree
        self.hub = hub
        self._siblings = siblings
        self._bindings: dict[tuple[tuple[str, ...], tuple[str, ...]], Binding] = {}

    @property
    def kind(self) -> Kind:
        return self.source.kind

    @property
    def path(self) -> str:
        return self.source.path

    @lazy
    def vocabulary(self) -> Vocabulary:
        task_ids = self.hub.model.task_ids
        labels = [*task_ids, *(f"{name}_name" for name in task_ids), AS_OF, *OUTPUT_COLUMNS]
        labels += [*USUAL_DATE_COLUMNS, self.hub.settings.date_col or AS_OF]
        labels += [self.hub.target_config.date_col] if self.hub.target_config else []
        labels += [own for own, name in self.source.rename.items() if name in labels]
        names = (*labels, *VALUE_NAMES, *self.source.rename)
        return Vocabulary(set(map(skeleton, labels)), set(map(skeleton, names)) - {""})

    def _open(self, file: DataFile, only: str | None = None) -> RawFile | Unreadable:
        try:
            data = self.tree.read(file.path)
            if not file.path.endswith(".parquet"):
                return read_csv(data, self.vocabulary)
            # A tenth of a second that hubs with only CSV files don't pay.
            from hubvet.datasets.parquet_file import read_parquet

            return read_parquet(data, None if only is None else only.__eq__)
        except Unreadable as error:
            return error.with_traceback(None)

    @lazy
    def _only_file(self) -> RawFile | Unreadable:
        return self._open(self.source.files[0])

    def raw(self, file: DataFile) -> RawFile | Unreadable:
        return self._only_file if len(self.source.files) == 1 else self._open(file)

    @lazy
    def columns(self) -> dict[str, bool]:
        """The columns that most files have, and whether each holds dates."""
        files = self.source.files
        spread = {i * (len(files) - 1) // (_FILES_SAMPLED - 1) for i in range(_FILES_SAMPLED)}
        sampled = (files[index] for index in sorted(spread) if files)
        headers = [h for file in sampled if (h := self._columns_of(file, self.raw(file)))]
        votes = Counter(name for header in headers for name in header)
        merged = {name: dated for header in reversed(headers) for name, dated in header.items()}
        columns = {name: merged[name] for name in votes if 2 * votes[name] >= len(headers)}
        return dict.fromkeys(self.usual_partitioning, False) | columns

    def _columns_of(self, file: DataFile, raw: RawFile | Unreadable) -> dict[str, bool]:
        if isinstance(raw, Unreadable):
            return {}
        found = {name: bool(iso_date(value or "")) for name, value in file.partition.values.items()}
        found.update(zip(raw.table.column_names, map(_holds_dates, raw.table.columns), strict=True))
        return {self.source.rename.get(name, name): dated for name, dated in found.items()}

    @lazy
    def shape(self) -> Shape:
        dated = [name for name, holds_dates in self.columns.items() if holds_dates]
        names = [*self.columns, *self.source.constants]
        return derive_shape(self.hub, self.source, names, dated, self._date_col())

    def _date_col(self) -> str | None:
        """Datasets may name their date differently, so the option need fit only one of them."""
        declared = self.hub.target_config
        wanted = declared.date_col if declared else self.hub.settings.date_col
        if wanted is None or skeleton(wanted) in map(skeleton, self.columns):
            return wanted
        if self.source.layout is not Layout.STANDARD:
            return None
        return None if any(wanted in other.columns for other in self._siblings) else wanted

    @lazy
    def partitionings(self) -> Counter[tuple[tuple[str, ...], bool]]:
        """How many files have each list of partition columns, and with malformed folders or not."""
        partitions = (file.partition for file in self.source.files)
        return Counter((tuple(values), bool(malformed)) for values, malformed in partitions)

    @lazy
    def usual_partitioning(self) -> tuple[str, ...]:
        """The partition columns of most files."""
        votes: Counter[tuple[str, ...]] = Counter()
        for (names, is_malformed), count in self.partitionings.items():
            votes[tuple(sorted(names))] += count * (not is_malformed)
        return max(votes, key=lambda names: (votes[names], len(names)), default=())

    @lazy
    def batch_columns(self) -> tuple[str, ...]:
        """Files that differ in one of these can't collide, nor share an oracle's unit."""
        shape, files = self.shape, self.source.files
        return tuple(
            name
            for name in self.usual_partitioning
            if name in (shape.key if self.kind is Kind.SERIES else shape.unit)
            # One stray file must not make a huge dataset a single batch.
            and (
                len(files) > _FILES_HELD_AT_ONCE
                or all(name in own for own, _ in self.partitionings)
            )
        )

    def path_value(self, file: DataFile, column: str) -> str | None:
        return partition_spelling(
            file.partition.values.get(column, _STRAY), self.shape.types[column]
        )

    def batches(self, by: Sequence[str]) -> dict[BatchKey, Batch]:
        grouped: dict[BatchKey, list[DataFile]] = {}
        files = self.source.files
        columns = [[self.path_value(file, column) for file in files] for column in by]
        for file, *key in zip(files, *columns, strict=True):
            grouped.setdefault(tuple(key), []).append(file)
        return {key: tuple(files) for key, files in grouped.items()}

    @lazy
    def own_batches(self) -> dict[BatchKey, Batch]:
        return self.batches(self.batch_columns)

    def read(self, batch: Batch) -> Frame:
        parts, unreadable = [], {}
        for file in batch:
            raw = self.raw(file)
            if isinstance(raw, Unreadable):
                unreadable[file.path] = raw
            else:
                parts.append(self.interpret(file, raw))
        return Frame(parts, unreadable, self.shape.value)

    def interpret(self, file: DataFile, raw: RawFile) -> Part:
        names = (tuple(raw.table.column_names), tuple(file.partition.values))
        if names not in self._bindings:
            self._bindings[names] = bind(*names, self.shape, self.source, self.hub.model)
        return read_part(file, raw, self._bindings[names], self.shape, self.source, self.hub)

    def values_by_file(self, column: str, files: Sequence[DataFile]) -> Iterator[set[str]]:
        """One column's distinct values, from folder names where they tell."""
        for file in files:
            if column in file.partition.values:
                yield {self.path_value(file, column) or ""} - {""}
                continue
            raw = self._open(file, only=column) if len(self.source.files) > 1 else None
            if isinstance(raw, RawFile) and raw.table.num_columns == 1:
                due = self.shape.types[column]
                yield read_labels(raw.table.column(0), due, CellStyle())[0].distinct()
            elif labels := self.read((file,)).labels.get(column):
                yield labels.distinct()


def _holds_dates(column: pa.ChunkedArray) -> bool:
    stored = stored_type(column)
    if pa.types.is_date(stored) or pa.types.is_timestamp(stored):
        return True
    if not is_text(stored):
        return False
    first = as_text(column.slice(0, 20).combine_chunks()).to_pylist()
    cells = [cell for cell in first if cell and cell != "NA"]
    spelt = [cell for cell in cells if not cell.replace(".", "", 1).isdigit()]
    return 2 * sum(map(bool, respell_dates(spelt))) > len(cells)
