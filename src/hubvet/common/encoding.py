"""Turning a saved text file into UTF-8, and recognising files that are something else."""

import codecs
import re
from typing import NamedTuple

from hubvet.errors import Unreadable

LFS_POINTER = b"version https://git-lfs.github.com/spec/v1"
CONFLICT_MARKER = r"(?:<{7}|={7}|>{7}|\|{7})(?:[ \r\n]|$)"

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_SIGNATURES = (
    (rb"PAR1", "a Parquet file"),
    (
        rb"PK\x03\x04.{0,4000}(?:\[Content_Types\]|xl/|opendocument)",
        "a spreadsheet workbook (Excel or ODS)",
    ),
    (rb"PK\x03\x04|PK\x05\x06", "a ZIP archive"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook (.xls)"),
    (rb"\x1f\x8b", "a gzip archive (or an R .rds file)"),
    (rb"BZh\d1AY", "a bzip2 archive"),
    (rb"\xfd7zXZ", "an xz archive"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive"),
    (rb"7z\xbc\xaf", "a 7-Zip archive"),
    (rb".{257}ustar[\0 ]", "a tar archive"),
    (rb"ARROW1|FEA1", "an Arrow (Feather) file"),
    (rb"%PDF-", "a PDF document"),
    (rb"SQLite format 3", "an SQLite database"),
    (rb"\{\\rtf", "a rich text (RTF) document"),
    (rb"(?:\xef\xbb\xbf)?\s*<(?i:!doctype|html|\?xml)", "an HTML or XML page"),
)


class Decoded(NamedTuple):
    utf8: bytes
    encoding: str | None = None  # None for UTF-8
    line: int = 1  # of the first byte that is not UTF-8
    certain: bool = True


def other_format(data: bytes) -> str | None:
    """What the file is, by its first bytes, if that is not plain text."""
    start = data[:4096]
    return next((name for mark, name in _SIGNATURES if re.match(mark, start, re.DOTALL)), None)


def refuse_placeholder(data: bytes) -> None:
    """Raise if the file holds nothing, or only points at its content."""
    if len(data) < 4096 and not data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise empty_file()
    if data.startswith(LFS_POINTER):
        raise Unreadable(
            "The file is a Git LFS pointer, not the data itself",
            "Run `git lfs pull`. In a workflow, give actions/checkout `lfs: true`.",
            1,
        )


def empty_file() -> Unreadable:
    return Unreadable("The file is empty", "Write it again: the export probably failed.")


def conflict_at(line: int) -> Unreadable:
    return Unreadable(
        "The file holds git merge conflict markers",
        "Keep the right side of each conflict, and delete the other side and the marker lines.",
        line,
    )


def decode(data: bytes, code_page: str | None = None) -> Decoded:
    """UTF-8 without a byte-order mark. `code_page` is for text that says nothing about itself."""
    if wide := _wide_encoding(data):
        try:
            return Decoded(data.decode(wide).removeprefix("\ufeff").encode(), wide[:6])
        except UnicodeDecodeError:
            raise Unreadable(
                f"The file is {wide[:6]} text, cut short or damaged", "Export it again as UTF-8."
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if (at := data.find(b"\0")) >= 0:
        raise Unreadable(
            "The file holds NUL bytes, so it is binary or damaged",
            "Export it again as UTF-8 text.",
            line_at(data, at),
        )
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        text = data.decode(code_page or "cp1252", "replace")
        certain = "\ufffd" not in text and (code_page is not None or _looks_western(data, text))
        name = code_page or ("Windows-1252" if certain else "a legacy code page")
        return Decoded(text.encode(), name, line_at(data, error.start), certain)
    return Decoded(data)


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n" if b"\n" in data else b"\r", 0, offset) + 1


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    unmarked = {
        "UTF-32-LE": rb"(?:[^\0]\0\0\0){4}",
        "UTF-32-BE": rb"(?:\0\0\0[^\0]){4}",
        "UTF-16-LE": rb"(?:[^\0]\0){4}",
        "UTF-16-BE": rb"(?:\0[^\0]){4}",
    }
    return next((name for name, pattern in unmarked.items() if re.match(pattern, data)), None)


def _looks_western(data: bytes, text: str) -> bool:
    """Windows-1252 text has lone accented letters; other code pages misread as runs or symbols."""
    partly_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]", data)
    usual_symbols = "\xa0\xb0\xb5\u2013\u2014\u2018\u2019\u201c\u201d\u20ac"
    odd = rf"[^\x00-\x7f]{{3}}|[^\x00-\x7f\xc0-\xff{usual_symbols}]"
    return not partly_utf8 and not re.search(odd, text)
