"""Published values that now stand under another series, or on other dates.

Evidence is a score: for each value, the logarithm of how much closer it matches than it moves.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.habits import MOST
from hubvet.feed.periods import FEWEST_VALUES, nearest_periods
from hubvet.feed.repairs import CLOSE
from hubvet.feed.statistics import lagged, median, quantile
from hubvet.feed.update import Update

_PROOF = 11  # three exact matches, or more that are near
_MOST_FROM_ONE = 5  # so that no two values prove anything
_PERIODS_TRIED = 16
_LONGEST_SHIFT = 60  # periods: a year, in weekly data
_UNSETTLED = 2  # the last periods are revised in any update, so they need not match
_ONE_FACTOR, _NEARLY_ALL = 0.01, 0.9  # values that have all been multiplied alike


class Match(NamedTuple):
    series: int
    source: int  # a shift in periods, or a series' place among all the updates' series
    periods: Ints  # the revised ones that match
    evidence: float


class _Revised(NamedTuple):
    """The series with several revised values, and tables of them alone."""

    series: Ints
    old: Floats
    new: Floats
    is_compared: Mask  # the values that a match is judged by
    tolerance: Floats
    tried: Ints  # a few of those periods, against every candidate. -1 where a series has fewer


def _revised(update: Update) -> _Revised:
    series = np.flatnonzero(update.is_revised.sum(axis=0) >= FEWEST_VALUES)
    old, new = update.old[:, series], update.new[:, series]
    change = np.where(update.is_revised[:, series], np.abs(new - old), np.nan)
    # Routine revisions come on top of a mistake, and are the smaller changes.
    is_compared = change >= CLOSE * median(change)
    # A match must be closer than the series' own course could have foretold.
    off_course = np.abs(new - (lagged(new, 1) + lagged(new, -1)) / 2) / new
    roughness = np.nan_to_num(median(np.where(is_compared, off_course, np.nan)))
    tolerance = CLOSE * np.fmin(change, np.abs(roughness * new)) + update.habits.precision / 1000
    counts = is_compared.sum(axis=0)
    ranks = np.arange(_PERIODS_TRIED)[:, None] * (counts // _PERIODS_TRIED + 1)
    periods = np.argsort(~is_compared, axis=0, kind="stable")
    tried = np.take_along_axis(periods, ranks.clip(max=len(new) - 1), 0)
    return _Revised(series, old, new, is_compared, tolerance, np.where(ranks < counts, tried, -1))


def _bounds(revised: _Revised) -> tuple[Floats, Floats]:
    """Within which a candidate matches, at the periods that are tried."""
    new, tolerance = (
        np.where(revised.tried >= 0, np.take_along_axis(table, revised.tried, 0), np.nan)
        for table in (revised.new, revised.tolerance)
    )
    return new - tolerance, new + tolerance


def _matches(
    update: Update, revised: _Revised, sources: Ints, followed: Floats, candidates: int
) -> list[Match]:
    """Of the revised series, those that now follow their best candidate's values."""
    series, old, new, is_compared, tolerance, _ = revised
    error = np.abs(followed - new)
    is_match = is_compared & (error <= tolerance)
    is_settled = np.arange(len(new))[:, None] <= update.last_old - _UNSETTLED
    compared = np.sum(is_match | (is_compared & is_settled & ~np.isnan(error)), axis=0)
    is_most = is_match.sum(axis=0) >= MOST * np.maximum(compared, is_compared.sum(axis=0) / 2)
    step = np.fmax(np.abs(new - lagged(new, 1)), np.abs(new - lagged(new, -1)))
    scores = np.log1p(np.fmin(np.abs(new - old), step) / (error + update.habits.precision))
    found = []
    for own in np.flatnonzero(is_most).tolist():
        periods = np.flatnonzero(is_match[:, own])
        # A value that recurs is evidence once.
        distinct = periods[np.unique(new[periods, own], return_index=True)[1]]
        evidence = np.minimum(scores[distinct, own], _MOST_FROM_ONE).sum() - np.log(candidates)
        if len(distinct) >= FEWEST_VALUES:
            found.append(Match(int(series[own]), int(sources[own]), periods, float(evidence)))
    return found


def _strongest_first(matches: Iterable[Match]) -> list[Match]:
    return sorted(matches, key=lambda match: -match.evidence)


def _is_rescaled(update: Update) -> bool:
    factors = np.log(update.new / update.old).ravel()
    usual = median(factors)
    return bool(quantile(np.abs(factors - usual), _NEARLY_ALL) < _ONE_FACTOR < abs(usual))


def _old_counts_on(update: Update, other: Update) -> Floats:
    """The other's, at the update's periods."""
    periods = nearest_periods(other.days, other.step, update.days)
    return np.where(periods[:, None] >= 0, other.increments.old[periods], np.nan)


def find_swaps(update: Update, *others: Update) -> list[Match]:
    """A source counts through the update's own series, and then through each other target's."""
    counts = update.increments
    revised = _revised(counts)
    # In another unit, a small series can take on the values of a large one.
    if not len(revised.series) or _is_rescaled(update):
        return []
    candidates = np.hstack([_old_counts_on(update, source) for source in (update, *others)])
    low, high = _bounds(revised)
    best = np.zeros(len(revised.series), int)
    for own, periods in enumerate(revised.tried.T):
        held = candidates[periods]
        hits = (held >= low[:, own, None]) & (held <= high[:, own, None])
        best[own] = np.argmax(hits.sum(axis=0, dtype=np.uint8))
    matches = _matches(counts, revised, best, candidates[:, best], candidates.shape[1])
    # In an exchange, each side is evidence for the other.
    evidence = {match.series: max(match.evidence, 0) for match in matches}
    return _strongest_first(
        match for match in matches if match.evidence + evidence.get(match.source, 0) > _PROOF
    )


def find_shifts(update: Update) -> list[Match]:
    """A source is how many periods later the values now sit."""
    counts = update.increments
    longest = min(len(update.days) // 2, _LONGEST_SHIFT)
    lags = np.array([sign * periods for periods in range(1, longest + 1) for sign in (1, -1)])
    revised = _revised(counts)
    if not len(revised.series) or not longest:
        return []

    def old_at(periods: Ints) -> Floats:
        held = np.take_along_axis(revised.old, periods.clip(0, len(update.days) - 1), 0)
        return np.where((periods >= 0) & (periods < len(update.days)), held, np.nan)

    low, high = _bounds(revised)
    shifted_back = (old_at(revised.tried - lag) for lag in lags.tolist())
    best = lags[
        np.argmax([np.sum((low <= own) & (own <= high), axis=0) for own in shifted_back], 0)
    ]
    followed = old_at(np.arange(len(update.days))[:, None] - best)
    by_lag: dict[int, list[Match]] = {}
    for match in _matches(counts, revised, best, followed, len(lags)):
        by_lag.setdefault(match.source, []).append(match)
    matches: list[Match] = []
    for of_lag in by_lag.values():
        if sum(max(match.evidence, 0) for match in of_lag) > _PROOF:
            matches += of_lag
    return _strongest_first(matches)
