"""Added values that are outside their range, and those that would fit another series."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.expectation import added_scores, beyond, expect
from hubvet.feed.habits import FEWEST_SERIES, HABIT, MOST
from hubvet.feed.periods import YEAR_PERIODS
from hubvet.feed.statistics import count_known, quantile, stabilised, unstabilised
from hubvet.feed.update import Update

ODD = 0.75  # a score that is suspect, where something else points at the value too

_USUAL_SHARE = 0.9  # a surprise that one past date in ten had is no news
_MINOR_EVENTS, _MINOR_SHARE = 50, 0.003  # a series under both can't spoil a forecast
_MOST_PAIRED = 200  # odd series, each of which is held against all the others
_FITS = 0.15  # the score under which a value fits


class Surprise(NamedTuple):
    series: int
    period: int
    is_usual: bool  # of a size that the feed often has, or in a series that hardly counts
    partner: int | None  # a series with which it seems to have exchanged its value


def find_surprises(update: Update) -> list[Surprise]:
    """The worst first."""
    counts, scores = update.increments, update.derived(added_scores)
    partners = np.full(scores.shape, -1, np.int32)
    for period in np.flatnonzero((scores > ODD).sum(axis=1) > 1).tolist():
        partners[period] = _exchanged(counts, period, scores[period])
    is_news = (scores > np.maximum(_usual_scores(counts), 1)) | (partners >= 0)
    is_news &= ~_is_minor(counts)
    cells = np.argwhere((scores > 1) | is_news)
    found = []
    for period, series in cells[np.argsort(-scores[tuple(cells.T)], kind="stable")].tolist():
        partner = int(partners[period, series]) if partners[period, series] >= 0 else None
        found.append(Surprise(series, period, not is_news[period, series], partner))
    return found


def expected_range(update: Update, period: int, series: int) -> tuple[float, float]:
    """For a surprise, in the target's unit."""
    counts, cell = update.increments, (period, series)
    expected = counts.derived(expect)
    margins = 1 if update.derived(added_scores)[cell] > 1 else ODD
    ends = np.array([expected.low[cell], expected.high[cell]])
    ends += margins * np.array([-expected.below[cell], expected.above[cell]])
    low, high = unstabilised(ends) * expected.event[cell]
    if update.habits.is_running_total:
        before = update.new[cell] - counts.new[cell]
        return float(before), float(before + high)
    return float(low if (update.old[:, series] < 0).any() else max(low, 0)), float(high)


def _usual_scores(update: Update) -> Floats:
    """Per series: a score that it, or the worst series of a date, has often had."""
    is_published = ~np.isnan(update.old) & ~update.is_revised
    past = np.where(is_published, update.derived(expect).score, np.nan)[-2 * YEAR_PERIODS :]
    worst = np.fmax.reduce(past, axis=1)
    is_long = count_known(worst) * (1 - _USUAL_SHARE) >= HABIT - 1
    # A glitch scores twice: on its date, and on the way back.
    of_series = np.sort(np.nan_to_num(past[-YEAR_PERIODS:]), axis=0)[-min(HABIT + 1, len(past))]
    usual: Floats = np.maximum(quantile(worst, _USUAL_SHARE) if is_long else 0, of_series)
    return usual


def _is_minor(update: Update) -> Mask:
    is_current = update.is_added | (np.arange(len(update.days)) >= update.last_old)[:, None]
    largest = np.nan_to_num(np.fmax.reduce(np.where(is_current, update.new, np.nan)))
    is_small = largest < _MINOR_EVENTS * update.habits.event
    # By the base, so that a huge wrong value makes no other series minor.
    whole = np.nansum(update.old[update.last_old])
    found: Mask = is_small & (largest < _MINOR_SHARE * whole)
    return found


def _fits(update: Update, period: int, sources: Ints, series: Ints) -> Floats:
    """The score that each source's value would have in the matching series."""
    expected, cells = update.derived(expect), (period, series)
    values = stabilised(update.new[period, sources] / expected.event[cells])
    distances = beyond(values, expected.low[cells], expected.high[cells])
    scores: Floats = distances / expected.above[cells]
    return scores


def _exchanged(update: Update, period: int, scores: Floats) -> Ints:
    """For each series, another with which it seems to have exchanged its value. Else -1."""
    odd = np.argsort(-scores)[:_MOST_PAIRED]
    odd = odd[scores[odd] > ODD]
    fits = _fits(update, period, odd[:, None], odd[None, :]) < _FITS
    ours, theirs = np.nonzero(fits & fits.T)
    partners = np.full(update.width, -1)
    partners[odd[ours]] = odd[theirs]
    return partners


def find_slip(update: Update, period: int, order: Ints) -> int:
    """1 if the period's odd values would fit the next series in this order, -1 the one before.

    0 if neither.
    """
    places = np.flatnonzero(update.derived(added_scores)[period, order] > 1)
    for rows in (1, -1) if len(places) >= FEWEST_SERIES else ():
        neighbours = order.take(places + rows, mode="wrap")
        if np.mean(_fits(update.increments, period, order[places], neighbours) < ODD) >= MOST:
            return rows
    return 0
