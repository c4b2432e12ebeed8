"""Findings that the snapshots lift. Each stays as a notice that names them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.common.wording import listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.findings import Severity
from hubvet.rows.recent import RECENT_SNAPSHOTS
from hubvet.rule_api import Fault


def held_by_snapshots(diff: DatasetDiff, rows: KeyedRows, wanted: Mask) -> tuple[Mask, list[str]]:
    """Of the wanted rows, those whose new value the last snapshots mostly held, and which did."""
    found = np.zeros(rows.size, bool)
    snapshots: set[str] = set()
    for panel in diff.panels:
        is_held = wanted & panel.is_at(rows, panel.proof.is_held)
        snapshots.update(panel.witnesses(panel.series_of(rows.where(is_held))))
        found |= is_held
    return found, sorted(snapshots)


def as_lifted(fault: Fault, snapshots: Sequence[str]) -> Fault:
    noun = "snapshots" if len(snapshots) > 1 else "snapshot"
    narrowed = fault.narrowed
    return replace(
        fault,
        message=f"{fault.message}. This is taken for a repair, because the {noun} "
        f"{listing(snapshots, RECENT_SNAPSHOTS)} held the new values",
        hint="Nothing needs doing, unless it is those snapshots that were wrong.",
        at_most=Severity.NOTICE,
        narrowed=narrowed and (lambda picks: as_lifted(narrowed(picks), snapshots)),
    )
