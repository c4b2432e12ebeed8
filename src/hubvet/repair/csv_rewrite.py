"""Applying repairs to a CSV file. A row that needs none keeps its bytes."""

import codecs
import re
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import as_mask, flagged, matches
from hubvet.common.wording import plural
from hubvet.formats.csv_dialect import cell_text, find_header, lines_above, raw_cells
from hubvet.formats.csv_file import BLANK_RECORD, Vocabulary, decode_csv, read_csv
from hubvet.formats.csv_records import State, scan_records
from hubvet.formats.raw import ROWS_ABOVE_HEADER
from hubvet.repair.edits import FileEdits, LeftAlone

_CHANGES_SHOWN = 6
_DIALECT_NOTES = {
    "encoding": "Save as UTF-8",
    "preamble": "Delete the title above the header",
    ROWS_ABOVE_HEADER: "Move the header above its rows",
    "separator": "Separate cells with commas",
    "repeated header": "Delete the repeated header",
    "units": "Delete the line of units",
}
_OBSTACLES = {
    "encoding": "its code page is unknown: name it with --encoding",
    ROWS_ABOVE_HEADER: "a line above its header may be a broken row",
    "other header": "its second header lists other columns, or another order",
}


class LineChange(NamedTuple):
    number: int  # the line in the original file, or the row in a Parquet file
    old: str
    new: str | None  # None if it is deleted


class CsvText:
    """A CSV file as UTF-8, with its header first."""

    def __init__(self, data: bytes, vocabulary: Vocabulary, code_page: str | None) -> None:
        flaws = read_csv(data, vocabulary, code_page).dialect
        for flaw in flaws:
            if not flaw.fixable:
                raise LeftAlone(_OBSTACLES[flaw.cause])
        self.notes = [_DIALECT_NOTES[flaw.cause] for flaw in flaws]
        self._mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
        text = decode_csv(data, code_page).utf8
        header = find_header(text, vocabulary.names)
        above = lines_above(text, header)
        self._titles = [
            LineChange(line.number, line.text, None) for line in above if not line.may_be_data
        ]
        self._moved = [line.number for line in above if line.may_be_data]
        self._header_line = header.line
        if above:
            ending = re.search(rb"\r?\n|\r", text[header.end :] + text)
            lines = [
                text[header.start : header.end],
                *(line.text.encode() for line in above if line.may_be_data),
            ]
            text = (ending[0] if ending else b"\n").join(lines) + (text[header.end :] or b"\n")
        self._text = text
        self._header = find_header(text, vocabulary.names)
        self.raw = read_csv(text, vocabulary)
        if self.raw.separator != "," and not all(flaw.fixable for flaw in self.raw.damage):
            raise LeftAlone("it has both another separator and broken rows")

    def _original_line(self, line: int) -> int:
        below = line - self._header.line - len(self._moved)
        return self._moved[below - 1] if below <= 0 else self._header_line + below

    def rewritten(self, edits: FileEdits) -> tuple[bytes, list[LineChange]]:
        """With every line that is deleted, and the first that are changed."""
        text, header, raw = self._text, self._header, self.raw
        records = scan_records(text, header)
        size = len(records.states)
        record_of = (
            np.arange(raw.table.num_rows) if raw.row_numbers is None else raw.row_numbers - 1
        )
        blank = (records.states == State.RAGGED) & matches(records.array(), BLANK_RECORD)
        set_aside = (records.states == State.WHOLE) & ~flagged(size, record_of)
        dropped = blank | set_aside | flagged(size, record_of[edits.dropped_rows])
        if edits.dropped_columns and ((records.states != State.WHOLE) & ~blank).any():
            raise LeftAlone("a column is to be dropped, but some rows are broken")
        if blank.any():
            edits.row_notes.append(f"Delete {plural(int(blank.sum()), 'blank line')}")
        is_edited = np.full(len(record_of), header.separator != "," or bool(edits.dropped_columns))
        for column in edits.cells.values():
            is_edited |= as_mask(column.is_valid())
        rows = np.flatnonzero(is_edited)
        replacements = {at: column.take(rows).to_pylist() for at, column in edits.cells.items()}
        slots = dict(zip(record_of[rows].tolist(), range(len(rows)), strict=True))

        old_header = text[header.start : header.end].decode()
        new_header = _rewrite(old_header, header.separator, edits.renamed, edits.dropped_columns)
        changes = list(self._titles)
        if new_header != old_header:
            changes.append(LineChange(self._header_line, old_header, new_header))
        pieces = [self._mark, text[: header.start], new_header.encode()]
        copied_to = header.end
        for nth, index in enumerate(
            np.flatnonzero(dropped | flagged(size, record_of[rows])).tolist()
        ):
            old = records.text(index)
            new = None
            start = int(records.bounds[index])
            pieces.append(text[copied_to:start])
            copied_to = int(records.bounds[index + 1])
            if not dropped[index]:
                cells = {at: column[slots[index]] for at, column in replacements.items()}
                new = _rewrite(old, header.separator, cells, edits.dropped_columns)
                pieces.append(new.encode())
                copied_to = start + len(old.encode())
            if new is None or nth < _CHANGES_SHOWN:
                changes.append(LineChange(self._original_line(int(records.lines[index])), old, new))
        changes.sort(key=lambda change: change.number)
        return b"".join([*pieces, text[copied_to:]]), changes


def _rewrite(
    record: str, separator: str, cells: dict[int, str | None] | dict[int, str], dropped: set[int]
) -> str:
    written = []
    for position, cell in enumerate(raw_cells(record, separator)):
        replacement = cells.get(position)
        if position in dropped:
            continue
        if replacement is None and separator == ",":
            written.append(cell[0])
            continue
        text = cell_text(cell) if replacement is None else replacement
        quoted = cell[1] is not None or re.search(r'[",\r\n]', text)
        written.append('"' + text.replace('"', '""') + '"' if quoted else text)
    return ",".join(written) or '""'
