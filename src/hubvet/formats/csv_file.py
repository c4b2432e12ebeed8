"""Reading a CSV file, however it was saved, with the exact line of every row."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hubvet.columnar.arrays import Ints, as_mask, matches, owned_buffer, release_freed_memory, texts
from hubvet.common import limits
from hubvet.common.encoding import Decoded, conflict_at, decode, other_format, refuse_placeholder
from hubvet.common.similar import bare_name
from hubvet.common.wording import plural, quote
from hubvet.errors import Unreadable
from hubvet.formats.csv_dialect import SEPARATORS, Header, find_header, lines_above, split_cells
from hubvet.formats.csv_records import Records, State, scan_records, simple_pieces
from hubvet.formats.raw import ROWS_ABOVE_HEADER, Flaw, RawFile, refuse_past, too_long

_PIECES_BETWEEN_RELEASES = 4
_HEADER_BYTES = 16_384
_NUMERIC = re.compile(r"\s*[-+]?\d[\d.,/-]*(?![\d.,/-]*[ a-zA-Z]{2})")

BLANK_RECORD = r'[\s,;|"\x1a]*'


class Vocabulary(NamedTuple):
    """The bare names of the columns that a hub's files may have."""

    labels: Collection[str]
    names: Collection[str]


def decode_csv(data: bytes, code_page: str | None = None) -> Decoded:
    refuse_placeholder(data)
    if kind := other_format(data):
        raise Unreadable(
            f"The file is {kind}, not CSV",
            "Export the data as CSV: changing a file's name doesn't convert it.",
        )
    return decode(data, code_page)


def read_csv(data: bytes, vocabulary: Vocabulary, code_page: str | None = None) -> RawFile:
    decoded = decode_csv(data, code_page)
    data = decoded.utf8
    header = find_header(data, vocabulary.names)
    if len(data) > 2 * limits.FILE_ROWS:
        refuse_past(data.count(b"\n") - header.line, limits.FILE_ROWS, "rows")
    table = _parse_line_by_line(data, header, vocabulary)
    raw = RawFile(table, header.separator, header.line, dialect=list(_dialect(decoded, header)))
    raw.first_bytes = data[: limits.MIB + 1]
    if table is None:
        records = scan_records(data, header)
        whole = records.states == State.WHOLE
        body = memoryview(data)[header.end :] if whole.all() else records.joined(whole)
        raw.table = _parse(body, header, vocabulary, quoted=True)
        raw.lines = records.lines[whole]
        if not whole.all():
            raw.row_numbers = np.flatnonzero(whole) + 1
            raw.damage = list(_damage(records, header))
    _set_repeated_headers_aside(raw)
    _set_units_aside(raw)
    return raw


def _parse_line_by_line(data: bytes, header: Header, vocabulary: Vocabulary) -> pa.Table | None:
    """The usual case, in which each line is one row. None if the file is not like that."""
    pieces = simple_pieces(data, header)
    if not pieces:
        return None
    tables = []
    for start, end in pieces:
        quoted = data.find(b'"', start, end) >= 0
        try:
            tables.append(_parse(memoryview(data)[start:end], header, vocabulary, quoted))
        except pa.ArrowInvalid:
            return None
        if tables[-1].num_rows != np.count_nonzero(np.frombuffer(data, np.uint8)[start:end] == 10):
            return None
        if len(tables) % _PIECES_BETWEEN_RELEASES == 0:
            release_freed_memory()
    return pa.concat_tables(tables) if len(tables) > 1 else tables[0]


def _parse(body: memoryview, header: Header, vocabulary: Vocabulary, quoted: bool) -> pa.Table:
    label = pa.dictionary(pa.int32(), pa.string())
    types = {
        str(index): label if bare_name(name) in vocabulary.labels else pa.string()
        for index, name in enumerate(header.names)
    }
    if not re.search(rb"[^\r\n]", body):
        return pa.schema(types).empty_table().rename_columns(header.names)
    return csv.read_csv(
        # The line break keeps Arrow from dropping a first cell's byte-order mark.
        pa.BufferReader(owned_buffer(b"\n", body)),
        csv.ReadOptions(column_names=list(types), block_size=limits.LINE_BYTES + 4096),
        csv.ParseOptions(delimiter=header.separator, newlines_in_values=quoted),
        csv.ConvertOptions(column_types=types, check_utf8=False),
    ).rename_columns(header.names)


def _dialect(decoded: Decoded, header: Header) -> Iterator[Flaw]:
    if decoded.fault:
        hint = 'Retype what is garbled, or save the file as UTF-8 ("CSV UTF-8" in Excel).'
        if not decoded.certain:
            hint += " If you know the code page, `hubvet fix --encoding NAME` converts those lines."
        yield Flaw("encoding", decoded.fault, hint, decoded.line, fixable=decoded.certain)
    above = lines_above(decoded.utf8, header)
    if rows := [line for line in above if line.may_be_data]:
        yield Flaw(
            ROWS_ABOVE_HEADER,
            f"There is data, {quote(rows[0].text)}, above the header on line {header.line}",
            "Move the header to the first line, and complete any row that is cut short.",
            rows[0].number,
            len(rows),
            fixable=all(line.is_whole_row for line in rows),
        )
    if titles := [line for line in above if not line.may_be_data]:
        what = "a sep= line" if "sep=" in titles[0].text[:5].lower() else "a title or comment"
        yield Flaw(
            "preamble",
            f"There is {what}, {quote(titles[0].text)}, above the header on line {header.line}",
            "Delete it.",
            titles[0].number,
            fixable=True,
        )
    if header.separator != ",":
        yield Flaw(
            "separator",
            f"The cells are separated by {SEPARATORS[header.separator]}, not commas",
            "Save it with commas between cells, and decimal points for any decimal commas.",
            header.line,
            fixable=True,
        )


def _damage(records: Records, header: Header) -> Iterator[Flaw]:
    for state in (State.CONFLICTED, State.TOO_LONG, State.UNCLOSED, State.RAGGED):
        damaged = np.flatnonzero(records.states == state)
        if len(damaged):
            line = int(records.lines[damaged[0]])
            error = _describe(state, records, damaged, header)
            blank = matches(records.array().take(damaged[:1000]), BLANK_RECORD).all()
            fixable = state is State.RAGGED and bool(blank)
            yield Flaw(state.name, error.message, error.hint, line, len(damaged), fixable)


def _describe(state: State, records: Records, damaged: Ints, header: Header) -> Unreadable:
    if state is State.CONFLICTED:
        return conflict_at(0)
    if state is State.TOO_LONG:
        return too_long(None)
    text = records.text(int(damaged[0]))
    if state is State.UNCLOSED or text.count('"') % 2:
        return Unreadable(
            f"An unclosed quote breaks the row {quote(text)}",
            'Close the quote, within 1 MiB. A quote inside a quoted cell is written twice: "".',
        )
    if re.fullmatch(BLANK_RECORD, text):
        return Unreadable("The row is empty but for spaces or separators", "Delete the line.")
    cells = len(split_cells(text, header.separator))
    width = len(header.names)
    if cells < width:
        hint = (
            "The row is ragged: complete it, or delete it if it is only a note. If the file was "
            "cut short here, export it again."
        )
    elif text.rstrip(header.separator).count(header.separator) < width:
        hint = "The row is ragged: remove the separators at its end."
    elif len(damaged) == len(records.states) > 1 and re.match(r'"?[01]"?\W', text):
        hint = "Each row starts with a row number. Write the file without row names or index."
    elif len(damaged) == len(records.states) > 1:
        hint = "Every row is ragged. The header may lack a name, or a comma may be unquoted."
    else:
        hint = (
            "The row is ragged: quote any text that holds a comma, and write numbers with no "
            "thousands separator or decimal comma."
        )
    return Unreadable(
        f"The row {quote(text)} has {plural(cells, 'cell')}, but the header has {width}", hint
    )


def _set_repeated_headers_aside(raw: RawFile) -> None:
    table = raw.table
    votes = np.zeros(table.num_rows, np.int16)
    labelled = 0
    names = texts(filter(None, table.column_names))
    for column in table.columns:
        if pa.types.is_dictionary(column.type):
            labelled += 1
            if any(pc.is_in(chunk.dictionary, names).true_count for chunk in column.chunks):
                votes += as_mask(pc.is_in(column.cast(pa.string()), names).combine_chunks())
    # One column may miss, if a byte-order mark came along with the second header.
    repeats = votes >= max(labelled - 1, 1)
    if not repeats.any():
        return
    hint = "Delete it. When you append one file to another, leave out its header."
    first = int(np.argmax(repeats))
    alike = all(
        [bare_name(cell) for cell in _cells(table, row)] == list(map(bare_name, table.column_names))
        for row in np.flatnonzero(repeats)[: limits.LISTED_ITEMS].tolist()
    )
    if not alike:
        hint = "It lists other columns, or another order. Make the rows below it fit the first."
    message = "The header is repeated among the rows"
    count = int(repeats.sum())
    raw.dialect.append(
        Flaw(
            "repeated header" if alike else "other header",
            message,
            hint,
            raw.line(first),
            count,
            alike,
        )
    )
    raw.set_aside(repeats)


def _cells(table: pa.Table, row: int) -> list[str]:
    return [column[row].as_py() or "" for column in table.columns]


def _set_units_aside(raw: RawFile) -> None:
    """A first row of words alone, above one with a date and a number."""
    if raw.table.num_rows < 2:
        return
    first, second = (_cells(raw.table, row) for row in (0, 1))
    numeric = [at for at, cell in enumerate(second) if _NUMERIC.fullmatch(cell)]
    words = [first[at] for at in numeric if first[at].strip() not in ("", "NA")]
    if len(words) >= 2 and not any(map(_NUMERIC.match, first)):
        message = f"The line under the header, {quote(','.join(first))}, holds units, not data"
        # A row whose date and value are both lost would share a label with others.
        for cell, column in zip(first, raw.table.slice(1).columns, strict=True):
            if cell and pc.index(column.cast(pa.string()), cell).as_py() >= 0:
                return
        raw.dialect.append(Flaw("units", message, "Delete the line.", raw.line(0), fixable=True))
        raw.set_aside(np.arange(raw.table.num_rows) == 0)


def read_header(data: bytes, vocabulary: Vocabulary) -> list[str]:
    """The column names, without reading the rows."""
    start = data[: data.find(b"\n", _HEADER_BYTES) + 1] if len(data) > 2 * _HEADER_BYTES else data
    try:
        return find_header(decode_csv(start).utf8, vocabulary.names).names
    except Unreadable:
        return find_header(decode_csv(data).utf8, vocabulary.names).names
