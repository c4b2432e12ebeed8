"""Histories that are replaced by values which keep nothing of their shape."""

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.habits import RECENT_PERIODS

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


def has_lost_its_shape(series: Ints, old: Floats, new: Floats, width: int) -> Mask:
    """Per series, from its revised values in date order: they are now a constant, or noise."""
    pairs = np.flatnonzero(np.diff(series) == 0)

    def moves(values: Floats) -> Ints:
        return np.bincount(series[pairs][values[pairs] != values[pairs + 1]], minlength=width)

    def smoothness(values: Floats) -> Floats:
        return correlation(series[pairs], values[pairs], values[pairs + 1], width)

    is_constant = (moves(new) == 0) & (moves(old) >= RECENT_PERIODS / 2)
    # Roots, so that no one peak decides.
    old, new = np.sqrt(np.abs(old)), np.sqrt(np.abs(new))
    is_noise = (smoothness(old) > _ALIKE) & (smoothness(new) < _UNLIKE)
    is_noise &= (correlation(series, old, new, width) < _UNLIKE) & (moves(old) >= RECENT_PERIODS)
    found: Mask = is_constant | is_noise
    return found
