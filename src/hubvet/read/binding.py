"""Matching one file's column names to its dataset's shape."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import AS_OF, OUTPUT_TYPE
from hubvet.read.shape import OUTPUT_COLUMNS, Shape, near_misses
from hubvet.read.source import ColumnMap

_NO_NAME = re.compile(r"\s*|Unnamed: \d+|\.\.\.\d+")
_NEVER_FURTHER_COLUMNS = ("value", "oracle_value", *OUTPUT_COLUMNS)


class WhyUnexpected(Enum):
    UNNAMED = auto()
    TWICE = auto()
    NOT_ALLOWED = auto()
    NOT_IN_OTHER_FILES = auto()


class Binding(NamedTuple):
    """Keys are the shape's column names."""

    stored: dict[str, int]  # the column's position in the file
    in_path: dict[str, str]  # its name in the folders
    own_names: dict[str, str]  # what this file calls it
    missing: dict[str, str | None]  # with the near miss that stands in
    unexpected: dict[int, tuple[str, WhyUnexpected]]  # by position; folders come after columns
    key_is_whole: bool
    exchanged: tuple[str, str] | None = None  # two columns that have each other's names


def bind(
    stored_names: Sequence[str],
    path_names: Sequence[str],
    shape: Shape,
    columns: ColumnMap,
    model: TaskModel,
) -> Binding:
    in_file = [*stored_names, *(name for name in path_names if name not in stored_names)]
    names = [columns.rename.get(name, name) for name in in_file]
    supplied = {*columns.constants, *([OUTPUT_TYPE] if shape.sparse else [])}
    wanted = [name for name in shape.types if name in names or name not in supplied]
    near = near_misses([name for name in names if name not in columns.ignored], wanted, shape.date)
    spare = shape.spare_numbers
    if (
        shape.value not in names
        and spare in set(names) - columns.ignored
        and spare not in near.values()
    ):
        near.setdefault(shape.value, spare or "")
    meant = {other: name for name, other in near.items()}
    positions: dict[str, int] = {}
    unexpected: dict[int, tuple[str, WhyUnexpected]] = {}
    for position, name in enumerate(meant.get(name, name) for name in names):
        if in_file[position] in columns.ignored:
            continue
        why = _why_unexpected(name, positions, shape, model)
        if why:
            unexpected[position] = (in_file[position], why)
        positions.setdefault(name, position)
    own_names = {name: in_file[at] for name, at in positions.items() if name in shape.types}
    strays = {name for name, why in unexpected.values() if why is not WhyUnexpected.TWICE}
    return Binding(
        stored={name: at for name in own_names if (at := positions[name]) < len(stored_names)},
        in_path={name: folder for name, folder in own_names.items() if folder in path_names},
        own_names=own_names,
        missing={
            name: own_names.get(name)
            for name in shape.required
            if name not in names and name not in supplied
        },
        unexpected=unexpected,
        key_is_whole=not any(
            name not in shape.types and (name in model.task_ids or name == AS_OF) for name in strays
        ),
    )


def _why_unexpected(
    name: str, seen: dict[str, int], shape: Shape, model: TaskModel
) -> WhyUnexpected | None:
    if _NO_NAME.fullmatch(name):
        return WhyUnexpected.UNNAMED
    if name in seen:
        return WhyUnexpected.TWICE
    if name in shape.required:
        return None
    if not shape.declared and name not in shape.types and (name in model.task_ids or name == AS_OF):
        return WhyUnexpected.NOT_IN_OTHER_FILES
    is_further = shape.open and name not in _NEVER_FURTHER_COLUMNS
    allowed = is_further or (name in shape.key and name not in shape.forbidden)
    return None if allowed else WhyUnexpected.NOT_ALLOWED
