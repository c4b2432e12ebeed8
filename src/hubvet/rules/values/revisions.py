"""Published values that are revised further, or more widely, than the hub's are."""

from collections.abc import Callable, Iterator, Sequence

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
from hubvet.feed.update import Update
from hubvet.rule_api import Fault, Outcome, rule
from hubvet.rules.changes.proof import as_lifted
from hubvet.rules.values.suspects import Suspect, report, whole_series, worst_first

_HINT = "Check that the source meant it, and that no filter, join or running total has changed."


@rule(
    "unusual-revision",
    "warning",
    "Settled values are revised further, or more widely, than this hub's are.",
    "It reports a settled history that moves by 4% in two series of five, or by over a quarter in "
    "one, and a value that moves threefold, away from its neighbours. Small counts get more room, "
    "and a value may move toward its neighbours. With as_of, it is a notice if the last snapshots "
    "mostly held the new values, or often had revisions of this size.",
    example="Every location's history falls by a fifth, or last winter's peak turns to zeros.",
    fix="Check that the source meant it, and that no filter has dropped an age group.",
)
def unusual_revision(panel: Panel) -> Iterator[Outcome]:
    yield from _revisions(panel, panel.update, lambda _: True)
    if panel.unproven is not panel.actual:
        is_restored = panel.proof.is_restored
        snapshots = panel.witnesses(np.flatnonzero(is_restored.any(axis=0)))
        undone = _revisions(panel, panel.actual, lambda own: is_restored[own.period, own.series])
        yield from (as_lifted(fault, snapshots) for fault in undone)


def _revisions(panel: Panel, update: Update, is_wanted: Callable[[Move], bool]) -> Iterator[Fault]:
    if not update.is_revised.any():
        return
    if wide := find_wide_revision(update):
        moves = list(filter(is_wanted, wide.moves))
        yield from _report(panel, update, moves, wide.is_usual, is_wide=True)
    if not wide or wide.is_usual:
        # A usual revision of whole histories leaves single values to be told.
        moves = [
            own for own in find_far_moves(update) if (own.dates or not wide) and is_wanted(own)
        ]
        is_usual = bool(moves) and are_usual(update, moves)
        yield from _report(panel, update, moves, is_usual, is_wide=False)


def _report(
    panel: Panel, update: Update, moves: Sequence[Move], is_usual: bool, is_wide: bool
) -> Iterator[Fault]:
    by_cell = {(move.series, move.period): move for move in moves}
    each = worst_first(panel, lambda own: _sentence(panel, update, by_cell[own.series, own.period]))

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


def _sentence(panel: Panel, update: Update, move: Move) -> str:
    series, period, dates = move
    old, new = update.old[:, series], update.new[:, series]
    if dates is None:
        is_summed = update.derived(settled_periods) & ~np.isnan(old + new)
        return (
            f"the settled values of {panel.name(series)} now sum to "
            f"{rounded(new[is_summed].sum())}, not {rounded(old[is_summed].sum())}"
        )
    worst = (
        f"{panel.name(series)} goes from {observed(old[period])} to {observed(new[period])} "
        f"on {panel.date(period)}"
    )
    return worst + f", one of {dates:,} such dates in a row" * (dates > 1)
