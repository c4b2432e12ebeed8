"""Which faults, or which of their cells, only follow from another."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.columnar.keys import joint_keys, locate
from hubvet.columnar.labels import Labels
from hubvet.findings import Severity
from hubvet.rule_api.causes import causes_of
from hubvet.rule_api.faults import Cells, Fault, Grading, size_of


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
    """An old fault hides nothing new, and one dataset's fault hides nothing in another."""
    is_same_dataset = None in (cause.dataset, effect.dataset) or cause.dataset == effect.dataset
    hides_something_new = effect.new and not cause.new
    return is_same_dataset and not hides_something_new


def _is_as_grave(cause: Verdict, effect: Verdict) -> bool:
    return cause.severity.rank <= effect.severity.rank


def explains_all(cause: Verdict, effect: Verdict) -> bool:
    """Whether a cause hides a whole finding, where one of the two can't say its cells.

    A date that can't be read explains why Ohio seems to lack the new week.
    """
    can_compare_cells = cause.has_cells and effect.has_cells
    if can_compare_cells or cause.rule not in effect.causes:
        return False
    if not _may_explain(cause, effect) or not _is_as_grave(cause, effect):
        return False
    # The author must mend an error, and then sees what it hid. Under --fail-on never, too.
    must_be_mended = cause.blocking or cause.severity is Severity.ERROR
    # A mere warning may stay for good, so it hides only what is as vague as itself.
    is_as_vague = not effect.has_cells and not cause.is_excused
    return must_be_mended or is_as_vague


def fitting(shown: Iterable[Cause], rule: str, fault: Grading, verdict: Verdict) -> list[Cause]:
    """The causes that may hide a rule's fault on their own cells.

    Ohio's slipped dates explain Ohio's odd value, and still do once they are allowed.
    """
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
    alike: dict[tuple[str, ...], list[Cells]] = {}
    for _, theirs, coordinates in causes:
        if coordinates & set(theirs) <= set(cells):
            alike.setdefault(tuple(name for name in theirs if name in cells), []).append(theirs)
    found = np.zeros(size_of(cells), bool)
    for names, every in alike.items():
        shared = [(cells[n].merged(), Labels.concat([c[n] for c in every]).merged()) for n in names]
        found |= locate(*joint_keys(shared, (len(found), sum(map(size_of, every))))) >= 0
    return found


def unexplained(fault: Fault, causes: Sequence[Cause]) -> Fault | None:
    """What is left of a fault. Each of its parts goes if over half of its evidence is covered.

    Ohio's tenfold history is explained if most of those values are over the maximum.
    """
    if not causes or not fault.cells:
        return fault
    size = size_of(fault.cells)
    evidence, parts = fault.evidence or (fault.cells, np.arange(size))
    covered = is_covered(evidence, causes)
    if parts is None:
        is_mostly_covered = covered.sum() > len(covered) / 2
        return None if is_mostly_covered else fault
    values_of_part = np.bincount(parts, minlength=size)
    covered_of_part = np.bincount(parts, covered, size)
    is_left = covered_of_part <= values_of_part / 2
    if not is_left.any():
        return None
    if is_left.all() or fault.narrowed is None:
        return fault
    return fault.narrowed(np.flatnonzero(is_left))
