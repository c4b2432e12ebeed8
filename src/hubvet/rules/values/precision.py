"""Values that have been rounded."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import amount
from hubvet.compare.panel import Panel
from hubvet.feed.rounding import find_rounding
from hubvet.feed.statistics import last_known
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, report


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
def precision_lost(panel: Panel) -> Iterator[Outcome]:
    update = panel.update
    if not (rounding := find_rounding(update)):
        return
    losses = np.where(rounding.is_rounded, np.nan_to_num(np.abs(update.new - update.old)), -1)
    worst, periods = losses.max(axis=0), losses.argmax(axis=0).tolist()
    order = np.argsort(-worst, kind="stable")[: np.sum(worst >= 0)].tolist()
    before = np.where(update.is_added, last_known(update.new), update.old)
    yield from report(
        panel,
        [Suspect(series, periods[series], is_usual=not rounding.is_notable) for series in order],
        lambda named: (
            f"{rounding.is_rounded.sum():,} values are rounded to the nearest "
            f"{amount(rounding.step)}, where the base has more digits. They are in "
            f"{panel.names([suspect.series for suspect in named], 3)}"
        ),
        "Export the values with all their digits: a spreadsheet saves them as it shows them.",
        # Only a value that is within rounding of what it was, or of the one before.
        explains=lambda _: update.is_changed & ~(np.abs(update.new - before) > rounding.step),
        is_one_event=True,
    )
