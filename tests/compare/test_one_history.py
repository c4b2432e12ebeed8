"""One target's history: which rows it rests on, and what it makes of them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hubs import saturday
from stored import StoredHub, changes_only, long_form, seasons, weekly
from waves import edited

from hubvet.compare.diff import DatasetDiff
from hubvet.compare.standing import LastDays
from hubvet.compare.trailing import find_trailing, periods_behind
from hubvet.judge import judge

S = np.s_


@pytest.fixture
def diff_of(monkeypatch):
    """What the rules on changes are given."""
    seen = []

    def noted(rule, subject_type, subject, run=judge.run_check):
        seen.extend([subject] * isinstance(subject, DatasetDiff))
        return run(rule, subject_type, subject)

    def diff_of(hub):
        hub.check()
        return seen[-1]

    monkeypatch.setattr(judge, "run_check", noted)
    return diff_of


@pytest.fixture
def history_of(tmp_path, diff_of):
    def history_of(tables):
        hub = StoredHub(tmp_path)
        hub.publish(tables[:-1])
        hub.show(tables)
        return diff_of(hub).histories[0]

    return history_of


def test_the_last_twelve_snapshots_and_their_delay(history_of):
    history = history_of(weekly(seasons(), 15))
    assert [own.as_of - history.dates[0] for own in history.snapshots] == [
        7 * week + 4 for week in range(97, 109)
    ]
    assert (history.step, history.usual_delay, history.publishes_running_period) == (7, 4, False)
    assert (history.last_before, history.last_gained) == tuple(history.dates[-2:])


@pytest.mark.parametrize(("padded", "pads"), [(3, False), (4, True)])
def test_a_third_of_the_snapshots_end_in_zeros_that_are_replaced(history_of, padded, pads):
    tables = weekly(seasons())
    tables[:padded] = [edited(own, -1, 0) for own in tables[:padded]]
    assert history_of(tables).pads_with_zeros == pads


def test_zeros_that_stay_are_no_padding_when_cases_come_back(history_of):
    assert not history_of(weekly(edited(seasons(), S[98:106], 0))).pads_with_zeros


@pytest.mark.parametrize(("weeks", "rounds"), [(60, 12), (40, 20)])
def test_the_last_twelve_rounds_will_do_if_they_hold_a_year(tmp_path, diff_of, weeks, rounds):
    hub, values = StoredHub(tmp_path, None), seasons()[:weeks]
    tables = [long_form(values, reference_date=saturday(60 + n)) for n in range(20)]
    for shown in (tables[:-1], tables):
        hub.commit()
        hub.remove("target-data")
        hub.write("target-data/time-series.parquet", pa.concat_tables(shown))
    assert len(diff_of(hub).recent_units.rows.labels["reference_date"].distinct()) == rounds


@pytest.mark.parametrize(
    ("days", "step", "periods"), [(0, 7, 0), (1, 7, 1), (7, 7, 1), (8, 7, 2), (31, 30.44, 1)]
)
def test_part_of_a_period_behind_is_a_whole_one(days, step, periods):
    own, due = np.array([100.0, -np.inf]), np.full(2, 100.0 + days)
    assert periods_behind(own, due, step).tolist() == [periods, 0]


@pytest.mark.parametrize(("days", "is_behind"), [(183, True), (184, False)])
def test_what_is_over_183_days_behind_has_ended(days, is_behind):
    own, due = (LastDays(np.array([day]), np.array([day])) for day in (0.0, days))
    assert find_trailing(own, due, 1, 0, is_changed=False).is_old.tolist() == [is_behind]


def test_a_value_is_looked_up_in_snapshots_older_than_the_recent_ones(tmp_path, diff_of):
    hub, values = StoredHub(tmp_path), seasons()
    tables = changes_only([*weekly(values[:-1], 70), edited(values, S[3, 2], 7)])
    hub.publish(tables[:-1])
    hub.show(tables)
    units = diff_of(hub).recent_units
    assert units.rows.size < values.size
    assert units.old.values[units.new.values == 7].tolist() == [values[3, 2]]


def test_any_series_is_expected_of_a_target_that_tasks_json_lacks(history_of):
    history = replace(history_of(weekly(seasons(), 2)), target={"target": "other"})
    wanted = np.arange(9) < 4
    assert history.expected(history.last_gained, wanted).tolist() == wanted.tolist()


def test_the_step_is_that_of_the_published_dates(history_of):
    values = edited(seasons(), S[1:20:2], np.nan)
    assert history_of([values[:19], values]).step == 14
