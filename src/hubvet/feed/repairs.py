"""Signs that a revision undoes a mistake."""

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.statistics import count_known, stabilised
from hubvet.feed.update import Update

MOST = 0.75  # of some values. Routine revisions come on top of a mistake, or of its repair
CLOSE = 0.25  # as a share of how far a value has moved


def breaks_at_edges(update: Update, series: int, periods: Ints) -> Floats:
    """How far some revised periods stood, and now stand, from the published ones on each side."""
    both = np.stack([update.old[:, series], update.new[:, series]])
    values = stabilised(both / update.habits.event[series])
    known = np.flatnonzero(~np.isnan(values.sum(axis=0)))
    before = known[known < periods[0]][-1:]
    after = known[known > periods[-1]][:1]
    edges = [*((periods[0], edge) for edge in before), *((periods[-1], edge) for edge in after)]
    return sum((np.abs(values[:, a] - values[:, b]) for a, b in edges), np.zeros(2))


def is_restored(update: Update, series: int, periods: Ints | Mask) -> bool:
    """Whether most of the values are back near what an earlier snapshot held."""
    old, new = update.old[periods, series], update.new[periods, series]
    for snapshot in update.habits.snapshots:
        held = snapshot.values[periods, series]
        back = np.sum(np.abs(new - held) <= CLOSE * np.abs(new - old))
        if back > MOST * count_known(held) and 2 * back >= len(held):
            return True
    return False
