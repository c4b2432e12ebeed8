"""Each statistic of feed/ against a plain loop, on seeded tables with holes."""

import math
import os
import statistics
from itertools import groupby, pairwise

import numpy as np
import pytest
from tables import update_of

from hubvet.feed import periods, shape
from hubvet.feed import statistics as fast
from hubvet.feed.expectation import expect
from hubvet.feed.habits import Habits
from hubvet.feed.repairs import find_proof
from hubvet.feed.stretches import find_stretches

NAN = math.nan


@pytest.fixture(params=range(int(os.environ.get("EXAMPLES", "40"))))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def table(random):
    values = random.poisson(random.choice([2, 40, 900]), random.integers(1, 14, 2)).astype(float)
    return np.where(random.random(values.shape) < random.choice([0, 0.2, 0.7]), NAN, values)


def same(found, expected):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-9, atol=1e-12)


def known(values):
    return [value for value in values if not math.isnan(value)]


def quantile(values, share):
    ordered = sorted(known(values))
    if not ordered:
        return NAN
    place = (len(ordered) - 1) * share
    low, high = ordered[math.floor(place)], ordered[math.ceil(place)]
    return low + (high - low) * (place % 1)


def spread(errors):
    return quantile(map(abs, errors), 0.8) / 1.28


def scaled(count):
    return math.copysign(2 * math.asinh(math.sqrt(abs(count) / 60)), count)


def weighted_median(pairs):
    pairs = sorted((value, weight) for value, weight in pairs if weight > 0 and value == value)
    half, passed = sum(weight for _, weight in pairs) / 2, 0
    for number, (value, weight) in enumerate(pairs):
        passed += weight
        if math.isclose(passed, half, rel_tol=1e-12):
            return value, pairs[number + 1][0]
        if passed > half:
            return value, value
    return NAN, NAN


def test_quantiles_and_spread(table, random):
    share = random.random()
    same(fast.quantile(table, share), [quantile(own, share) for own in table.T])
    same(fast.median(table, 1), [statistics.median(known(own) or [NAN]) for own in table])
    same(fast.spread(table - 40), [spread(own - 40) for own in table.T])


def test_lags_and_last_values(table, random):
    lag, height = int(random.integers(-15, 15)), len(table)
    blank = [NAN] * table.shape[1]
    rows = [table[at - lag] if 0 <= at - lag < height else blank for at in range(height)]
    same(fast.lagged(table, lag), rows)
    last = [[[NAN, *known(own[:at])][-1] for own in table.T] for at in range(height)]
    same(fast.last_known(table), last)
    assert fast.last_period(table) == max((n for n, r in enumerate(table) if known(r)), default=-1)


def test_the_scale_and_its_inverse(table):
    same(fast.stabilised(table - 3), [[scaled(value - 3) for value in row] for row in table])
    same(fast.unstabilised(fast.stabilised(table - 3)), table - 3)


def test_shared_growth(table, random):
    before = random.permutation(table)
    for found, now, was in zip(fast.shared_growth(table, before), table, before, strict=True):
        pairs = zip(now, was, strict=True)
        low, high = weighted_median(
            (math.log((a + 0.5) / (b + 0.5)), b / (b + 60)) for a, b in pairs
        )
        assert math.isnan(found) if math.isnan(low) else low - 1e-12 <= found <= high + 1e-12


def test_decimals(random):
    texts = [f"{random.random() * 1000:.{random.integers(6)}f}" for _ in range(30)]
    whole = [text for text in texts if "." not in text and not text.endswith("0")]
    fractions = [text for text in texts if "." in text and not text.endswith("0")]
    found = fast.decimals(np.array([*whole, *fractions, "0", "4200"], float))
    same(found, [*(0 for _ in whole), *(len(text.split(".")[1]) for text in fractions), NAN, -2])


def test_the_step(random):
    step = random.choice([1, 7, 30])
    days = np.delete(np.arange(30.0) * step, random.integers(0, 30, 5))
    assert periods.usual_step(days, 7) == (30.44 if step == 30 else step)


def test_the_nearest_period(random):
    days = np.sort(random.choice(40, 12, replace=False)) * 7.0
    wanted = random.integers(-20, 300, 50).astype(float)
    near = [[at for at, day in enumerate(days) if abs(day - own) <= 3.5] for own in wanted]
    same(periods.nearest_periods(days, 7, wanted), [[*own, -1][0] for own in near])


def test_new_periods(random):
    published, added = random.integers(0, 4, (2, 12)) * random.integers(0, 2, (2, 12))
    new = [
        at
        for at, (old, more) in enumerate(zip(published, added, strict=True))
        if more >= max(old, 1) and published[:at].any()
        if published[at + 1 :].sum() < 3 * (old + more)
    ]
    assert np.flatnonzero(periods.is_new_period(published, added)).tolist() == new
    before = [at for at in range([*new, 12][0]) if published[at]]
    assert periods.last_published(published, added) == [-1, *before][-1]


def test_series_that_are_often_late(table):
    rows = [row for row in table if known(row)]
    begun = [
        [any(r[s] == r[s] for r in rows[:at]) for s in range(len(row))]
        for at, row in enumerate(rows)
    ]
    holes = np.sum(np.isnan(rows) & np.array(begun, bool), axis=0) if rows else 0
    assert (Habits(table, 7, tuple).is_often_late == (holes >= 3)).all()


def test_correlation(random):
    groups, (these, those) = np.repeat([0, 1, 2], 9), random.normal(50, 9, (2, 27))
    those[18:] = 0.1
    twins = [statistics.correlation(these[groups == n], those[groups == n]) for n in (0, 1)]
    same(shape.correlation(groups, these, those, 4), [*twins, 0, 0])


def test_the_median_of_the_last_three(table):
    twins = [[quantile(own[:at][-3:], 0.5) for own in table.T] for at in range(len(table))]
    same(fast.median_of_last_three(table), twins)


def test_stretches(table, random):
    new, wanted = random.permutation(table) * 3, random.random(table.shape) < 0.5
    update = update_of(table, new)
    if update.last_old < 0:
        return
    twins = []
    for series, event in enumerate(update.habits.event):
        both = [at for at in range(len(table)) if known([table[at, series] + new[at, series]])]
        nonzero = [at for at in both if table[at, series] or new[at, series]]
        moved = sum(wanted[nonzero, series])
        both = nonzero if moved >= 3 and 2 * moved > len(nonzero) else both
        for is_wanted, run in groupby(both, key=lambda at, s=series: wanted[at, s]):
            run = list(run)
            edges = [pair for pair in pairwise(both) if (pair[0] in run) != (pair[1] in run)]
            sides = ([scaled(v / event) for v in own[:, series]] for own in (table, new))
            breaks = [sum(abs(own[a] - own[b]) for a, b in edges) for own in sides]
            twins += [(series, *breaks)] * bool(is_wanted)
    found = find_stretches(update, wanted)
    same(np.column_stack(found[:3]).ravel(), np.ravel(twins))


def test_a_repair_against_a_relapse(random):
    right = random.poisson(900, (1, 1)).astype(float)
    was_new = [*(random.random(random.integers(1, 12)) < 0.5), False]
    snapshots = [right if own else right * 10 for own in was_new]
    update = update_of(right * 10, right, snapshots)
    as_new, as_old = sum(was_new), len(was_new) - sum(was_new)
    assert find_proof(update).is_held.all() == (as_new >= as_old)


def test_the_range_of_a_new_value_is_the_manuals(random):
    """For a whole table of counts, too short for a collapse to need less proof."""
    wave = np.exp(np.sin(np.arange(12) / 4))[:, None] * random.choice([30, 200, 900], 5)
    new = random.poisson(wave * random.lognormal(0, 0.2, wave.shape)).astype(float)
    old = np.vstack([new[:-1], np.full(5, NAN)])
    update = update_of(old, new)
    cases = new / update.habits.event

    def foretold(at, start):
        ratios = (
            (math.log((a + 0.5) / (b + 0.5)), b / (b + 60))
            for a, b in zip(cases[at], start, strict=True)
        )
        growth = statistics.mean(weighted_median(ratios))
        return [scaled(value * math.exp(growth)) for value in start]

    errors = np.array([[*map(scaled, cases[at])] for at in range(1, 11)])
    errors -= [foretold(at, cases[at - 1]) for at in range(1, 11)]
    found = expect(update)
    if (found.event != update.habits.event).any():
        return  # a step of all series
    pooled = 0.8 * spread(errors.ravel())
    noise = [max(spread(own), 0.75 * spread(own[-8:]), pooled) * (1 + 2 / 11) for own in errors.T]
    guesses = [foretold(11, start) for start in (cases[10], np.median(cases[8:11], axis=0))]
    same(found.above[-1], [max((3.6 + 0.6 * math.log10(5)) * own, 0.7) for own in noise])
    same([found.low[-1], found.high[-1]], [np.min(guesses, axis=0), np.max(guesses, axis=0)])
