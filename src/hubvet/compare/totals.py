"""Finding the series that is the others' sum or weighted mean, by its values alone."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.statistics import median, spread
from hubvet.compare.panel import Panel

_PERIODS = 52
_SUM_TOLERANCE = 0.1
_FEW_PARTS = 5
_MOST_GROUPS = 500


class Total(NamedTuple):
    column: str  # the task ID over whose values it is taken
    series: int
    parts: Ints
    is_sum: bool


def find_totals(panel: Panel) -> list[Total]:
    """As the base's last periods show them."""
    recent = panel.old[: panel.last_old + 1][-_PERIODS:]
    return [
        Total(column, int(members[found[0]]), np.delete(members, found[0]), found[1])
        for column in panel.columns
        for members in _differing_only_in(panel, column)
        if (found := _total_among(recent[:, members]))
    ]


def _differing_only_in(panel: Panel, column: str) -> Iterator[Ints]:
    groups = panel.keys.groups(name for name in panel.columns if name != column)
    for code in np.flatnonzero(groups.sizes() > 2)[:_MOST_GROUPS]:
        yield np.flatnonzero(groups.codes == code)


def _total_among(values: Floats) -> tuple[int, bool] | None:
    """Its column, and whether it is a sum."""
    others = np.nansum(values, axis=1, keepdims=True) - values
    shares = np.where(others > 0, values / others, np.nan)
    usual = np.nan_to_num(median(shares))
    largest = int(np.argmax(usual))
    # Beside regions as well as states, a nation is half of the others.
    levels = max(np.round(1 / usual[largest]), 1)
    error = spread(shares[:, largest] * levels - 1)
    stands_out = usual[largest] > (1 + _SUM_TOLERANCE) * np.sort(usual)[-2]
    if (
        stands_out
        and levels <= 3
        and error < (_SUM_TOLERANCE if levels == 1 else _SUM_TOLERANCE / 10)
    ):
        return largest, True
    # A mean keeps step with the others far better than any one of them does.
    noise = np.nan_to_num(spread(np.diff(np.log(shares), axis=0)), nan=np.inf)
    noise[(~np.isnan(shares)).sum(axis=0) < _PERIODS / 4] = np.inf
    best, second = np.argsort(noise)[:2]
    if values.shape[1] > _FEW_PARTS and noise[best] < 0.7 * noise[second] < np.inf:
        return int(best), bool(usual[best] > 4 / values.shape[1])
    return None


def is_total(panel: Panel) -> Mask:
    found = np.zeros(panel.keys.size, bool)
    found[[total.series for total in panel.derived(find_totals)]] = True
    return found


def total_cells(panel: Panel) -> dict[str, str | None]:
    """For each task ID that has a total, the value that stands for it."""
    votes: dict[str, Counter[str | None]] = {}
    for total in panel.derived(find_totals):
        votes.setdefault(total.column, Counter())[panel.cells(total.series)[total.column]] += 1
    return {column: counts.most_common(1)[0][0] for column, counts in votes.items()}
