"""Values that are copies of earlier ones: a whole date's, or one series' for weeks.

Evidence is a score: for each repeat, minus the logarithm of a rough guess at its chance.
"""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.habits import HABIT
from hubvet.feed.periods import FEWEST_PERIODS, FEWEST_VALUES, RECENT_PERIODS, YEAR_PERIODS
from hubvet.feed.statistics import count_known, lagged, median
from hubvet.feed.update import Update

_NEARLY_ALL = 0.9  # of the series
_MANY = 0.4  # fewer repeats are single series' business
_SELDOM = 0.25  # a feed whose dates usually have more repeats is coarse
_AS_MANY = 0.8  # a past date with this much of today's share of repeats was like today
_EARLIER_PERIODS = 60  # that may be the source: a year, in weekly data
_PROOF = 14  # three large, noisy series
_SUSPICION = 4.5  # one
_NOISY = 2.5  # a series that repeats once in twelve times can stay put for long
_MOST_FROM_ONE = 6  # so that no two series prove anything


class Copy(NamedTuple):
    period: int
    source: int
    is_copied: Mask  # per series
    is_proven: bool
    is_usual: bool


class Run(NamedTuple):
    """A series has one value from the first period to the last."""

    series: int
    first: int
    last: int
    is_usual: bool  # it has been told often enough


def _evidence(update: Update, past: Floats, lag: int, values: Floats) -> Floats:
    """Per series, what one repeat of a value weighs after such a past."""
    moves = np.abs(past - lagged(past, lag))
    recent = slice(-RECENT_PERIODS, None)
    # Moves shrink as a wave ends.
    to_scale = median(moves[recent] / np.abs(past[recent])) * np.abs(values)
    usual = np.fmin.reduce([median(moves), median(moves[recent]), to_scale])
    usual = np.fmin(np.nan_to_num(usual), np.abs(values) / 2)
    grain = update.habits.grain
    was_same = (moves[recent] == 0) & (past[recent] != 0)
    lately = np.maximum(was_same.mean(axis=0), _share(was_same.ravel(), past[recent].ravel()))
    chance = np.maximum(lately, grain / (grain + 2 * usual))
    weights: Floats = np.minimum(-np.log(chance), _MOST_FROM_ONE)
    return weights


def _share(is_same: Mask, values: Floats) -> Floats:
    """Per date, of the series that have a value other than 0."""
    shares: Floats = is_same.sum(axis=-1) / np.maximum((np.abs(values) > 0).sum(axis=-1), 1)
    return shares


def find_repeated_periods(update: Update) -> list[Copy]:
    """The new dates that repeat an earlier one."""
    copies = (_copy_at(update, period) for period in update.new_periods[-_EARLIER_PERIODS:])
    return list(filter(None, copies))


def _copy_at(update: Update, period: int) -> Copy | None:
    first = max(period - _EARLIER_PERIODS, 0)
    new = update.new[period]
    # The copy may be of the values as they were, or as this change revises them.
    is_same = ((update.new[first:period] == new) | (update.old[first:period] == new)) & (new != 0)
    source = period - 1 - int(np.argmax(is_same.sum(axis=1)[::-1]))
    is_copied = is_same[source - first]
    share = float(_share(is_copied, new))
    if share < _MANY:
        return None
    past = update.new[: update.last_old + 1][-YEAR_PERIODS:]
    lag = period - source if period - source < RECENT_PERIODS else 1
    # With part of the series, it counts how many ways there are to choose them.
    choices = np.log(2) * np.sum(np.abs(new) > 0) * (share < _NEARLY_ALL)
    evidence = _evidence(update, past, lag, new)[is_copied].sum()
    evidence -= choices + np.log(period - source)
    if evidence < min(_SUSPICION / update.sensitivity, _PROOF):
        return None
    past_shares = _share((past == lagged(past, lag)) & (past != 0), past)
    is_usual = np.sum(past_shares >= _AS_MANY * share) >= HABIT
    # Coarse values, and totals with nothing to add, stand still. There a copy is never certain.
    may_stand_still = median(past_shares) > _SELDOM or update.habits.is_running_total
    is_proven = share >= _NEARLY_ALL and evidence > _PROOF and not may_stand_still
    return Copy(period, source, is_copied, bool(is_proven), bool(is_usual))


def find_runs(update: Update) -> list[Run]:
    """Series whose last value has stood for longer than chance allows. The largest first."""
    if update.habits.is_running_total:
        return []
    # Each series is moved down to end on the last row, since each has its own last date.
    height, columns = len(update.days), np.arange(update.width)
    ends = height - 1 - np.argmax(~np.isnan(update.new[::-1]), axis=0)
    sources = np.arange(height)[:, None] - (height - 1 - ends)
    aligned = np.where(sources >= 0, update.new[sources, columns], np.nan)
    values = aligned[-1]
    repeats = np.cumprod(aligned[::-1] == values, axis=0).sum(axis=0) - 1
    is_candidate = update.is_changed[ends, columns] & (values != 0) & (repeats + 1 >= FEWEST_VALUES)
    needed = (_SUSPICION + np.log(update.width)) / update.sensitivity
    found = []
    for count in np.unique(repeats[is_candidate]).tolist():
        past = aligned[: height - count][-YEAR_PERIODS:]
        each = _evidence(update, past, 1, values)
        is_run = is_candidate & (repeats == count) & (each > _NOISY) & (count * each > needed)
        for series in np.flatnonzero(is_run & (count_known(past) >= FEWEST_PERIODS)).tolist():
            # The run's length when the first of three earlier updates would have warned.
            was_told = count - len(update.new_periods) - HABIT + 1
            is_usual = was_told * each[series] > needed and not update.is_revised[:, series].any()
            last = int(ends[series])
            found.append(Run(series, last - count, last, bool(is_usual)))
    return sorted(found, key=lambda run: -values[run.series])
