"""Coverage-guided fuzzing of our own parsing: `make fuzz`."""

import csv
import io
import sys
from contextlib import nullcontext, suppress
from urllib.parse import quote

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["hubvet"]) if __name__ == "__main__" else nullcontext():
    import pyarrow as pa

    from hubvet.common.dates import date_hint
    from hubvet.config.types import ColumnType
    from hubvet.errors import Unreadable
    from hubvet.formats.csv_dialect import split_cells
    from hubvet.formats.csv_file import Vocabulary, read_csv
    from hubvet.read.cells import CellStyle, interpret
    from hubvet.read.number_spellings import number_hint
    from hubvet.read.partitions import parse_partition, partition_spelling

VOCABULARY = Vocabulary({"location"}, {"location", "observation"})


def check_csv(data):
    """Each row must begin on the line that is given for it."""
    raw = read_csv(data, VOCABULARY)
    raw.table.validate(full=True)
    if raw.dialect or b"\r" in data.replace(b"\r\n", b""):
        return
    text = data.decode("utf-8-sig")
    lines = text.split("\n")
    rows = [list(row) for row in zip(*(c.to_pylist() for c in raw.table.columns), strict=True)]
    for number, row in enumerate(rows):
        height = 1 + sum(cell.count("\n") for cell in row)
        record = "\n".join(lines[raw.line(number) - 1 :][:height]).removesuffix("\r")
        assert split_cells(record, ",") == row
    if not raw.damage:
        assert [row for row in csv.reader(io.StringIO(text, newline="")) if row][1:] == rows


def check_partition(text):
    for value in parse_partition(text).values.values():
        for due in ColumnType:
            partition_spelling(value, due)
    if text:
        assert parse_partition(f"a={quote(text, safe='')}").values == {"a": text}


def check_cells(text):
    cells = text.split("\n")[:4]
    for due in (ColumnType.DATE, ColumnType.DOUBLE):
        meant, _, odd = interpret(pa.array(cells), due, CellStyle(other_separator=";" in text))
        for cell, plain, is_odd in zip(cells, meant.to_pylist(), odd, strict=True):
            if is_odd:
                assert (
                    date_hint(cell, plain)
                    if due is ColumnType.DATE
                    else number_hint(cell, plain, False)
                )


def exercise(data):
    """The first byte picks what to fuzz."""
    choice, data = data[:1], data[1:]
    if choice == b"p":
        check_partition(data.decode(errors="replace"))
    elif choice == b"c":
        check_cells(data.decode(errors="replace"))
    else:
        with suppress(Unreadable):
            check_csv(data if choice == b"h" else b"location,observation\n" + data)


if __name__ == "__main__":
    atheris.Setup([*sys.argv, "-max_len=200"], exercise)
    atheris.Fuzz()
