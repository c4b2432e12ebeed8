"""Published values that now stand under another series, or on other dates.

Evidence is a score: for each value, the logarithm of how much closer it matches than it moves.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints
from hubvet.feed.habits import HABIT, MOST
from hubvet.feed.periods import nearest_periods
from hubvet.feed.repairs import CLOSE
from hubvet.feed.statistics import lagged, median, quantile
from hubvet.feed.stretches import find_stretches, first_to_last
from hubvet.feed.update import Update

_PROOF = 11  # three exact matches, or more that are near
_MOST_FROM_ONE = 5  # so that no two values prove anything
_PERIODS_TRIED = 16  # against every candidate. Only the best is held against all
_LONGEST_SHIFT = 60  # periods: a year, in weekly data
_UNSETTLED = 2  # the last periods are revised in any update, so they need not match
_PLAIN_BREAK = 0.3  # between neighbours, on the stabilised scale
_ONE_FACTOR, _NEARLY_ALL = 0.01, 0.9  # values that have all been multiplied alike


class Match(NamedTuple):
    series: int
    source: int  # a shift in periods, or a series' place among all the updates' series
    periods: Ints  # the revised ones that match
    evidence: float
    is_repair: bool = False


def _best_match(update: Update, series: int, candidates: Floats) -> Match | None:
    """The column of `candidates` that the series' revised values now follow, if one does."""
    old, new = update.old[:, series], update.new[:, series]
    precision = update.habits.precision
    periods = np.flatnonzero(update.is_revised[:, series])
    change = np.abs(new - old)
    # Routine revisions come on top of a mistake, and are the smaller changes.
    periods = periods[change[periods] >= CLOSE * np.median(change[periods])]
    before, after = lagged(new, 1), lagged(new, -1)
    # A match must be closer than the series' own course could have foretold.
    roughness = np.nan_to_num(median(np.abs(new - (before + after) / 2)[periods] / new[periods]))
    tolerance = CLOSE * np.fmin(change, np.abs(roughness * new)) + precision / 1000

    tried = periods[:: len(periods) // _PERIODS_TRIED + 1]
    hits = np.abs(candidates[tried] - new[tried, None]) <= tolerance[tried, None]
    best = int(np.argmax(hits.sum(axis=0)))
    error = np.abs(candidates[periods, best] - new[periods])
    is_match = error <= tolerance[periods]
    matched = periods[is_match]
    _, distinct = np.unique(new[matched], return_index=True)
    is_compared = is_match | (~np.isnan(error) & (periods <= update.last_old - _UNSETTLED))
    compared = max(int(is_compared.sum()), len(periods) / 2)
    if len(matched) < MOST * compared or len(distinct) < HABIT:
        return None
    movement = np.fmin(change, np.fmax(np.abs(new - before), np.abs(new - after)))[matched]
    scores = np.log1p(movement / (error[is_match] + precision))[distinct]
    evidence = np.minimum(scores, _MOST_FROM_ONE).sum() - np.log(candidates.shape[1])
    return Match(series, best, matched, float(evidence))


def _much_revised(update: Update) -> list[int]:
    return list(np.flatnonzero(update.is_revised.sum(axis=0) >= HABIT).tolist())


def _judged(matches: Iterable[Match], are_repairs: bool) -> list[Match]:
    """Strongest first."""
    ordered = sorted(matches, key=lambda match: -match.evidence)
    return [match._replace(is_repair=are_repairs) for match in ordered]


def _is_rescaled(update: Update) -> bool:
    factors = np.log(update.new / update.old).ravel()
    usual = median(factors)
    return bool(quantile(np.abs(factors - usual), _NEARLY_ALL) < _ONE_FACTOR < abs(usual))


def _old_counts_on(update: Update, other: Update) -> Floats:
    """The other's, at the update's periods."""
    periods = nearest_periods(other.days, other.step, update.days)
    return np.where(periods[:, None] >= 0, other.counts.old[periods], np.nan)


def find_swaps(update: Update, *others: Update) -> list[Match]:
    """A source counts through the update's own series, and then through each other target's."""
    counts = update.counts
    revised = _much_revised(counts)
    # In another unit, a small series can take on the values of a large one.
    if not revised or _is_rescaled(update):
        return []
    candidates = np.hstack([_old_counts_on(update, source) for source in (update, *others)])
    matches = list(filter(None, (_best_match(counts, series, candidates) for series in revised)))
    # In an exchange, each side is evidence for the other.
    evidence = {match.series: max(match.evidence, 0) for match in matches}
    matches = [
        match for match in matches if match.evidence + evidence.get(match.source, 0) > _PROOF
    ]
    is_matched = np.zeros(update.new.shape, bool)
    for match in matches:
        is_matched[match.periods, match.series] = True
    stretches = find_stretches(update, first_to_last(is_matched))
    was, now = stretches.was.sum(), stretches.now.sum()
    return _judged(matches, bool(was > _PLAIN_BREAK * len(matches) and now < was / 2))


def find_shifts(update: Update) -> list[Match]:
    """A source is how many periods later the values now sit."""
    counts = update.counts
    longest = min(len(update.days) // 2, _LONGEST_SHIFT)
    lags = [sign * periods for periods in range(1, longest + 1) for sign in (1, -1)]
    periods = np.arange(len(update.days))[:, None] - np.array(lags, int)
    periods[(periods < 0) | (periods >= len(update.days))] = -1
    by_lag: dict[int, list[Match]] = {}
    for series in _much_revised(counts) if lags else ():
        candidates = np.append(counts.old[:, series], np.nan)[periods]
        if match := _best_match(counts, series, candidates):
            by_lag.setdefault(match.source, []).append(match._replace(source=lags[match.source]))
    matches: list[Match] = []
    for of_lag in by_lag.values():
        if sum(max(match.evidence, 0) for match in of_lag) > _PROOF:
            matches += of_lag
    # A shift that keeps its dates has one value twice, which undoing it takes away.
    shifted = [match.series for match in matches]
    was, now = (np.sum(np.diff(t[:, shifted], axis=0) == 0) for t in (update.old, update.new))
    return _judged(matches, bool(len(matches) > 1 and was - now > MOST * len(matches)))
