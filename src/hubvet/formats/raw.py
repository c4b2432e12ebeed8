"""A data file as it is stored: cells not yet interpreted, and what was wrong with the file."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import Ints, Mask
from hubvet.common import limits
from hubvet.errors import TooLarge, Unreadable

ROWS_ABOVE_HEADER = "rows above the header"


@dataclass(frozen=True)
class Flaw:
    """Something wrong with a file that still let some of it be read."""

    cause: str
    message: str
    hint: str
    line: int | None = None
    count: int = 1
    fixable: bool = False


@dataclass
class RawFile:
    table: pa.Table
    separator: str | None = None  # None for Parquet
    header_line: int | None = None
    lines: Ints | None = None  # each row's line; None if rows follow the header line by line
    row_numbers: Ints | None = None  # None if no row was set aside
    damage: list[Flaw] = field(default_factory=list)  # rows that could not be read
    dialect: list[Flaw] = field(default_factory=list)  # what hubverse tools would not read
    first_bytes: bytes = b""  # of a CSV file: other tools guess types from them

    @property
    def is_csv(self) -> bool:
        return self.separator is not None

    @property
    def is_whole(self) -> bool:
        """Whether every row was read."""
        return not self.damage and not any(f.cause == ROWS_ABOVE_HEADER for f in self.dialect)

    def line(self, row: int) -> int | None:
        if self.header_line is None:
            return None
        return self.header_line + 1 + row if self.lines is None else int(self.lines[row])

    def set_aside(self, unwanted: Mask) -> None:
        """Drop rows of a CSV file. The others keep their lines and numbers."""
        rows = np.arange(self.table.num_rows)
        lines = rows + 1 + (self.header_line or 0) if self.lines is None else self.lines
        numbers = rows + 1 if self.row_numbers is None else self.row_numbers
        self.table = self.table.filter(~unwanted)
        self.lines, self.row_numbers = lines[~unwanted], numbers[~unwanted]

    def row_number(self, row: int) -> int:
        return row + 1 if self.row_numbers is None else int(self.row_numbers[row])


def refuse_past(count: int, most: int, what: str) -> None:
    if count > most:
        raise TooLarge(f"The file has {count:,} {what}, over the limit of {most:,}")


def refuse_wide(columns: int, line: int | None = None) -> None:
    if columns > limits.COLUMNS:
        raise Unreadable(
            f"The file has {columns:,} columns, over the limit of {limits.COLUMNS:,}",
            "Give each value a row of its own, in place of a column for each date or place.",
            line,
        )


def too_long(line: int | None) -> Unreadable:
    return Unreadable(
        f"A line or cell is longer than the limit of {limits.LINE_BYTES // limits.MIB} MiB",
        "Look for lost line breaks, or for content that doesn't belong in the file.",
        line,
    )
