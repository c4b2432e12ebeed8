"""Which model tasks each row belongs to, worked out once per distinct combination."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Ints, Mask, positions, texts
from hubvet.columnar.keys import Groups, Keys, group, pack
from hubvet.columnar.labels import Labels, repeated
from hubvet.config.tasks.model import TargetTask, TaskModel
from hubvet.config.types import OUTPUT_TYPE

# Stands for a mask where the target or output type is unknown, and nothing more can be said.
UNDECIDED = -1

TaskSet = tuple[TargetTask, ...]


@dataclass(eq=False)
class Classes:
    """A column's values, merged where the same tasks allow them."""

    labels: Labels
    of_value: Ints  # each distinct value's class
    masks: list[int]  # per class
    known: Mask  # per distinct value

    @cached_property
    def keys(self) -> Keys:
        if len(self.masks) == 1:
            return Keys(repeated(0, len(self.labels.codes)), 1)
        return Keys(self.labels.spread(self.of_value), len(self.masks))


class Classifier:
    def __init__(self, model: TaskModel, column: str, unknown_mask: int | None = None) -> None:
        masks = model.masks(column)
        if unknown_mask is None:
            decisive = column == OUTPUT_TYPE or column in model.target_columns
            unknown_mask = UNDECIDED if decisive else model.everything
        in_order = [*(mask or UNDECIDED for mask in masks.values()), unknown_mask]
        numbering = {mask: number for number, mask in enumerate(dict.fromkeys(in_order))}
        self._places = {value: place for place, value in enumerate(masks)}
        self._class_masks = list(numbering)
        self._classes = np.array([numbering[mask] for mask in in_order], np.int32)

    def classify(self, labels: Labels) -> Classes:
        if len(labels.values) <= len(self._places):
            # Arrow would hash every configured value again, for each file of a dataset.
            places = np.array([self._places.get(v, -1) for v in labels.values.to_pylist()], int)
        else:
            places = positions(labels.values, texts(self._places))
        places = np.where(labels.sound, places, -1)
        classes = self._classes[places]
        groups = group(Keys(classes, len(self._class_masks)))
        masks = [self._class_masks[index] for index in classes[groups.first_rows].tolist()]
        return Classes(labels, groups.codes, masks, places >= 0)


class Match(NamedTuple):
    model: TaskModel
    groups: Groups
    masks: list[int]  # per group

    @classmethod
    def of(cls, model: TaskModel, columns: Sequence[Classes], size: int) -> "Match":
        # Within one round, most of a column's classes come to the same tasks.
        shared = reduce(_both, (c.masks[0] for c in columns if len(c.masks) == 1), model.everything)
        varying = []
        for column in columns:
            narrowed = {_both(shared, mask) for mask in column.masks}
            if len(narrowed) == 1:
                shared = narrowed.pop()
            else:
                varying.append(column)
        groups = group(pack([column.keys for column in varying], size))
        per_column = [
            [column.masks[code] for code in column.keys.codes[groups.first_rows].tolist()]
            for column in varying
        ]
        everything = [shared] * len(groups.first_rows)
        masks = [reduce(_both, masks) for masks in zip(everything, *per_column, strict=True)]
        return cls(model, groups, masks)

    def narrowed(self, column: Classes) -> "Match":
        """Narrower where the column's value allows. Where it allows no task, as before."""
        groups = group(pack([self.groups.keys, column.keys], len(self.groups.codes)))
        first = groups.first_rows
        pairs = zip(
            self.groups.codes[first].tolist(), column.keys.codes[first].tolist(), strict=True
        )
        masks = [
            _both(self.masks[ours], column.masks[theirs]) or self.masks[ours]
            for ours, theirs in pairs
        ]
        return Match(self.model, groups, masks)

    def _members(self, mask: int) -> TaskSet:
        return () if mask == UNDECIDED else self.model.members(mask)

    def tasks(self, row: int) -> TaskSet:
        return self._members(self.masks[int(self.groups.codes[row])])

    def per_group(self, measure: Callable[[TaskSet], float | bool]) -> np.ndarray:
        measured = {mask: measure(self._members(mask)) for mask in set(self.masks)}
        return np.array([measured[mask] for mask in self.masks])

    def spread(self, per_group: np.ndarray) -> np.ndarray:
        if len(per_group) and (per_group == per_group[0]).all():
            return np.broadcast_to(per_group[:1], len(self.groups.codes))
        return per_group.take(self.groups.codes)

    def rows_in(self, groups: Mask) -> Ints:
        return np.flatnonzero(self.spread(groups)) if groups.any() else NO_ROWS

    def rows_where(self, test: Callable[[TaskSet], bool]) -> Ints:
        """Among the rows that belong to some task."""
        return self.rows_in(self.per_group(lambda tasks: bool(tasks) and test(tasks)))

    def unmatched_rows(self) -> Ints:
        return self.rows_in(np.array([mask == 0 for mask in self.masks], bool))


def _both(first: int, second: int) -> int:
    return UNDECIDED if UNDECIDED in (first, second) else first & second
