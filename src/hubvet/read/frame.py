"""Some files of one dataset as one set of columns, where every row knows its place."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import Ints, flagged, joined
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.wording import shorten
from hubvet.errors import Unreadable
from hubvet.findings import Example
from hubvet.formats.raw import RawFile
from hubvet.read.binding import Binding
from hubvet.read.cells import CellStyle, Fit, Values, as_text, distinct_cells
from hubvet.read.source import ColumnMap, DataFile


@dataclass(eq=False)
class Part:
    """One file of a frame. Its rows count from 0."""

    file: DataFile
    raw: RawFile
    binding: Binding
    style: CellStyle
    columns: ColumnMap
    value_column: str
    labels: dict[str, Labels] = field(default_factory=dict)
    values: Values = field(default_factory=lambda: Values(np.empty(0)))
    malformed: dict[str, Ints] = field(default_factory=dict)  # cells that tools can't parse
    misspelt: dict[str, Ints] = field(default_factory=dict)  # cells read as a configured value
    mistyped: dict[str, Fit] = field(default_factory=dict)  # Parquet columns
    contradicting: dict[str, Ints] = field(default_factory=dict)  # cells unlike their folder
    absent: set[str] = field(default_factory=set)

    @property
    def path(self) -> str:
        return self.file.path

    @property
    def size(self) -> int:
        return int(self.raw.table.num_rows)

    def stored(self, column: str) -> pa.ChunkedArray:
        return self.raw.table.column(self.binding.stored[column])

    def example(self, row: int) -> Example:
        table = self.raw.table
        names = table.column_names
        used = set(self.binding.stored.values())
        shown = sorted(
            sorted(range(len(names)), key=lambda at: at not in used)[: limits.CELLS_PER_EXAMPLE]
        )
        cells = self.file.partition.values | {
            names[at]: _cell(table.column(at), row) for at in shown
        }
        return Example(
            line=self.raw.line(row),
            row=self.raw.row_number(row),
            cells={shorten(name): text and shorten(text, 200) for name, text in cells.items()},
        )


def _cell(column: pa.ChunkedArray, row: int) -> str | None:
    text: str | None = as_text(column.slice(row, 1))[0].as_py()
    return text


class RowPlace(NamedTuple):
    part: Part
    row: int

    def describe(self, seen_from: Part) -> str:
        line = self.part.raw.line(self.row)
        spot = f"line {line}" if line else f"row {self.part.raw.row_number(self.row)}"
        return spot if self.part is seen_from else f"{spot} of {self.part.path}"


class Frame:
    def __init__(
        self, parts: Sequence[Part], unreadable: dict[str, Unreadable], value_column: str
    ) -> None:
        self.parts = parts
        self.unreadable = unreadable
        self.value_column = value_column
        self.starts: list[int] = [0, *np.cumsum([part.size for part in parts], dtype=int).tolist()]
        self.size = self.starts[-1]
        self.absent = {name for part in parts for name in part.absent}
        self.labels = {
            name: Labels.concat([part.labels[name] for part in parts])
            for name in (parts[0].labels if parts else ())
        }
        numbers = [part.values.numbers for part in parts]
        self.values = numbers[0] if len(parts) == 1 else np.concatenate([np.empty(0), *numbers])
        self.non_finite = self.gather(lambda part: part.values.non_finite)
        self.unparsed = self.gather(lambda part: part.values.unparsed)

    @property
    def is_whole(self) -> bool:
        """Whether every row of its files was read."""
        return not self.unreadable and all(part.raw.is_whole for part in self.parts)

    def gather(self, rows_of: Callable[[Part], Ints | None]) -> Ints:
        """Rows of the frame, from rows of its parts."""
        found = (
            (rows_of(part), start) for part, start in zip(self.parts, self.starts, strict=False)
        )
        return joined([rows + start for rows, start in found if rows is not None and len(rows)])

    def misspelt(self, column: str) -> Ints:
        return self.gather(lambda part: part.misspelt.get(column))

    def place(self, row: int) -> RowPlace:
        index = bisect_right(self.starts, row) - 1
        return RowPlace(self.parts[index], row - self.starts[index])

    def by_part(self, rows: Ints) -> Iterator[tuple[Part, int, Ints]]:
        """Each part that has some of these sorted rows, with its start and those rows."""
        pieces = np.split(rows, np.searchsorted(rows, self.starts[1:-1]))
        for part, start, piece in zip(self.parts, self.starts, pieces, strict=False):
            if len(piece):
                yield part, start, piece

    def example(self, row: int) -> Example:
        part, own_row = self.place(row)
        return part.example(own_row)

    def own_name(self, column: str, row: int) -> str:
        return self.place(row).part.binding.own_names.get(column, column)

    def written(self, column: str, row: int) -> str | None:
        """The cell as the file has it."""
        part, own_row = self.place(row)
        if column in part.binding.stored:
            return _cell(part.stored(column), own_row)
        if column in part.binding.in_path:
            return part.file.partition.values[part.binding.in_path[column]]
        return self.labels[column].text(row) if column in self.labels else None

    def spellings(self, column: str, rows: Ints) -> Labels:
        """A key column at some sorted rows, as the files spell it."""
        pieces = []
        for part, start, piece in self.by_part(rows):
            if column not in part.misspelt:
                pieces.append(part.labels[column].take(piece - start))
            elif column in part.binding.stored:
                pieces.append(distinct_cells(part.stored(column).take(piece - start)))
            else:
                pieces.append(Labels.constant(self.written(column, start), len(piece)))
        return Labels.concat(pieces)

    def cells(self, column: str, rows: Ints) -> Labels:
        """Any column at some sorted rows, spelt so that two revisions can be compared."""
        if column in self.labels:
            return self.labels[column].take(rows)
        pieces = []
        for part, start, piece in self.by_part(rows):
            text = pa.nulls(len(piece), pa.string())
            names = part.raw.table.column_names
            at = part.binding.stored.get(column, names.index(column) if column in names else None)
            if at is not None:
                text = as_text(part.raw.table.column(at).take(piece - start))
            if column == self.value_column:
                numbers = self.values[piece]
                unparsed = flagged(part.size, part.values.unparsed)[piece - start]
                text = pc.if_else(unparsed, text, as_text(pa.array(numbers, from_pandas=True)))
            pieces.append(text)
        return distinct_cells(pa.chunked_array(pieces, pa.string()))
