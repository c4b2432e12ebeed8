"""Revisions that undo a mistake. The rules judge an update as if the base had been right there."""

from dataclasses import replace

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.habits import FEWEST_PERIODS, HABIT
from hubvet.feed.statistics import count_known, spread, stabilised
from hubvet.feed.stretches import find_stretches
from hubvet.feed.update import Update

CLOSE = 0.25  # as a share of how far a value has moved

# Moves are on the stabilised scale, where 0.7 is a doubling of a large count.
_NOTABLE = 0.03  # no rule remarks on a smaller one
_FAR = 0.5
_DEVIATIONS = 3  # of a series' own moves, which a mistake stands out from


def without_repairs(update: Update) -> Update:
    """With the base holding the new value wherever that undoes a mistake."""
    if not update.is_revised.any():
        return update
    old, new = (stabilised(table / update.habits.event) for table in (update.old, update.new))
    moves = np.where(update.is_revised, new - old, 0)
    if not (np.abs(moves) > _NOTABLE).any():
        return update
    is_repair = _is_restored(update, np.abs(moves)) | _nears_its_neighbours(update, old, moves)
    if not is_repair.any():
        return update
    return replace(update, old=np.where(is_repair, update.new, update.old))


def _is_restored(update: Update, sizes: Floats) -> Mask:
    """Values that go back to what the feed usually held, and not to one odd snapshot's."""
    periods, series = np.nonzero(sizes)
    old, new, size = (table[periods, series] for table in (update.old, update.new, sizes))
    as_new, as_old = np.zeros((2, len(series)), int)
    was_put_right = np.zeros(len(series), bool)
    for snapshot in update.habits.snapshots:
        held = snapshot.values[periods, series]
        is_as_new = np.abs(held - new) <= CLOSE * np.abs(old - new)
        was_put_right |= is_as_new & (as_new == 0) & (as_old > 0)
        as_new += is_as_new
        as_old += np.abs(held - old) <= CLOSE * np.abs(old - new)
    # A mistake may have stood for longer than the snapshots before it reach back.
    needed = np.where(was_put_right, as_old + 1, np.clip(as_old, 1, HABIT))
    is_back = as_new >= needed

    # In a series that mostly goes back, so do the values that only the wrong snapshots had.
    wrong = np.median(as_old[is_back]) if is_back.any() else 0
    has_past = (as_new > 0) | (as_old > wrong)
    back, known = (np.bincount(series, size * own, update.width) for own in (is_back, has_past))
    largest = np.zeros(update.width)
    np.maximum.at(largest, series, size * is_back)
    goes_along = (2 * back > known)[series] & (largest[series] > _NOTABLE)
    found = np.zeros(sizes.shape, bool)
    found[periods, series] = is_back | (goes_along & (size <= 2 * largest[series]))
    return found


def _nears_its_neighbours(update: Update, old: Floats, moves: Floats) -> Mask:
    """Stretches that stood far from the values on each side, and no longer do."""
    stretches = find_stretches(update, np.abs(moves) > _FAR / 2)
    # In a series that always jumps about, to smooth it is to lose it.
    usual = spread(np.diff(old, axis=0))[stretches.series]
    gain = np.fmax(_FAR, _DEVIATIONS * usual)
    is_nearer = (stretches.now < stretches.was / 2) & (stretches.was - stretches.now > gain)
    is_nearer &= count_known(update.old)[stretches.series] >= FEWEST_PERIODS
    # The last values rise as late reports come. How low they were at first is a habit to keep.
    is_recent = np.arange(len(moves))[:, None] > update.last_old - HABIT
    return stretches.cells(is_nearer) & ~(is_recent & (moves > 0))
