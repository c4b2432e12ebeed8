"""Tables of periods by series whose noise is known, for testing feed/ at its exact limits."""

import numpy as np

from hubvet.columnar.labels import Labels
from hubvet.feed.habits import PastTable
from hubvet.feed.statistics import last_period
from hubvet.feed.update import Update

# So large that the stabilised scale is a logarithm, and that a case or two is nothing.
LEVELS = np.array([1_000_003, 1_130_017, 1_270_001, 1_390_021, 1_510_013, 1_670_009], float)


def steady(periods=30, levels=LEVELS):
    values = np.tile(np.array(levels, float), (periods, 1))
    # Three moves of one case, so that no larger move is taken for the series' grain.
    values[:4:2] += levels is LEVELS
    return values


def zigzag(periods, size):
    """Factors whose logarithm is `size` and -`size` in turn, after four of 1. The last is low."""
    signs = (-1.0) ** np.arange(periods, 0, -1)
    signs[:4] = 0
    return np.exp(size * signs)[:, None]


def scaled(values, cells, factor):
    values = values.copy()
    values[cells] = np.round(values[cells] * factor)
    return values


def with_total(parts):
    return np.column_stack([parts, np.nansum(parts, axis=1)])


def update_of(old, new, snapshots=(), step=7, sensitivity=1):
    def padded(table):
        return np.vstack([table, np.full((len(new) - len(table), new.shape[1]), np.nan)])

    tables = map(padded, snapshots)
    past = [PastTable(at, own, ~np.isnan(own)) for at, own in enumerate(tables)]
    days = step * np.arange(len(new), dtype=float)
    labels = {"location": Labels.listed(map(str, range(new.shape[1])))}
    last = last_period(old)
    return Update(days, step, padded(old), new, last, labels, False, sensitivity, lambda: past)


def next_period(values, **options):
    """The last row is the new one."""
    return update_of(values[:-1], values, **options)
