"""Running totals that fall."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.feed.expectation import added_scores, expect
from hubvet.feed.habits import HABIT, HANDFUL, is_reset
from hubvet.feed.statistics import lagged, last_known
from hubvet.feed.update import Update

_SMALL_CORRECTION = 0.03  # of a total: sources do strike out duplicates
_DAYS_OF_A_SEASON = 400  # a year, with room for a start that moves


class Fall(NamedTuple):
    series: int
    period: int
    before: float
    partner: int | None  # a series with which it seems to have exchanged its total


class Reset(NamedTuple):
    period: int
    is_usual: bool  # unless the totals have run for a year without one, or are all 0


def _falls(totals: Floats) -> Floats:
    """Each as a share of the total before it. A reset is none."""
    before = last_known(totals)
    is_fall = (totals < before) & (before > 0) & ~is_reset(totals)[:, None]
    return np.where(is_fall, 1 - totals / before, 0)


def find_falls(update: Update) -> list[Fall]:
    """Those that the change brings, the deepest first."""
    if not update.habits.is_running_total:
        return []
    new, before = update.new, last_known(update.new)
    had = _falls(update.old)
    # A series may correct itself by as much as it has often done.
    usual = np.maximum(np.sort(had, axis=0)[-HABIT], _SMALL_CORRECTION) / update.sensitivity
    # The total before may have been the wrong one, which this change leaves as it is.
    is_way_back = (lagged(update.increments.derived(expect).score, 1) > 1) & (
        new >= lagged(before, 1)
    )
    is_way_back &= ~update.is_changed[np.maximum(np.arange(len(new)) - 1, 0)]
    # A few cases struck off a small total are a large share of it.
    is_few = before - new < np.minimum(HANDFUL * update.increments.habits.event, before / 2) / 2
    depths = np.where(is_way_back | is_few, 0, _falls(new) - had)
    found = []
    for period, series in np.argwhere(depths > 0).tolist():
        partner = _partner(update, before[period], series, period)
        if depths[period, series] > usual[series] or partner is not None:
            found.append(Fall(series, period, float(before[period, series]), partner))
    return sorted(found, key=lambda fall: -depths[fall.period, fall.series])


def _partner(update: Update, before: Floats, series: int, period: int) -> int | None:
    """A series that has leapt to where this one should be, and was where this one is now."""
    new = update.new[period]
    misfit = np.abs(new - before[series]) + np.abs(new[series] - before)
    as_they_stand = np.abs(new - before) + before[series] - new[series]
    has_leapt = update.derived(added_scores)[period] > 1
    fits = has_leapt & (new >= before[series]) & (new[series] >= before) & (misfit < as_they_stand)
    return int(np.argmin(np.where(fits, misfit, np.inf))) if fits.any() else None


def find_reset(update: Update) -> Reset | None:
    """At a new date."""
    habits = update.habits
    if not habits.is_running_total:
        return None
    resets = is_reset(update.new)[update.new_periods]
    if not resets.any():
        return None
    is_usual = habits.resets.any() or len(habits.values) * habits.step < _DAYS_OF_A_SEASON
    period = update.new_periods[int(np.argmax(resets))]
    # A failed download is all zero too.
    has_cases = np.nansum(update.new[period]) > 0 or update.increments.habits.expects_zeros
    return Reset(period, bool(is_usual and has_cases))
