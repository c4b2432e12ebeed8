"""What makes a habit, on each side of the manual's limits."""

import numpy as np
import pytest
from tables import scaled, steady, update_of

from hubvet.feed.habits import Habits, is_common, is_missing_code, is_reset

S = np.s_
WIDE = np.tile(steady(), 7)[:, :40]


def habits(values, snapshots=()):
    return update_of(values, values, snapshots).habits


def with_holes(periods, series, values=WIDE):
    return scaled(values, S[periods, :series], np.nan)


def test_habits_come_from_the_base_however_short_it_is():
    assert len(update_of(WIDE[:1], WIDE).habits.values) == 1
    assert len(update_of(WIDE[:0], WIDE).habits.values) == 30


@pytest.mark.parametrize(("times", "of", "found"), [(2, 2, 0), (3, 9, 1), (3, 10, 0), (4, 12, 1)])
def test_three_times_and_a_third_of_the_snapshots(times, of, found):
    assert is_common(np.arange(of) < times) == found


def test_codes_for_missing():
    codes = [-999, -8888, -9999, -10_000, -32_768, -999_999_999, -1e9, 1 - 2**31, -1e30]
    others = [9999, -1, -99, -888, -1000, -9998, 2 - 2**31]
    assert is_missing_code(np.array([*codes, *others])).tolist() == [True] * 9 + [False] * 7


@pytest.mark.parametrize(
    ("series", "factor", "found"), [(31, 0.49, 1), (30, 0.49, 0), (40, 0.51, 0)]
)
def test_a_reset_halves_over_three_quarters_of_the_series(series, factor, found):
    assert is_reset(scaled(WIDE, S[-1, :series], factor)).sum() == found


@pytest.mark.parametrize(("moves", "grain"), [([5, -5, 20], 1), ([5, -5, 6], 5), ([5, -5, 7], 1)])
def test_the_grain_is_a_smallest_move_that_comes_three_times(moves, grain):
    assert Habits(np.cumsum([101.0, *moves, 40])[:, None], 7, tuple).grain == [grain]


@pytest.mark.parametrize(
    ("cases", "expects"),
    [
        ([50, 10], True),
        ([50, 11], False),
        ([40, 0, 30, 0, 21, 0, 21], True),
        ([40, 0, 30, 0, 21], False),
    ],
)
def test_zeros_are_expected_after_ten_cases_or_as_many_as_three_times_before(cases, expects):
    assert habits(np.array([51, 52, 51, 52, *cases], float)[:, None]).expects_zeros == expects


@pytest.mark.parametrize(
    ("periods", "width", "falls", "found"),
    [(9, 4, 0, True), (8, 5, 0, False), (10, 3, 0, False), (22, 2, 2, True), (22, 2, 3, False)],
)
def test_running_totals_rise_thirty_times_on_eight_dates_and_seldom_fall(
    periods, width, falls, found
):
    moves = np.full((periods, width), 7.0)
    moves[5 : 5 + falls, 0] = -1
    assert habits(np.cumsum(moves, axis=0)).is_running_total == found


@pytest.mark.parametrize(
    ("periods", "series", "is_uneven"),
    [
        ([5, 10, 15], 4, True),
        ([5, 10, 15], 3, False),
        ([10, 15], 4, False),
        ([4, 10, 15], 4, False),
    ],
)
def test_a_tenth_of_the_series_get_holes_on_three_of_26_dates(periods, series, is_uneven):
    assert habits(with_holes(periods, series)).is_uneven == is_uneven


@pytest.mark.parametrize(("series", "is_uneven"), [(3, False), (4, True), (13, True), (14, False)])
def test_or_up_to_a_third_lack_the_last_date_of_a_file_with_no_as_of(series, is_uneven):
    assert habits(with_holes(-1, series)).is_uneven == is_uneven


@pytest.mark.parametrize(("late", "series", "found"), [(3, 4, True), (2, 4, False), (3, 3, False)])
def test_or_they_turn_late_in_a_third_of_the_snapshots(late, series, found):
    snapshots = [WIDE[:end] for end in range(22, 31)]
    for number in range(1, 2 * late, 2):
        snapshots[number] = with_holes(-1, series, snapshots[number])
    usual = habits(WIDE, snapshots)
    assert usual.is_uneven == found
    assert usual.is_often_late.sum() == series * (late == 3)


@pytest.mark.parametrize(
    ("periods", "series", "found"),
    [([5, 10, 15], 21, True), ([5, 10, 15], 20, False), ([5, 10], 39, False)],
)
def test_most_series_are_often_late(periods, series, found):
    assert habits(with_holes(periods, series)).most_are_often_late == found


@pytest.mark.parametrize(
    ("holes", "missing", "often", "usual"),
    [(4, 13, 0, 13), (4, 14, 0, 0), (4, 20, 7, 20), (4, 20, 6, 6), (4, 21, 21, 0), (0, 5, 2, 2)],
)
def test_which_late_series_are_no_news(holes, missing, often, usual):
    is_missing, is_often = np.arange(40) < missing, np.arange(40) < often
    found = habits(with_holes([5, 10, 15], holes)).usual_among(is_missing, is_often, 40)
    assert found.sum() == usual
