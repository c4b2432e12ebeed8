"""One description of a feed: what its published values and snapshots show to be usual."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.periods import LATE_PERIODS, RECENT_PERIODS, YEAR_PERIODS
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
FEWEST_SERIES = 3  # that show what series share. Of two, either may be the odd one
HANDFUL = 10  # events, which can turn to none by chance
MOST = 0.75  # of some values. Routine revisions come on top of a mistake
SOME_SERIES = 1 / 3  # so many may be late at once in an uneven feed

_COMMON = 1 / 3  # of snapshots. A few late weeks in a row are an outage, and no habit
_UNEVEN_SHARE = 0.1  # of the series. Even a punctual feed has holes in a few
_MOST_VALUES = 0.9  # the finest values may be strays of arithmetic
_TYPICAL_CASES = 3  # that a series' median stands for, at the least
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


class PastTable(NamedTuple):
    """The values in force once a snapshot was published, as periods by series."""

    as_of: float
    values: Floats
    has_row: Mask


def is_common(in_snapshots: Sequence[bool | np.bool_] | Mask) -> bool:
    """Whether something that happened in some of the last snapshots is a habit."""
    return bool(np.count_nonzero(np.array(in_snapshots)) >= max(HABIT, _COMMON * len(in_snapshots)))


def is_reset(totals: Floats) -> Mask:
    """Per period: whether the running totals start again."""
    before = last_known(totals)
    compared = np.sum((before > 0) & ~np.isnan(totals), axis=1)
    found: Mask = np.sum((before > 0) & (totals < before / 2), axis=1) > _RESET_SHARE * compared
    return found


def is_missing_code(values: Floats) -> Mask:
    found: Mask = values < 0
    found[found] = np.isin(values[found], _MISSING_CODES) | (values[found] <= 1 - 2**31)
    return found


@dataclass(frozen=True, eq=False)
class Habits:
    values: Floats  # periods by series, up to the last that was published
    step: float  # days from one period to the next
    read_snapshots: Callable[[], Sequence[PastTable]]

    @cached_property
    def snapshots(self) -> Sequence[PastTable]:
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
        smallest = np.fmin(quantile(positive, 0), median(positive) / _TYPICAL_CASES)
        # One stretch of zeros may be an outage.
        is_zero = self.values == 0
        has_zeros = np.sum(is_zero & (last_known(self.values) != 0), axis=0) > 1
        has_zeros &= is_zero.sum(axis=0) >= HABIT
        events = np.where(has_zeros, smallest, smallest_gap)
        # A series that has never moved is taken to be like the others.
        return np.fmax(np.where(np.isnan(events), median(events), events), self.precision)

    @cached_property
    def cases(self) -> Floats:
        """Per period, in all series."""
        cases: Floats = np.nansum(np.abs(self.values) / self.event, axis=1)
        return cases

    @cached_property
    def expects_zeros(self) -> bool:
        """Whether the feed is so low that the next date may well be 0 everywhere."""
        events = self.cases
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
    def _late(self) -> Mask:
        """Snapshots by series: it had begun, and lacked the snapshot's last date."""
        late = np.zeros((len(self.snapshots), self.values.shape[1]), bool)
        for number, snapshot in enumerate(self.snapshots):
            last = last_period(np.where(snapshot.values == 0, np.nan, snapshot.values))
            is_active = count_known(snapshot.values[:last][-RECENT_PERIODS:]) > 0
            late[number] = np.isnan(snapshot.values[last]) & is_active
        return late

    @cached_property
    def _reported(self) -> Mask:
        """The last half year's periods that have any value, by series."""
        is_known: Mask = ~np.isnan(self.values[count_known(self.values.T) > 0])
        return is_known[-YEAR_PERIODS // 2 :]

    @property
    def _stops(self) -> Mask:
        """Of those periods but the last: the series has a value, and none in the next."""
        return self._reported[:-1] & ~self._reported[1:]

    @cached_property
    def is_often_late(self) -> Mask:
        """Per series: it often lacked a snapshot's last date, or has several recent holes."""
        holes = np.sum(~self._reported & np.logical_or.accumulate(self._reported), axis=0)
        found: Mask = np.maximum(self._late.sum(axis=0), holes) >= HABIT
        return found

    @cached_property
    def is_uneven(self) -> bool:
        """Whether some series or other is late, or gets a hole, on many dates."""
        stops = self._stops
        width = int(self._reported.any(axis=0).sum())
        enough = max(min(FEWEST_SERIES, width), _UNEVEN_SHARE * width)
        if stops.any(axis=1).sum() >= HABIT and stops.any(axis=0).sum() >= enough:
            return True
        if self.snapshots:
            turns_late = self._late[1:] & ~self._late[:-1]
            is_varied = bool(turns_late.any(axis=0).sum() >= enough)
            return is_varied and is_common(np.any(turns_late, axis=1))
        # Without as_of, late values leave no trace but the uneven last dates.
        behind = np.sum(self._reported[-LATE_PERIODS:].any(axis=0) & ~self._reported[-1])
        return bool(enough <= behind <= SOME_SERIES * width)

    @cached_property
    def most_are_often_late(self) -> bool:
        """As at sites that sample on different weekdays."""
        most_stop = 2 * self._stops.sum(axis=1) > self._reported[:-1].sum(axis=1)
        return bool(most_stop.sum() >= HABIT)

    def usual_among(self, is_missing: Mask, is_often: Mask, total: int) -> Mask:
        """Of the series that lack a date, out of `total`, those that are no news."""
        if 2 * is_missing.sum() > total and not self.most_are_often_late:
            return np.zeros(len(is_missing), bool)
        are_few = np.sum(is_missing & ~is_often) <= SOME_SERIES * total
        return is_missing & (is_often | (are_few and self.is_uneven))
