"""The range that a new value should lie in, by its own past and by what the other series do."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.columnar.statistics import (
    lagged,
    median,
    quantile,
    shared_growth,
    spread,
    stabilised,
    unstabilised,
)
from hubvet.compare.panel import Panel

FEWEST_PERIODS = 5
_HISTORY = 104
_RECENT = 8
_RECENT_WEIGHT = 0.75  # so few errors overstate the noise as often as not
_LONGEST_GAP = 4
_LEAST_NOISE = 0.14
_LEAST_SURPRISE = 0.7
_STEP = np.log(2.2)


class Expectation(NamedTuple):
    """Tables as the panel's, on the stabilised scale. Only the latest periods are filled."""

    value: Floats
    low: Floats  # the lowest and highest of several ways to foretell the value
    high: Floats
    noise: Floats  # per series
    is_step: bool  # all series jump together, which magnifies their noise too

    def surprise(self, values: Floats, period: int | slice = slice(None)) -> Floats:
        """How far values are outside the range."""
        beyond: Floats = np.maximum(self.low[period] - values, values - self.high[period])
        return np.maximum(beyond, 0)

    def margin(self, deviations: float, sensitivity: float) -> Floats:
        return np.maximum(deviations * self.noise, _LEAST_SURPRISE) / sensitivity

    def bounds(self, panel: Panel, period: int, series: int, margin: float) -> tuple[float, float]:
        """In the target's own unit."""
        ends = np.array([self.low[period, series] - margin, self.high[period, series] + margin])
        low, high = unstabilised(ends) * panel.event[series]
        return float(low if (panel.old[:, series] < 0).any() else max(low, 0)), float(high)


def _previous(values: Floats) -> Floats:
    found = lagged(values, 1)
    for periods in range(2, _LONGEST_GAP + 1):
        found = np.where(np.isnan(found), lagged(values, periods), found)
    return found


def expect(panel: Panel) -> Expectation:
    first = max(panel.last_old + 1 - _HISTORY, 0)
    old, new = (values[first:] / panel.event for values in (panel.old, panel.new))
    previous = _previous(new)
    advance = max(len(panel.days) - 1 - panel.last_old, 1)
    starts = [
        previous,
        # The last value may itself be a glitch.
        median(np.stack([lagged(new, periods) for periods in (1, 2, 3)])),
        # Where the last values are always low at first, they are like the last at the base.
        lagged(old, advance),
        *([lagged(new, 7)] if panel.step == 1 else []),
    ]
    growth = [np.exp(np.nan_to_num(shared_growth(new, start)))[:, None] for start in starts]
    is_step = bool((np.abs(np.log(growth[0][panel.last_old + 1 - first :])) > _STEP).any())
    if panel.keys.size < 3:
        growth = [np.ones(1)] * len(starts)
        is_step = True
    foretold = stabilised(np.stack([a * b for a, b in zip(starts, growth, strict=True)]))
    value = stabilised(new)
    errors = np.where(panel.is_added[first:], np.nan, value - foretold[0])
    errors[(new == 0) & (previous == 0)] = np.nan
    counts = np.count_nonzero(~np.isnan(panel.old), axis=0)
    recent = errors[: panel.last_old + 1 - first][-_RECENT:]
    noise = np.fmax(spread(errors), spread(recent) * _RECENT_WEIGHT)
    noise = np.fmax(noise, np.fmax(spread(errors.ravel()) * 0.8, _LEAST_NOISE))
    # A short history tells less of the noise.
    noise = np.where(counts >= FEWEST_PERIODS, noise * (1 + 2 / counts), np.nan)
    padding = np.full((first, panel.keys.size), np.nan)
    low, high = quantile(foretold, 0), quantile(foretold, 1)
    value, low, high = (np.vstack([padding, table]) for table in (value, low, high))
    return Expectation(value, low, high, noise, is_step)
