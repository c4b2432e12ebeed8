"""Values that have been rounded."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import amount
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.feed.rounding import Rounding, find_rounding
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, notice_if, report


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
        if rounding := find_rounding(panel):
            yield from _report(panel, rounding)


def _report(panel: Panel, rounding: Rounding) -> Iterator[Outcome]:
    losses = np.where(rounding.is_rounded, np.nan_to_num(np.abs(panel.new - panel.old)), -1)
    worst = losses.max(axis=0)
    order = np.argsort(-worst, kind="stable")[: np.sum(worst >= 0)].tolist()
    yield from report(
        panel,
        [Suspect(series, int(np.argmax(losses[:, series]))) for series in order],
        "Export the values with all their digits: a spreadsheet saves them as it shows them.",
        say=lambda named: (
            f"{rounding.is_rounded.sum():,} values are rounded to the nearest "
            f"{amount(rounding.step)}, where the base has more digits. They are in "
            f"{panel.names([suspect.series for suspect in named], 3)}"
        ),
        hidden_by=("scale-shift",),
        at_most=notice_if(not rounding.is_notable),
    )
