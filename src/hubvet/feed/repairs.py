"""Revisions that undo a mistake. Snapshots can prove that. A better fit only suggests it."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.habits import PastTable
from hubvet.feed.periods import FEWEST_PERIODS, LATE_PERIODS
from hubvet.feed.statistics import count_known, last_period, spread, stabilised
from hubvet.feed.stretches import find_stretches
from hubvet.feed.update import Update

CLOSE = 0.25  # as a share of how far a value has moved

# Moves are on the stabilised scale, where 0.7 is a doubling of a large count.
_NOTABLE = 0.03  # no rule remarks on a smaller one
_FAR = 0.5
_DEVIATIONS = 3  # of a series' own moves, which a mistake stands out from


class Proof(NamedTuple):
    """What the last snapshots show of the values that a change alters."""

    is_held: Mask  # per cell: at least as many of them held its new value as held its old
    is_restored: Mask  # those, and the cells of their series that only the wrong snapshots had
    witnesses: Mask  # snapshots by series: it held the new values


def _moves(update: Update) -> Floats:
    old, new = (stabilised(table / update.habits.event) for table in (update.old, update.new))
    return np.where(update.is_revised, new - old, 0)


def _reported(snapshot: PastTable) -> Mask:
    """Zeros after the last date, and blanks after a series' last value, only wait for a report."""
    periods = np.arange(len(snapshot.values))[:, None]
    last_date = last_period(np.where(snapshot.values == 0, np.nan, snapshot.values))
    last_of_series = np.max(np.where(np.isnan(snapshot.values), -1, periods), axis=0)
    found: Mask = snapshot.has_row & (periods <= np.minimum(last_date, last_of_series))
    return found


def _votes(update: Update, periods: Ints, series: Ints) -> tuple[Mask, Mask]:
    """Snapshots by cells: it held the new value, and it held the old one."""
    old, new = update.old[periods, series], update.new[periods, series]
    # So a zero or a blank must have been just that.
    tolerance = CLOSE * np.minimum(np.abs(old - new), np.abs(new))
    held_new, held_old = np.zeros((2, len(update.habits.snapshots), len(series)), bool)
    for number, snapshot in enumerate(update.habits.snapshots):
        held = snapshot.values[periods, series]
        is_same = (np.abs(held - new) <= tolerance) | (np.isnan(held) & np.isnan(new))
        held_new[number] = is_same & _reported(snapshot)[periods, series]
        held_old[number] = np.abs(held - old) < np.nan_to_num(np.abs(held - new), nan=np.inf)
    return held_new, held_old


def find_proof(update: Update) -> Proof:
    is_held, is_restored = np.zeros((2, *update.old.shape), bool)
    is_withdrawn = ~np.isnan(update.old) & np.isnan(update.new)
    periods, series = np.nonzero(update.is_revised | is_withdrawn)
    if not len(series) or not update.habits.snapshots:
        return Proof(is_held, is_restored, np.zeros((0, update.width), bool))
    held_new, held_old = _votes(update, periods, series)
    proven = held_new.sum(axis=0) >= np.maximum(held_old.sum(axis=0), 1)
    sizes = np.abs(_moves(update))[periods, series]

    # A swap that stood for three weeks also spoilt three new dates, which no right snapshot had.
    # So each snapshot also counts for a series as a whole, by where most of the change lies.
    for_new, for_old = (
        np.array([np.bincount(series, sizes * own, update.width) for own in held])
        for held in (held_new, held_old)
    )
    is_right, is_wrong = for_new > for_old, for_new < for_old
    goes_back = is_right.sum(axis=0) >= is_wrong.sum(axis=0)
    is_contradicted = (held_old & is_right[:, series]).any(axis=0)
    largest = np.zeros(update.width)
    np.maximum.at(largest, series, sizes * proven)
    is_alike = (largest[series] > _NOTABLE) & (sizes <= 2 * largest[series])

    is_held[periods, series] = proven
    is_restored[periods, series] = proven | (goes_back[series] & is_alike & ~is_contradicted)
    witnesses = [np.bincount(series, own & proven, update.width) > 0 for own in held_new]
    return Proof(is_held, is_restored, np.array(witnesses))


def has_notable_revision(update: Update) -> bool:
    return bool(update.is_revised.any() and (np.abs(_moves(update)) > _NOTABLE).any())


def nears_its_neighbours(update: Update) -> Mask:
    """Stretches that stood far from the values on each side, and no longer do."""
    moves = _moves(update)
    stretches = find_stretches(update, np.abs(moves) > _FAR / 2)
    # In a series that always jumps about, to smooth it is to lose it.
    old = stabilised(update.old / update.habits.event)
    usual = spread(np.diff(old, axis=0))[stretches.series]
    gain = np.fmax(_FAR, _DEVIATIONS * usual)
    is_nearer = (stretches.now < stretches.was / 2) & (stretches.was - stretches.now > gain)
    is_nearer &= count_known(update.old)[stretches.series] >= FEWEST_PERIODS
    # The last values rise as late reports come. How low they were at first is a habit to keep.
    is_recent = np.arange(len(moves))[:, None] > update.last_old - LATE_PERIODS
    return stretches.cells(is_nearer) & ~(is_recent & (moves > 0))
