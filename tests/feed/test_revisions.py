"""Revisions, repairs and flattened histories, on each side of the manual's limits."""

import numpy as np
import pytest
from tables import scaled, steady, update_of, with_total, zigzag

from hubvet.feed.repairs import find_proof, has_notable_revision, nears_its_neighbours
from hubvet.feed.revisions import are_usual, find_far_moves, find_wide_revision, settled_periods
from hubvet.feed.shape import is_flattened

S = np.s_
OLD = steady()


def revised(cells, move, old=OLD, **options):
    return update_of(old, scaled(old, cells, np.exp(move)), **options)


def test_a_value_is_settled_once_it_is_six_periods_old():
    assert settled_periods(update_of(OLD, OLD)).tolist() == [True] * 24 + [False] * 6


@pytest.mark.parametrize(
    ("series", "move", "sensitivity", "is_found"),
    [
        (6, 0.039, 1, False),
        (6, 0.041, 1, True),
        (6, -0.041, 1, True),
        (6, 0.021, 2, True),
        (3, 0.2, 1, True),
        (2, 0.2, 1, False),
    ],
)
def test_a_wide_revision(series, move, sensitivity, is_found):
    found = find_wide_revision(revised(S[:, :series], move, sensitivity=sensitivity))
    assert (len(found.moves) if found else 0) == series * is_found


def test_a_wide_revision_names_the_worst_series_and_settled_date_first():
    new = scaled(scaled(scaled(OLD, S[:], 1.1), S[:, 4], 1.1), S[[7, 28], 4], [1.1, 1.5])
    assert find_wide_revision(update_of(OLD, new)).moves[0] == (4, 7, None)


@pytest.mark.parametrize(("move", "is_found"), [(0.1, False), (-0.1, True)])
def test_daily_values_may_rise_for_six_weeks(move, is_found):
    assert bool(find_wide_revision(revised(S[:], move, step=1))) == is_found
    assert find_wide_revision(revised(S[:], move, steady(100), step=1))


@pytest.mark.parametrize(
    ("times", "move", "is_usual"), [(3, 0.06, True), (2, 0.06, False), (3, 0.04, False)]
)
def test_a_wide_revision_is_usual_after_three_that_were_half_as_large(times, move, is_usual):
    past = [scaled(OLD, S[:], np.exp(-move * back)) for back in range(times, -1, -1)]
    assert find_wide_revision(revised(S[:], 0.1, snapshots=past)).is_usual == is_usual


@pytest.mark.parametrize(
    ("cells", "limit", "dates"), [(S[:, 2], 0.25, None), (S[9, 2], 1.1, 1), (S[9:12, 2], 1.1, 3)]
)
@pytest.mark.parametrize("sensitivity", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_far_move(cells, limit, dates, sensitivity, sign):
    move = sign * limit / sensitivity
    assert find_far_moves(revised(cells, move * 0.98, sensitivity=sensitivity)) == []
    (found,) = find_far_moves(revised(cells, move * 1.02, sensitivity=sensitivity))
    assert (found.series, found.dates) == (2, dates)


@pytest.mark.parametrize(("beside", "dates"), [(0.32, 1), (0.34, 2)])
def test_a_lesser_move_beside_a_far_one_is_part_of_it(beside, dates):
    assert find_far_moves(revised(S[9:11, 2], np.array([beside, 2]))) == [(2, 10, dates)]


@pytest.mark.parametrize(("further", "count"), [(0.45, 0), (0.55, 1)])
def test_a_far_move_must_end_further_from_its_neighbours(further, count):
    old = scaled(OLD, S[9, 2], np.exp(-1))
    assert len(find_far_moves(revised(S[9, 2], 2 + further / 2, old))) == count


def test_the_furthest_move_comes_first_and_a_total_follows_its_parts():
    new = scaled(scaled(OLD, S[9, 1], 5), S[15, 3], 50)
    assert find_far_moves(update_of(with_total(OLD), with_total(new))) == [(3, 15, 1), (1, 9, 1)]


@pytest.mark.parametrize(("factor", "count"), [(1.9, 0), (2.1, 1)])
def test_a_zero_may_become_up_to_twice_the_highest_value(factor, count):
    old = OLD.copy()
    old[:-1, 5] = 0
    new = old.copy()
    new[9, 5] = np.round(OLD.max() * factor)
    assert len(find_far_moves(update_of(old, new))) == count


@pytest.mark.parametrize(
    ("times", "factor", "is_usual"), [(3, 6, True), (2, 6, False), (3, 4, False)]
)
def test_a_far_move_is_usual_after_three_as_far(times, factor, is_usual):
    past = [*(scaled(OLD, S[:back, 0], factor) for back in range(times, 0, -1)), OLD]
    update = revised(S[9, 2], np.log(5), snapshots=past)
    assert are_usual(update, find_far_moves(update)) == is_usual


@pytest.mark.parametrize(("move", "is_notable"), [(0.029, False), (-0.031, True)])
def test_the_least_revision_that_is_looked_into(move, is_notable):
    assert has_notable_revision(revised(S[9, 2], move)) == is_notable


@pytest.mark.parametrize(
    ("was", "now", "is_repair"),
    [(0.26, 0, True), (0.24, 0, False), (2, 0.9, True), (2, 1.1, False)],
)
def test_a_value_that_nears_its_neighbours(was, now, is_repair):
    found = nears_its_neighbours(revised(S[9, 2], now - was, scaled(OLD, S[9, 2], np.exp(was))))
    assert np.argwhere(found).tolist() == [[9, 2]] * is_repair


@pytest.mark.parametrize(("spike", "is_repair"), [(0.45, False), (0.49, True)])
def test_in_a_noisy_series_it_must_come_nearer_by_three_spreads(spike, is_repair):
    old = scaled(np.round(OLD * zigzag(30, 0.2)), S[10, 2], np.exp(spike))
    assert nears_its_neighbours(revised(S[10, 2], -spike, old)).any() == is_repair


@pytest.mark.parametrize(
    ("period", "move", "is_repair"), [(26, 2, True), (27, 2, False), (27, -2, True)]
)
def test_a_rise_in_the_last_three_periods_is_a_late_report(period, move, is_repair):
    old = scaled(OLD, S[period, 2], np.exp(-move))
    assert nears_its_neighbours(revised(S[period, 2], move, old)).any() == is_repair


@pytest.mark.parametrize(("others", "is_repair"), [(9, False), (10, True)])
def test_zeros_are_no_neighbours_where_most_of_a_series_moves(others, is_repair):
    old = np.zeros((40, 1))
    old[:others], old[20:30] = 901, 901 + np.arange(10)[:, None]
    assert nears_its_neighbours(revised(S[20:30], -6.8, old)).any() == is_repair


@pytest.mark.parametrize(("held", "is_proven"), [(1.12, True), (1.13, False), (0.88, True)])
def test_a_snapshot_holds_a_value_to_within_a_quarter_of_its_move(held, is_proven):
    wrong = scaled(OLD, S[9, 2], 1.5)
    proof = find_proof(update_of(wrong, OLD, [scaled(OLD, S[9, 2], held), wrong]))
    assert np.argwhere(proof.is_held).tolist() == [[9, 2]] * is_proven
    assert np.argwhere(proof.witnesses).tolist() == [[0, 2]] * is_proven


@pytest.mark.parametrize(("factor", "is_restored"), [(3, True), (8, True), (10, False)])
def test_a_date_that_only_wrong_snapshots_had_goes_with_its_series(factor, is_restored):
    wrong = scaled(scaled(OLD, S[:-1, 2], 3), S[-1, 2], factor)
    proof = find_proof(update_of(wrong, OLD, [OLD[:-1], wrong]))
    assert proof.is_held[:, 2].tolist() == [True] * 29 + [False]
    assert proof.is_restored[:, 2].tolist() == [True] * 29 + [is_restored]


def test_zeros_that_a_snapshot_ended_in_prove_no_zero():
    padded, holed = scaled(OLD, S[25:], 0), scaled(OLD, S[20:25], 0)
    assert not find_proof(update_of(OLD, padded, [padded, padded, OLD])).is_held.any()
    assert find_proof(update_of(OLD, holed, [holed, holed, OLD])).is_held.sum() == 30


def flattened(old, new, series=None):
    series = np.array(series or [0] * len(old))
    return is_flattened(series, np.array(old, float), np.array(new, float)).tolist()


def test_a_constant_replaces_four_moves_in_one_series():
    assert flattened([10, 20, 30, 40, 50, 60], [7, 7, 7, 7, 7, 6]) == [True] * 5 + [False]
    assert flattened([10, 20, 30, 40, 50, 60], [7, 6, 6, 6, 6, 6]) == [False] + [True] * 5
    assert not any(flattened([10, 20, 30, 40, 40], [7] * 5))
    assert not any(flattened([10, 20, 30, 40, 50, 60], [7] * 6, [0, 0, 0, 1, 1, 1]))


def test_a_low_stretch_that_is_rounded_is_no_constant():
    low = [0.6, 0.8, 1.1, 1.3, 1.4]
    assert not any(flattened([*low, 7.2], [1] * 5 + [7]))
    assert all(flattened(low, [1] * 5))
    assert flattened([*low[:4], 1.6, 7.2], [1] * 5 + [7]) == [True] * 5 + [False]


@pytest.mark.parametrize("length", [8, 9, 20])
def test_noise_replaces_eight_moves_that_followed_a_course(length):
    course, noise = 100 + 50 * np.arange(length), 5 + 4 * (np.arange(length) % 2)
    assert flattened(course, noise) == [length > 8] * length
    assert not any(flattened(course, course[::-1] * 9))
    assert not any(flattened(course, course * (noise + 9)))
    assert not any(flattened(noise * 100, 14 - noise))


@pytest.mark.parametrize(("periods", "is_found"), [(43, False), (44, True)])
def test_a_rise_counts_from_the_day_that_most_daily_values_are_six_weeks_old(periods, is_found):
    old = scaled(steady(periods), S[3:-7], np.nan)
    old[-7] = np.nan
    assert bool(find_wide_revision(revised(S[:3], 0.06, old, step=1))) == is_found


@pytest.mark.parametrize(
    ("width", "series", "is_found"), [(20, 7, False), (20, 8, True), (3, 2, False), (3, 3, True)]
)
def test_a_wide_revision_takes_two_series_in_five_and_three_at_least(width, series, is_found):
    old = np.tile(OLD, 4)[:, :width]
    assert bool(find_wide_revision(revised(S[:, :series], 0.2, old))) == is_found


def test_a_rate_is_judged_by_its_cases():
    old = scaled(OLD, S[9, 2], 3)
    assert nears_its_neighbours(update_of(old / 1e8, OLD / 1e8)).sum() == 1


def test_a_history_that_turns_to_zeros_has_moved_as_a_whole():
    assert [move.dates for move in find_far_moves(revised(S[:, 2], -99))] == [None]
