"""The range that a new value should lie in, by its own past and by what the other series do."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.habits import FEWEST_PERIODS, HABIT, RECENT_PERIODS, YEAR_PERIODS
from hubvet.feed.statistics import (
    count_known,
    lagged,
    last_known,
    median,
    quantile,
    shared_growth,
    spread,
    stabilised,
    unstabilised,
)
from hubvet.feed.update import Update

FEWEST_TO_SHARE = 3  # series. Of two, either may be the odd one

# Sizes are on the stabilised scale, where 0.7 is a doubling of a large count.
_LEAST_SURPRISE = 0.7  # waves do double
_SHARED_STEP = np.log(2.2)  # more than a wave grows in one period
_RECENT_WEIGHT = 0.75  # so few errors overstate the noise as often as not
_POOLED_WEIGHT = 0.8  # no series is taken to be much smoother than the whole target
_DEVIATIONS = 3.6  # for one new value. Errors have heavier tails than normal ones
_DEVIATIONS_PER_TENFOLD = 0.6  # the more values, the further the worst strays by chance
_USUAL_SHARE = 0.9  # a surprise that one past date in ten had is no news
_MINOR_EVENTS, _MINOR_SHARE = 50, 0.003  # a series under both can't spoil a forecast
# A missed report or a lost digit is the commonest glitch, so a collapse needs less proof,
# where the history is long enough to know the noise.
_COLLAPSE, _COLLAPSE_MARGIN = 0.2, 0.7
_MOST_PAIRED = 200  # odd series, each of which is held against all the others
_ODD, _FITS = 0.75, 0.15  # scores at which a value is odd in one place, and fits in another


class Expectation(NamedTuple):
    """Tables as the update's, on the stabilised scale."""

    low: Floats  # the lowest and highest of several ways to foretell the value
    high: Floats
    margin: Floats  # per series: how far beyond those a value may lie. NaN with too little history
    below: Floats  # the margin on the lower side
    score: Floats  # how many margins it does
    is_step: bool  # all series jump together, which magnifies their noise too


class Surprise(NamedTuple):
    series: int
    period: int
    expected: tuple[float, float]  # in the target's unit
    is_usual: bool  # of a size that the feed often has, or in a series that hardly counts
    partner: int | None  # a series with which it seems to have exchanged its value


def expect(update: Update) -> Expectation:
    old, new = (values / update.habits.event for values in (update.old, update.new))
    previous = last_known(new)
    starts = [
        previous,
        # The last value may itself be a glitch.
        median(np.stack([lagged(new, periods) for periods in (1, 2, 3)])),
        # Where the last values are always low at first, they are like the last at the base.
        lagged(old, max(len(update.new_periods), 1)),
        *([lagged(new, 7)] if update.step == 1 else []),
    ]
    growth = [np.nan_to_num(shared_growth(new, start))[:, None] for start in starts]
    is_step = bool((np.abs(growth[0][update.new_periods]) > _SHARED_STEP).any())
    if update.width < FEWEST_TO_SHARE:
        growth, is_step = [np.zeros(1)] * len(starts), True
    foretold = stabilised(np.stack([a * np.exp(b) for a, b in zip(starts, growth, strict=True)]))
    value = stabilised(new)
    is_telling = ~update.is_added & ((new != 0) | (previous != 0))
    noise = _noise(update, np.where(is_telling, value - foretold[0], np.nan))
    deviations = _DEVIATIONS + _DEVIATIONS_PER_TENFOLD * np.log10(max(update.is_added.sum(), 1))
    margin = np.maximum(deviations * noise, _LEAST_SURPRISE) / update.sensitivity
    low, high = np.fmin.reduce(foretold), np.fmax.reduce(foretold)
    to_collapse = low - stabilised(_COLLAPSE * unstabilised(low))
    below = np.clip(to_collapse, _COLLAPSE_MARGIN * margin, margin)
    below = np.where((count_known(update.old) >= 2 * RECENT_PERIODS) & (low > 0), below, margin)
    score = _beyond(value, low, high) / np.where(value < low, below, margin)
    return Expectation(low, high, margin, below, score, is_step)


def _beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    distance: Floats = np.maximum(np.maximum(low - values, values - high), 0)
    return distance


def _noise(update: Update, errors: Floats) -> Floats:
    """Per series."""
    past = errors[: update.last_old + 1][-2 * YEAR_PERIODS :]
    own = np.fmax(spread(past), _RECENT_WEIGHT * spread(past[-RECENT_PERIODS:]))
    noise = np.nan_to_num(np.fmax(own, _POOLED_WEIGHT * spread(past.ravel())))
    known = count_known(update.old)
    # A short history tells less of the noise.
    return np.where(known >= FEWEST_PERIODS, noise * (1 + 2 / known), np.nan)


def added_scores(update: Update) -> Floats:
    """Over 1 for a value that continues its series, and is outside its range."""
    counts = update.counts
    expected = counts.derived(expect)
    scores = expected.score
    if update.habits.is_running_total:
        # A total may stand still, and then catch up on those periods.
        periods = np.arange(len(counts.new), dtype=float)[:, None]
        waited = np.nan_to_num(
            periods - last_known(np.where(counts.new > 0, periods, np.nan)), nan=1
        )
        rises = stabilised(counts.new / counts.habits.event / np.minimum(waited, RECENT_PERIODS))
        scores = np.maximum(rises - expected.high, 0) / expected.margin
    return np.where(update.is_added & ~update.is_backfilled, np.nan_to_num(scores), 0)


def find_surprises(update: Update) -> list[Surprise]:
    """The worst first, and one to a series."""
    counts, scores = update.counts, update.derived(added_scores)
    worst = scores.max(axis=0)
    partners = _exchanged(counts, scores[-1])
    is_news = (worst > np.maximum(_usual_scores(counts), 1)) | (partners >= 0)
    is_news &= ~_is_minor(counts)
    found = []
    for series in sorted(np.flatnonzero((worst > 1) | is_news).tolist(), key=lambda s: -worst[s]):
        period = int(np.argmax(scores[:, series]))
        expected = _bounds(update, period, series, 1 if worst[series] > 1 else _ODD)
        partner = int(partners[series]) if partners[series] >= 0 else None
        found.append(Surprise(series, period, expected, not is_news[series], partner))
    return found


def _bounds(update: Update, period: int, series: int, margins: float) -> tuple[float, float]:
    counts = update.counts
    expected = counts.derived(expect)
    margin = margins * np.array([-expected.below[period, series], expected.margin[series]])
    ends = np.array([expected.low[period, series], expected.high[period, series]]) + margin
    low, high = unstabilised(ends) * counts.habits.event[series]
    if update.habits.is_running_total:
        before = update.new[period, series] - counts.new[period, series]
        return float(before), float(before + high)
    return float(low if (update.old[:, series] < 0).any() else max(low, 0)), float(high)


def _usual_scores(update: Update) -> Floats:
    """Per series: a score that it, or the worst series of a date, has often had."""
    is_published = ~np.isnan(update.old) & ~update.is_revised
    past = np.where(is_published, update.derived(expect).score, np.nan)[-2 * YEAR_PERIODS :]
    worst = np.fmax.reduce(past, axis=1)
    is_long = count_known(worst) * (1 - _USUAL_SHARE) >= HABIT - 1
    # A glitch scores twice: on its date, and on the way back.
    of_series = np.sort(np.nan_to_num(past[-YEAR_PERIODS:]), axis=0)[-min(HABIT + 1, len(past))]
    usual: Floats = np.maximum(quantile(worst, _USUAL_SHARE) if is_long else 0, of_series)
    return usual


def _is_minor(update: Update) -> Mask:
    largest = np.nan_to_num(np.fmax.reduce(update.new[update.last_old :]))
    is_small = largest < _MINOR_EVENTS * update.habits.event
    found: Mask = is_small & (largest < _MINOR_SHARE * largest.sum())
    return found


def _exchanged(update: Update, scores: Floats) -> Ints:
    """For each series, another with which it seems to have exchanged its last value. Else -1."""
    expected = update.derived(expect)
    odd = np.argsort(-scores)[:_MOST_PAIRED]
    odd = odd[scores[odd] > _ODD]
    # Each odd series' value, as a value of each of the others.
    as_others = stabilised(update.new[-1, odd, None] / update.habits.event[odd])
    misfit = _beyond(as_others, expected.low[-1, odd], expected.high[-1, odd])
    fits = misfit / expected.margin[odd] < _FITS
    ours, theirs = np.nonzero(fits & fits.T)
    partners = np.full(update.width, -1)
    partners[odd[ours]] = odd[theirs]
    return partners
