"""Published values that are revised further, or more widely, than the hub's are."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubvet.common.wording import observed, rounded
from hubvet.compare.panel import Panel
from hubvet.feed.revisions import (
    Move,
    are_usual,
    find_far_moves,
    find_wide_revision,
    settled_periods,
)
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.misplaced import is_put_back
from hubvet.rules.values.suspects import Suspect, report, whole_series, worst_first

_HINT = "Check that the source meant it, and that no filter, join or running total has changed."


@rule(
    "unusual-revision",
    "warning",
    "Settled values are revised further, or more widely, than this hub's are.",
    "It reports a settled history that moves by 4% in two series of five, or by over a quarter in "
    "one; a series that turns to a constant or to noise; and a value that moves threefold, away "
    "from its neighbours. Small counts get more room. "
    "A value may move toward its neighbours, or back to what the snapshots usually held. With "
    "as_of, a revision of a size that the last snapshots had too is a notice.",
    example="Every location's history falls by a fifth, or last winter's peak turns to zeros.",
    fix="Check that the source meant it, and that no filter has dropped an age group.",
)
def unusual_revision(panel: Panel) -> Iterator[Outcome]:
    update = panel.update
    if not update.is_revised.any():
        return
    is_excused = is_put_back(panel)
    if wide := find_wide_revision(update, is_excused):
        yield from _report(panel, wide.moves, wide.is_usual, is_wide=True)
    if not wide or wide.is_usual:
        moves = find_far_moves(update, is_excused)
        # A usual revision of whole histories leaves single values to be told.
        moves = [move for move in moves if move.dates or not wide]
        yield from _report(panel, moves, bool(moves) and are_usual(update, moves), is_wide=False)


def _report(
    panel: Panel, moves: Sequence[Move], is_usual: bool, is_wide: bool
) -> Iterator[Outcome]:
    update = panel.update
    by_cell = {(move.series, move.period): move for move in moves}
    each = worst_first(panel, lambda own: _sentence(panel, by_cell[own.series, own.period]))

    # A running total that is revised upward falls at the next date.
    is_touched = update.is_revised | (np.roll(update.is_revised, 1, axis=0) & ~update.is_added)

    def say(suspects: Sequence[Suspect]) -> str:
        wide = f"the history of {len(suspects):,} of {update.width:,} series is revised. So "
        return wide * is_wide + each(suspects)

    return report(
        panel,
        [Suspect(move.series, move.period, is_usual=is_usual) for move in moves],
        say,
        _HINT,
        explains=lambda suspects: whole_series(panel, suspects) & is_touched,
        is_one_event=is_wide,
    )


def _sentence(panel: Panel, move: Move) -> str:
    series, period, dates, is_shapeless = move
    old, new = panel.update.old[:, series], panel.update.new[:, series]
    if dates is None:
        is_summed = panel.update.derived(settled_periods) & ~np.isnan(old + new)
        return (
            f"the settled values of {panel.name(series)} now sum to "
            f"{rounded(new[is_summed].sum())}, not {rounded(old[is_summed].sum())}"
        )
    worst = (
        f"{panel.name(series)} goes from {observed(old[period])} to {observed(new[period])} "
        f"on {panel.date(period)}"
    )
    if is_shapeless:
        return f"{worst}, one of {dates:,} values that turn to a constant or to noise"
    return worst + f", one of {dates:,} such dates in a row" * (dates > 1)
