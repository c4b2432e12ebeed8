"""The way back from a row to its file, line and cells."""

from typing import NamedTuple, TypedDict

import numpy as np

from hubvet.common import limits
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.findings import Example
from hubvet.read.dataset import Dataset
from hubvet.read.frame import Frame
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import read_rows


class Location(TypedDict):
    """Where a finding points."""

    path: str
    line: int | None
    row: int | None
    column: str | None


class Origin(NamedTuple):
    """Where some rows were read."""

    revision: HubRevision
    dataset: Dataset
    path: str  # for a finding that has no row

    @property
    def a_file(self) -> str:
        """The path or, where that is a pattern, the last file that matches it."""
        is_there = self.revision.tree.exists(self.path)
        return self.path if is_there else self.dataset.source.files[-1].path

    def _frame(self, path: str) -> Frame:
        file = next(file for file in self.dataset.source.files if file.path == path)
        return read_rows(self.revision, self.dataset, (file,)).frame

    def location(self, rows: KeyedRows, column: str | None = None) -> Location:
        """Of the first of the rows, with the file's own name for the column."""
        if not rows.size:
            return Location(path=self.a_file, line=None, row=None, column=column)
        first = int(np.lexsort((rows.positions, rows.files.codes))[0])
        frame = self._frame(rows.path(first))
        row = int(rows.positions[first])
        example = frame.example(row)
        name = column and frame.own_name(column, row)
        return Location(path=rows.path(first), line=example.line, row=example.row, column=name)

    def examples(self, rows: KeyedRows) -> list[Example]:
        shown = range(min(rows.size, limits.ROWS_SHOWN))
        return [self._frame(rows.path(row)).example(int(rows.positions[row])) for row in shown]
