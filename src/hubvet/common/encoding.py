"""Turning a saved text file into UTF-8, and recognising files that are something else."""

import codecs
import re
from typing import NamedTuple

from hubvet.errors import Unreadable

LFS_POINTER = b"version https://git-lfs.github.com/spec/v1"
CONFLICT_MARKER = r"(?:<{7}|={7}|>{7}|\|{7})(?:[ \r\n]|$)"

_LATIN_CODE_PAGES = ("cp1250", "cp1252", "cp1254", "cp1257")
_UTF8_LETTER = re.compile(rb"[A-Za-z][\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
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
    fault: str | None = None  # None for UTF-8
    line: int = 1  # of the first byte that is not UTF-8
    certain: bool = True  # no other reading is likely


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
            "Run `git lfs pull`. If the file is not meant for LFS, commit the data itself.",
            1,
        )


def empty_file() -> Unreadable:
    return Unreadable("The file is empty", "Write it again: the export probably failed.")


def conflict_at(line: int) -> Unreadable:
    return Unreadable(
        "The file holds git merge conflict markers",
        "Delete the marker lines. Keep what either side adds, and of two versions the right one.",
        line,
    )


def decode(data: bytes, code_page: str | None = None) -> Decoded:
    """UTF-8 without a byte-order mark. `code_page` is for text that says nothing about itself."""
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide).removeprefix("\ufeff")
            return Decoded(text.encode(), f"The file is saved as {wide[:6]}, not UTF-8")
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
        return _decode_lines(data, code_page, error.start)
    return Decoded(data)


def _decode_lines(data: bytes, code_page: str | None, first_fault: int) -> Decoded:
    """Only the lines that aren't UTF-8 are taken to be in a code page."""
    lines = data.splitlines(keepends=True)
    wide = {at: line for at, line in enumerate(lines) if not line.isascii()}
    odd = {at: line for at, line in wide.items() if not _is_utf8(line)}
    for at, line in odd.items():
        lines[at] = _decode_line(line, code_page or "cp1252").encode()
    misread = b"".join(lines[at] for at in odd).decode()
    foreign = b"".join(odd.values())
    is_mixed = len(odd) < len(wide) or bool(_UTF8_LETTER.search(foreign))
    is_plain = code_page is not None or (not is_mixed and _has_one_reading(foreign, misread))
    if len(odd) == 1:
        fault = f"The byte 0x{data[first_fault]:02X} on this line is not UTF-8"
    elif is_mixed:
        fault = f"{len(odd):,} lines are not UTF-8, though others are"
    else:
        fault = "The file is saved in a legacy code page, not UTF-8"
    certain = is_plain and "\ufffd" not in misread
    return Decoded(b"".join(lines), fault, line_at(data, first_fault), certain)


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_line(line: bytes, code_page: str) -> str:
    """A line may itself be partly UTF-8, unless the code page has letters of several bytes."""
    is_single_byte = len(bytes(range(128, 256)).decode(code_page, "replace")) == 128
    if not is_single_byte or not _UTF8_LETTER.search(line):
        return line.decode(code_page, "replace")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode(errors="surrogateescape").decode(code_page, "replace"),
        line.decode(errors="surrogateescape"),
    )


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


def _has_one_reading(data: bytes, text: str) -> bool:
    """Latin text has lone accented letters, and some of those are alike in all its code pages."""
    usual_symbols = "\xa0\xb0\xb5\u2013\u2014\u2018\u2019\u201c\u201d\u20ac"
    odd = rf"[^\x00-\x7f]{{3}}|[^\x00-\x7f\xc0-\xff{usual_symbols}]"
    is_alike = all(data.decode(page, "replace") == text for page in _LATIN_CODE_PAGES)
    return is_alike and not re.search(odd, text)
