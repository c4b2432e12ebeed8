"""Applying repairs to a CSV file. A row that needs none keeps its bytes."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hubvet.columnar.arrays import Ints, as_mask, flagged, matches
from hubvet.common.wording import plural
from hubvet.formats.csv_dialect import cell_text, find_header, raw_cells
from hubvet.formats.csv_file import BLANK_RECORD, Vocabulary, decode_csv, read_csv
from hubvet.formats.csv_records import State, scan_records
from hubvet.formats.raw import RawFile
from hubvet.repair.edits import Ambiguous, FileEdits

_SAMPLES_PER_PASS = 6
_DIALECT_NOTES = {
    "encoding": "Save as UTF-8",
    "preamble": "Delete the lines above the header",
    "separator": "Separate cells with commas",
    "repeated header": "Delete the repeated header",
}


@dataclass
class CsvRewrite:
    data: bytes
    vocabulary: Vocabulary
    code_page: str | None
    notes: list[str] = field(default_factory=list)
    samples: dict[int, tuple[str, str | None]] = field(default_factory=dict)  # by original line
    _origins: Ints | None = None  # each record's line in the original

    def repair_once(self, plan: Callable[[RawFile], FileEdits]) -> bool:
        """Whether anything changed."""
        raw = read_csv(self.data, self.vocabulary, self.code_page)
        if not all(flaw.fixable for flaw in raw.dialect):
            raise Ambiguous("its code page is unknown: name it with --encoding")
        if raw.separator != "," and not all(flaw.fixable for flaw in raw.damage):
            raise Ambiguous("it has both another separator and broken rows")
        edits = plan(raw)
        notes = [_DIALECT_NOTES[flaw.cause] for flaw in raw.dialect] + edits.notes
        if not notes and not raw.damage:
            return False
        before = self.data
        self._apply(raw, edits, notes)
        return self.data != before

    def _apply(self, raw: RawFile, edits: FileEdits, notes: list[str]) -> None:
        text = decode_csv(self.data, self.code_page).utf8
        header = find_header(text, self.vocabulary.names)
        records = scan_records(text, header)
        size = len(records.states)
        origins = records.lines if self._origins is None else self._origins
        record_of = (
            np.arange(raw.table.num_rows) if raw.row_numbers is None else raw.row_numbers - 1
        )
        blank = (records.states == State.RAGGED) & matches(records.array(), BLANK_RECORD)
        repeated_header = (records.states == State.WHOLE) & ~flagged(size, record_of)
        dropped = blank | repeated_header | flagged(size, record_of[edits.dropped_rows])
        self.notes += notes + [f"Delete {plural(int(blank.sum()), 'empty row')}"] * bool(
            blank.any()
        )
        if edits.dropped_columns and ((records.states != State.WHOLE) & ~blank).any():
            raise Ambiguous("a column is to be dropped, but some rows are broken")
        rewritten = np.full(len(record_of), header.separator != "," or bool(edits.dropped_columns))
        for cells in edits.cells.values():
            rewritten |= as_mask(cells.is_valid())
        rows = np.flatnonzero(rewritten)
        replacements = {at: cells.take(rows).to_pylist() for at, cells in edits.cells.items()}
        slots = dict(zip(record_of[rows].tolist(), range(len(rows)), strict=True))

        old_header = text[header.start : header.end].decode()
        new_header = _rewrite(old_header, header.separator, edits.renamed, edits.dropped_columns)
        if new_header != old_header and self._origins is None:
            self.samples[header.line] = (old_header, new_header)
        start = codecs.BOM_UTF8 * self.data.startswith(codecs.BOM_UTF8)
        pieces = [start, b"" if header.preamble_line else text[: header.start], new_header.encode()]
        copied_to = header.end
        for nth, index in enumerate(
            np.flatnonzero(dropped | flagged(size, record_of[rows])).tolist()
        ):
            old, new = records.text(index), None
            pieces.append(text[copied_to : records.bounds[index]])
            copied_to = int(records.bounds[index + 1])
            if not dropped[index]:
                cells = {at: column[slots[index]] for at, column in replacements.items()}
                new = _rewrite(old, header.separator, cells, edits.dropped_columns)
                pieces.append(new.encode())
                copied_to = int(records.bounds[index]) + len(old.encode())
            line = int(origins[index])
            if nth < _SAMPLES_PER_PASS or line in self.samples:
                self.samples[line] = (self.samples.get(line, (old,))[0], new)
        self.data = b"".join([*pieces, text[copied_to:]])
        self._origins = origins[~dropped]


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
