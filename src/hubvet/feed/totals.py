"""The series that is the others' sum or weighted mean, found by its values alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.keys import group_by
from hubvet.feed.expectation import beyond
from hubvet.feed.habits import HABIT
from hubvet.feed.periods import FEWEST_VALUES, YEAR_PERIODS
from hubvet.feed.statistics import count_known, last_known, median, median_of_last_three, spread
from hubvet.feed.update import Update

_MOST_GROUPS = 500  # bounds the time, where places and strata multiply
_SUM_TOLERANCE = 0.1  # parts are suppressed, or have no known place
_MOST_LEVELS = 3  # beside regions as well as states, a nation is half of the others
_FEW_PARTS = 5  # among so few, one series keeps step best by chance
_STEADIER = 0.7  # a mean's noise against the others', at most, beside the next steadiest series
_SUM_OF_PARTS = 4  # a steady series that is so many times the average one is a sum, and no mean
_DEVIATIONS = 4.5  # of the gap to the parts, which has a few large days in any feed
_HEADROOM = 1.5  # so it may also be half as much again as it has often been
_LEAST_GAP_OF_SUM = 0.04  # even an exact sum may gain cases of no known place
_LEAST_GAP_OF_MEAN = 0.25  # its weights are unknown
_SLACK = 5  # events


class Total(NamedTuple):
    column: str  # the task ID over whose values it is taken
    series: int
    parts: Ints
    is_sum: bool


class Mismatch(NamedTuple):
    period: int
    due: float
    expected: tuple[float, float]
    gap: float
    revised_part: int | None  # the one that moved most, if the total fits the parts as they were


def find_totals(update: Update) -> list[Total]:
    # Any two running totals keep step, so it is what they add that tells.
    recent = update.increments.habits.values[-YEAR_PERIODS:]
    return [
        Total(column, int(members[found[0]]), np.delete(members, found[0]), found[1])
        for column in update.labels
        for members in _differing_only_in(update, column)
        if (found := _total_among(recent[:, members]))
    ]


def is_total(update: Update) -> Mask:
    found = np.zeros(update.width, bool)
    found[[total.series for total in update.derived(find_totals)]] = True
    return found


def _differing_only_in(update: Update, column: str) -> Iterator[Ints]:
    others = [labels for name, labels in update.labels.items() if name != column]
    groups = group_by(others, update.width)
    for code in np.flatnonzero(groups.sizes() > 2)[:_MOST_GROUPS]:
        yield np.flatnonzero(groups.codes == code)


def _total_among(values: Floats) -> tuple[int, bool] | None:
    """Its column, and whether it is a sum."""
    others = np.nansum(values, axis=1, keepdims=True) - values
    shares = np.where(others > 0, values / others, np.nan)
    usual = np.nan_to_num(median(shares))
    largest = int(np.argmax(usual))
    levels = max(np.round(1 / usual[largest]), 1)
    error = spread(shares[:, largest] * levels - 1)
    stands_out = usual[largest] > (1 + _SUM_TOLERANCE) * np.sort(usual)[-2]
    # Any large part is roughly a half or a third of the others, so there the fit must be close.
    tolerance = _SUM_TOLERANCE if levels == 1 else _SUM_TOLERANCE**2
    if stands_out and levels <= _MOST_LEVELS and error < tolerance:
        return largest, True
    # A mean keeps step with the others far better than any one of them does.
    noise = np.nan_to_num(spread(np.diff(np.log(shares), axis=0)), nan=np.inf)
    noise[count_known(shares) < YEAR_PERIODS / 4] = np.inf
    best, second = np.argsort(noise)[:2]
    if values.shape[1] > _FEW_PARTS and noise[best] < _STEADIER * noise[second] < np.inf:
        return int(best), bool(usual[best] > _SUM_OF_PARTS / values.shape[1])
    return None


def find_mismatches(update: Update, total: Total, is_doubted: Mask) -> list[Mismatch]:
    """The periods at which the change takes the total away from its parts.

    It is right if it fits them either with or without the doubted values, and likewise for
    series that are new or come back: it may always have held them.
    """
    old, new = update.old[:, total.series], update.new[:, total.series]
    old_parts, parts = update.old[:, total.parts], update.new[:, total.parts]
    old_sum = np.nansum(old_parts, axis=1)
    ratios = np.where(old_sum > 0, old / old_sum, np.nan)
    # The ratio may drift, so each period is held against those just before it.
    usual = median_of_last_three(ratios)
    usual = np.where(np.isnan(usual), last_known(usual[:, None])[:, 0], usual)
    usual[update.last_old + 2 :] = usual[min(update.last_old + 1, len(usual) - 1)]
    strayed = np.abs(np.log(ratios / usual))
    past = strayed[: update.last_old + 1][-YEAR_PERIODS:]
    if count_known(past) < FEWEST_VALUES:
        return []
    limit = max(
        _DEVIATIONS * float(spread(past)),
        _HEADROOM * float(np.sort(np.nan_to_num(past))[-HABIT]),
        _LEAST_GAP_OF_SUM if total.is_sum else _LEAST_GAP_OF_MEAN,
    )
    # Where the base had strayed already, the change answers only for going further.
    reach = np.exp(np.nan_to_num(strayed) + limit / update.sensitivity)
    slack = _SLACK * update.habits.event[total.series]

    def bounds(values: Floats) -> tuple[Floats, Floats]:
        known = np.nansum(values, axis=1)
        missing = np.nansum(np.where(np.isnan(values), last_known(values), 0), axis=1)
        known[missing >= known] = np.nan
        # A part that is missing may have doubled. A mean's wide limit allows for that already.
        most = known + missing * (2 if total.is_sum else 1)
        return usual * known / reach - slack, usual * most * reach + slack

    def gaps(values: Floats) -> Floats:
        return np.nan_to_num(beyond(new, *bounds(values)))

    before = old_parts[np.clip(np.arange(len(parts)) - 1, 0, update.last_old)]
    is_set_aside = is_doubted[:, total.parts] | (np.isnan(old_parts) & np.isnan(before))
    is_touched = update.is_changed[:, [total.series, *total.parts]].any(axis=1)
    gap = np.minimum(gaps(parts), gaps(np.where(is_set_aside, old_parts, parts)))
    periods = np.flatnonzero(is_touched & (total.is_sum | np.isnan(old)) & (gap > 0))
    low, high = bounds(parts)
    due = usual * np.nansum(parts, axis=1)
    # An added value goes with the revision of its series' last published one.
    revisions = np.nan_to_num(np.abs(parts - old_parts))
    is_added = update.is_added[:, total.parts]
    moves = np.where(is_added, revisions[update.last_old], revisions)
    furthest = np.argmax(moves, axis=1)
    is_furthest = (np.arange(len(total.parts)) == furthest[:, None]) & (moves > 0)
    is_undone = (revisions > 0) | is_furthest
    fitted = gaps(np.where(is_undone, old_parts, parts)) == 0
    return [
        Mismatch(
            period,
            due[period],
            (max(low[period], 0), high[period]),
            gap[period],
            int(total.parts[furthest[period]]) if fitted[period] else None,
        )
        for period in periods.tolist()
    ]
