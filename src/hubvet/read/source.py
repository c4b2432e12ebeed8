"""Where a dataset's files are, and how their columns map to the standard ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from hubvet.config.types import Kind
from hubvet.read.partitions import Partition

DATA_FOLDER = "target-data"


class Layout(StrEnum):
    STANDARD = "standard"
    PER_TARGET = "per-target"
    NAMED_SERIES = "named-series"
    TARGET_VALUES = "target-values"
    DECLARED = "declared"
    RECOGNISED = "recognised"
    SUBMISSION = "submission"

    @property
    def is_older(self) -> bool:
        return self in (Layout.PER_TARGET, Layout.NAMED_SERIES, Layout.TARGET_VALUES)


class DataFile(NamedTuple):
    path: str
    partition: Partition = Partition({})
    single_dates: Mapping[str, str] = {}  # stored columns that hold one date

    @property
    def shared_cells(self) -> Mapping[str, str | None]:
        """Those that are the same in all its rows, as far as is known without reading them."""
        return self.partition.values or self.single_dates


@dataclass(frozen=True)
class ColumnMap:
    """How a file's columns give rows. A file with a column for each target has several."""

    rename: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str | None] = field(default_factory=dict)
    ignored: frozenset[str] = frozenset()  # the other maps' columns

    def own_name(self, column: str) -> str:
        """What the file calls a standard column."""
        return {standard: in_file for in_file, standard in self.rename.items()}.get(column, column)


@dataclass(frozen=True)
class Source:
    """Where a dataset is, and how its columns map to the standard ones."""

    path: str
    kind: Kind
    layout: Layout
    files: list[DataFile]
    maps: Sequence[ColumnMap] = (ColumnMap(),)
    further_key: tuple[str, ...] = ()  # columns that tell rows apart, though they are no task IDs
    target_id: str | None = None  # as a per-target file's name gives it
    misnamed: bool = False
    assumed: str | None = None  # how a recognised table is read, in words

    @property
    def rename(self) -> dict[str, str]:
        return {in_file: name for columns in self.maps for in_file, name in columns.rename.items()}

    @property
    def constants(self) -> dict[str, str | None]:
        """The columns that are the same in every row."""
        first, *others = (columns.constants for columns in self.maps)
        return {n: text for n, text in first.items() if all(o.get(n) == text for o in others)}
