"""Published values that now stand under another series, or on other dates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.common.naming import named_cells
from hubvet.common.wording import plural
from hubvet.compare.panel import Panel
from hubvet.feed.misplaced import Match, find_shifts, find_swaps
from hubvet.feed.update import Update
from hubvet.rule_api import Fault, Outcome, rule
from hubvet.rules.changes.proof import as_lifted
from hubvet.rules.values.suspects import Suspect, report, value_at, whole_series

_PAIRS_TOLD, _OTHERS_NAMED = 6, 50
_RECENT_MATCHES = 20

# Is given the source of each series' match.
SayOfMatches = Callable[[Panel, Mapping[int, int], Sequence[Suspect]], str]


def _other_targets(panel: Panel) -> list[Panel]:
    step = panel.actual.step
    others = (own for own in panel.siblings if own is not panel and own.has_past)
    return [own for own in others if own.actual.step == step]


def _unless_proven(
    panel: Panel, find: Callable[[Update], list[Match]], say: SayOfMatches, hint: str
) -> Iterator[Outcome]:
    matches = find(panel.unproven)
    yield from _report(panel, matches, say, hint)
    if panel.unproven is not panel.actual:
        told = {match.series for match in matches}
        restored = set(np.flatnonzero(panel.proof.is_restored.any(axis=0)).tolist()) - told
        undone = [match for match in find(panel.actual) if match.series in restored]
        snapshots = panel.witnesses(np.array([match.series for match in undone], int))
        yield from (as_lifted(fault, snapshots) for fault in _report(panel, undone, say, hint))


def _report(
    panel: Panel, matches: Sequence[Match], say: SayOfMatches, hint: str
) -> Iterator[Fault]:
    update = panel.actual

    def plainest(match: Match) -> int:
        """Of the last periods that match, the one that has changed most."""
        cells = (match.periods[-_RECENT_MATCHES:], match.series)
        return int(cells[0][np.argmax(np.abs(update.new[cells] - update.old[cells]))])

    def explains(suspects: Sequence[Suspect]) -> Mask:
        # Where most series have moved, so have those that are too small to prove it.
        is_general = 2 * len(suspects) > update.width
        return whole_series(panel, suspects) | (is_general & update.is_revised)

    suspects = [Suspect(match.series, plainest(match)) for match in matches]
    sources = {match.series: match.source for match in matches}
    return report(panel, suspects, partial(say, panel, sources), hint, explains=explains)


@rule(
    "series-swapped",
    "error",
    "A series' published values now match what another series held, and not its own.",
    "Three quarters of its revised values must match, far more closely than chance allows. The "
    "other series may be another target's. Undoing a swap looks like making one. It is a notice if "
    "the last snapshots mostly held the new values, and otherwise needs the label.",
    example="Location 01 now has the history that the base gives location 02, and 02 has 01's.",
    fix="Correct the join or the sort that pairs values with locations.",
)
def series_swapped(panel: Panel) -> Iterator[Outcome]:
    others = [own.actual for own in _other_targets(panel)]
    hint = "Look for a join or a sort that pairs values with the wrong series."
    return _unless_proven(panel, lambda update: find_swaps(update, *others), _every_pair, hint)


def _source_name(panel: Panel, source: int) -> str:
    for other in (panel, *_other_targets(panel)):
        if source < other.actual.width:
            break
        source -= other.actual.width
    if other is panel:
        return panel.name(source)
    return named_cells(panel.place_names, other.cells(source))


def _every_pair(panel: Panel, sources: Mapping[int, int], suspects: Sequence[Suspect]) -> str:
    moved = {suspect.series: sources[suspect.series] for suspect in suspects}
    # Of two that have each other's values, one stands for both.
    told = [
        own for own, source in sorted(moved.items()) if own < source or moved.get(source) != own
    ]
    pairs = [_pair(panel, moved, series) for series in told[:_PAIRS_TOLD]]
    if len(told) == 1:
        return pairs[0]
    said = f"{len(moved):,} series have another's published values. So {'; '.join(pairs)}"
    others = told[_PAIRS_TOLD:]
    # A list that can't be whole helps nobody.
    if 0 < len(others) <= _OTHERS_NAMED:
        return f"{said}. Likewise for {panel.names(others, _OTHERS_NAMED)}"
    return said + ", and so on" * bool(others)


def _pair(panel: Panel, moved: Mapping[int, int], series: int) -> str:
    if moved.get(source := moved[series]) == series:
        return f"{panel.names([series, source])} have each other's published values"
    return f"{panel.name(series)} has the values of {_source_name(panel, source)}"


@rule(
    "dates-shifted",
    "error",
    "Published values, in one series or all, now sit whole periods earlier or later.",
    "Three quarters of a series' revised values must match its own old ones, up to 60 periods "
    "away. Undoing a shift looks like making one. It is a notice if the last snapshots mostly "
    "held the new values, and otherwise needs the label.",
    example="The base has 2380 for 2025-10-18. Now 2025-10-25 has it, and so on for every date.",
    fix="Check how weeks become dates: their first day or their last, and week 53.",
)
def dates_shifted(panel: Panel) -> Iterator[Outcome]:
    hint = "Check how periods become dates: their first day or their last, and week 53."
    return _unless_proven(panel, find_shifts, _how_far, hint)


def _how_far(panel: Panel, lags: Mapping[int, int], suspects: Sequence[Suspect]) -> str:
    series, period, *_ = suspects[0]
    lag = lags[series]
    return (
        f"the published values of {len(suspects):,} of {panel.actual.width:,} series now sit "
        f"{plural(abs(lag), 'period')} {'later' if lag > 0 else 'earlier'}. So "
        f"{value_at(panel, period, series)}, which was its value for {panel.date(period - lag)}"
    )
