"""Being behind is a state, by series: oracles, copies, and a feed that stops."""

import os

import numpy as np
import pytest
from hubs import SETTINGS, saturday
from stored import (
    BLANK,
    DECLARED,
    STATES,
    FilesHub,
    StoredHub,
    long_form,
    published,
    seasons,
    weekly,
)
from waves import edited

S = np.s_
SEEDS = range(int(os.environ.get("EXAMPLES", "3")))
VALUES = seasons(weeks=70)
IN_STEPS = "[thresholds]\nmax-behind = 1\n"
MAX_AGE = "[thresholds]\nmax-age = 21\n"


def without_last(values, places, weeks=1):
    return edited(values, S[-weeks:, places], np.nan)


@pytest.mark.parametrize(("name", "rule"), [("oracle", STATES[0]), ("copy", STATES[1])])
def test_behind_is_new_once_then_inherited_and_ends_after_half_a_year(tmp_path, name, rule):
    hub = FilesHub(tmp_path, source=VALUES[:30], **{name: VALUES[:30]})
    assert hub.merge(source=VALUES[:31]) == [(rule, True)]
    assert "max-behind = 1" in hub.said[0].hint and "[rules]" not in hub.said[0].hint
    assert hub.merge(source=VALUES[:32]) == [(rule, False)]
    hub.base = None
    assert hub.states() and hub.said[0].severity == "notice"
    hub.commit()
    assert hub.merge(source=VALUES[:56]) == [(rule, False)]
    assert hub.merge(source=VALUES[:57]) == []


@pytest.mark.parametrize(("name", "rule"), [("oracle", STATES[0]), ("copy", STATES[1])])
def test_each_series_is_new_in_its_own_time(tmp_path, name, rule):
    hub = FilesHub(tmp_path, source=VALUES[:30], **{name: VALUES[:30]})
    assert hub.merge(source=VALUES[:31], **{name: without_last(VALUES[:31], 2)}) == [(rule, True)]
    assert hub.said[0].message.endswith('location "03".') and "max-behind" not in hub.said[0].hint
    both = without_last(without_last(VALUES[:32], 2, weeks=2), 5)
    assert hub.merge(source=VALUES[:32], **{name: both}) == [(rule, True), (rule, False)]
    assert [own.message[-5:-1] for own in hub.said] == ['"06"', '"03"']
    assert hub.merge(**{name: VALUES[:32]}) == []


@pytest.mark.parametrize("name", ["oracle", "copy"])
def test_a_series_that_it_never_had_is_not_behind(tmp_path, name):
    hub = FilesHub(tmp_path, source=VALUES[:30], **{name: VALUES[:30, :6]})
    assert hub.states(source=VALUES[:31], **{name: VALUES[:31, :6]}) == []


@pytest.mark.parametrize("name", ["oracle", "copy"])
def test_what_the_change_leaves_alone_may_trail_by_max_behind(tmp_path, name):
    hub = FilesHub(tmp_path, IN_STEPS, source=VALUES[:30], **{name: VALUES[:30]})
    assert (
        hub.merge(source=edited(VALUES[:31], 29, VALUES[29] + 1) if name == "copy" else VALUES[:31])
        == []
    )
    assert [new for _, new in hub.states(source=VALUES[:32])] == [True]
    partly = without_last(VALUES[:31], S[1:])
    assert [new for _, new in hub.states(source=VALUES[:31], **{name: partly})] == [True]


@pytest.mark.parametrize(
    ("settings", "oracle_too", "severity"),
    [(IN_STEPS, False, "notice"), (IN_STEPS, True, "warning"), ("", False, "warning")],
)
def test_revisions_may_await_the_oracles_step(tmp_path, settings, oracle_too, severity):
    hub = FilesHub(tmp_path, settings, source=VALUES[:30], oracle=VALUES[:30])
    hub.files(source=edited(VALUES[:31], 29, VALUES[29] + 1))
    if oracle_too:
        hub.files(oracle=VALUES[:31])
    found = [f.severity for f in hub.check().findings if f.rule == "oracle-mismatch"]
    assert found == [severity]


def test_a_change_cannot_raise_max_behind_for_itself(tmp_path):
    hub = FilesHub(tmp_path, source=VALUES[:30], oracle=VALUES[:30])
    hub.put(SETTINGS, IN_STEPS + DECLARED)
    assert hub.states(source=VALUES[:31]) == [(STATES[0], True)]


def test_an_oracle_that_always_waits_a_week_is_no_news(tmp_path):
    hub = FilesHub(tmp_path, IN_STEPS, source=VALUES[:30], oracle=VALUES[:29])
    assert hub.states(source=VALUES[:31], oracle=VALUES[:30]) == [(STATES[0], False)]


def test_an_oracle_that_is_forgotten_after_a_long_pause_has_not_ended(tmp_path):
    hub = FilesHub(tmp_path, source=VALUES[:30], oracle=VALUES[:30])
    assert hub.states(source=edited(VALUES, S[30:-1], np.nan)) == [(STATES[0], True)]


def test_only_dates_that_tasks_json_lists_count(tmp_path):
    def list_up_to(week):
        dates = list(map(saturday, range(week)))
        hub.edit_tasks(lambda task: task["task_ids"]["target_end_date"].update(optional=dates))

    hub = FilesHub(tmp_path, source=VALUES[:30], oracle=VALUES[:30])
    list_up_to(30)
    assert hub.merge(source=VALUES[:33]) == []
    list_up_to(31)
    assert hub.states() == [(STATES[0], True)]


def test_one_stale_copy_is_one_finding_whatever_its_targets_and_sources(tmp_path):
    old, new = (VALUES[:30], VALUES[:30] / 7), (VALUES[:31] + 0, VALUES[:31] / 7)
    new[0][29] += 3
    hub = FilesHub(tmp_path, latest=old, merged=old, source=old)
    assert hub.states(latest=new, source=new) == [(STATES[1], True)]
    assert (hub.said[0].path, hub.said[0].count) == ("target-data/own/merged.parquet", 18)


def test_a_copy_that_lacks_rows_is_named_and_its_source_is_not_blamed(tmp_path):
    hub = FilesHub(tmp_path, merged=VALUES[:30], source=VALUES[:30])
    source = without_last(VALUES[:31], 0)
    hub.files(source=source, merged=without_last(source, [4, 7]))
    findings = hub.told()
    assert {f.rule for f in findings} == {"copies-disagree", "lagging-series"}
    (lacks,) = (f for f in findings if '"05"' in f.message)
    assert (lacks.rule, lacks.path) == (STATES[1], "target-data/own/merged.parquet")


def test_a_hole_in_one_copy_is_told_but_a_shorter_window_is_not(tmp_path):
    hub = FilesHub(tmp_path, copy=VALUES[:30], source=VALUES[:30])
    assert hub.merge(copy=edited(VALUES[:30], S[:2], np.nan)) == []
    assert hub.merge(copy=edited(VALUES[:30], S[[2, 9], 4], BLANK)) == [(STATES[1], True)]
    assert hub.said[0].count == 2
    assert hub.states(source=VALUES[:31], copy=edited(VALUES[:31], S[9, 4], BLANK)) == [
        (STATES[1], False)
    ]


def test_a_merged_file_may_take_a_place_from_another_source(tmp_path):
    merged = edited(VALUES, S[:, 8], 2 * VALUES[:, 8])
    hub = FilesHub(tmp_path, merged=merged[:30], source=VALUES[:30])
    assert hub.states(merged=merged[:31], source=VALUES[:31]) == []


def test_a_value_that_the_snapshots_have_left_out_is_not_missed_in_the_latest_file(tmp_path):
    hub, tables = StoredHub(tmp_path, settings=DECLARED), weekly(VALUES, 3)
    for shown in (tables[:-1], [*tables[:-1], edited(VALUES, S[20, 3], np.nan)]):
        hub.commit()
        hub.show(shown)
        hub.write("target-data/own/latest.parquet", long_form(shown[-1]))
    assert [f.rule for f in hub.check().findings if f.rule in STATES] == []


@pytest.mark.parametrize(("name", "found"), [("s_2022-2023", True), ("s_2023-02-04", False)])
def test_only_a_date_in_its_name_makes_a_file_a_record(tmp_path, name, found):
    hub = FilesHub(tmp_path, source=VALUES[:30], **{name: VALUES[:30]})
    assert bool(hub.states(source=VALUES[:31])) == found


def test_last_seasons_file_stops_where_this_seasons_begins(tmp_path):
    hub = FilesHub(tmp_path, all=VALUES[:30], season_2023=VALUES[:30])
    assert hub.merge(all=VALUES[:31], season_2024=edited(VALUES[:31], S[:26], np.nan)) == []
    assert hub.states(all=VALUES[:32]) == [(STATES[1], True)]
    assert hub.said[0].path.endswith("season_2024.parquet")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_season_in_three_steps_with_late_countries_hears_nothing_new(tmp_path, seed):
    seeded, values = np.random.default_rng(seed), seasons(seed)

    def known(week):
        table = values[:week] + np.arange(week)[::-1, None].clip(max=3)
        for place in seeded.choice(9, 2):
            table[-seeded.integers(1, 4) :, place] = np.nan
        return np.where(
            np.isnan(table) & (np.arange(week)[:, None] < week - 9), values[:week], table
        )

    table = known(40)
    hub = FilesHub(tmp_path, IN_STEPS, source=table, merged=table, oracle=table)
    for week in range(41, 46):
        table = np.fmax(known(week), np.vstack([table, np.full(9, np.nan)]))
        for step in ("source", "merged", "oracle"):
            assert not any(new for _, new in hub.merge(**{step: table})), hub.said
        assert hub.said == []


def test_another_targets_file_as_the_snapshot(tmp_path):
    hub, tables = StoredHub(tmp_path), weekly(VALUES)
    hub.publish(tables[:-1])
    hub.show(tables[:-1], tables[-1:])
    (finding,) = hub.told()
    assert finding.rule == "stale-snapshot" and 'no row for target "count"' in finding.message
    hub.show(tables, tables[-1:])
    assert hub.told() == []


def stale(hub, week):
    """The hub has no data for its other target."""
    hub.base = None
    findings = hub.check(now=f"{saturday(week, 4)}T18:00:00Z").findings
    own = (f for f in findings if '"count"' in f.message or '"rate"' not in f.message)
    return [finding for finding in own if finding.rule == "stale-data"]


@pytest.mark.parametrize(("old", "is_stale"), [(4, False), (5, True)])
def test_over_half_of_the_series_in_all_datasets_must_be_old(tmp_path, old, is_stale):
    first, second = edited(VALUES[:20], S[:, old:], np.nan), edited(VALUES[:31], S[:, :old], np.nan)
    found = stale(FilesHub(tmp_path, MAX_AGE, first=first, second=second), 30)
    assert [(f.severity, f.path[-13:]) for f in found] == [("error", "first.parquet")] * is_stale
    assert all("in 5 of 9 series" in f.message and saturday(19) in f.message for f in found)


def test_series_that_ended_long_ago_are_not_old(tmp_path):
    assert stale(FilesHub(tmp_path, MAX_AGE, all=without_last(VALUES, S[:6], weeks=30)), 69) == []


def test_many_old_files_hide_no_fresh_one(tmp_path):
    parts = {f"z{n}": edited(VALUES[: 5 * n + 5], S[: 5 * n], np.nan) for n in range(12)}
    assert stale(FilesHub(tmp_path, MAX_AGE, a=edited(VALUES, S[:60], np.nan), **parts), 69) == []


@pytest.mark.parametrize(
    ("values", "is_stale"),
    [
        (edited(VALUES[:61], S[50:], 0), True),
        (edited(edited(VALUES[:61], S[50:], 0), S[50, 0], 2), False),
        (edited(edited(VALUES, S[50:], 0), S[50, 0], 2), True),
    ],
    ids=["zeros after a wave", "a disease that fades", "zeros into the future"],
)
def test_zeros_are_fresh_data_only_where_a_disease_fades(tmp_path, values, is_stale):
    assert bool(stale(FilesHub(tmp_path, MAX_AGE, all=values), 60)) == is_stale


def test_a_case_or_two_that_come_late_are_no_padding(tmp_path):
    faded = edited(VALUES // 9, S[55:], 0)
    faded[[55, 57, 60, 62, 63], [0, 1, 2, 3, 4]] = [2, 2, 1, 1, 1]
    tables = [edited(own, -1, 0) for own in weekly(faded[:68])]
    hub = StoredHub(tmp_path, settings=MAX_AGE)
    assert hub.update(tables) == {}
    assert stale(hub, 67) == [] and published(tables[-1]) == saturday(67, 4)


@pytest.mark.parametrize("content", ["target_end_date,target,location,observation\n", "\0\0"])
@pytest.mark.parametrize("settings", [MAX_AGE, ""])
def test_with_max_age_an_age_that_cannot_be_told_is_an_error(tmp_path, content, settings):
    hub = StoredHub(tmp_path, settings=settings)
    hub.put("target-data/time-series.csv", content)
    assert [f.severity for f in stale(hub, 30)] == ["error"] * bool(settings)


def test_a_fresh_file_hides_no_unreadable_one(tmp_path):
    hub = FilesHub(tmp_path, MAX_AGE, small=VALUES[:31, :1])
    hub.put("target-data/own/large.parquet", "")
    assert [(f.severity, f.path[-13:]) for f in stale(hub, 30)] == [("error", "large.parquet")]


def test_not_checked_names_its_series_once_for_all_copies(tmp_path):
    values = edited(VALUES[:31], S[:28, 4], np.nan)
    hub = FilesHub(tmp_path, copy=values[:-1], source=values[:-1])
    hub.files(copy=values, source=values)
    (gap,) = hub.check().not_checked
    assert '"05"' in gap.reason and "copy" in gap.path and "source.parquet" in gap.reason
