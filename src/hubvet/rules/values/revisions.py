"""Published values that are revised further, or more widely, than the hub's are."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import observed, rounded
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.feed.revisions import (
    Move,
    Revisions,
    are_usual,
    find_far_moves,
    find_wide_revision,
    settled_periods,
)
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.misplaced import is_misplaced, is_put_back
from hubvet.rules.values.suspects import MISTAKES, Suspect, notice_if, report, worst_first

_HINT = "Check that the source meant it, and that no filter, join or running total has changed."
_CAUSES = (*MISTAKES, "scale-shift", "precision-lost")


@rule(
    "unusual-revision",
    "warning",
    "Settled values are revised further, or more widely, than this hub's are.",
    "It reports most series' settled history moving by some percent, one series' by half, and "
    "values that move far from their neighbours. A value "
    "may move toward its neighbours, or back to what an earlier snapshot held. With as_of, a "
    "revision of a size that the last snapshots had too is a notice.",
    example="Every location's history falls by a fifth, or last winter's peak turns to zeros.",
    fix="Check that the source meant it, and that no filter has dropped an age group.",
)
def unusual_revision(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in filter(lambda panel: panel.is_revised.any(), panels(diff)):
        if wide := find_wide_revision(panel, is_put_back(panel)):
            yield from _report_wide(panel, wide)
            continue
        moves, is_swapped = find_far_moves(panel, is_put_back(panel)), is_misplaced(panel)
        for wanted, causes in ((is_swapped, ("series-swapped",)), (~is_swapped, ())):
            if chosen := [move for move in moves if wanted[move.series]]:
                yield from report(
                    panel,
                    [_suspect(panel, move) for move in chosen],
                    _HINT,
                    hidden_by=(*_CAUSES, *causes),
                    at_most=notice_if(are_usual(panel, chosen)),
                )


def _report_wide(panel: Panel, wide: Revisions) -> Iterator[Outcome]:
    is_swapped = is_misplaced(panel)[[move.series for move in wide.moves]].mean() > 0.5
    yield from report(
        panel,
        [_suspect(panel, move) for move in wide.moves],
        _HINT,
        say=lambda suspects: (
            f"the history of {len(suspects):,} of {panel.width:,} series is revised. So "
            f"{worst_first(panel, suspects)}"
        ),
        hidden_by=(*_CAUSES, *["series-swapped"] * bool(is_swapped)),
        at_most=notice_if(wide.is_usual),
    )


def _suspect(panel: Panel, move: Move) -> Suspect:
    series, period, dates = move
    old, new = panel.old[:, series], panel.new[:, series]
    if dates is None:
        is_summed = panel.derived(settled_periods) & ~np.isnan(old + new)
        sentence = (
            f"the settled values of {panel.name(series)} now sum to "
            f"{rounded(new[is_summed].sum())}, not {rounded(old[is_summed].sum())}"
        )
    else:
        sentence = (
            f"{panel.name(series)} goes from {observed(old[period])} to {observed(new[period])} "
            f"on {panel.date(period)}" + f", one of {dates:,} such dates in a row" * (dates > 1)
        )
    return Suspect(series, period, sentence)
