"""Whether the base already had a fault: the same rule on the same key and value, no more often."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hubvet.datasets.arrays import Ints, Mask
from hubvet.datasets.dataset import Dataset
from hubvet.datasets.frame import Frame
from hubvet.datasets.keys import joint_keys, pair
from hubvet.datasets.shape import Shape
from hubvet.engine.assessment import Assessment
from hubvet.lazy import lazy
from hubvet.rows.presence import absent_from
from hubvet.rows.survey import Survey
from hubvet.rules.declaration import Fault, RowFault, Rule, Scope
from hubvet.trees.revisions import Revisions

_MOST_VALUES_EXCUSED = 2_000


@dataclass
class Precedent:
    """The base's counterpart of a subject. It is read and checked only if the head has a fault."""

    load: Callable[[], object | None]
    dataset: tuple[Survey, Dataset] | None = None

    @lazy
    def assessment(self) -> Assessment | None:
        subject = self.load()
        return None if subject is None else Assessment(subject)

    def outcomes(self, rule: Rule, scope: Scope) -> Iterable[object]:
        return self.assessment.outcomes(rule, scope) if self.assessment else ()


def new_faults(
    faults: Sequence[Fault],
    rule: Rule,
    scope: Scope,
    precedents: Sequence[Precedent],
    revisions: Revisions,
) -> list[bool]:
    """For each fault, whether it is new. A file that was moved keeps its faults."""

    def signature(fault: Fault, path: str | None) -> tuple[object, ...]:
        return (
            path,
            fault.column,
            fault.json_path,
            fault.message if fault.cause is None else fault.cause,
        )

    if not faults or not precedents:
        return [True] * len(faults)
    before: dict[tuple[object, ...], list[int]] = {}
    for old in (o for precedent in precedents for o in precedent.outcomes(rule, scope)):
        if isinstance(old, Fault):
            moved = scope is not Scope.HUB and old.path and not revisions.head.exists(old.path)
            before.setdefault(signature(old, None if moved else old.path), []).append(old.copies)
    verdicts = []
    for fault in faults:
        copies = before.get(signature(fault, fault.path)) or before.get(signature(fault, None))
        is_changed = fault.new_if_changed and revisions.changed(fault.path or "")
        verdicts.append(fault.always_new or is_changed or not copies or copies.pop() < fault.copies)
    return verdicts


def new_rows(
    fault: RowFault,
    frame: Frame,
    shape: Shape,
    rule: Rule,
    scope: Scope,
    precedents: Sequence[Precedent],
) -> Mask:
    """For each of the fault's rows, whether it is new."""
    is_new = np.ones(len(fault.rows), bool)
    for precedent in precedents:
        for old in precedent.outcomes(rule, scope):
            if isinstance(old, RowFault) and precedent.assessment and is_new.any():
                base = precedent.assessment.subject
                if _role(old.column, base.shape) == _role(fault.column, shape):
                    pending = np.flatnonzero(is_new)
                    is_new[pending] = ~_had(
                        fault, pending, frame, shape, old, base.frame, base.shape
                    )
        if fault.tolerated and fault.column and precedent.dataset and is_new.any():
            labels = frame.labels[fault.column].take(fault.rows)
            is_new &= ~labels.spread(labels.is_in(_held(fault, frame, is_new, *precedent.dataset)))
    return is_new


def _role(column: str | None, shape: Shape) -> str | None:
    """Datasets may name their date column differently."""
    return "\0date" if column == shape.date else column


def _identity(fault: RowFault, frame: Frame, shape: Shape) -> dict[str | None, str]:
    columns = fault.identity or (*shape.key, *filter(None, [fault.column]))
    return {_role(name, shape): name for name in columns if name not in frame.absent}


def _had(
    fault: RowFault,
    pending: Ints,
    frame: Frame,
    shape: Shape,
    old: RowFault,
    old_frame: Frame,
    old_shape: Shape,
) -> Mask:
    ours, theirs = _identity(fault, frame, shape), _identity(old, old_frame, old_shape)
    rows = fault.rows[pending]
    columns = [
        (frame.cells(name, rows), old_frame.cells(theirs[role], old.rows))
        for role, name in ours.items()
        if role in theirs
    ]
    partners = pair(*joint_keys(columns, (len(rows), len(old.rows))))
    had: Mask = partners >= 0
    if fault.degree is not None and old.degree is not None:
        had &= np.asarray(fault.degree)[pending] <= np.asarray(old.degree)[partners]
    return had


def _held(fault: RowFault, frame: Frame, is_new: Mask, survey: Survey, old: Dataset) -> list[str]:
    """The offending values that the base held, although its config lacked them too."""
    column, model = fault.column or "", old.hub.model
    if column not in old.shape.unit or column not in model.task_ids or fault.tolerated is None:
        return []
    labels = frame.labels[column].take(fault.rows[is_new])
    values = set(labels.values.filter(labels.used())[:_MOST_VALUES_EXCUSED].to_pylist())
    values -= set(model.masks(column))
    unknown_before = survey.once(
        (old, column, frozenset(values)), lambda: values - absent_from(survey, old, column, values)
    )
    return sorted(filter(fault.tolerated, unknown_before))
