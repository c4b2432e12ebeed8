"""Totals of places, and running totals, on each side of the manual's limits."""

import numpy as np
import pytest
from pytest import approx
from tables import LEVELS, next_period, scaled, steady, update_of, with_total, zigzag

from hubvet.feed.running_totals import Fall, find_falls, find_reset
from hubvet.feed.totals import find_mismatches, find_totals

S = np.s_
NOISY = np.round(steady() * np.random.default_rng(1).lognormal(0, 0.1, (30, 6)))


def totals(values):
    return [(own.series, own.is_sum) for own in find_totals(next_period(values))]


def mismatches(update, doubted=S[:0]):
    (total,) = find_totals(update)
    is_doubted = np.zeros(update.new.shape, bool)
    is_doubted[doubted] = True
    return find_mismatches(update, total, is_doubted)


def with_mean(parts):
    return np.column_stack([parts, np.round(parts.mean(axis=1))])


def test_a_total_is_found_by_its_values():
    assert totals(NOISY) == []
    assert totals(with_total(NOISY)[:, ::-1]) == [(0, True)]
    assert totals(with_total(NOISY[:, :2])) == [(2, True)]
    assert totals(with_total(NOISY[:, :1])) == []
    assert totals(with_mean(NOISY)) == [(6, False)]
    assert totals(with_mean(NOISY[:, :4])) == []
    assert totals(with_mean(NOISY[:12])) == []


@pytest.mark.parametrize(("factor", "found"), [(1.12, [(3, True)]), (1.14, [])])
def test_a_sum_may_have_cases_of_no_known_place(factor, found):
    assert totals(scaled(with_total(NOISY[:, :3]), S[:, -1], factor)) == found


def test_a_nation_beside_its_regions_and_states():
    regions = NOISY[:, :2].sum(axis=1), NOISY[:, 2:4].sum(axis=1)
    assert totals(np.column_stack([*regions, with_total(NOISY[:, :4])])) == [(6, True)]


def test_only_the_last_year_says_what_is_a_total():
    values = with_total(steady(160))
    assert totals(scaled(values, S[:106, -1], 0.17)) == [(6, True)]
    assert totals(scaled(values, S[106:, -1], 0.17)) == []


@pytest.mark.parametrize(
    ("total", "gap", "sensitivity"),
    [(with_total, 0.04, 1), (with_total, 0.02, 2), (with_mean, 0.25, 1)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_least_gap(total, gap, sensitivity, sign):
    values = total(NOISY)
    due = values[-1, -1]

    def found(share):
        wrong = scaled(values, S[-1, -1], np.exp(sign * gap * share))
        return mismatches(next_period(wrong, sensitivity=sensitivity))

    assert found(0.98) == []
    (mismatch,) = found(1.02)
    assert (mismatch.period, mismatch.due, mismatch.revised_part) == (29, approx(due), None)
    assert mismatch.expected == approx((due / np.exp(gap), due * np.exp(gap)), rel=1e-4)


@pytest.mark.parametrize(("total", "count"), [(41, 0), (42, 1), (29, 0), (28, 1)])
def test_five_cases_of_slack(total, count):
    values = with_total(steady(levels=[7, 8, 9, 11]))
    values[-1, -1] = total
    assert len(mismatches(next_period(values))) == count


def test_the_limit_follows_past_gaps():
    values = with_total(steady())
    wobbly = scaled(values, S[:, -1], zigzag(30, 0.02)[:, 0])
    (mismatch,) = mismatches(next_period(scaled(wobbly, S[-1, -1], 2)))
    assert np.log(mismatch.expected[1] / mismatch.due) == approx(4.5 * 0.04 / 1.28, rel=1e-3)
    spiky = scaled(values, S[[5, 12, 19], -1], np.exp([0.3, 0.1, 0.2]))
    (mismatch,) = mismatches(next_period(scaled(spiky, S[-1, -1], 2)))
    assert np.log(mismatch.expected[1] / mismatch.due) == approx(1.5 * 0.1, rel=1e-3)


def test_a_part_that_is_missing_may_have_doubled():
    values = scaled(with_total(steady()), S[-1, -1], 2)
    values[-1, 0] = np.nan
    (mismatch,) = mismatches(next_period(values))
    ends = LEVELS[1:].sum() / np.exp(0.04), (LEVELS.sum() + LEVELS[0]) * np.exp(0.04)
    assert mismatch.expected == approx(ends, rel=1e-4)


def test_a_revised_part_is_named_and_a_doubted_one_is_set_aside():
    values = with_total(steady())
    revised = scaled(scaled(values, S[20, 2], 2), S[20, 5], 1.01)
    (mismatch,) = mismatches(update_of(values, revised))
    assert (mismatch.period, mismatch.revised_part) == (20, 2)
    assert mismatches(update_of(values, revised), doubted=S[20, 2]) == []


def test_a_change_answers_only_for_straying_further():
    old = scaled(with_total(steady()), S[20, -1], 1.3)
    assert mismatches(update_of(old, scaled(old, S[20, -1], 1.03))) == []
    assert len(mismatches(update_of(old, scaled(old, S[20, -1], 1.05)))) == 1


def running(periods=30, levels=LEVELS):
    return np.cumsum(steady(periods, levels) + np.arange(periods)[:, None] % 2, axis=0)


def fallen(values, series, share, period=-1):
    values = values.copy()
    values[period, series] = np.round(values[period - 1, series] * (1 - share))
    return values


@pytest.mark.parametrize(
    ("share", "sensitivity", "count"), [(0.029, 1, 0), (0.031, 1, 1), (0.014, 2, 0), (0.016, 2, 1)]
)
def test_a_running_total_may_fall_by_three_percent(share, sensitivity, count):
    found = find_falls(next_period(fallen(running(), 2, share), sensitivity=sensitivity))
    assert found == [Fall(2, 29, running()[28, 2], None)] * count


@pytest.mark.parametrize(("share", "count"), [(0.09, 0), (0.11, 1)])
def test_or_by_its_third_largest_fall(share, count):
    values = running()
    for period, past in ((8, 0.3), (14, 0.1), (20, 0.2)):
        values = fallen(values, 2, past, period)
    assert len(find_falls(next_period(fallen(values, 2, share)))) == count


@pytest.mark.parametrize(
    ("before", "now", "count"), [(41, 37, 0), (41, 36, 1), (9, 7, 0), (9, 6, 1)]
)
def test_or_by_a_few_cases(before, now, count):
    values = running()
    values[:, 0] = np.minimum(np.arange(30) + before - 6, before).clip(0)
    values[-1, 0] = now
    assert len(find_falls(next_period(values))) == count


def test_the_deepest_fall_comes_first():
    values = fallen(fallen(running(), 1, 0.1), 4, 0.2)
    assert [fall.series for fall in find_falls(next_period(values))] == [4, 1]


def test_two_pairs_of_exchanged_totals_each_find_their_own():
    values = running()
    values[-1] = values[-1, [3, 1, 5, 0, 4, 2]]
    assert {(own.series, own.partner) for own in find_falls(next_period(values))} == {
        (3, 0),
        (5, 2),
    }


def test_the_way_back_from_a_leap_is_no_fall_unless_the_change_brings_the_leap():
    values = scaled(running(), S[-2, 0], 10)
    assert find_falls(next_period(values)) == []
    assert [fall.series for fall in find_falls(update_of(running()[:-1], values))] == [0]


@pytest.mark.parametrize(
    ("periods", "first", "is_usual"), [(58, LEVELS, True), (59, LEVELS, False), (30, 0, False)]
)
def test_a_first_reset_is_usual_within_a_season(periods, first, is_usual):
    values = running(periods)
    assert find_reset(next_period(values)) is None
    values[-1] = first
    assert find_reset(next_period(values)) == (periods - 1, is_usual)


def test_of_two_series_that_have_leapt_the_partner_is_the_one_that_fits_best():
    values = running(levels=[*LEVELS[:2], 3 * LEVELS[0], *LEVELS[2:]])
    before = values[-2]
    values[-1, 1:3] = before[2] + 100_000, before[1] + 300_000
    values[-1, 0] = before[2] + values[-1, 2] - before[0]
    (fall,) = find_falls(next_period(values))
    assert (fall.series, fall.partner) == (2, 1)


def test_a_mean_of_proportions():
    values = with_mean(NOISY) / 1e7
    values[-1, -1] *= 1.4
    assert len(mismatches(next_period(values))) == 1
