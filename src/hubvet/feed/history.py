"""Values that stand apart from their neighbours on both sides, in a history with no update.

A break is a move from one value to the next that neither the series' noise nor the other series
explain. An odd stretch lies between a break and the next one back.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.habits import FEWEST_SERIES, Habits
from hubvet.feed.periods import FEWEST_PERIODS, RECENT_PERIODS
from hubvet.feed.statistics import count_known, last_known, shared_growth, spread, stabilised
from hubvet.feed.totals import is_total
from hubvet.feed.update import Update

_LEAST_FACTOR = 3  # a value that is closer to a neighbour than this isn't worth a look
_LEAST_BREAK = 0.7  # on the stabilised scale: about a fall from 20 cases to 2
_DEVIATIONS = 4  # on each side
_WAY_BACK = 0.4  # one side of a stretch may be this much of the other: waves move meanwhile
_OTHER_UNIT = 8  # times. A smaller break that lasts is a change in reporting, and no slip


class Stretch(NamedTuple):
    series: int
    first: int  # periods
    last: int
    before: float | None  # the values on each side. One is None where there is no way back
    after: float | None
    score: float  # over 1

    @property
    def periods(self) -> slice:
        """With no way back, either side of the break may be the wrong one."""
        return slice(self.first - (self.after is None), self.last + 1 + (self.before is None))


def _breaks(habits: Habits, sensitivity: float) -> Floats:
    """Each move as a multiple of its series' limit, with its sign."""
    values = habits.values
    now = values / habits.event
    before = last_known(now)
    growth = np.nan_to_num(shared_growth(now, before))
    # All series may break together, so they share no more than they usually do.
    usual = max(_DEVIATIONS * float(spread(growth)), np.log(_LEAST_FACTOR))
    growth = np.where((np.abs(growth) < usual) & (values.shape[1] >= FEWEST_SERIES), growth, 0)
    own = stabilised(now) - stabilised(before * np.exp(growth)[:, None])
    errors = np.where((now != 0) | (before != 0), own, np.nan)
    limit = np.maximum(_DEVIATIONS * spread(errors), _LEAST_BREAK) / sensitivity
    # A series that merely doesn't move with the others has not broken.
    plain = stabilised(now) - stabilised(before)
    moves = np.clip(0, np.minimum(own, plain), np.maximum(own, plain))
    is_judged = _are_apart(now, before, _LEAST_FACTOR)
    is_judged &= count_known(values) >= FEWEST_PERIODS
    if habits.is_running_total:
        is_judged &= ~habits.resets[:, None]
    return np.where(is_judged, np.nan_to_num(moves / limit), 0)


def _are_apart(these: Floats, those: Floats, factor: float) -> Mask:
    found: Mask = np.maximum(these, those) >= factor * np.minimum(these, those)
    return found


def _way_back(breaks: Floats, start: int) -> int | None:
    """The next break of a like size, if it goes the other way."""
    later = start + 1 + np.flatnonzero(np.abs(breaks[start + 1 :]) > abs(breaks[start]) * _WAY_BACK)
    return int(later[0]) if len(later) and breaks[later[0]] * breaks[start] < 0 else None


def _stretches(series: int, values: Floats, breaks: Floats) -> Iterator[Stretch]:
    known = np.flatnonzero(~np.isnan(values))
    values, breaks = values[known], breaks[known]
    edges = np.flatnonzero(np.abs(breaks) > _WAY_BACK).tolist()
    pairs = [(start, end) for start in edges if (end := _way_back(breaks, start))]
    used: set[int] = set()
    # The shortest first: what lies between two glitches is no stretch.
    for start, end in sorted(pairs, key=lambda pair: (pair[1] - pair[0], -abs(breaks[pair[0]]))):
        is_unit = _are_apart(values[[start, end]], values[[start - 1, end - 1]], _OTHER_UNIT).all()
        score = float(np.sqrt(-breaks[start] * breaks[end]))
        if not used & {start, end} and score > 1 and (end - start <= RECENT_PERIODS or is_unit):
            used |= set(range(start, end + 1))
            first, last = known[[start, end - 1]].tolist()
            yield Stretch(series, first, last, values[start - 1], values[end], score)
    for edge in set(edges) - used:
        sides = values[max(edge - RECENT_PERIODS, 0) : edge], values[edge : edge + RECENT_PERIODS]
        before = np.array([sides[0][-1], np.median(sides[0])])
        after = np.array([sides[1][0], np.median(sides[1])])
        score = abs(float(breaks[edge]))
        # Reporting may start from 0. Otherwise, with no way back, the shorter side is the odd one.
        if score > 1 and _are_apart(before, after, _OTHER_UNIT).all() and before.all():
            last, first = known[edge - 1 : edge + 1].tolist()
            if 2 * edge >= len(known):
                yield Stretch(series, first, first, before[0], None, score)
            else:
                yield Stretch(series, last, last, None, after[0], score)


def find_odd_stretches(update: Update, wanted: Mask) -> list[Stretch]:
    """Among the head's values, those with a wanted one. The worst first."""
    if count_known(update.new).max() < FEWEST_PERIODS:
        return []
    breaks = _breaks(Habits(update.new, update.step, tuple), update.sensitivity)
    found = [
        stretch
        for series in np.flatnonzero((np.abs(breaks) > 1).any(axis=0) & wanted.any(axis=0)).tolist()
        for stretch in _stretches(series, update.new[:, series], breaks[:, series])
        if wanted[stretch.periods, series].any()
    ]
    # A total follows its parts.
    totals = is_total(update)
    of_parts = {stretch.first for stretch in found if not totals[stretch.series]}
    found = [own for own in found if not (totals[own.series] and own.first in of_parts)]
    return sorted(found, key=lambda stretch: -stretch.score)
