"""A step of a whole target."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.habits import FEWEST_SERIES, HABIT, HANDFUL
from hubvet.feed.periods import FEWEST_PERIODS, RECENT_PERIODS, YEAR_PERIODS
from hubvet.feed.statistics import count_known, lagged, last_period, shared_growth, spread
from hubvet.feed.totals import is_total
from hubvet.feed.update import Update

_ANY_FEEDS_LIMIT = 20  # times. Routine sums went from 0.15 to 1.42 times the one before
_SMALL_SUM = 50  # events, under which even that happens
_PERSISTENCE = 0.6  # how much of one period's growth carries on into the next
_DEVIATIONS = 4  # a target has one step to an update, so few are false
_LEAST_STEP = np.log(1.6)  # smaller ones come with every wave and holiday
_OVERDISPERSION = 3  # cases come in clusters, so counts vary more than independent ones would
_USUAL_SHARE = 0.04  # of past dates. A step that so many had is no news
_CYCLES = {1: 7, 7: 52}  # periods after which a pattern comes again, by their length in days
_MONTHS = 12  # the cycle of any other step


class Jump(NamedTuple):
    before: int  # periods
    period: int
    summed: Mask  # the series that have both
    expected: tuple[float, float] | None  # for their sum
    is_usual: bool


def _errors(update: Update) -> tuple[Floats, Floats, Floats]:
    """Per period: the likeliest shared growth, its error, and the least error of any guess."""
    old, new = (values / update.habits.event for values in (update.old, update.new))
    growth = shared_growth(new, lagged(new, 1))
    trend = _PERSISTENCE * np.nan_to_num(lagged(growth, 1))
    error = growth - trend
    # Where the last values are always low at first, they are like the last at the base.
    first_releases = shared_growth(new, lagged(old, len(update.new_periods))) - trend
    cycle = _CYCLES.get(int(update.step), _MONTHS)
    ways = [error, first_releases, growth - lagged(growth, cycle)]
    # After a step that was a mistake, or a copy, the way back is none.
    was_odd = (np.abs(lagged(error, 1)) > _LEAST_STEP) | (lagged(growth, 1) == 0)
    over_two = growth + lagged(error, 1) - lagged(trend, 1)
    ways += [np.where(was_odd, way, np.nan) for way in (growth, over_two)]
    return trend, error, np.clip(0, np.fmin.reduce(ways), np.fmax.reduce(ways))


def find_jumps(of_values: Update) -> Iterator[Jump]:
    """In the update's counts. Running totals may stand still, and then catch up."""
    update, are_totals = of_values.increments, of_values.habits.is_running_total
    trend, error, surprise = _errors(update)
    past = error[: update.last_old + 1][-3 * YEAR_PERIODS :]
    known = int(count_known(past))
    # A short history tells less of the noise.
    usual = max(_DEVIATIONS * float(spread(past)) * (1 + 4 / max(known, 1)), _LEAST_STEP)
    for period in update.new_periods:
        if (earlier := _period_before(update, period)) is None:
            continue
        summed = ~np.isnan(update.new[earlier] + update.new[period])
        # One or two early series are not the target.
        if summed.sum() < min(FEWEST_SERIES, count_known(update.new[earlier]) / 2):
            continue
        if (parts := summed & ~is_total(of_values)).any():
            summed = parts
        both = update.new[[earlier, period]][:, summed]
        before, after = both.sum(axis=1).tolist()
        if before <= 0 or (are_totals and surprise[period] < 0):
            continue
        events = float(np.sum(both.max(axis=0) / update.habits.event[summed]))
        chance = _DEVIATIONS * np.sqrt(_OVERDISPERSION / max(events, 1))
        limit = np.hypot(usual, chance) / update.sensitivity
        # The period before may have been a mistake, or as empty at first as this one is.
        others = (update.new[max(earlier - 1, 0)], update.old[update.last_old])
        sums = [before, *(float(np.nansum(row[summed])) for row in others)]
        is_extreme = not are_totals and _is_beyond_any_feed(update, sums, after)
        # One huge value is no step of the target, where the others show that.
        is_shared = update.last_old + 1 < FEWEST_PERIODS or not abs(error[period]) < _LEAST_STEP
        is_extreme = is_extreme and (is_shared or summed.sum() < FEWEST_SERIES)
        if known >= FEWEST_PERIODS and abs(surprise[period]) > limit:
            low, high = before * np.exp(trend[period] + np.array([-limit, limit]))
            as_large = np.sum(np.abs(past) >= abs(error[period]))
            is_usual = as_large >= max(_USUAL_SHARE * known, HABIT - 1) and not is_extreme
            yield Jump(earlier, period, summed, (low, high), bool(is_usual))
        elif is_extreme:
            yield Jump(earlier, period, summed, None, is_usual=False)


def _period_before(update: Update, period: int) -> int | None:
    """None after a pause, over which any level can be reached."""
    earlier = last_period(update.new[:period])
    return earlier if earlier >= 0 and period - earlier <= RECENT_PERIODS else None


def is_after_a_pause(update: Update) -> bool:
    return any(_period_before(update, period) is None for period in update.new_periods[:1])


def _is_beyond_any_feed(update: Update, earlier: Sequence[float], after: float) -> bool:
    """Against each of some earlier sums, of which the first is the period before's."""
    is_small = max(earlier[0], after) < _SMALL_SUM or earlier[0] < HANDFUL
    if update.is_compositional or (is_small and update.habits.precision >= 1):
        return False
    limit = _ANY_FEEDS_LIMIT ** (1 / update.sensitivity)
    return not any(own / limit < after < own * limit for own in earlier)
