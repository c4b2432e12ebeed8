"""Which rows the [[accept]] entries of hubvet.toml cover."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hubvet.columnar.arrays import Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.common.wording import visible
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.config.settings import Accepted
from hubvet.config.types import ColumnType, Kind, spelling
from hubvet.judge.inheritance import FaultyRows
from hubvet.judge.policy import Policy
from hubvet.rule_api.declaration import Rule, UnusedEntries
from hubvet.rule_api.faults import Fault


def covered(entry: Accepted, cells: Mapping[str, Labels], size: int) -> Mask:
    """An entry covers nothing if it names a column that the fault is not about."""
    found = np.ones(size, bool)
    for name, value in entry.where.items():
        if name not in cells:
            return np.zeros(size, bool)
        found &= cells[name].equal_to(spelling(value, ColumnType.TEXT))
    return found


def split_fault(entries: Sequence[Accepted], fault: Fault) -> list[tuple[Fault, list[Accepted]]]:
    """The part of a fault that the entries cover, with those that do, and the part that is left."""
    if not entries:
        return [(fault, [])]
    size = max((len(labels.codes) for labels in fault.cells.values()), default=1)
    cells = {**fault.cells, "path": Labels.constant(visible(fault.path or ""), size)}
    masks = [covered(entry, cells, size) for entry in entries]
    used = [entry for entry, mask in zip(entries, masks, strict=True) if mask.any()]
    is_covered = np.logical_or.reduce(masks)
    if is_covered.all():
        return [(fault, used)]
    if not used or fault.narrowed is None:
        return [(fault, [])]
    accepted, left = (fault.narrowed(np.flatnonzero(own)) for own in (is_covered, ~is_covered))
    return [(left, []), (accepted, used)]


def split_rows(
    entries: Sequence[Accepted], head: FaultyRows
) -> Iterator[tuple[Ints, list[Accepted]]]:
    """The rows that each entry covers, then those that none does."""
    rows, frame = head.rows, head.subject.frame
    for entry in entries:
        names = set(entry.where) & {*frame.labels, frame.value_column}
        cells = {name: frame.cells(name, rows) for name in names if len(rows)}
        if "path" in entry.where and len(rows):
            paths = [
                Labels.constant(visible(p.path), len(own)) for p, _, own in frame.by_part(rows)
            ]
            cells["path"] = Labels.concat(paths)
        is_covered = covered(entry, cells, len(rows))
        yield rows[is_covered], [entry]
        rows = rows[~is_covered]
    yield rows, []


def unused_entries(
    policy: Policy, used: Sequence[Accepted], is_whole: bool, compared: bool
) -> UnusedEntries:
    """Entries that matched nothing, although the run looked wherever they could match."""

    def could_match(rule: Rule) -> bool:
        is_about_changes = DatasetDiff in rule.checks or Comparison in rule.checks
        return compared if is_about_changes else is_whole and rule.kinds != (Kind.SUBMISSION,)

    entries = (entry for entry in policy.settings.accept if entry.rule in policy.rules)
    return UnusedEntries(
        [e for e in entries if e not in used and could_match(policy.rules[e.rule])]
    )
