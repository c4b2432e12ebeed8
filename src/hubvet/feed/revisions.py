"""Published values that are revised further, or more widely, than the feed's are.

Moves are on the stabilised scale, where 0.7 is a doubling of a large count.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.habits import FEWEST_SERIES, HABIT, is_common
from hubvet.feed.periods import FEWEST_VALUES
from hubvet.feed.statistics import count_known, last_period, median, quantile, stabilised
from hubvet.feed.stretches import find_stretches, first_to_last
from hubvet.feed.totals import is_total
from hubvet.feed.update import Update

_SETTLED_PERIODS = 6  # younger values are revised in any update
_DAYS_OF_LATE_REPORTS = 42  # for so long, even daily values may go on rising
_WIDE = 0.04  # the typical move of many series' settled values
_SERIES_WITHIN = 0.6  # may stay under that. So one region's backfill is not the whole target's
_LONG = 0.25  # the typical move of one series' settled values
_FAR = 1.1  # one value's move: a factor of 3
_PART_OF_A_RUN = 0.3  # of that, for the dates beside it
_AWAY = 0.5  # from its neighbours. Anything less may be a correction


class Move(NamedTuple):
    series: int
    period: int  # the one that moved most
    dates: int | None  # in a row that moved with it. None for the whole settled history


class Revisions(NamedTuple):
    moves: list[Move]  # the worst first
    is_usual: bool


def _is_settled(update: Update, old: Floats, days: float = 0) -> Mask:
    """Per period, by its age at the revision that held `old`."""
    age = last_period(old) - np.arange(len(old))
    found: Mask = (age >= _SETTLED_PERIODS) & (age * update.step >= days)
    return found


def settled_periods(update: Update) -> Mask:
    return _is_settled(update, update.old)


def _moves(update: Update, old: Floats, new: Floats) -> Floats:
    moves = stabilised(new / update.habits.event) - stabilised(old / update.habits.event)
    # A zero often stands for a report that had not come.
    moves[(old == 0) & (new > 0) & (new <= 2 * np.fmax.reduce(old, axis=None))] = 0
    # A composition is counted in samples, which keep arriving for months.
    return np.minimum(moves, 0) if update.is_compositional else moves


def _typical_moves(update: Update, old: Floats, new: Floats) -> Floats:
    """Per series, the median move of its settled values, zeros aside."""
    is_counted = _is_settled(update, old)[:, None] & ((old != 0) | (new != 0))
    moves = np.where(is_counted, _moves(update, old, new), np.nan)
    may_rise = ~_is_settled(update, old, _DAYS_OF_LATE_REPORTS)
    moves[may_rise] = np.minimum(moves[may_rise], 0)
    return np.where(count_known(moves) >= FEWEST_VALUES, median(np.abs(moves)), np.nan)


def _far_moves(update: Update, old: Floats, new: Floats) -> Floats:
    return np.nan_to_num(np.abs(_moves(update, old, new)))


def _past_updates(update: Update) -> Iterator[tuple[Floats, Floats]]:
    return pairwise(snapshot.values for snapshot in update.habits.snapshots)


def _whole_history(update: Update, series: int) -> Move:
    return Move(series, int(update.derived(_furthest_moved)[series]), None)


def _furthest_moved(update: Update) -> Ints:
    """Per series, among its settled periods."""
    moves = np.nan_to_num(np.abs(update.new - update.old))
    periods: Ints = np.argmax(moves * settled_periods(update)[:, None], axis=0)
    return periods


def find_wide_revision(update: Update) -> Revisions | None:
    moves = _typical_moves(update, update.old, update.new)
    limit = _WIDE / update.sensitivity
    width = quantile(moves, _SERIES_WITHIN)
    if not width > limit or np.sum(moves > limit) < min(FEWEST_SERIES, update.width):
        return None
    moved = sorted(np.flatnonzero(moves > limit).tolist(), key=lambda series: -moves[series])
    past = [
        quantile(_typical_moves(update, *pair), _SERIES_WITHIN) for pair in _past_updates(update)
    ]
    is_usual = sum(earlier > width / 2 for earlier in past) >= HABIT
    return Revisions([_whole_history(update, series) for series in moved], bool(is_usual))


def find_far_moves(update: Update) -> list[Move]:
    """The worst first. Values that end up about as near their neighbours as before are none."""
    far = _far_moves(update, update.old, update.new) * update.sensitivity / _FAR
    typical = _typical_moves(update, update.old, update.new) * update.sensitivity / _LONG
    whole = find_stretches(update, first_to_last(update.is_revised & (typical > 1)))
    moved = whole.series[whole.now >= whole.was - _AWAY / 2]
    found = [_whole_history(update, series) for series in moved.tolist()]
    far[:, [move.series for move in found]] = 0
    runs = find_stretches(update, far > _PART_OF_A_RUN)
    is_away = (runs.now >= runs.was + _AWAY) | (runs.was + runs.now == 0)
    cells = np.argwhere(runs.cells(is_away) & (far > 1))
    cells = cells[np.argsort(-far[tuple(cells.T)], kind="stable")]
    numbers, worst = np.unique(runs.numbers[tuple(cells.T)], return_index=True)
    lengths = np.bincount(runs.numbers[runs.numbers >= 0])[numbers]
    for (period, series), dates in zip(cells[worst].tolist(), lengths.tolist(), strict=True):
        found.append(Move(series, period, dates))
    scores = np.fmax(far, typical)
    found.sort(key=lambda move: -scores[move.period, move.series])
    # A total follows its parts.
    totals = is_total(update)
    of_parts = [move.series for move in found if not totals[move.series]]
    follows = totals & update.is_revised[:, of_parts].any(axis=1, keepdims=True)
    return [move for move in found if not follows[move.period, move.series]]


def are_usual(update: Update, moves: Sequence[Move]) -> bool:
    """Whether earlier snapshots too often moved some value as far."""
    worst = _far_moves(update, update.old, update.new)[:, [move.series for move in moves]].max()
    as_far = [_far_moves(update, *pair).max() >= worst for pair in _past_updates(update)]
    return bool(worst > _FAR and is_common(as_far))
