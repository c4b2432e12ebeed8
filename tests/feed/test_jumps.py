"""A step of a whole target, on each side of the manual's limits."""

import numpy as np
import pytest
from pytest import approx
from tables import LEVELS, next_period, scaled, steady, update_of, with_total, zigzag

from hubvet.feed.level import find_jumps, is_after_a_pause

S = np.s_


def jumps(values, **options):
    return list(find_jumps(next_period(values, **options)))


@pytest.mark.parametrize(
    ("factor", "sensitivity", "count"),
    [(1.58, 1, 0), (1.62, 1, 1), (1 / 1.58, 1, 0), (1 / 1.62, 1, 1), (1.25, 2, 0), (1.28, 2, 1)],
)
def test_the_least_step(factor, sensitivity, count):
    assert len(jumps(scaled(steady(), -1, factor), sensitivity=sensitivity)) == count


def test_a_jump_is_of_the_parts_and_not_their_total():
    (jump,) = jumps(with_total(scaled(steady(), -1, 3)))
    assert (jump.before, jump.period, jump.is_usual) == (28, 29, False)
    assert jump.summed.tolist() == [True] * 6 + [False]
    assert jump.expected == approx((LEVELS.sum() / 1.6, LEVELS.sum() * 1.6), rel=1e-4)


@pytest.mark.parametrize("periods", [13, 31])
def test_the_limit_follows_the_past_errors_and_the_trend(periods):
    past = np.round(steady(periods) * zigzag(periods, 0.1))
    (jump,) = jumps(np.vstack([past, past[-1] * 15]))
    # Each growth is 0.2 one way, where the trend expects 0.12 the other.
    limit = 4 * (0.32 / 1.28) * (1 + 4 / (periods - 1))
    assert np.log(np.array(jump.expected) / past[-1, jump.summed].sum()) == approx(
        [-0.12 - limit, -0.12 + limit], abs=1e-3
    )


def test_few_cases_widen_the_limit():
    (jump,) = jumps(scaled(steady(levels=[7, 8, 9, 11]), -1, 6))
    limit = np.hypot(np.log(1.6), 4 * np.sqrt(3 / 210))
    assert jump.expected == approx((35 / np.exp(limit), 35 * np.exp(limit)))


@pytest.mark.parametrize(("step", "cycle"), [(1, 7), (7, 52), (30.44, 12)])
@pytest.mark.parametrize("off", [-1, 0, 1])
def test_the_same_step_a_cycle_earlier_excuses_it(step, cycle, off):
    values = scaled(scaled(steady(70), S[69 - cycle + off :], 3), -1, 3)
    assert len(jumps(values, step=step)) == abs(off)


@pytest.mark.parametrize(("earlier", "is_usual"), [([10], False), ([10, 20], True)])
def test_a_step_that_two_past_dates_had_is_usual(earlier, is_usual):
    values = steady(40)
    for period in earlier:
        values = scaled(values, S[period:], 4)
    (jump,) = jumps(scaled(values, -1, 3))
    assert jump.is_usual == is_usual


@pytest.mark.parametrize(("factor", "count"), [(1, 0), (3, 0), (11, 1), (1 / 2, 1)])
def test_after_a_wrong_date_both_its_level_and_the_old_one_pass(factor, count):
    assert len(jumps(scaled(scaled(steady(), -2, 3), -1, factor))) == count


@pytest.mark.parametrize(
    ("factor", "sensitivity", "count"),
    [(19.5, 1, 0), (20.5, 1, 1), (1 / 19.5, 1, 0), (1 / 20.5, 1, 1), (4.4, 2, 0), (4.6, 2, 1)],
)
def test_twenty_times_is_a_jump_in_any_history(factor, sensitivity, count):
    found = jumps(scaled(steady(3), -1, factor), sensitivity=sensitivity)
    assert [(jump.expected, jump.is_usual) for jump in found] == [(None, False)] * count


@pytest.mark.parametrize(
    ("before", "after", "count"), [(49, 1, 0), (51, 1, 1), (9, 901, 0), (11, 901, 1)]
)
def test_but_not_in_small_counts(before, after, count):
    assert len(jumps(np.array([[before], [before], [after]], float))) == count


def test_nor_on_the_way_back_from_one():
    assert jumps(scaled(steady(4), -2, 100)) == []


@pytest.mark.parametrize(("missed", "is_pause"), [(7, False), (8, True)])
def test_any_level_may_follow_a_pause(missed, is_pause):
    values = scaled(steady(), -1, 100)
    values[-1 - missed : -1] = np.nan
    update = update_of(values[: -1 - missed], values)
    assert is_after_a_pause(update) == is_pause
    assert len(list(find_jumps(update))) == (not is_pause)


@pytest.mark.parametrize(("early", "count"), [(2, 0), (3, 1)])
def test_two_early_series_are_not_the_target(early, count):
    values = scaled(steady(), -1, 3)
    values[-1, early:] = np.nan
    assert len(jumps(values)) == count


def test_one_huge_value_is_no_step_of_the_target():
    assert jumps(scaled(steady(), S[-1, 0], 1000)) == []


def test_a_new_series_alone_brings_no_new_period():
    old, new = scaled(steady(29), S[:, 0], np.nan), scaled(steady(), S[-1, 1:], np.nan)
    assert update_of(old, new).new_periods == []
    assert update_of(steady(29), new).new_periods == [29]
