"""Hive-style column=value folders."""

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from hubvet.common import limits
from hubvet.common.dates import iso_date, respell_dates
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import ColumnType, spelling

MISSING_PARTITION = "__HIVE_DEFAULT_PARTITION__"

_DISTINCT_VALUES = 16_384
_PATTERNS = {
    ColumnType.INTEGER: r"-?[0-9]{1,18}",
    ColumnType.DOUBLE: r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?",
    ColumnType.LOGICAL: r"(?i:true|false)",
}


class Partition(NamedTuple):
    values: dict[str, str | None]
    malformed: tuple[str, ...] = ()  # folder names


@lru_cache(maxsize=limits.FILES)
def parse_partition(folders: str) -> Partition:
    """A folder without "=" is no partition, and no fault."""
    values: dict[str, str | None] = {}
    malformed: tuple[str, ...] = ()
    for folder in folders.split("/"):
        if "=" in folder:
            name, value = _parse_folder(folder)
            if name and name not in values:
                values[name] = value
            else:
                malformed += (folder,)
    return Partition(values, malformed)


@lru_cache(maxsize=_DISTINCT_VALUES)
def _parse_folder(folder: str) -> tuple[str, str | None]:
    """The name is empty if the folder is malformed."""
    try:
        name, value = (unquote(half.encode(), errors="strict") for half in folder.split("="))
    except ValueError:
        return "", None
    return name if value else "", None if value == MISSING_PARTITION else value


@lru_cache(maxsize=_DISTINCT_VALUES)
def has_type(value: str | None, due: ColumnType) -> bool:
    if value is None or due is ColumnType.TEXT:
        return True
    return bool(iso_date(value) if due is ColumnType.DATE else re.fullmatch(_PATTERNS[due], value))


@lru_cache(maxsize=_DISTINCT_VALUES)
def partition_spelling(value: str | None, due: ColumnType) -> str | None:
    """As the same value would be spelt in a file."""
    if value is not None and due is ColumnType.DATE:
        return value if iso_date(value) else respell_dates([value])[0] or value
    if value is None or due is ColumnType.TEXT or not has_type(value, due):
        return value
    return value.upper() if due is ColumnType.LOGICAL else spelling(value, due)


def code_meant(model: TaskModel, task_id: str, text: str) -> str | None:
    """The value of a task ID that a look-up table's cell stands for."""
    respelling = model.speller(task_id).respell(text)
    return respelling.meant if respelling else partition_spelling(text, model.task_ids[task_id])
