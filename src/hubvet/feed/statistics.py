"""Robust statistics on tables of dates by series. NaN is a missing value, and is left out."""

import numpy as np

from hubvet.columnar.arrays import Floats, Ints

# Below this many events, chance is most of a count's variation. Above it, percentages are.
_FEW_EVENTS = 60
_SPREAD_SHARE = 0.8  # the largest fifth of errors may be glitches
_SPREAD_OF_NORMAL = 1.28  # that quantile of a normal error's size, in standard deviations
_CONTINUITY = 0.5  # added to counts, so that a ratio with 0 is finite
_MOST_DECIMALS = 12  # further ones are a double's noise


def quantile(values: Floats, share: float, axis: int = 0) -> Floats:
    """NaN where there is no value, without np.nanquantile's warning and loop."""
    padding = np.full_like(values.sum(axis, keepdims=True), np.nan)
    ordered = np.sort(np.concatenate([values, padding], axis), axis)
    place = np.maximum(np.sum(~np.isnan(values), axis, keepdims=True) - 1, 0) * share
    below, above = (
        np.take_along_axis(ordered, rounding(place).astype(int), axis).squeeze(axis)
        for rounding in (np.floor, np.ceil)
    )
    between: Floats = below + (above - below) * (place % 1).squeeze(axis)
    return between


def median(values: Floats, axis: int = 0) -> Floats:
    return quantile(values, 0.5, axis)


def spread(errors: Floats) -> Floats:
    """Down each column, the standard deviation of normal errors whose larger ones are as large."""
    return quantile(np.abs(errors), _SPREAD_SHARE) / _SPREAD_OF_NORMAL


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """Of each row."""
    order = np.argsort(np.where(np.isnan(values), np.inf, values), axis=1)  # NaN sorts slowly
    weights = np.where(np.isnan(values), 0, np.nan_to_num(weights))
    passed = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    half = passed[:, -1:] / 2
    rows = np.arange(len(values))
    low = order[rows, np.argmax(passed >= half, axis=1)]
    high = order[rows, np.argmax(passed > half, axis=1)]
    return np.where(half[:, 0] > 0, (values[rows, low] + values[rows, high]) / 2, np.nan)


def lagged(values: Floats, periods: int) -> Floats:
    """What each date's row held so many periods before."""
    moved = np.full_like(values, np.nan)
    if 0 <= periods < len(values):
        moved[periods:] = values[: len(values) - periods]
    elif 0 < -periods < len(values):
        moved[:periods] = values[-periods:]
    return moved


def median_of_last_three(values: Floats) -> Floats:
    """For each date and series, of the known values in the three periods before it."""
    one, two, three = (lagged(values, periods) for periods in (1, 2, 3))
    middle = np.clip(three, np.minimum(one, two), np.maximum(one, two))
    least, greatest = (end(end(one, two), three) for end in (np.fmin, np.fmax))
    return np.where(np.isnan(middle), (least + greatest) / 2, middle)


def last_known(values: Floats) -> Floats:
    """For each date and series, the latest value before it."""
    periods = np.arange(len(values))[:, None]
    latest = np.maximum.accumulate(~np.isnan(values) * periods)
    return lagged(np.take_along_axis(values, latest, 0), 1)


def count_known(values: Floats) -> Ints:
    """Down each column."""
    counts: Ints = np.sum(~np.isnan(values), axis=0)
    return counts


def last_period(values: Floats) -> int:
    """The last row that has a value, or -1."""
    return int(np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=-1))


def stabilised(events: Floats) -> Floats:
    """A scale on which noise is alike at any level: a logarithm, but a root for small counts."""
    scaled: Floats = np.copysign(2 * np.arcsinh(np.sqrt(np.abs(events) / _FEW_EVENTS)), events)
    return scaled


def unstabilised(scaled: Floats) -> Floats:
    events: Floats = np.copysign(np.sinh(scaled / 2) ** 2 * _FEW_EVENTS, scaled)
    return events


def shared_growth(after: Floats, before: Floats) -> Floats:
    """For each date, the logarithm of the factor by which most series' events have grown."""
    ratios = np.log((after + _CONTINUITY) / (before + _CONTINUITY))
    # By the earlier events alone, so that a wrong value can't outvote the others.
    return weighted_median(ratios, np.where(before > 0, before / (before + _FEW_EVENTS), 0))


def decimals(values: Floats) -> Floats:
    """How many each value needs, from -3 for whole thousands to 12. NaN for 0."""
    needed = np.full_like(values, np.nan)
    is_open = np.abs(values) > 0
    for digits in range(-3, _MOST_DECIMALS):
        own = values[is_open]
        needed[is_open] = digits
        is_open[is_open] = ~(np.abs(np.round(own, digits) - own) <= 1e-12 * np.abs(own))
    needed[is_open] = _MOST_DECIMALS
    return needed
