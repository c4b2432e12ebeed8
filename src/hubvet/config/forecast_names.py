"""What the name of a forecast file says."""

import posixpath
import re
from typing import NamedTuple

from hubvet.config.admin import FORMATS, METADATA_FOLDER

_PART = r"[A-Za-z0-9_]+"
_CODECS = "snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2"
ROUND_ID = re.compile(rf"\d{{4}}-\d\d-\d\d|{_PART}", re.ASCII)
_NAME = re.compile(
    rf"({ROUND_ID.pattern})-({_PART}-{_PART})(?:\.(?:{_CODECS}))?\.(\w+|csv\.gz|csv\.zip)",
    re.ASCII,
)
MODEL_ID = re.compile(rf"{_PART}-{_PART}")
ZIPPED_FORMATS = ("csv.gz", "csv.zip")


class FileName(NamedTuple):
    round_id: str
    model: str


def parse_name(path: str) -> FileName | None:
    found = _NAME.fullmatch(path.rpartition("/")[2])
    return FileName(found[1], found[2]) if found else None


def extension(path: str) -> str:
    name = path.rpartition("/")[2]
    zipped = next((ending for ending in ZIPPED_FORMATS if name.endswith(f".{ending}")), None)
    return zipped or (name.rpartition(".")[2] if "." in name else "")


def model_of(path: str) -> str | None:
    """Of a forecast in its model's folder, or of metadata."""
    folder, name = posixpath.split(path)
    if folder == METADATA_FOLDER:
        return posixpath.splitext(name)[0]
    named = parse_name(path)
    return named.model if named and named.model == posixpath.basename(folder) else None


def looks_like_forecast(path: str) -> bool:
    return parse_name(path) is not None and extension(path) in (*FORMATS, *ZIPPED_FORMATS)


def is_submitted(path: str) -> bool:
    """As against the notes and git's own files that may lie among submissions."""
    return "README" not in path and not path.endswith(
        ("/.gitkeep", "/.gitignore", "/.gitattributes")
    )
