"""One dataset at one revision: its shape, and its files in batches that can't collide."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import pyarrow as pa

from hubvet.columnar.arrays import texts
from hubvet.common.similar import bare_name
from hubvet.config.load import Hub
from hubvet.config.types import AS_OF, USUAL_DATE_COLUMNS, ColumnType, Kind
from hubvet.errors import TooLarge, Unreadable
from hubvet.formats.any_file import read_file
from hubvet.formats.csv_file import Vocabulary, read_header
from hubvet.formats.parquet_file import read_schema
from hubvet.formats.raw import RawFile
from hubvet.read.binding import Binding, bind
from hubvet.read.cells import seeming_type
from hubvet.read.exchanged import by_content
from hubvet.read.frame import Frame, Part
from hubvet.read.partitions import partition_spelling
from hubvet.read.parts import read_part
from hubvet.read.shape import OUTPUT_COLUMNS, VALUE_NAMES, Shape, derive_shape, submission_shape
from hubvet.read.source import DataFile, Layout, Source
from hubvet.trees.tree import Tree

Batch = tuple[DataFile, ...]
BatchKey = tuple[str | None, ...]

_FILES_SAMPLED = 5
_CHANGED_FILES_SAMPLED = 100
_FILES_HELD_AT_ONCE = 200
_STRAY = "\0"


def _spread(files: Sequence[DataFile], most: int) -> list[str]:
    """The paths of some, from all over the list."""
    return [file.path for file in files[:: len(files) // most + 1]]


class Dataset:
    def __init__(
        self,
        source: Source,
        tree: Tree,
        hub: Hub,
        siblings: Sequence["Dataset"] = (),
        is_changed: Callable[[str], bool] = lambda path: True,
    ) -> None:
        self.source = source
        self.tree = tree
        self.hub = hub
        self._siblings = siblings
        self._is_changed = is_changed
        self._bindings: dict[tuple[tuple[str, ...], tuple[str, ...]], list[Binding]] = {}
        self._folder_meanings: dict[tuple[str, str | None], str | None] = {}

    @property
    def kind(self) -> Kind:
        return self.source.kind

    @property
    def path(self) -> str:
        return self.source.path

    @property
    def is_standard(self) -> bool:
        return self.source.layout is Layout.STANDARD

    @property
    def is_guess(self) -> bool:
        """Whether hubvet recognised it, with no settings to say what it is."""
        return self.source.layout is Layout.RECOGNISED

    @cached_property
    def vocabulary(self) -> Vocabulary:
        task_ids = self.hub.model.task_ids
        labels = [*task_ids, *(f"{name}_name" for name in task_ids), AS_OF, *OUTPUT_COLUMNS]
        labels += [*USUAL_DATE_COLUMNS, self.hub.settings.date_col or AS_OF]
        labels += [self.hub.target_config.date_col] if self.hub.target_config else []
        labels += self.source.further_key
        labels += [in_file for in_file, name in self.source.rename.items() if name in labels]
        names = (*labels, *VALUE_NAMES, *self.source.rename)
        return Vocabulary(set(map(bare_name, labels)), set(map(bare_name, names)) - {""})

    def _open(self, file: DataFile) -> RawFile | Unreadable:
        try:
            data = self.tree.read(file.path)
            return read_file(file.path, data, self.vocabulary, self.kind is Kind.SUBMISSION)
        except MemoryError:
            message = "The file needs more memory than this machine has free"
            return Unreadable(message, f"Run the check with more memory. {self._how_to_shrink}")
        except TooLarge as error:
            return Unreadable(error.message, self._how_to_shrink)
        except Unreadable as error:
            return error.with_traceback(None)

    @property
    def _how_to_shrink(self) -> str:
        if self.kind is Kind.SUBMISSION:
            return "A forecast must be one file: see that it has only the rows that are asked for."
        return "The data can be split into a folder of Parquet files, one for each as_of or date."

    @cached_property
    def _only_file(self) -> RawFile | Unreadable:
        return self._open(self.source.files[0])

    def raw(self, file: DataFile) -> RawFile | Unreadable:
        return self._only_file if len(self.source.files) == 1 else self._open(file)

    def _header(self, file: DataFile) -> frozenset[str] | None:
        """None if the file can't be read."""
        try:
            data = self.tree.read(file.path)
            if file.path.endswith(".parquet"):
                return frozenset([*read_schema(data).names, *file.partition.values])
            return frozenset([*read_header(data, self.vocabulary), *file.partition.values])
        except Unreadable:
            return None

    def _files_by_header(self) -> dict[frozenset[str], list[DataFile]]:
        """Every file counts, unless the changed ones agree with some from all over the dataset."""
        files = self.source.files
        changed = [file for file in files if self._is_changed(file.path)]
        sampled = {*_spread(files, _FILES_SAMPLED), *_spread(changed, _CHANGED_FILES_SAMPLED)}
        asked = [file for file in files if file.path in sampled]
        found: dict[frozenset[str], list[DataFile]] = {}
        for some in (asked, files):
            found.clear()
            for file, header in zip(some, map(self._header, some), strict=True):
                if header:
                    found.setdefault(header, []).append(file)
            if len(found) == 1 or len(some) == len(files):
                break
        return found

    @cached_property
    def columns(self) -> dict[str, ColumnType]:
        """The columns that most files have, and whether each holds dates, numbers or text."""
        files = self.source.files
        groups = [files] if len(files) == 1 else list(self._files_by_header().values())
        groups.sort(key=len, reverse=True)
        votes: Counter[str] = Counter()
        contents = dict.fromkeys(self.usual_partitioning, ColumnType.TEXT)
        for alike in reversed(groups[:_FILES_SAMPLED]):
            of_group = next(filter(None, map(self._contents, reversed(alike))), {})
            votes.update(dict.fromkeys(of_group, len(alike)))
            contents = of_group | {
                name: held for name, held in contents.items() if name not in of_group
            }
        quorum = sum(map(len, groups)) / 2
        usual = self.usual_partitioning
        return {n: held for n, held in contents.items() if votes[n] >= quorum or n in usual}

    def _contents(self, file: DataFile) -> dict[str, ColumnType]:
        raw = self.raw(file)
        if isinstance(raw, Unreadable):
            return {}
        folders = {n: pa.chunked_array([texts([v])]) for n, v in file.partition.values.items()}
        columns = folders | dict(zip(raw.table.column_names, raw.table.columns, strict=True))
        return {self.source.rename.get(n, n): seeming_type(column) for n, column in columns.items()}

    @cached_property
    def shape(self) -> Shape:
        if self.hub.round:
            return submission_shape(self.hub.round)
        return derive_shape(self.hub, self.source, self.columns, self._date_col())

    def _date_col(self) -> str | None:
        """Datasets may name their date differently, so the option need fit only one of them."""
        declared = self.hub.target_config
        wanted = declared.date_col if declared else self.hub.settings.date_col
        if wanted is None or bare_name(wanted) in map(bare_name, self.columns):
            return wanted
        if not self.is_standard:
            return None
        return None if any(wanted in other.columns for other in self._siblings) else wanted

    @cached_property
    def usual_partitioning(self) -> tuple[str, ...]:
        """The partition columns of most files."""
        partitions = (file.partition for file in self.source.files)
        votes = Counter(
            tuple(sorted(partition.values)) for partition in partitions if not partition.malformed
        )
        return max(votes, key=lambda names: (votes[names], len(names)), default=())

    @cached_property
    def batch_columns(self) -> tuple[str, ...]:
        """Files that differ in one of these can't collide, nor share an oracle's unit."""
        shape, files = self.shape, self.source.files
        dates = [n for file in files[:1] for n in file.single_dates]
        dates = [n for n in dates if all(n in file.single_dates for file in files)]
        return tuple(
            name
            for name in self.usual_partitioning or sorted(dates)
            if name in (shape.key if self.kind is Kind.SERIES else shape.unit)
            # One stray file must not make a huge dataset a single batch.
            and (len(files) > _FILES_HELD_AT_ONCE or all(name in f.shared_cells for f in files))
        )

    def path_value(self, file: DataFile, column: str) -> str | None:
        """What the file's folder means, however it is spelt."""
        folder = (column, file.shared_cells.get(column, _STRAY))
        if folder not in self._folder_meanings:
            self._folder_meanings[folder] = self._folder_meaning(*folder)
        return self._folder_meanings[folder]

    def _folder_meaning(self, column: str, written: str | None) -> str | None:
        model = self.hub.model
        text = partition_spelling(written, self.shape.types[column])
        if text and model.task_ids.get(column) is ColumnType.TEXT:
            respelling = text not in model.masks(column) and model.speller(column).respell(text)
            return respelling.meant if respelling else text
        return text

    def batches(self, by: Sequence[str]) -> dict[BatchKey, Batch]:
        grouped: dict[BatchKey, list[DataFile]] = {}
        files = self.source.files
        columns = [[self.path_value(file, column) for file in files] for column in by]
        for file, *key in zip(files, *columns, strict=True):
            grouped.setdefault(tuple(key), []).append(file)
        return {key: tuple(files) for key, files in grouped.items()}

    @cached_property
    def own_batches(self) -> dict[BatchKey, Batch]:
        return self.batches(self.batch_columns)

    def read(self, batch: Batch) -> Frame:
        parts, unreadable = [], {}
        for file in batch:
            raw = self.raw(file)
            if isinstance(raw, Unreadable):
                unreadable[file.path] = raw
            else:
                parts += self.interpret(file, raw)
        return Frame(parts, unreadable, self.shape.value)

    def interpret(self, file: DataFile, raw: RawFile) -> list[Part]:
        """A part for each column map."""
        names = (tuple(raw.table.column_names), tuple(file.partition.values))
        maps, shape, model = self.source.maps, self.shape, self.hub.model
        if names not in self._bindings:
            self._bindings[names] = [bind(*names, shape, columns, model) for columns in maps]
        return [
            read_part(file, raw, by_content(binding, raw, shape, model), shape, columns, self.hub)
            for binding, columns in zip(self._bindings[names], maps, strict=True)
        ]
