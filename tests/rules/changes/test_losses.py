"""Loss is counted, and only proof excuses it."""

import os
import random

import numpy as np
import pytest
from hubs import said, saturday
from stored import BLANK, StoredHub, changes_only, published, seasons, weekly
from waves import edited

S = np.s_
SEEDS = range(int(os.environ.get("EXAMPLES", "40")))
FATES = {"removed": np.nan, "blanked": BLANK, "zeroed": 0, "flattened": 7, "coded": -9999}
LOSS = ("data-lost", "rows-removed")


def in_summer(values):
    weeks = np.arange(len(values))[:, None] % 52
    return (weeks >= 14) & (weeks < 40)


FEEDS = [
    lambda v, _: v,
    lambda v, _: v * ~in_summer(v),
    lambda v, _: edited(v, 60, 0),
    lambda v, seeded: np.where(seeded.random(v.shape) < 0.07, np.nan, v),
    lambda v, seeded: seeded.poisson(v / 40).astype(float),
]


def loud(found):
    return {rule: severity for rule, severity in found.items() if severity != "notice"}


def last_changed(tables, cells, value):
    return [*tables[:-1], edited(tables[-1], cells, value)]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_feed_or_habit_excuses_what_plain_counting_condemns(tmp_path, seed):
    seeded = random.Random(seed)
    values = FEEDS[seed % len(FEEDS)](seasons(seed), np.random.default_rng(seed))
    fate, layout = seeded.choice(list(FATES)), seeded.choice([None, "parquet"])
    # Week 26 is in midsummer, so that zeros from there on match their neighbours.
    first = seeded.choice([26, seeded.randrange(1, 50)])
    cells = S[first : first + 52]
    had = np.nan_to_num(values[:-1]) != 0
    assert had[cells].sum() > had.sum() / 4
    found = StoredHub(tmp_path, layout).update(last_changed(weekly(values), cells, FATES[fate]))
    if fate == "removed" and layout:
        assert found["rows-removed"] == "warning"
    else:
        assert found["data-lost"] == "error"


@pytest.mark.parametrize("layout", [None, "parquet"])
@pytest.mark.parametrize("fate", ["removed", "blanked", "zeroed"])
@pytest.mark.parametrize("feed", [0, 3], ids=["even", "uneven"])
def test_the_last_weeks_are_never_lost_quietly(tmp_path, feed, fate, layout):
    values = FEEDS[feed](seasons(), np.random.default_rng(1))
    values[-7:] = seasons()[-7:]
    tables = last_changed(weekly(values), S[[-7, -5, -3], :3], FATES[fate])
    hub = StoredHub(tmp_path, layout)
    assert loud(hub.update(tables)) == {LOSS[fate != "zeroed"]: "warning"}
    assert any("3 of 9 series" in f.message and saturday(103) in f.message for f in hub.told())


@pytest.mark.parametrize(
    "cells", [S[[-8, -5, -3], :3], S[[-5, -3], :9], S[[-7, -5, -3], :2], S[20:28, 0]], ids=str
)
def test_a_few_values_may_be_withdrawn(tmp_path, cells):
    assert loud(StoredHub(tmp_path).update(last_changed(weekly(seasons()), cells, BLANK))) == {}


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (S[20:29, 0], 'location "01" loses 9 of its 109 dates'),
        (S[20:26], "54 of 981 values are gone (6%)"),
        (S[-2], f"{saturday(108)}, has lost its values"),
    ],
)
def test_a_few_more_warn(tmp_path, cells, words):
    hub = StoredHub(tmp_path)
    assert loud(hub.update(last_changed(weekly(seasons()), cells, BLANK))) == {LOSS[1]: "warning"}
    assert words in hub.told()[0].message


@pytest.mark.parametrize(("weeks", "severity"), [(21, "warning"), (22, "error")])
@pytest.mark.parametrize("value", [0, 7])
def test_under_a_fifth_overwritten_warns(tmp_path, weeks, severity, value):
    tables = last_changed(weekly(seasons()), S[40 : 40 + weeks], value)
    assert loud(StoredHub(tmp_path, None).update(tables)) == {"data-lost": severity}


def test_a_season_between_two_summers_of_zeros_is_told_in_a_long_history(tmp_path):
    values = seasons(weeks=150)
    tables = last_changed(weekly(values * ~in_summer(values)), S[40:66, :4], 0)
    assert loud(StoredHub(tmp_path, None).update(tables)) == {"data-lost": "warning"}


def test_a_constant_is_found_among_routine_revisions(tmp_path):
    values = seasons()
    revised = edited(values + 1, S[30:60], 7)
    assert StoredHub(tmp_path, None).update([values[:-1], revised])["data-lost"] == "error"


def test_noise_is_found_among_routine_revisions(tmp_path):
    values = seasons()
    revised = edited(values + 1, S[30:70], np.random.default_rng(1).integers(1, 900, (40, 9)))
    assert StoredHub(tmp_path, None).update([values[:-1], revised])["data-lost"] == "error"


def test_rounding_is_no_loss(tmp_path):
    values = seasons() + 100
    found = StoredHub(tmp_path, None).update([values[:-1], np.round(values, -2)])
    assert loud(found) == {"precision-lost": "warning"}


@pytest.mark.parametrize(("cases", "found"), [(2, {}), (3, {"data-lost": "error"})])
def test_a_case_or_two_may_be_struck_out(tmp_path, cases, found):
    values = np.ones((4, 3))
    struck = edited(values, S[1, :cases], 0)
    assert loud(StoredHub(tmp_path, None).update([values[:-1], struck])) == found


@pytest.mark.parametrize(
    "snapshots",
    [
        changes_only(weekly(seasons())),
        changes_only(
            [edited(own, S[[5, 60]], own[[5, 60]] + len(own)) for own in weekly(seasons())]
        ),
        [edited(own, S[:-30], np.nan) for own in weekly(seasons())],
        [*weekly(seasons())[:-1], edited(seasons(), S[:-4], np.nan)],
        [edited(own, S[20:60], np.nan) if len(own) > 108 else own for own in weekly(seasons())],
    ],
    ids=["new rows", "new and revised rows", "a window", "the last weeks", "left out before"],
)
def test_a_snapshot_that_is_not_whole_loses_nothing(tmp_path, snapshots):
    assert loud(StoredHub(tmp_path).update(snapshots)) == {}


def test_a_whole_snapshot_is_held_against_the_last_whole_one(tmp_path):
    *whole, small, last = weekly(seasons())
    small = edited(small, S[:-1], np.nan)
    hub = StoredHub(tmp_path)
    assert loud(hub.update([*whole, small, edited(last, S[:50, 2], np.nan)])) == {
        LOSS[1]: "warning"
    }
    assert '"03" loses 49' in said(hub.told()[0]) and "leaves 49 out" in said(hub.told()[0])


@pytest.mark.parametrize("value", [0, BLANK])
@pytest.mark.parametrize(("held", "severity"), [(5, "error"), (6, "notice")])
def test_snapshots_that_held_the_zeros_or_blanks_are_proof(tmp_path, value, held, severity):
    tables = weekly(seasons())
    for number in (*range(held), 12):
        tables[number] = edited(tables[number], S[30:70], value)
    hub = StoredHub(tmp_path)
    assert hub.update(tables)["data-lost"] == severity
    assert (published(tables[0]) in hub.told()[0].message) == (severity == "notice")


def test_proof_for_some_values_excuses_no_others(tmp_path):
    tables = [edited(own, S[30:70], 0) for own in weekly(seasons())]
    tables[-2] = seasons()[:-1]
    hub = StoredHub(tmp_path)
    assert loud(hub.update(last_changed(tables, S[70:100], 0))) == {"data-lost": "error"}
    assert [(f.severity, f.count) for f in hub.told() if f.rule == "data-lost"] == [
        ("error", 270),
        ("notice", 360),
    ]


@pytest.mark.parametrize("waiting", [0, BLANK])
def test_dates_that_waited_for_their_reports_are_no_proof(tmp_path, waiting):
    tables = [edited(own, S[-8:], waiting) for own in weekly(seasons())]
    found = StoredHub(tmp_path).update(last_changed(tables, S[-12:], waiting))
    assert set(loud(found)) & set(LOSS)


@pytest.mark.parametrize("wrong", [-9999, -5])
def test_values_that_had_a_finding_may_be_withdrawn(tmp_path, wrong):
    tables = [edited(own, S[20:60], wrong) for own in weekly(seasons())]
    hub = StoredHub(tmp_path)
    assert loud(hub.update(last_changed(tables, S[20:60], BLANK))) == {}
    hub.show(last_changed(tables, S[20:80], BLANK))
    assert [(f.rule, f.count) for f in hub.told() if f.rule in LOSS] in (
        [("data-lost", 180)],
        [("rows-removed", 180)],
    )


@pytest.mark.parametrize(("weeks", "blocks"), [(36, False), (37, True)])
def test_a_window_may_drop_a_third_of_the_dates_whatever_they_held(tmp_path, weeks, blocks):
    values = edited(seasons(), S[37:105], 0)
    found = StoredHub(tmp_path, None).update([values[:-1], edited(values, S[:weeks], np.nan)])
    assert ("data-lost" in found) == blocks


def test_the_window_moves_past_a_target_that_ended_but_takes_no_other_dates_of_it(tmp_path):
    counts, rates = seasons(), seasons(2)[:3]
    hub = StoredHub(tmp_path, None)
    moved = [counts[:-1], edited(counts, S[:2], np.nan)]
    assert loud(hub.update(moved, [rates, edited(rates, S[:2], np.nan)])) == {}
    hub.show([counts], [edited(rates, S[:2], np.nan)])
    assert not hub.check().ok


def test_what_a_trim_takes_makes_no_room_for_other_loss(tmp_path):
    values = edited(seasons(), S[30:100], 0)
    wrong = edited(edited(values, S[:30], np.nan), S[100:106], 0)
    assert StoredHub(tmp_path, None).update([values[:-1], wrong])["data-lost"] == "error"


def test_last_weeks_duplicates_are_no_loss(tmp_path):
    *earlier, last = weekly(seasons())
    assert loud(StoredHub(tmp_path).update([*earlier, earlier[-1], last])) == {}


@pytest.mark.parametrize("gone", [S[:], S[40:42]], ids=str)
def test_a_place_that_one_target_has_retired_keeps_its_snapshots(tmp_path, gone):
    def retire(task):
        if task["task_ids"]["target"]["optional"] == ["rate"]:
            task["task_ids"]["location"]["optional"].remove("04")

    hub, tables = StoredHub(tmp_path), weekly(seasons(), 3)
    hub.edit_tasks(retire)
    hub.publish(tables, tables)
    hub.show(tables, [edited(own, (gone, 3), np.nan) for own in tables])
    assert "history-changed" in [finding.rule for finding in hub.told() if finding.blocking]


def test_a_slip_in_one_snapshot_may_be_removed(tmp_path):
    def retire(task):
        task["task_ids"]["location"]["optional"].remove("09")

    hub, tables = StoredHub(tmp_path), [own[:, :8] for own in weekly(seasons(), 3)]
    hub.edit_tasks(retire)
    hub.publish([seasons()[:-2], *tables[1:]])
    hub.show(tables)
    assert hub.check().ok


@pytest.mark.parametrize("rule", ["below-minimum", "level-jump", "data-lost"])
@pytest.mark.parametrize("date", ["", f', target_end_date = "{saturday(20)}"'])
def test_an_entry_for_one_rule_accepts_no_other(tmp_path, rule, date):
    entry = f'[[accept]]\nrule = "{rule}"\nwhere = {{ location = "02"{date} }}\nreason = "Known"'
    hub, values = StoredHub(tmp_path, None, entry), seasons()
    hub.remove("target-data/time-series.csv")
    hub.commit()
    hub.show([edited(values, S[20, 1], 100 * values[20, 1])])
    assert [f.rule for f in hub.told() if f.severity == "warning"] == ["implausible-history"]


@pytest.mark.parametrize(("strays", "blocks"), [(2, False), (3, True)])
def test_two_stray_old_rows_hold_no_window_open(tmp_path, strays, blocks):
    values = seasons()
    moved = edited(values, S[:30], np.nan)
    moved[0, :strays] = values[0, :strays]
    assert ("data-lost" in StoredHub(tmp_path, None).update([values[:-1], moved])) == blocks


@pytest.mark.parametrize(("repeated", "found"), [(9, {}), (10, {"rows-removed": "warning"})])
def test_a_snapshot_is_whole_if_a_tenth_of_what_it_restates_is_unchanged(tmp_path, repeated, found):
    values = seasons(places=3)
    last = edited(edited(values + 1, S[:repeated], values[:repeated]), S[50:59], np.nan)
    assert loud(StoredHub(tmp_path).update([values[:-1], last])) == found


def test_one_targets_window_may_move_while_another_keeps_its_dates(tmp_path):
    values, hub = seasons(), StoredHub(tmp_path, None)
    moved = [values[:-1], edited(values, S[:30], np.nan)]
    assert loud(hub.update(moved, weekly(seasons(2), 2))) == {"rows-removed": "warning"}


def test_zeros_after_the_last_value_make_no_loss_smaller(tmp_path):
    values = edited(seasons(weeks=30, places=3), S[3:], 0)
    found = StoredHub(tmp_path, None).update([values[:-1], edited(values, 1, BLANK)])
    assert found["data-lost"] == "error"
