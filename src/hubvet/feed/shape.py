"""Histories that are replaced by values which keep nothing of their shape."""

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.periods import RECENT_PERIODS
from hubvet.feed.statistics import decimals

_MOVES_LOST = 4  # from one value to the next, where a constant now stands
_ROUTINE = 0.1  # of a value. Such revisions come on top of a mistake, and would blur it
_ALIKE = 0.6  # the correlation of each value with the one before, in a series that has a shape
_UNLIKE = 0.3  # a correlation that noise seldom passes


def correlation(groups: Ints, these: Floats, those: Floats, size: int) -> Floats:
    """Per group. 0 where either side is constant."""

    def total(values: Floats) -> Floats:
        return np.bincount(groups, values, size).astype(float)

    counts = np.maximum(np.bincount(groups, minlength=size), 1)
    ours, theirs = (side - (total(side) / counts)[groups] for side in (these, those))
    spreads = np.sqrt(total(ours**2) * total(theirs**2))
    # A constant's mean has rounding errors, which are no variation.
    varies = spreads > 1e-12 * np.sqrt(total(these**2) * total(those**2))
    return np.where(varies, total(ours * theirs) / np.where(varies, spreads, 1), 0)


def is_flattened(series: Ints, old: Floats, new: Floats) -> Mask:
    """Per revised value, in order of series and date: it is part of a constant, or of noise."""
    found = _is_constant(series, old, new)
    is_far = np.abs(new - old) > _ROUTINE * np.abs(old)
    found[is_far] |= _is_noise(series[is_far], old[is_far], new[is_far])
    return found


def _is_constant(series: Ints, old: Floats, new: Floats) -> Mask:
    """Values in a row that are now all the same, where the old ones moved."""
    is_first = (np.diff(series, prepend=-1) != 0) | (np.diff(new, prepend=np.nan) != 0)
    runs = np.cumsum(is_first) - 1
    moves = np.bincount(runs, ~is_first & (np.diff(old, prepend=np.nan) != 0))
    found: Mask = (moves >= _MOVES_LOST)[runs]
    # Rounding levels a low stretch too, but leaves the series its shape.
    is_far = np.zeros(len(runs), bool)
    is_far[found] = np.abs(new - old)[found] > 10 ** -decimals(new[found]) / 2
    is_rounding = np.bincount(runs, is_far)[runs] == 0
    is_all_of_series = np.bincount(series, is_first)[series] == 1
    found &= is_all_of_series | ~is_rounding
    return found


def _is_noise(series: Ints, old: Floats, new: Floats) -> Mask:
    """Values of a series that followed a course, and now follow neither that nor any other."""
    width = int(series.max(initial=-1)) + 1
    pairs = np.flatnonzero(np.diff(series) == 0)
    moves = np.bincount(series[pairs], old[pairs] != old[pairs + 1], width)

    def smoothness(values: Floats) -> Floats:
        return correlation(series[pairs], values[pairs], values[pairs + 1], width)

    # Roots, so that no one peak decides.
    old, new = np.sqrt(np.abs(old)), np.sqrt(np.abs(new))
    had_a_course = (moves >= RECENT_PERIODS) & (smoothness(old) > _ALIKE)
    has_none = (smoothness(new) < _UNLIKE) & (correlation(series, old, new, width) < _UNLIKE)
    found: Mask = (had_a_course & has_none)[series]
    return found
