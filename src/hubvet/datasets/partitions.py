"""Hive-style column=value folders."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from hubvet.hub.types import ColumnType, iso_date, spelling

MISSING_PARTITION = "__HIVE_DEFAULT_PARTITION__"

_PATTERNS = {
    ColumnType.INTEGER: r"-?[0-9]{1,18}",
    ColumnType.DOUBLE: r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?",
    ColumnType.LOGICAL: r"(?i:true|false)",
}


class Partition(NamedTuple):
    values: dict[str, str | None]
    malformed: tuple[str, ...] = ()  # folder names


def parse_partition(folders: str) -> Partition:
    """A folder without "=" is no partition, and no fault."""
    values: dict[str, str | None] = {}
    malformed = []
    for folder in folders.split("/"):
        if "=" not in folder:
            continue
        name, _, value = folder.partition("=")
        try:
            folder.encode()
            name, value = unquote(name, errors="strict"), unquote(value, errors="strict")
        except UnicodeError:
            name = ""
        if not name or not value or name in values or folder.count("=") > 1:
            malformed.append(folder)
        else:
            values[name] = None if value == MISSING_PARTITION else value
    return Partition(values, tuple(malformed))


def has_type(value: str | None, due: ColumnType) -> bool:
    if value is None or due is ColumnType.TEXT:
        return True
    return bool(iso_date(value) if due is ColumnType.DATE else re.fullmatch(_PATTERNS[due], value))


def partition_spelling(value: str | None, due: ColumnType) -> str | None:
    """As the same value would be spelt in a file."""
    if value is None or due in (ColumnType.TEXT, ColumnType.DATE) or not has_type(value, due):
        return value
    return value.upper() if due is ColumnType.LOGICAL else spelling(value, due)
