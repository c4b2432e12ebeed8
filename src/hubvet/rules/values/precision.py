"""Values that have been rounded."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.columnar.statistics import decimals, median
from hubvet.common.wording import amount, listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.findings import Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, report

_HISTORY = 26
_PROOF = 12  # as the logarithm of the odds against chance
_NOTABLE_SHARE = 0.005


@rule(
    "precision-lost",
    "warning",
    "Values that had decimals are rounded, or counts are rounded to tens.",
    "It looks at the values that a change adds or revises, and needs enough of them to rule out "
    "chance. Rounding that keeps decimals, and is finer than half a percent of a typical value, "
    "is a notice.",
    example="The base has 0.0312 and 0.0298, and the change makes both 0.03.",
    fix="Export the values with all their digits: a spreadsheet saves them as it shows them.",
)
def precision_lost(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        changed = np.where(panel.is_added | panel.is_revised, panel.new, np.nan)
        last = np.where(np.arange(len(changed))[:, None] > panel.last_old, changed, np.nan)
        for values in (changed, last):
            if faults := list(_rounding(panel, values)):
                yield from faults
                break


def _rounding(panel: Panel, values: Floats) -> Iterator[Outcome]:
    periods, series = np.nonzero(np.abs(values) > 0)
    if not len(series):
        return
    digits = decimals(values[periods, series]).max()
    recent = panel.old[: panel.last_old + 1][-_HISTORY:]
    had = decimals(recent)
    # How often each series was that round before: lately, or on the base's last date alone.
    chance = ((had <= digits).sum(axis=0) + 0.5) / (np.count_nonzero(~np.isnan(had), axis=0) + 0.5)
    is_habit = not (had[-1] > digits).any() and not (panel.is_revised & (np.abs(values) > 0)).any()
    if is_habit or -np.log(chance[series]).sum() < _PROOF / panel.sensitivity:
        return
    step = 10.0**-digits
    is_notable = digits <= 0 or step > _NOTABLE_SHARE * median(np.abs(recent[recent != 0]))
    losses = np.where(np.isnan(values), -1, np.nan_to_num(np.abs(values - panel.old)))
    order = np.argsort(-losses.max(axis=0), kind="stable").tolist()
    suspects = [
        Suspect(column, int(np.argmax(losses[:, column])), "")
        for column in order
        if column in series
    ]
    yield from report(
        panel,
        suspects,
        "Export the values with all their digits: a spreadsheet saves them as it shows them.",
        say=lambda panel, named: (
            f"{len(series):,} values are rounded to the nearest {amount(step)}, where the base has "
            f"more digits: {listing((panel.name(suspect.series) for suspect in named), 3)}"
        ),
        hidden_by=("scale-shift",),
        at_most=None if is_notable else Severity.NOTICE,
    )
