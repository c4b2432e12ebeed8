"""Revised values in a row, and how well they fit the published ones on each side."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.periods import FEWEST_VALUES
from hubvet.feed.statistics import stabilised
from hubvet.feed.update import Update


class Stretches(NamedTuple):
    """Per stretch, but for `numbers`."""

    series: Ints
    was: Floats  # how far its ends stood from their neighbours, on the stabilised scale
    now: Floats
    numbers: Ints  # as the update's tables: each cell's stretch, or -1

    def cells(self, wanted: Mask) -> Mask:
        """Of some of the stretches."""
        found: Mask = np.append(wanted, False)[self.numbers]
        return found


def _comparable(update: Update, wanted: Mask) -> Mask:
    """Cells that both sides have. A zero is one in any unit: it shows nothing if the rest moves."""
    is_known = ~np.isnan(update.old + update.new)
    is_zero = (update.old == 0) & (update.new == 0)
    moved, left = (np.sum(is_known & ~is_zero & own, axis=0) for own in (wanted, ~wanted))
    found: Mask = is_known & ~(is_zero & (moved >= FEWEST_VALUES) & (moved > left))
    return found


def find_stretches(update: Update, wanted: Mask) -> Stretches:
    """Of the wanted cells. A cell that can't be compared doesn't end a stretch."""
    series, periods = np.nonzero((_comparable(update, wanted) & wanted.any(axis=0)).T)
    is_wanted = wanted[periods, series]
    follows = np.diff(series, prepend=-1) == 0
    is_followed = np.roll(follows, -1)
    is_first = is_wanted & ~(follows & np.roll(is_wanted, 1))
    first = np.flatnonzero(is_first)
    last = np.flatnonzero(is_wanted & ~(is_followed & np.roll(is_wanted, -1)))

    def breaks(table: Floats) -> Floats:
        values = stabilised(table[periods, series] / update.habits.event[series])
        moves = np.abs(values - np.roll(values, 1)) * follows
        found: Floats = moves[first] + np.roll(moves, -1)[last]
        return found

    numbers = np.full(wanted.shape, -1, np.int32)
    numbers[periods, series] = np.where(is_wanted, np.cumsum(is_first) - 1, -1)
    return Stretches(series[first], breaks(update.old), breaks(update.new), numbers)


def first_to_last(cells: Mask) -> Mask:
    """In each series, all from its first such cell to its last."""
    since, until = (np.logical_or.accumulate(own) for own in (cells, cells[::-1]))
    found: Mask = since & until[::-1]
    return found
