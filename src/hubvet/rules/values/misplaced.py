"""Published values that now stand under another series, or on other dates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, flagged
from hubvet.columnar.statistics import lagged, median, quantile
from hubvet.common.wording import cells_phrase, listing, plural
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import (
    Suspect,
    breaks_at_edges,
    is_restored,
    number,
    report,
)

_MATCHED_SHARE = 0.75
_FEWEST_VALUES = 3
_PERIODS_TRIED = 16
_LONGEST_SHIFT = 60
# Evidence is the logarithm of the odds against chance.
_PROOF = 11
_MOST_FROM_ONE = 5
_PLAIN_BREAK = 0.3  # on the stabilised scale
_PAIRS_NAMED = 60


class _Match(NamedTuple):
    series: int
    candidate: int
    periods: Ints  # the revised ones that match
    evidence: float
    is_repair: bool = False


def _best_match(panel: Panel, series: int, candidates: Floats) -> _Match | None:
    """The column of `candidates` that the series' revised values now follow, if one does."""
    old, new = panel.old[:, series], panel.new[:, series]
    periods = np.flatnonzero(panel.is_revised[:, series])
    change = np.abs(new - old)
    # Routine revisions come on top of a mistake, and are the smaller changes.
    periods = periods[change[periods] >= median(change[periods]) / 4]
    before = lagged(new, 1)
    after = lagged(new, -1)
    # A match must be closer than the series' own course could have foretold.
    roughness = np.nan_to_num(median(np.abs(new - (before + after) / 2)[periods] / new[periods]))
    tolerance = np.fmin(change, np.abs(roughness * new)) / 4 + panel.precision / 1000

    tried = periods[:: len(periods) // _PERIODS_TRIED + 1]
    hits = np.abs(candidates[tried] - new[tried, None]) <= tolerance[tried, None]
    best = int(np.argmax(hits.sum(axis=0)))
    error = np.abs(candidates[periods, best] - new[periods])
    is_match = error <= tolerance[periods]
    matched = periods[is_match]
    _, distinct = np.unique(new[matched], return_index=True)
    # The last values are revised in any update, so they need not match.
    is_compared = is_match | (~np.isnan(error) & (periods < panel.last_old - 1))
    compared = max(int(is_compared.sum()), len(periods) / 2)
    if len(matched) < _MATCHED_SHARE * compared or len(distinct) < _FEWEST_VALUES:
        return None
    movement = np.fmin(change, np.fmax(np.abs(new - before), np.abs(new - after)))[matched]
    odds = np.log1p(movement / (error[is_match] + panel.precision))[distinct]
    evidence = np.minimum(odds, _MOST_FROM_ONE).sum() - np.log(candidates.shape[1])
    return _Match(series, best, matched, float(evidence))


def _much_revised(panel: Panel) -> list[int]:
    return list(np.flatnonzero(panel.is_revised.sum(axis=0) >= _FEWEST_VALUES).tolist())


def _judged(panel: Panel, matches: Iterable[_Match], are_repairs: bool) -> list[_Match]:
    """Strongest first, and with those marked that undo a mistake."""
    return [
        found._replace(is_repair=are_repairs or is_restored(panel, found.series, found.periods))
        for found in sorted(matches, key=lambda match: -match.evidence)
    ]


def _sources(panel: Panel) -> list[tuple[Panel, int]]:
    """Every series of the dataset that has the panel's time step."""
    alike = (other for other in panels(panel.diff) if other.step == panel.step)
    return [(other, series) for other in alike for series in range(other.keys.size)]


def _is_rescaled(panel: Panel) -> bool:
    factors = np.log(panel.new / panel.old).ravel()
    return bool(quantile(np.abs(factors - median(factors)), 0.9) < 0.01 < abs(median(factors)))


def _swaps(panel: Panel) -> list[_Match]:
    revised = _much_revised(panel)
    # In another unit, a small series can take on the values of a large one.
    if not revised or _is_rescaled(panel):
        return []
    tables = []
    for other in dict.fromkeys(other for other, _ in _sources(panel)):
        offset = round((panel.first_day - other.first_day) / panel.step)
        periods = np.arange(len(panel.days)) + offset
        is_inside = (periods >= 0) & (periods < len(other.days))
        tables.append(np.where(is_inside[:, None], other.old.take(periods, 0, mode="clip"), np.nan))
    candidates = np.hstack(tables)
    matches = list(filter(None, (_best_match(panel, series, candidates) for series in revised)))
    # In an exchange, each side is evidence for the other.
    sources = _sources(panel)
    evidence = {match.series: match.evidence for match in matches}

    def support(match: _Match) -> float:
        other, series = sources[match.candidate]
        return max(evidence.get(series, 0), 0) if other is panel else 0

    matches = [match for match in matches if match.evidence + support(match) > _PROOF]
    was, now = sum((breaks_at_edges(panel, m.series, m.periods) for m in matches), np.zeros(2))
    return _judged(panel, matches, bool(was > _PLAIN_BREAK * len(matches) and now < was / 2))


def _lags(panel: Panel) -> list[int]:
    longest = min(len(panel.days) // 2, _LONGEST_SHIFT)
    return [sign * periods for periods in range(1, longest + 1) for sign in (1, -1)]


def _shifts(panel: Panel) -> list[_Match]:
    lags = np.array(_lags(panel), int)
    by_lag: dict[int, list[_Match]] = {}
    periods = np.arange(len(panel.days))[:, None] - lags
    periods[(periods < 0) | (periods >= len(panel.days))] = -1
    for series in _much_revised(panel) if len(lags) else ():
        candidates = np.append(panel.old[:, series], np.nan)[periods]
        if match := _best_match(panel, series, candidates):
            by_lag.setdefault(match.candidate, []).append(match)
    matches: list[_Match] = []
    for of_lag in by_lag.values():
        if sum(max(match.evidence, 0) for match in of_lag) > _PROOF:
            matches += of_lag
    # A shift that keeps its dates has one value twice, which undoing it takes away.
    shifted = [match.series for match in matches]
    was, now = (np.sum(np.diff(table[:, shifted], axis=0) == 0) for table in (panel.old, panel.new))
    return _judged(panel, matches, bool(was - now > 0.75 * len(matches) > 0.75))


def _moved(panel: Panel, is_repair: bool) -> Mask:
    matches = (*panel.derived(_swaps), *panel.derived(_shifts))
    series = [match.series for match in matches if match.is_repair == is_repair]
    return flagged(panel.keys.size, np.array(series, int))


def is_misplaced(panel: Panel) -> Mask:
    """The series that are swapped or shifted, and so are bound to surprise."""
    return _moved(panel, is_repair=False)


def is_put_back(panel: Panel) -> Mask:
    """The series whose swap or shift the change undoes."""
    return _moved(panel, is_repair=True)


def _plainest(panel: Panel, match: _Match) -> int:
    """Of the last periods that match, the one that has changed most."""
    periods = match.periods[-20:]
    return int(periods[np.argmax(np.abs(panel.new - panel.old)[periods, match.series])])


@rule(
    "series-swapped",
    "error",
    "A series' published values now match what another series held, and not its own.",
    "Three quarters of its revised values must match, far more closely than chance allows. The "
    "other series may be another target's. Undoing a swap passes if an earlier snapshot, or the "
    "dates on each side, show that it is one.",
    example="Location 01 now has the history that the base gives location 02, and 02 has 01's.",
    fix="Correct the join or the sort that pairs values with locations.",
)
def series_swapped(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        suspects = []
        for match in (found for found in panel.derived(_swaps) if not found.is_repair):
            other, source = _sources(panel)[match.candidate]
            name = other.name(source) if other is panel else cells_phrase(other.cells(source))
            sentence = f"{panel.name(match.series)} has the values of {name}"
            suspects.append(Suspect(match.series, _plainest(panel, match), sentence))
        hint = "Look for a join or a sort that pairs values with the wrong series."
        yield from report(panel, suspects, hint, say=_every_pair)


def _every_pair(panel: Panel, suspects: Sequence[Suspect]) -> str:
    pairs = listing(sorted(suspect.sentence for suspect in suspects), _PAIRS_NAMED)
    return f"published values have moved to other series: {pairs}"


@rule(
    "dates-shifted",
    "error",
    "Published values, in one series or all, now sit whole periods earlier or later.",
    "Three quarters of a series' revised values must match its own old ones, up to 60 periods "
    "away. Undoing a shift passes if an earlier snapshot, or a date that the base has twice, "
    "shows that it is one.",
    example="The base has 2380 for 2025-10-18. Now 2025-10-25 has it, and so on for every date.",
    fix="Check how weeks become dates: their first day or their last, and week 53.",
)
def dates_shifted(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        suspects = []
        for match in (found for found in panel.derived(_shifts) if not found.is_repair):
            lag = _lags(panel)[match.candidate]
            period = _plainest(panel, match)
            sentence = (
                f"{plural(abs(lag), 'period')} {'later' if lag > 0 else 'earlier'}: "
                f"{panel.name(match.series)} has {number(panel, panel.new[period, match.series])} "
                f"on {panel.date(period)}, which was its value for {panel.date(period - lag)}"
            )
            suspects.append(Suspect(match.series, period, sentence))
        hint = "Check how periods become dates: their first day or their last, and week 53."
        yield from report(panel, suspects, hint, say=_how_far)


def _how_far(panel: Panel, suspects: Sequence[Suspect]) -> str:
    count = f"{len(suspects):,} of {panel.keys.size:,} series"
    return f"the published values of {count} now sit {suspects[0].sentence}"
