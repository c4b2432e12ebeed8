"""A key column that has lost its values, so that different rows seem to be copies."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, differ, either
from hubvet.columnar.keys import group_by
from hubvet.columnar.labels import Labels
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import AS_OF
from hubvet.read.shape import Shape
from hubvet.rows.duplicates import Duplicates

_FEWEST_REPEATS = 3
_MANY_COPIES = 5  # a file may have far fewer places than tasks.json lists
_BEYOND_A_REVISION = 0.25  # of a value. Two versions of one row are closer


class Collapse(NamedTuple):
    column: str
    rows: Ints  # all that share a key
    copies: int  # of a typical key


def find_collapse(
    labels: Mapping[str, Labels],
    values: Floats,
    duplicates: Duplicates,
    shape: Shape,
    model: TaskModel,
) -> Collapse | None:
    surplus, first, _ = duplicates
    if len(surplus) < _FEWEST_REPEATS:
        return None
    rows = either(len(values), surplus, first)
    sizes = np.unique(first, return_counts=True)[1] + 1
    copies = int(np.median(sizes))
    is_nonzero = np.abs(values[surplus]) + np.abs(values[first]) > 0
    is_apart = differ(values[surplus], values[first], _BEYOND_A_REVISION) & is_nonzero
    are_unrelated = is_apart.sum() > is_nonzero.sum() / 2

    def could_be(column: str) -> bool:
        if column == AS_OF:
            # Snapshots repeat each other, and the later a date is, the fewer of them have it.
            return len(np.unique(sizes)) >= _FEWEST_REPEATS
        if column == shape.date or column not in model.task_ids:
            return bool(are_unrelated and copies >= _FEWEST_REPEATS)
        known = len(model.known(column))
        return bool(are_unrelated and min(known / 2, _MANY_COPIES) <= copies <= known)

    # Places and targets first: the rows of one new week have one date, too.
    for column in dict.fromkeys((*shape.series_columns, *shape.key)):
        if could_be(column) and _has_one_value(labels, shape, column, rows):
            return Collapse(column, rows, copies)
    return None


def _has_one_value(labels: Mapping[str, Labels], shape: Shape, column: str, rows: Ints) -> bool:
    """In the rows, and in all others that agree with one of them in the rest of the key."""
    size = len(labels[column].codes)
    rest = group_by((labels[name] for name in shape.key if name != column), size).codes
    alike = np.flatnonzero(np.isin(rest, rest[rows]))
    return int(labels[column].take(alike).used().sum()) == 1
