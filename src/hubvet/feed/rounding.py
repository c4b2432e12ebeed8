"""Values that have fewer digits than the feed's."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.feed.periods import YEAR_PERIODS
from hubvet.feed.statistics import count_known, decimals, median
from hubvet.feed.update import Update

_PROOF = 12  # each value scores minus the logarithm of its series' share of such round ones
_NOTABLE_SHARE = 0.005  # of a typical value. Finer rounding changes no score
_PRIOR = 0.5  # so that what has never been seen is not taken to be impossible


class Rounding(NamedTuple):
    is_rounded: Mask  # as the update's tables
    step: float
    is_notable: bool


def find_rounding(update: Update) -> Rounding | None:
    """Of all that the change brings, or else of its added values alone."""
    is_changed = update.is_changed & (update.new != 0)
    return _rounding(update, is_changed) or _rounding(update, is_changed & update.is_added)


def _rounding(update: Update, wanted: Mask) -> Rounding | None:
    if not wanted.any():
        return None
    digits = decimals(update.new[wanted]).max()
    recent: Floats = update.habits.values[-YEAR_PERIODS // 2 :]
    had = decimals(recent)
    # The newest values may always be rounder than they end up.
    if not (had[-1] > digits).any() and not (update.is_revised & wanted).any():
        return None
    chance = (np.sum(had <= digits, axis=0) + _PRIOR) / (count_known(had) + _PRIOR)
    if -np.sum(np.log(chance) * wanted.sum(axis=0)) < _PROOF / update.sensitivity:
        return None
    step = 10.0**-digits
    is_notable = digits <= 0 or step > _NOTABLE_SHARE * median(np.abs(recent[recent != 0]))
    return Rounding(wanted, float(step), bool(is_notable))
