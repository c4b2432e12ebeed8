"""Odd new values, and odd stretches of a history, on each side of the manual's limits."""

import numpy as np
import pytest
from pytest import approx
from tables import LEVELS, next_period, scaled, steady, update_of, with_total, zigzag

from hubvet.feed.expectation import added_scores, expect
from hubvet.feed.history import find_odd_stretches
from hubvet.feed.surprises import expected_range, find_slip, find_surprises

S = np.s_
APART = LEVELS * 3.0 ** np.arange(6)


def surprises(values, **options):
    return find_surprises(next_period(values, **options))


def noisy(periods, size):
    """The first series alone."""
    return scaled(steady(periods), S[:, :1], zigzag(periods, size))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("sensitivity", [1, 2])
def test_the_least_margin(sign, sensitivity):
    margin = 0.7 / sensitivity
    near, far = (scaled(steady(), S[-1, 2], np.exp(sign * margin * own)) for own in (0.99, 1.01))
    assert surprises(near, sensitivity=sensitivity) == []
    assert surprises(far, sensitivity=sensitivity) == [(2, 29, False, None)]
    assert expected_range(next_period(far, sensitivity=sensitivity), 29, 2) == approx(
        LEVELS[2] * np.exp([-margin, margin]), rel=1e-3
    )


@pytest.mark.parametrize(("gap", "factor"), [(3, 1), (6, 2**0.5), (12, 2), (20, 2)])
def test_a_gap_widens_the_margin(gap, factor):
    values = steady()
    values[-gap:-1, 2] = np.nan
    assert expect(next_period(values)).above[-1, 2] == approx(0.7 * factor)


@pytest.mark.parametrize(("periods", "size"), [(17, 0.13), (17, 0.28), (17, 0.35), (16, 0.35)])
def test_a_collapse_needs_less_proof_in_a_long_history(periods, size):
    found = expect(next_period(noisy(periods, size)))
    margin = (3.6 + 0.6 * np.log10(6)) * (2 * size / 1.28) * (1 + 2 / (periods - 1))
    least = np.clip(np.log(5), 0.7 * margin, margin) if periods > 16 else margin
    assert found.below[-1, 0] == approx(least, rel=1e-3)


def test_no_series_is_so_noisy_that_ten_times_its_record_passes():
    values = noisy(30, 1)
    record = values[:-1, 0].max()
    assert expected_range(next_period(scaled(values, S[-1, 0], 1e4)), 29, 0)[1] == approx(
        10 * record, rel=1e-3
    )


@pytest.mark.parametrize(("factor", "step"), [(2.15, 1), (2.25, 2.25)])
def test_a_step_of_all_series_is_divided_out(factor, step):
    assert expect(next_period(scaled(steady(), -1, factor))).event[-1, 0] == approx(step)


@pytest.mark.parametrize(("step", "factor"), [(1, 3), (7, 1)])
def test_daily_data_may_repeat_the_week_before(step, factor):
    found = expect(next_period(scaled(steady(), S[-8, 2], 3), step=step))
    assert np.exp(found.high[-1, 2] - found.low[-1, 2]) == approx(factor, rel=1e-3)


@pytest.mark.parametrize(("periods", "count"), [(5, 0), (6, 1)])
def test_a_series_needs_five_published_values(periods, count):
    assert len(surprises(scaled(steady(periods), S[-1, 2], 9))) == count


@pytest.mark.parametrize(("later", "count"), [(8, 1), (9, 0)])
def test_a_value_far_back_in_its_series_is_left_to_the_search_of_histories(later, count):
    cell = S[-1 - later, 2]
    update = update_of(scaled(steady(), cell, np.nan), scaled(steady(), cell, 9))
    assert len(find_surprises(update)) == count


@pytest.mark.parametrize(("past", "is_usual"), [([10, 20, 30], False), ([10, 20, 30, 40], True)])
def test_a_surprise_is_usual_in_a_series_that_has_had_four(past, is_usual):
    values = scaled(scaled(steady(60), S[past, 2], 9), S[-1, 2], 4)
    assert surprises(values) == [(2, 59, is_usual, None)]


@pytest.mark.parametrize(("dates", "is_usual"), [(2, False), (4, True)])
def test_or_where_one_date_in_ten_had_one(dates, is_usual):
    values = scaled(steady(), S[5 * np.arange(1, dates + 1), np.arange(dates)], 9)
    assert surprises(scaled(values, S[-1, 5], 4)) == [(5, 29, is_usual, None)]


@pytest.mark.parametrize(
    ("value", "others", "is_minor"), [(49, 5_001, True), (51, 5_001, False), (49, 3_001, False)]
)
def test_a_series_that_hardly_counts(value, others, is_minor):
    values = steady(levels=[1, *(others + np.arange(5))])
    values[-1, 0] = value
    assert surprises(values) == [(0, 29, is_minor, None)]


def test_the_worst_surprise_comes_first():
    assert [own.series for own in surprises(scaled(steady(), S[-1, [1, 4]], [3, 9]))] == [4, 1]


@pytest.mark.parametrize(
    ("apart", "off", "is_found"), [(0.54, 0, 1), (0.51, 0, 0), (0.54, 0.11, 0)]
)
def test_two_values_that_would_fit_each_other(apart, off, is_found):
    values = scaled(steady(levels=[LEVELS[0]] * 6), S[:, 0], np.exp(apart))
    values[-1, [0, 3]] = np.round(values[-1, [3, 0]] * np.exp([-off, 0]))
    found = {(own.series, own.partner) for own in surprises(values) if own.partner is not None}
    assert found == ({(0, 3), (3, 0)} if is_found else set())


@pytest.mark.parametrize(
    ("sources", "rows"),
    [([1, 2, 3, 3, 4, 5], 1), ([0, 0, 1, 2, 4, 5], -1), ([1, 2, 2, 3, 4, 5], 0)],
)
def test_three_odd_values_that_would_fit_the_next_row(sources, rows):
    values = steady(levels=[*APART, *LEVELS, *LEVELS])
    values[-1, :6] = APART[sources]
    assert find_slip(next_period(values), 29, np.arange(18)) == rows


def running_total(factor, waited=0):
    adds = steady()
    adds[-1 - waited : -1, 2] = 0
    return next_period(np.cumsum(scaled(adds, S[-1, 2], factor), axis=0))


def test_a_running_total_is_judged_by_what_it_adds():
    update = running_total(np.exp(1.05))
    assert added_scores(update)[-1, 2] == approx(1.5, rel=1e-3)
    low, high = expected_range(update, 29, 2)
    assert (low, high - low) == approx((update.new[-2, 2], LEVELS[2] * np.exp(0.7)), rel=1e-3)


def test_it_may_catch_up_on_a_period_in_which_it_stood_still():
    assert added_scores(running_total(2, waited=1))[-1, 2] == approx(0, abs=1e-3)
    assert added_scores(running_total(2.2, waited=1))[-1, 2] > 0.01


def stretches(values, wanted=S[:], **options):
    cells = np.zeros(values.shape, bool)
    cells[wanted] = True
    return find_odd_stretches(update_of(values[:0], values, **options), cells)


def spans(values, **options):
    return [own[:3] for own in stretches(values, **options)]


@pytest.mark.parametrize("power", [1, -1])
@pytest.mark.parametrize(
    ("length", "factor"), [(1, 3), (8, 3), (9, 8)], ids=["a spike", "a stretch", "another unit"]
)
def test_the_break_that_an_odd_stretch_needs(length, factor, power):
    near, far = (
        scaled(steady(60), S[20 : 20 + length, 2], (factor * own) ** power) for own in (0.98, 1.02)
    )
    assert stretches(near) == []
    score = approx(np.log(factor * 1.02) / 0.7, rel=1e-3)
    assert stretches(far) == [(2, 20, 19 + length, LEVELS[2], LEVELS[2], score)]


@pytest.mark.parametrize(("edge", "found"), [(8, (7, 7, False, True)), (15, (15, 15, True, False))])
def test_with_no_way_back_the_shorter_side_is_the_odd_one(edge, found):
    assert stretches(scaled(steady(), S[edge:, 2], 7.9)) == []
    (own,) = stretches(scaled(steady(), S[edge:, 2], 8.1))
    assert (own.first, own.last, own.before is not None, own.after is not None) == found
    assert own.periods == S[edge - 1 : edge + 1]
    assert stretches(scaled(steady(), S[:edge, 2], 0)) == []


def test_the_limit_follows_the_noise_and_the_sensitivity():
    values = scaled(noisy(30, 0.25), S[10, 0], 9)
    for sensitivity in (1, 2):
        (own,) = stretches(values, sensitivity=sensitivity)
        assert own.score == approx((np.log(9) + 0.5) / (4 * 0.5 / 1.28) * sensitivity, rel=1e-3)


def test_what_lies_between_two_glitches_is_no_stretch():
    values = scaled(steady(), S[[10, 14], 2], [5, 9])
    assert spans(values) == [(2, 14, 14), (2, 10, 10)]
    assert spans(values, wanted=S[:12]) == [(2, 10, 10)]


def test_a_spike_in_all_series_and_one_that_a_total_follows():
    assert sorted(spans(scaled(steady(), 10, 5))) == [(series, 10, 10) for series in range(6)]
    assert spans(with_total(scaled(steady(), S[10, 2], 99))) == [(2, 10, 10)]
    assert spans(scaled(with_total(steady()), S[10, 6], 99)) == [(6, 10, 10)]


@pytest.mark.parametrize(("known", "count"), [(4, 0), (5, 1)])
def test_a_history_needs_five_values(known, count):
    values = scaled(steady(), S[known:, 2], np.nan)
    assert len(stretches(scaled(values, S[2, 2], 1e3), sensitivity=4)) == count
