"""The range that a new value should lie in, by its own past and by what the other series do."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.habits import FEWEST_SERIES
from hubvet.feed.periods import FEWEST_PERIODS, LATE_PERIODS, RECENT_PERIODS, YEAR_PERIODS
from hubvet.feed.statistics import (
    count_known,
    lagged,
    last_known,
    median_of_last_three,
    shared_growth,
    spread,
    stabilised,
    unstabilised,
)
from hubvet.feed.update import Update

# Sizes are on the stabilised scale, where 0.7 is a doubling of a large count.
_LEAST_SURPRISE = 0.7  # waves do double
_SHARED_STEP = np.log(2.2)  # more than a wave grows in one period
_RECENT_WEIGHT = 0.75  # so few errors overstate the noise as often as not
_POOLED_WEIGHT = 0.8  # no series is taken to be much smoother than the whole target
_DEVIATIONS = 3.6  # for one new value. Errors have heavier tails than normal ones
_DEVIATIONS_PER_TENFOLD = 0.6  # the more values, the further the worst strays by chance
# A missed report or a lost digit is the commonest glitch, so a collapse needs less proof,
# where the history is long enough to know the noise.
_COLLAPSE, _COLLAPSE_MARGIN = 0.2, 0.7
_BEYOND_RECORD = np.log(10)  # no series is so noisy that ten times its highest value is usual


class Expectation(NamedTuple):
    """Tables as the update's. All but `event` are on the stabilised scale."""

    event: Floats  # what one case adds, in the target's unit
    low: Floats  # the lowest and highest of several ways to foretell the value
    high: Floats
    below: Floats  # how far beyond those a value may lie. NaN with too little history
    above: Floats
    score: Floats  # how many such margins it does


def has_company(values: Floats, start: Floats) -> Mask:
    """Per period: whether enough series have both values to tell what they share."""
    found: Mask = count_known((values + start).T) >= FEWEST_SERIES
    return found


class _Forecasts(NamedTuple):
    """In cases."""

    growth: Floats  # per period, what the series share, as a logarithm
    first: Floats  # from the last value
    lowest: Floats
    highest: Floats


def _forecasts(update: Update) -> _Forecasts:
    old, new = (values / update.habits.event for values in (update.old, update.new))

    def growth_since(start: Floats) -> Floats:
        shared = np.nan_to_num(shared_growth(new, start))
        return np.where(has_company(new, start), shared, 0)[:, None]

    growth = growth_since(last_known(new))
    # A series that has missed some periods has missed their growth too.
    level = np.exp(np.cumsum(growth, axis=0))
    starts = [
        # The last value may itself be a glitch.
        median_of_last_three(new),
        # Where the last values are always low at first, they are like the last at the base.
        lagged(old, max(len(update.new_periods), 1)),
        *([lagged(new, 7)] if update.step == 1 else []),
    ]
    guesses = [
        last_known(new / level) * level,
        *(start * np.exp(growth_since(start)) for start in starts),
        # A late value may have a published one after it.
        np.where(update.is_added, lagged(old, -1), np.nan),
    ]
    return _Forecasts(growth, guesses[0], reduce(np.fmin, guesses), reduce(np.fmax, guesses))


def expect(update: Update) -> Expectation:
    growth, first, low, high = _forecasts(update)
    new = update.new / update.habits.event
    previous = last_known(new)
    # A step of all series, as to another unit, magnifies their chance variation too.
    step = np.where(growth > _SHARED_STEP, np.exp(growth), 1)
    value = stabilised(new / step)
    shows_noise = ~update.is_added & ((new != 0) | (previous != 0))
    noise = _noise(update, np.where(shows_noise, value - stabilised(first / step), np.nan))
    deviations = _DEVIATIONS + _DEVIATIONS_PER_TENFOLD * np.log10(max(update.is_added.sum(), 1))
    above = np.maximum(deviations * noise, _LEAST_SURPRISE) * _drift(update) / update.sensitivity
    low, high = stabilised(low / step), stabilised(high / step)
    to_collapse = low - stabilised(_COLLAPSE * unstabilised(low))
    below = np.clip(to_collapse, _COLLAPSE_MARGIN * above, above)
    below = np.where((count_known(update.old) >= 2 * RECENT_PERIODS) & (low > 0), below, above)
    record = np.fmax(stabilised(np.fmax.accumulate(previous) / step), high)
    above = np.minimum(above, record - high + _BEYOND_RECORD / update.sensitivity)
    score = beyond(value, low, high) / np.where(value < low, below, above)
    return Expectation(update.habits.event * step, low, high, below, above, score)


def beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    distance: Floats = np.maximum(np.maximum(low - values, values - high), 0)
    return distance


def _drift(update: Update) -> Floats:
    """What the margin is multiplied by after a gap: 1 up to 3 periods, and 2 from 12 on."""
    days = np.where(np.isnan(update.new), np.nan, update.days[:, None])
    periods = np.nan_to_num(days - last_known(days)) / update.step
    factor: Floats = np.sqrt(periods / LATE_PERIODS).clip(1, 2)
    return factor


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
    counts = update.increments
    expected = counts.derived(expect)
    scores = expected.score
    if update.habits.is_running_total:
        # A total may stand still, and then catch up on those periods.
        periods = np.arange(len(counts.new), dtype=float)[:, None]
        waited = np.nan_to_num(
            periods - last_known(np.where(counts.new > 0, periods, np.nan)), nan=1
        )
        rises = stabilised(counts.new / expected.event / np.minimum(waited, RECENT_PERIODS))
        scores = np.maximum(rises - expected.high, 0) / expected.above
    return np.where(update.is_added & ~update.is_backfilled, np.nan_to_num(scores), 0)
