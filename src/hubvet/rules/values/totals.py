"""A total that has left its parts."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.common.wording import rounded
from hubvet.compare.panel import Panel
from hubvet.feed.running_totals import find_falls
from hubvet.feed.surprises import find_surprises
from hubvet.feed.totals import Mismatch, Total, find_mismatches, find_totals
from hubvet.feed.update import Update
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, report, value_at, worst_first


@rule(
    "total-mismatch",
    "warning",
    "A series that has tracked the sum or the weighted mean of others no longer does.",
    "The total is found by its values, over any task ID, and may stray as far as it has before. "
    "One that never followed its parts is left alone, and parts that are missing are allowed for. "
    "So is a part that is new or implausible, if the total fits the others.",
    example="The nation has always been the sum of the states, and the new date has twice that.",
    fix="Compute the total again. Leave it out of its own sum, and weight rates by population.",
)
def total_mismatch(panel: Panel) -> Iterator[Outcome]:
    update = panel.update
    found = [
        (total, mismatch)
        for total in (update.derived(find_totals) if panel.has_past else ())
        for mismatch in find_mismatches(update, total, update.derived(_doubted))
    ]
    found.sort(key=lambda pair: -pair[1].gap)
    by_cell = {(total.series, mismatch.period): (total, mismatch) for total, mismatch in found}
    yield from report(
        panel,
        [
            Suspect(*cell, mismatch.expected, rests_on=mismatch.revised_part)
            for cell, (_, mismatch) in by_cell.items()
        ],
        worst_first(panel, lambda own: _sentence(panel, *by_cell[own.series, own.period])),
        "Compute the total again: it may count itself, lack a part, or add up rates.",
    )


def _doubted(update: Update) -> Mask:
    """A part that is wrong, with the total right, is that part's fault."""
    cells = np.zeros(update.new.shape, bool)
    surprises = (own for own in update.derived(find_surprises) if not own.is_usual)
    for series, period, *_ in (*surprises, *update.derived(find_falls)):
        cells[period, series] = True
    return cells


def _sentence(panel: Panel, total: Total, mismatch: Mismatch) -> str:
    precision = panel.update.habits.precision
    return (
        f"{value_at(panel, mismatch.period, total.series)}, where the "
        f"{'sum' if total.is_sum else 'mean'} of the other {len(total.parts):,} calls for "
        f"{rounded(np.round(mismatch.due / precision) * precision)}"
    )
