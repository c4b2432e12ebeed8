"""A total that has left its parts."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import rounded
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.feed.expectation import added_scores
from hubvet.feed.running_totals import find_falls
from hubvet.feed.totals import Mismatch, Total, find_mismatch, find_totals
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.misplaced import is_misplaced
from hubvet.rules.values.suspects import MISTAKES, Suspect, report, value_at


@rule(
    "total-mismatch",
    "warning",
    "A series that has tracked the sum or the weighted mean of others no longer does.",
    "The total is found by its values, over any task ID, and may stray as far as it has before. "
    "One that never followed its parts is left alone, and parts that are missing are allowed for.",
    example="The nation has always been the sum of the states, and the new date has twice that.",
    fix="Compute the total again. Leave it out of its own sum, and weight rates by population.",
)
def total_mismatch(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        is_odd = is_misplaced(panel) | (panel.derived(added_scores) > 1).any(axis=0)
        fallen = [fall.series for fall in panel.derived(find_falls)]
        is_odd[fallen] = True
        found: dict[tuple[str, ...], list[Suspect]] = {}
        for total in panel.derived(find_totals):
            if mismatch := find_mismatch(panel, total):
                # A part that is wrong, with the total right, is that part's fault.
                causes: tuple[str, ...] = ()
                if panel.is_revised[mismatch.period, total.parts].any():
                    causes = ("unusual-revision", "carried-forward")
                elif is_odd[total.parts].any() or total.series in fallen:
                    causes = ("implausible-value", "total-falls")
                found.setdefault(causes, []).append(_suspect(panel, total, mismatch))
        for causes, suspects in found.items():
            hint = "Compute the total again: it may count itself, lack a part, or add up rates."
            hidden_by = (*MISTAKES, "series-swapped", "scale-shift", "precision-lost", *causes)
            yield from report(panel, suspects, hint, hidden_by=hidden_by)


def _suspect(panel: Panel, total: Total, mismatch: Mismatch) -> Suspect:
    precision = panel.habits.precision
    sentence = (
        f"{value_at(panel, mismatch.period, total.series)}, where the "
        f"{'sum' if total.is_sum else 'mean'} of the other {len(total.parts):,} calls for "
        f"{rounded(np.round(mismatch.due / precision) * precision)}"
    )
    return Suspect(total.series, mismatch.period, sentence, mismatch.expected)
