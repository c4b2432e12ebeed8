"""Values that match by more than chance, on each side of the manual's limits."""

import numpy as np
import pytest
from pytest import approx
from tables import next_period, scaled, update_of

from hubvet.feed.misplaced import find_shifts, find_swaps
from hubvet.feed.repeats import find_repeated_periods, find_runs
from hubvet.feed.rounding import find_rounding

S = np.s_
NOISE = np.random.default_rng(3).uniform(1, 2, (130, 10))
LONG = np.round(NOISE * 100_000 * 2 ** np.arange(10)) * 2 + 1
OLD = LONG[:30, :6]


def moved(cells, source, old=OLD):
    new = old.copy()
    new[cells] = old[source]
    return update_of(old, new)


@pytest.mark.parametrize(("dates", "count"), [(2, 0), (3, 1)])
def test_three_exact_values_prove_a_swap(dates, count):
    found = find_swaps(moved(S[10 : 10 + dates, 1], S[10 : 10 + dates, 4]))
    assert [(own.series, own.source, own.periods.tolist(), own.evidence) for own in found] == [
        (1, 4, [10, 11, 12], approx(15 - np.log(6)))
    ] * count


@pytest.mark.parametrize(("off", "count"), [(0.003, 1), (0.005, 0)])
def test_a_near_match_takes_evidence_of_eleven(off, count):
    old = OLD.copy()
    old[9:14, 4] = [1_000_001, 1_300_001, 1_000_003, 1_300_003, 1_000_005]
    old[9:14, 1] = [900_001, 7, 7, 7, 900_003]
    new = old.copy()
    new[10:13, 1] = np.round(old[10:13, 4] * (1 + off))
    assert len(find_swaps(update_of(old, new))) == count


def test_each_side_of_an_exchange_is_evidence_for_the_other():
    new = OLD.copy()
    new[10:14, 1] = np.round(OLD[10:14, 4] * 1.025)
    assert find_swaps(update_of(OLD, new)) == []
    new[10:14, 4] = OLD[10:14, 1]
    assert [(own.series, own.source) for own in find_swaps(update_of(OLD, new))] == [(4, 1), (1, 4)]


@pytest.mark.parametrize(("others", "count"), [(2, 1), (3, 0)])
def test_three_quarters_of_the_revised_values_must_match(others, count):
    new = scaled(moved(S[5:13, 1], S[5:13, 4]).new, S[15 : 15 + others, 1], 99)
    assert len(find_swaps(update_of(OLD, new))) == count


def test_the_last_two_periods_need_not_match():
    new = moved(S[5:9, 1], S[5:9, 4]).new
    assert find_swaps(update_of(OLD, scaled(new, S[28:, 1], 99)))
    assert not find_swaps(update_of(OLD, scaled(new, S[26:28, 1], 99)))


def test_a_swap_with_another_target_and_a_mere_change_of_unit():
    other = LONG[40:70, :2]
    new = OLD.copy()
    new[:, 3] = other[:, 1]
    (match,) = find_swaps(update_of(OLD, new), update_of(other, other))
    assert (match.series, match.source) == (3, 7)
    old = OLD[:, :1] * [1, 7]
    assert find_swaps(update_of(old, old * 7)) == []


@pytest.mark.parametrize("lag", [1, -1, 3, -3, 60, -60, 61])
def test_a_shift_of_up_to_sixty_periods(lag):
    cells, source = (S[lag:, 2], S[:-lag, 2]) if lag > 0 else (S[:lag, 2], S[-lag:, 2])
    found = find_shifts(moved(cells, source, LONG))
    assert [(own.series, own.source) for own in found] == [(2, lag)] * (lag <= 60)


def test_series_that_are_shifted_alike_add_up_their_evidence():
    one, every = (find_shifts(moved(S[10:13, own], S[9:12, own], LONG)) for own in ([2], S[:]))
    assert one == []
    assert max(own.evidence for own in every) == approx(15 - np.log(120))


def repeated(series, lag=1, values=OLD, **options):
    values = values.copy()
    values[-1, :series] = values[-1 - lag, :series]
    return find_repeated_periods(next_period(values, **options))


@pytest.mark.parametrize(
    ("series", "width", "is_proven"),
    [(3, 10, None), (4, 10, False), (8, 10, False), (9, 10, True), (2, 2, False), (3, 3, True)],
)
def test_how_many_series_must_repeat(series, width, is_proven):
    found = repeated(series, values=LONG[:30, :width])
    assert [(own.period, own.source, own.is_copied.sum(), own.is_proven) for own in found] == [
        (29, 28, series, is_proven)
    ] * (is_proven is not None)


@pytest.mark.parametrize(("lag", "count"), [(4, 1), (5, 0)])
def test_a_source_further_back_is_less_evidence(lag, count):
    assert len(repeated(1, lag, OLD[:, :1])) == count
    assert len(repeated(1, lag, OLD[:, :1], sensitivity=2)) == 1


def test_a_repeat_in_part_of_the_series_pays_for_choosing_them():
    """Two repeats give 12, less log 2 for each of the five series."""
    assert repeated(2, values=OLD[:, :5], sensitivity=4.5 / 8.5)
    assert not repeated(2, values=OLD[:, :5], sensitivity=4.5 / 8.6)


@pytest.mark.parametrize(("lag", "count"), [(60, 1), (61, 0)])
def test_the_source_may_be_sixty_periods_back(lag, count):
    assert len(repeated(10, lag, LONG)) == count


@pytest.mark.parametrize(("past", "is_usual"), [([4, 9], False), ([4, 9, 14], True)])
def test_repeats_are_usual_after_three(past, is_usual):
    values = OLD.copy()
    values[past] = values[np.array(past) - 1]
    (copy,) = repeated(6, values=values)
    assert copy.is_usual == is_usual


def standing_still(length, values=OLD, series=(2,), **options):
    values = values.copy()
    values[-length:, series] = values[-length, series]
    return find_runs(next_period(values, **options))


@pytest.mark.parametrize(
    ("length", "is_usual"), [(2, None), (3, False), (5, False), (6, True)], ids=str
)
def test_a_value_that_stands_for_three_dates_is_told_three_times(length, is_usual):
    assert standing_still(length) == [(2, 30 - length, 29, is_usual)] * (is_usual is not None)


@pytest.mark.parametrize(("limit", "count"), [(11.9, 1), (12.1, 0)])
def test_the_evidence_that_a_run_needs(limit, count):
    assert len(standing_still(3, sensitivity=(4.5 + np.log(6)) / limit)) == count


@pytest.mark.parametrize(("move", "count"), [(5, 0), (7, 1)])
def test_a_series_that_moves_little_may_stand_still_for_long(move, count):
    moves = np.resize([move, -move, move, -move, 1, -1], 40)
    assert len(standing_still(9, 501.0 + np.cumsum(moves)[:, None], series=[0])) == count


def test_the_largest_run_comes_first_and_a_short_past_shows_none():
    assert [run.series for run in standing_still(3, series=[1, 4])] == [4, 1]
    assert standing_still(3, OLD[:7]) != []
    assert standing_still(3, OLD[:6]) == []


def rounded(cells, digits, old, **options):
    new = old.copy()
    new[cells] = np.round(new[cells], digits)
    return find_rounding(update_of(old[:-1], new, **options))


@pytest.mark.parametrize(("width", "sensitivity", "is_found"), [(3, 1, 0), (4, 1, 1), (2, 2, 1)])
def test_rounding_takes_evidence_of_twelve(width, sensitivity, is_found):
    """Each value gives log 53."""
    found = rounded(-1, -1, OLD[:, :width], sensitivity=sensitivity)
    assert bool(found) == is_found
    assert not found or (found.step, found.is_rounded.sum(), found.is_notable) == (10, width, True)


@pytest.mark.parametrize(("level", "is_notable"), [(19, True), (21, False)])
def test_rounding_is_notable_from_half_a_percent_of_a_value(level, is_notable):
    values = np.round(level + NOISE[:30] - 1.5, 2) + 0.001
    assert rounded(-1, 1, values).is_notable == is_notable


def test_the_newest_values_may_always_be_round_at_first():
    values = OLD.copy()
    values[-2] = np.round(values[-2], -1)
    assert rounded(-1, -1, values) is None
    assert rounded(S[20:], -1, values).is_rounded.sum() == 9 * 6


def test_a_weak_match_takes_nothing_from_a_strong_one():
    old = OLD.copy()
    old[:, 0] = 500 + np.arange(30)
    found = find_shifts(moved(S[10:13, [0, 2]], S[9:12, [0, 2]], old))
    assert [(own.series, round(own.evidence)) for own in found] == [(2, 12), (0, -1)]


def test_a_far_source_is_weighed_as_if_it_were_the_date_before():
    values = OLD.copy()
    values[12:29] = values[np.resize([10, 11], 17)]
    (copy,) = repeated(6, 25, values)
    assert (copy.source, copy.is_proven, copy.is_usual) == (4, True, False)


@pytest.mark.parametrize(("first", "is_usual"), [(77, False), (78, True)])
def test_only_the_last_52_periods_make_repeats_usual(first, is_usual):
    values = LONG.copy()
    values[[first, 90, 100]] = values[[first - 1, 89, 99]]
    assert [copy.is_usual for copy in repeated(10, values=values)] == [is_usual]
