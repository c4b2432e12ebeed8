"""Which faults, or which of their cells, only follow from another."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.columnar.keys import joint_keys, locate
from hubvet.findings import Severity
from hubvet.rule_api.causes import causes_of
from hubvet.rule_api.faults import Cells, Fault, Gravity, size_of


class Verdict(NamedTuple):
    """What the findings of one rule in one dataset may have in common."""

    rule: str
    dataset: str | None  # None where other datasets may be the cause
    new: bool
    severity: Severity
    blocking: bool
    is_excused: bool  # allowed or accepted, and so a notice
    has_cells: bool  # it can say which series and dates it is about
    causes: frozenset[str]  # rules that could explain it with no cells to compare


class Cause(NamedTuple):
    """Cells that a fault accounts for."""

    verdict: Verdict
    cells: Cells
    coordinates: frozenset[str]  # the dataset's columns that tell series and dates apart


def _may_explain(cause: Verdict, effect: Verdict) -> bool:
    is_near = None in (cause.dataset, effect.dataset) or cause.dataset == effect.dataset
    return is_near and (cause.new or not effect.new)


def _is_as_grave(cause: Verdict, effect: Verdict) -> bool:
    return cause.severity.rank <= effect.severity.rank


def explains_all(cause: Verdict, effect: Verdict) -> bool:
    """For two of which one, at least, can't say its cells."""
    if cause.rule not in effect.causes or (cause.has_cells and effect.has_cells):
        return False
    # An old error, or one under --fail-on never, would block too.
    blocks = cause.blocking or cause.severity is Severity.ERROR
    is_enough = blocks or not (effect.has_cells or cause.is_excused)
    return is_enough and _may_explain(cause, effect) and _is_as_grave(cause, effect)


def fitting(shown: Iterable[Cause], rule: str, fault: Gravity, verdict: Verdict) -> list[Cause]:
    """Those that may stand for a rule's fault, on their own cells."""
    return [
        # A plugin's fault may name fewer columns than its cause does.
        cause._replace(coordinates=frozenset()) if fault.hidden_by else cause
        for cause in shown
        if cause.verdict.rule in (*causes_of(rule), *fault.hidden_by)
        and _may_explain(cause.verdict, verdict)
        and (cause.verdict.is_excused or _is_as_grave(cause.verdict, verdict))
    ]


def is_covered(cells: Cells, causes: Iterable[Cause]) -> Mask:
    """Per row. One date of a series doesn't cover the series, nor one series a target."""
    found = np.zeros(size_of(cells), bool)
    for _, theirs, coordinates in causes:
        if coordinates & set(theirs) <= set(cells):
            shared = [(cells[n].merged(), theirs[n].merged()) for n in theirs if n in cells]
            found |= locate(*joint_keys(shared, (len(found), size_of(theirs)))) >= 0
    return found


def unexplained(fault: Fault, causes: Sequence[Cause]) -> Fault | None:
    """What is left of a fault. A part is explained if most of its evidence is."""
    if not causes or not fault.cells:
        return fault
    size = size_of(fault.cells)
    cells, parts = fault.evidence or (fault.cells, np.arange(size))
    covered = is_covered(cells, causes)
    if parts is None:
        return None if 2 * covered.sum() > len(covered) else fault
    is_left = 2 * np.bincount(parts, covered, size) <= np.bincount(parts, minlength=size)
    if not is_left.any():
        return None
    if is_left.all() or fault.narrowed is None:
        return fault
    return fault.narrowed(np.flatnonzero(is_left))
