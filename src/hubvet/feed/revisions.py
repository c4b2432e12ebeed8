"""Published values that are revised further, or more widely, than the feed's are.

Moves are on the stabilised scale, where 0.7 is a doubling of a large count.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.habits import HABIT, is_common
from hubvet.feed.repairs import breaks_at_edges, is_restored
from hubvet.feed.statistics import count_known, last_period, median, quantile, stabilised
from hubvet.feed.totals import is_total
from hubvet.feed.update import Update

_SETTLED_PERIODS = 6  # younger values are revised in any update
_DAYS_OF_LATE_REPORTS = 42  # for so long, even daily values may go on rising
_WIDE = 0.04  # the typical move of most series' settled values
_MOST_SERIES = 0.6  # so that one region's backfill is not the whole target's
_MANY_SERIES = 0.3  # are left, once those that go back to an earlier snapshot are not counted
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
    return np.where(count_known(moves) >= HABIT, median(np.abs(moves)), np.nan)


def _far_moves(update: Update, old: Floats, new: Floats) -> Floats:
    return np.nan_to_num(np.abs(_moves(update, old, new)))


def _past_updates(update: Update) -> Iterator[tuple[Floats, Floats]]:
    return pairwise(snapshot.values for snapshot in update.habits.snapshots)


def _whole_history(update: Update, series: int) -> Move:
    moves = np.nan_to_num(np.abs(update.new[:, series] - update.old[:, series]))
    return Move(series, int(np.argmax(moves * update.derived(settled_periods))), None)


def find_wide_revision(update: Update, is_excused: Mask) -> Revisions | None:
    moves = np.where(is_excused, 0, _typical_moves(update, update.old, update.new))
    limit = _WIDE / update.sensitivity
    width = quantile(moves, _MOST_SERIES)
    if not width > limit or np.sum(moves > limit) < min(HABIT, update.width):
        return None
    moved = sorted(np.flatnonzero(moves > limit).tolist(), key=lambda series: -moves[series])
    moved = [own for own in moved if not is_restored(update, own, update.is_revised[:, own])]
    if len(moved) < _MANY_SERIES * count_known(moves):
        return None
    past = [quantile(_typical_moves(update, *pair), _MOST_SERIES) for pair in _past_updates(update)]
    is_usual = sum(earlier > width / 2 for earlier in past) >= HABIT
    return Revisions([_whole_history(update, series) for series in moved], bool(is_usual))


def find_far_moves(update: Update, is_excused: Mask) -> list[Move]:
    """One to a series, the worst first."""
    far = _far_moves(update, update.old, update.new) * update.sensitivity / _FAR
    typical = _typical_moves(update, update.old, update.new) * update.sensitivity / _LONG
    scores = np.fmax(far.max(axis=0), typical) * ~is_excused
    found = []
    for series in sorted(np.flatnonzero(scores > 1).tolist(), key=lambda own: -scores[own]):
        revised = update.is_revised[:, series]
        if typical[series] > 1 and not _is_undoing(update, series, revised, -_AWAY / 2):
            found.append(_whole_history(update, series))
            continue
        for run in _runs(far[:, series]):
            if not _is_undoing(update, series, run, _AWAY):
                found.append(Move(series, int(np.argmax(far[:, series] * run)), int(run.sum())))
                break
    # A total follows its parts.
    totals = is_total(update)
    return [move for move in found if not totals[move.series]] or found


def _runs(far: Floats) -> Iterator[Mask]:
    """Stretches of revised periods, each with one that moved far."""
    numbers = np.cumsum(far <= _PART_OF_A_RUN)
    for run in np.unique(numbers[far > 1]):
        yield (numbers == run) & (far > _PART_OF_A_RUN)


def _is_undoing(update: Update, series: int, periods: Mask, away: float) -> bool:
    """Unless the values move at least so far `away` from their neighbours."""
    was, now = breaks_at_edges(update, series, np.flatnonzero(periods))
    has_neighbours = was + now > 0
    return bool(has_neighbours and now < was + away) or is_restored(update, series, periods)


def are_usual(update: Update, moves: Sequence[Move]) -> bool:
    """Whether earlier snapshots too often moved some value as far."""
    worst = _far_moves(update, update.old, update.new)[:, [move.series for move in moves]].max()
    as_far = [_far_moves(update, *pair).max() >= worst for pair in _past_updates(update)]
    return bool(worst > _FAR and is_common(as_far))
