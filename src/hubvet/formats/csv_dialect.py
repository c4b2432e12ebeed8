"""Finding a CSV file's header and separator."""

import re
from collections.abc import Collection, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

from hubvet.common import limits
from hubvet.common.encoding import CONFLICT_MARKER, conflict_at, empty_file, line_at
from hubvet.common.similar import bare_name
from hubvet.errors import Unreadable
from hubvet.formats.raw import refuse_wide, too_long

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

_LINES_SEARCHED = 50
_DATUM = re.compile(r"[-+]?\d[\d.,/: TZe+-]*|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d{2,4}")
_LINE = re.compile(rb"[^\r\n]+")


class Header(NamedTuple):
    names: list[str]
    separator: str
    line: int
    start: int  # offsets in the file; the end is before the line break
    end: int


class LineAbove(NamedTuple):
    """A line above the header."""

    number: int
    text: str
    may_be_data: bool
    is_whole_row: bool


def lines_above(data: bytes, header: Header) -> list[LineAbove]:
    found = []
    for line in _LINE.finditer(data, 0, header.start):
        text = line[0].decode()
        splits = (
            [cell.strip() for cell in split_cells(text, mark)]
            for mark in (header.separator, *",;\t")
        )
        may_be_data = any(
            sum(map(bool, split)) > 1 and any(map(_DATUM.fullmatch, split)) for split in splits
        )
        cells = split_cells(text, header.separator)
        is_full = len(cells) == len(header.names) and cells.count("") <= 1
        is_whole_row = is_full and not text.startswith("#") and text.count('"') % 2 == 0
        found.append(LineAbove(line_at(data, line.start()), text, may_be_data, is_whole_row))
    return found


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    other = f"[^{re.escape(separator)}]"
    return re.compile(rf'"((?:[^"]++|"")*+)"({other}*+)|{other}*+')


def raw_cells(record: str, separator: str) -> Iterator[re.Match[str]]:
    """A quote opens a cell only at its start, as in Arrow's reader."""
    at = 0
    while at <= len(record) and (cell := _cell_pattern(separator).match(record, at)):
        yield cell
        at = cell.end() + 1


def cell_text(cell: re.Match[str]) -> str:
    return cell[0] if cell[1] is None else cell[1].replace('""', '"') + cell[2]


def split_cells(record: str, separator: str) -> list[str]:
    return [cell_text(cell) for cell in raw_cells(record, separator)]


@cache
def record_pattern(separator: str, width: int | None = None) -> re.Pattern[bytes]:
    """A well-formed record, which may have line breaks inside quotes."""
    mark = re.escape(separator)
    cell = rf'(?:"(?:[^"]++|"")*+"|[^"{mark}\r\n][^{mark}\r\n]*+|)'
    more = "*+" if width is None else f"{{{width - 1}}}"
    return re.compile(rf"{cell}(?:{mark}{cell}){more}(?![^\r\n])".encode())


def find_header(data: bytes, known: Collection[str]) -> Header:
    """The first line that names known columns. `known` holds their bare names."""
    lines = islice(_LINE.finditer(data), _LINES_SEARCHED)
    first = best = next(lines, None)
    if first is None or best is None:
        raise empty_file()
    score, separator = _best_separator(data, first, known)
    while score < 2 and (line := next(lines, None)):
        if (rival := _best_separator(data, line, known))[0] > score:
            (score, separator), best = rival, line
    number = line_at(data, best.start())
    for line in _LINE.finditer(data, 0, best.end()):
        if re.match(CONFLICT_MARKER.encode(), line[0]):
            raise conflict_at(line_at(data, line.start()))
    whole = record_pattern(separator).match(data, best.start(), best.start() + limits.LINE_BYTES)
    end = (
        whole.end()
        if whole and whole.end() >= best.end() and data[whole.end() - 1] < 128
        else best.end()
    )
    record = data[best.start() : end].decode()
    names = split_cells(record, separator)
    refuse_wide(len(names), number)
    if score < 2:
        _refuse_what_is_no_header(record, names, known, number)
    if any(cell[1] is None and cell[0].startswith('"') for cell in raw_cells(record, separator)):
        raise Unreadable("The header has an unclosed quote", "Close the quote.", number)
    return Header(names, separator, number, best.start(), end)


def _best_separator(data: bytes, line: re.Match[bytes], known: Collection[str]) -> tuple[int, str]:
    if line.end() - line.start() > limits.LINE_BYTES:
        raise too_long(line_at(data, line.start()))
    text = line[0].decode()
    ranked: list[tuple[int, int, str]] = []
    for separator in SEPARATORS:
        cells = [cell_text(cell) for cell in islice(raw_cells(text, separator), limits.COLUMNS)]
        score = len({letters for cell in cells if (letters := bare_name(cell[:200])) in known})
        # A title is words between spaces too, and may well mention a column or two.
        spaced = score >= 2 and 3 * score > 2 * len(cells) and max(ranked, default=(0,))[0] < 2
        if separator != " " or spaced:
            ranked.append((score, len(cells), separator))
    score, _, separator = max(ranked, key=lambda rank: rank[:2])
    return score, separator


def _refuse_what_is_no_header(
    record: str, names: list[str], known: Collection[str], line: int
) -> None:
    if re.match(r'\s*(\[\s*)?(\{\s*("|$)|\[\s*$)', record):
        raise Unreadable("The file is JSON, not CSV", "Export the data as CSV.", line)
    if len(names) == 1 and sum(bare_name(cell) in known for cell in re.split("[,;]", names[0])) > 1:
        raise Unreadable(
            "Each line is quoted as one cell, so the file has a single column",
            "A spreadsheet opened it with the wrong separator and saved that. Export it again.",
            line,
        )
    if any(re.fullmatch(r"\d{4}-\d\d-\d\d|-?\d+(\.\d+)?", name) for name in names):
        raise Unreadable(
            "The file has no header: its first line is data",
            "Add a first line with the column names.",
            line,
        )
