"""Values that a change takes out of tasks.json. Their rows stay valid while it is judged."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hubvet.common.similar import Speller
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import OUTPUT_TYPE, ColumnType


class Retired(NamedTuple):
    """Values of one task ID, or output types, that one target has lost."""

    target_keys: Mapping[str, str]
    column: str
    values: frozenset[str]


def _values_by_target(model: TaskModel, column: str) -> dict[tuple[tuple[str, str], ...], set[str]]:
    found: dict[tuple[tuple[str, str], ...], set[str]] = {}
    for task in model.tasks:
        values = task.outputs if column == OUTPUT_TYPE else task.values[column]
        found.setdefault(tuple(task.target_keys.items()), set()).update(filter(None, values))
    return found


def find_retired(head: TaskModel, base: TaskModel) -> list[Retired]:
    """Dates aside. A value that gives way to a near miss of it is respelt, not retired."""
    retired = []
    shared = (name for name in base.task_ids if name in head.task_ids)
    for column in (*shared, OUTPUT_TYPE):
        if base.task_ids.get(column) is ColumnType.DATE:
            continue
        newcomers = Speller(set(head.known(column)) - set(base.known(column)))
        remaining = _values_by_target(head, column)
        for target, values in _values_by_target(base, column).items():
            if target in remaining:
                values = values - remaining[target]
            elif column in base.target_columns:
                values = values - set(head.known(column))
            else:
                continue
            if gone := frozenset(text for text in values if not newcomers.is_near_miss(text)):
                retired.append(Retired(dict(target), column, gone))
    return retired


def with_retired(head: TaskModel, base: TaskModel, retired: Sequence[Retired]) -> TaskModel:
    """The head's model, allowing the retired values as the base's did."""
    tasks = list(head.tasks)
    for entry in retired:
        for old in (task for task in base.tasks if task.target_keys == entry.target_keys):
            listed = old.outputs if entry.column == OUTPUT_TYPE else old.values[entry.column]
            if not entry.values.isdisjoint(listed):
                values = {name: old.values.get(name, frozenset([None])) for name in head.task_ids}
                tasks.append(replace(old, values=values))
    model = copy.copy(head)
    model.adopt(tasks)
    return model
