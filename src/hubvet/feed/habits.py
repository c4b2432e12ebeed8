"""One description of a feed: what its published values and snapshots show to be usual."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.statistics import (
    count_known,
    decimals,
    lagged,
    last_known,
    last_period,
    median,
    quantile,
)

HABIT = 3  # times. A fault that was merged twice is not yet a habit
FEWEST_PERIODS = 5  # with fewer, a series' noise is unknown
RECENT_PERIODS = 8  # enough for a spread, and short enough to follow a wave
YEAR_PERIODS = 52  # how far back the usual is looked for: a year, in weekly data
HANDFUL = 10  # events, which can turn to none by chance

_COMMON = 1 / 3  # of snapshots. A few late weeks in a row are an outage, and no habit
_MOST_VALUES = 0.9  # the finest values may be strays of arithmetic
_RISES_OF_A_TOTAL = 30  # one wave in a few places has fewer, without a fall
_FALLS_OF_A_TOTAL = 0.05  # per rise. Even a rising wave has several times as many
_RESET_SHARE = 0.75  # of the series, which must fall to under half together
# What sources write for "missing", and a correction hardly ever is: -9999, -8888, -10000.
_MISSING_CODES = [
    -999,
    -(2**15),
    *(-int(digit * length) for digit in "89" for length in range(4, 10)),
    *(-(10**zeros) for zeros in range(4, 10)),
]


class Snapshot(NamedTuple):
    as_of: float
    last_day: float  # of its values other than 0
    last_day_with_zeros: float
    values: Floats  # those in force once it was published


def is_common(in_snapshots: Sequence[bool]) -> bool:
    """Whether something that happened in some of the last snapshots is a habit."""
    return sum(in_snapshots) >= max(HABIT, _COMMON * len(in_snapshots))


def is_reset(totals: Floats) -> Mask:
    """Per period: whether the running totals start again."""
    before = last_known(totals)
    compared = np.sum((before > 0) & ~np.isnan(totals), axis=1)
    found: Mask = np.sum((before > 0) & (totals < before / 2), axis=1) > _RESET_SHARE * compared
    return found


def is_missing_code(values: Floats) -> Mask:
    found: Mask = np.isin(values, _MISSING_CODES) | (values <= 1 - 2**31)
    return found


@dataclass(frozen=True, eq=False)
class Habits:
    values: Floats  # periods by series, up to the last that was published
    step: float  # days from one period to the next
    read_snapshots: Callable[[], Sequence[Snapshot]]

    @cached_property
    def snapshots(self) -> Sequence[Snapshot]:
        """The last few, oldest first. None without as_of."""
        return self.read_snapshots()

    @cached_property
    def precision(self) -> float:
        """The last digit that values have: 1 for counts."""
        digits = quantile(decimals(self.values[-4 * YEAR_PERIODS :]).ravel(), _MOST_VALUES)
        return float(10 ** -np.ceil(np.nan_to_num(digits)))

    @cached_property
    def grain(self) -> Floats:
        """Per series, the least that it can move. A rounded rate times a population is coarse."""
        moves = np.abs(np.diff(self.values[-2 * YEAR_PERIODS :], axis=0))
        least = quantile(np.where(moves > self.precision / 2, moves, np.nan), 0)
        is_seen_often = np.sum(np.abs(moves - least) <= self.precision, axis=0) >= HABIT
        return np.where(is_seen_often, least, self.precision)

    @cached_property
    def event(self) -> Floats:
        """Per series, what one more case would add. A rate of few cases shows that too."""
        if self.precision >= 1:
            return self.grain
        gaps = np.diff(np.sort(self.values, axis=0), axis=0)
        smallest_gap = quantile(np.where(gaps > self.precision / 2, gaps, np.nan), 0)
        positive = np.where(self.values > 0, self.values, np.nan)
        smallest = np.fmin(quantile(positive, 0), median(positive) / HABIT)
        # One stretch of zeros may be an outage.
        is_zero = self.values == 0
        has_zeros = np.sum(is_zero & (last_known(self.values) != 0), axis=0) > 1
        has_zeros &= is_zero.sum(axis=0) >= HABIT
        events = np.where(has_zeros, smallest, smallest_gap)
        # A series that has never moved is taken to be like the others.
        return np.fmax(np.where(np.isnan(events), median(events), events), self.precision)

    @cached_property
    def expects_zeros(self) -> bool:
        """Whether the feed is so low that the next date may well be 0 everywhere."""
        events = np.nansum(np.abs(self.values) / self.event, axis=1)
        is_known = count_known(self.values.T) > 0
        before_zeros = np.sort(events[:-1][(events[1:] == 0) & is_known[1:]])
        usual = before_zeros[-HABIT] if len(before_zeros) >= HABIT else 0
        return bool(events[-1] <= max(HANDFUL, usual))

    @cached_property
    def resets(self) -> Mask:
        return is_reset(self.values)

    @cached_property
    def is_running_total(self) -> bool:
        """Whether values all but never fall, except at a reset."""
        moves = (self.values - lagged(self.values, 1))[~self.resets]
        rises, falls = np.sum(moves > 0), np.sum(moves < 0)
        is_long = np.sum((moves > 0).any(axis=1)) >= RECENT_PERIODS * (1 + self.resets.sum())
        return bool(is_long and rises >= _RISES_OF_A_TOTAL and falls <= _FALLS_OF_A_TOTAL * rises)

    @cached_property
    def publishes_running_period(self) -> bool:
        """Whether snapshots usually have the period that had not ended on their as_of."""
        leads = (
            (own.last_day - own.as_of, own.last_day_with_zeros - own.as_of)
            for own in self.snapshots
        )
        return is_common([any(0 < lead < self.step for lead in both) for both in leads])

    def is_usual_delay(self, days: float) -> bool:
        """Whether a snapshot's last date is often at least so far behind its as_of."""
        delays = (own.as_of - own.last_day_with_zeros for own in self.snapshots)
        return is_common([delay >= days for delay in delays])

    @cached_property
    def is_often_late(self) -> Mask:
        """Per series: it often lacked a snapshot's last date, or has several recent holes."""
        late = np.zeros(self.values.shape[1])
        for snapshot in self.snapshots:
            last = last_period(np.where(snapshot.values == 0, np.nan, snapshot.values))
            late += np.isnan(snapshot.values[last]) & ~np.isnan(snapshot.values[:last]).all(axis=0)
        is_hole = np.isnan(self.values) & ~np.isnan(last_known(self.values))
        is_hole &= ~np.isnan(self.values).all(axis=1, keepdims=True)
        found: Mask = np.maximum(late, is_hole[-YEAR_PERIODS // 2 :].sum(axis=0)) >= HABIT
        return found
