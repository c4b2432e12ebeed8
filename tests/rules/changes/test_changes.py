"""The change rules and the data diff."""

import pytest
from hubs import ORACLE, SERIES, SETTINGS, oracle, saturday, series, snapshot

FORMS = ["csv", "parquet", ("as_of",), ("location", "as_of"), ("target",)]
HISTORY = snapshot(3) + snapshot(4) + snapshot(5)
NEWEST, NEXT = saturday(4, 4), saturday(5, 4)


@pytest.fixture(params=FORMS, ids=str)
def update(hub, request):
    """Checks new rows against three snapshots, in each form of storage."""

    def check(rows, base=HISTORY, **options):
        hub.store("time-series", base, request.param)
        hub.commit()
        hub.store("time-series", rows, request.param)
        return hub.check(**options)

    return check


def rules(report):
    return sorted({f.rule for f in report.findings if f.severity != "notice"})


def edited(rows, index, **cells):
    return [row | cells if at == index else row for at, row in enumerate(rows)]


def test_a_weekly_update(update):
    report = update(HISTORY + edited(snapshot(6), 1, observation="2500"))
    assert report.findings == []
    (change,) = report.changes
    assert (
        change.rows_added,
        change.rows_revised,
        change.rows_removed,
        change.values_restated,
    ) == (36, 0, 0, 1)
    assert (change.new_snapshots, change.new_dates, change.series_gained) == (
        [NEXT],
        [saturday(5)],
        {},
    )
    assert [(r.old, r.new, r.key["location"]) for r in change.largest_revisions] == [
        (2000, 2500, "US")
    ]


def test_a_snapshot_may_be_sparse_or_arrive_in_two_parts(update):
    week = [row for row in snapshot(6) if row["target_end_date"] == saturday(5)]
    assert rules(update(HISTORY + week[:3])) == ["lagging-series"]
    assert update(HISTORY + week).findings == []
    assert update(HISTORY + week, base=HISTORY + week[:3]).findings == []


def test_an_old_snapshot_edited(update):
    (finding,) = update(edited(HISTORY, 1, observation="2500")).findings
    assert (finding.rule, finding.row, finding.blocking) == ("history-changed", 2, True)
    assert "was 2000 and is now 2500" in finding.message
    assert "hubvet: allow history-changed" in finding.hint


def test_what_is_allowed_is_shown(update):
    report = update(HISTORY[1:], allow=["history-changed"])
    assert report.ok
    assert [(f.severity, f.allowed) for f in report.findings] == [("notice", True)]
    assert report.allowed == ["history-changed"]


def test_the_newest_overwritten(update):
    assert rules(update(snapshot(3) + snapshot(4) + snapshot(6))) == ["history-changed"]


@pytest.mark.parametrize(
    "rows",
    [
        snapshot(3) + snapshot(4),
        edited(HISTORY, len(HISTORY) - 1, observation="4.6"),
        HISTORY + snapshot(2),
        [*HISTORY, HISTORY[0] | {"target_end_date": saturday(-1)}],
    ],
    ids=["withdrawn", "edited", "backdated", "added to the past"],
)
def test_amendments_warn(update, rows):
    report = update(rows)
    assert (rules(report), report.ok) == (["snapshot-amended"], True)


def test_a_stale_target(update):
    week = [
        row for row in snapshot(6) if row["target"] == "count" or row["target_end_date"] < NEWEST
    ]
    (finding,) = update(HISTORY + week).findings
    assert finding.rule == "stale-snapshot"
    assert f'{NEXT} has no new date for target "rate"' in finding.message


def scaled(factor, **where):
    return [
        row | {"observation": str(float(row["observation"]) * factor)}
        if where.items() <= row.items()
        else row
        for row in snapshot(6)
    ]


@pytest.mark.parametrize(
    ("week", "words"),
    [
        (scaled(0.01, target="rate"), 'sum for target "rate"'),
        (scaled(2, target="count"), 'sum for target "count"'),
        (scaled(5, target="count", location="02"), 'location "02" are all 5 times'),
        (scaled(1.9), None),
        (scaled(2, target="count", location="02"), 'location "02" are all 2 times'),
        (edited(scaled(4.9, target="count", location="02"), 12, observation="30"), None),
        (edited(scaled(6, target="count", location="02"), 12, observation="30"), "typically 6"),
        (scaled(10, target_end_date=saturday(5)), None),
        ([row for row in scaled(3) if row["target_end_date"] in (saturday(0), saturday(5))], None),
    ],
)
def test_scale_shifts(update, week, words):
    findings = update(HISTORY + week).findings
    assert [finding.rule for finding in findings] == ["scale-shift"] * bool(words)
    if words:
        assert words in findings[0].message
        assert len(findings[0].chart.old) == 5


@pytest.mark.parametrize(
    "fault",
    [
        {},
        {"observation": "7"},
        {"location": "us"},
        {"location": "NA"},
        {"target_end_date": saturday(0, 1)},
    ],
)
def test_removing_a_faulty_row_passes(update, fault):
    assert update(HISTORY, base=[HISTORY[0] | fault, *HISTORY]).findings == []


@pytest.mark.parametrize(
    "fault", [{"location": "us"}, {"observation": "-5"}, {"observation": "inf"}]
)
def test_correcting_a_faulty_row_passes(update, fault):
    assert update(HISTORY, base=edited(HISTORY, 0, **fault)).findings == []


def test_a_spoilt_key_is_not_also_a_removal(hub):
    hub.write(SERIES, HISTORY)
    hub.commit()
    hub.map(lambda row: {"location": "1"} if row["location"] == "01" else {})
    hub.only("unknown-value")


@pytest.mark.parametrize("form", FORMS[1:], ids=str)
def test_another_order_or_form_is_no_change(hub, form):
    hub.write(SERIES, [*HISTORY, HISTORY[0]])
    hub.commit()
    hub.store("time-series", [*HISTORY[::-1], HISTORY[0]], form)
    report = hub.check()
    assert [(f.rule, f.new) for f in report.findings] == [("duplicate-row", False)]
    assert [(c.rows_added, c.rows_revised, c.rows_removed) for c in report.changes] == [(0, 0, 0)]


def test_dropping_as_of_loses_the_history(hub):
    hub.write(SERIES, snapshot(4) + snapshot(5))
    hub.commit()
    hub.write(SERIES, series(5))
    assert "history-changed" in rules(hub.check())


def test_a_future_as_of_at_the_base_does_not_freeze_the_newest(update):
    base = [*HISTORY, HISTORY[0] | {"as_of": "2124-01-01"}]
    assert [f for f in update(base + snapshot(6), base=base).findings if f.new] == []


def test_a_dropped_series(hub):
    hub.commit()
    hub.keep(lambda row: row["location"] != "02")
    assert hub.only("series-dropped").count == 12
    assert hub.check().changes[0].series_lost == {"location": ["02"]}


def test_rows_removed(hub):
    hub.commit()
    hub.write(SERIES, series()[1:])
    assert hub.found() == []
    hub.write(SERIES, series()[2:])
    assert hub.only("rows-removed").count == 2


def test_a_deleted_dataset(full_hub):
    full_hub.commit()
    full_hub.remove(ORACLE)
    assert full_hub.only("dataset-deleted").path == ORACLE


@pytest.mark.parametrize(
    ("name", "rule"), [("time_series.csv", "file-name"), ("time-series.tsv", "file-format")]
)
def test_a_misfiled_dataset_is_no_deletion(hub, name, rule):
    hub.commit()
    (hub / SERIES).rename(hub / f"target-data/{name}")
    hub.only(rule)


def test_migrating_an_older_layout(hub):
    hub.remove(SERIES)
    for target in ("count", "rate"):
        path = f"target-data/time-series_{target}.csv"
        hub.write(path, [row for row in HISTORY if row["target"] == target])
        hub.rename("target", None, path)
        hub.rename("as_of", "version", path)
    hub.commit()
    hub.store("time-series", HISTORY, "parquet")
    assert hub.found() == []
    assert sum(change.rows_added + change.rows_removed for change in hub.check().changes) == 0
    hub.store("time-series", [row for row in HISTORY if row["target"] == "count"], "parquet")
    assert "series-dropped" in rules(hub.check())


def test_columns_changed(hub):
    hub.map(lambda row: {"source": "x"})
    hub.commit()
    hub.rename("source", "origin")
    assert 'gains "origin" and loses "source"' in hub.only("columns-changed").message


def test_repairing_a_header_changes_no_columns(hub):
    hub.write(SERIES, [{"": "1"} | row for row in series()])
    hub.rename("observation", "value")
    hub.commit()
    hub.write(SERIES, series())
    assert hub.found() == []


def test_append_only_hubs(hub):
    hub.put(SETTINGS, '[rules]\nfile-modified = "error"')
    hub.commit()
    hub.set(2, observation="1001")
    assert hub.only("file-modified").path == SERIES


def test_a_change_of_settings_cannot_hide_itself(hub):
    hub.commit()
    hub.put(SETTINGS, '[rules]\nsettings-changed = "off"\nduplicate-row = "off"')
    assert "rules.duplicate-row" in hub.only("settings-changed").message


def test_relabelling_as_a_tolerated_value_still_drops_the_series(hub):
    hub.append(series()[0] | {"location": "Unknown", "target_end_date": saturday(-1)})
    hub.commit()
    hub.map(lambda row: {"location": "Unknown"} if row["location"] == "02" else {})
    assert ("series-dropped", None) in hub.found()


def test_repairing_one_file_excuses_nothing_in_another(hub):
    hub.store("time-series", HISTORY, ("as_of",))
    hub.put(f"target-data/time-series/as_of={NEWEST}/part-0.parquet", "junk")
    hub.commit()
    hub.store("time-series", [row for row in HISTORY if row["location"] != "02"], ("as_of",))
    assert {"history-changed", "series-dropped"} <= set(rules(hub.check()))


def test_a_shift_in_an_oracle_or_in_one_age_group(hub):
    ages = {"required": ["young", "old"], "optional": None}
    hub.edit_tasks(lambda task: task["task_ids"].update(age=ages))
    hub.remove(SERIES)
    rows = [row | {"age": age} for age in ages["required"] for row in oracle()]
    hub.write(ORACLE, rows)
    hub.commit()
    hub.map(
        lambda row: (
            {"oracle_value": int(row["oracle_value"]) * 2}
            if (row["target"], row["age"]) == ("count", "old")
            else {}
        ),
        ORACLE,
    )
    assert 'target "count", age "old"' in hub.only("scale-shift").message


def test_migrating_target_values_to_a_full_oracle(hub):
    path = "target-data/level-target-values.csv"
    observed = [row for row in oracle() if row["output_type_id"] == "low"]
    hub.write(path, [row | {"horizon": horizon} for horizon in "01" for row in observed])
    hub.rename("output_type", None, path)
    hub.rename("oracle_value", "value", path)
    hub.commit()
    hub.remove(path)
    hub.write(ORACLE, oracle())
    assert hub.found(allow=["oracle-behind"]) == []


@pytest.mark.parametrize(
    ("offset", "new_week_only", "meant"),
    [
        (1, False, saturday(0)),
        (-6, False, saturday(0)),
        (1, True, saturday(6)),
        (-6, True, saturday(6)),
    ],
)
def test_an_off_grid_date_is_offered_the_one_that_the_base_calls_for(
    hub, offset, new_week_only, meant
):
    """Sundays that follow their Saturday, and Sundays that start its week."""
    hub.commit()
    moved = {saturday(n): saturday(n, offset) for n in range(6 * new_week_only, 7)}
    hub.write(SERIES, series(7))
    hub.map(
        lambda row: {"target_end_date": moved.get(row["target_end_date"], row["target_end_date"])}
    )
    (finding,) = (f for f in hub.check().findings if f.rule == "date-off-grid")
    assert f"Write {meant}" in finding.hint


def test_several_snapshots_at_once(hub):
    hub.write(SERIES, snapshot(2))
    hub.commit()
    hub.append(*snapshot(3), *snapshot(4))
    assert hub.found() == []
    hub.append(*snapshot(5))
    assert f"{saturday(2, 4)} and {saturday(3, 4)} together" in hub.only("snapshot-amended").message


def test_backdated_snapshots_that_are_datasets_of_their_own(hub):
    hub.remove(SERIES)
    hub.put(SETTINGS, '[[datasets]]\npath = "target-data/*.csv"\nkind = "time-series"\n')
    hub.write("target-data/fifth.csv", snapshot(5))
    hub.commit()
    hub.write("target-data/sixth.csv", snapshot(6))
    assert hub.found() == []
    hub.write("target-data/third.csv", snapshot(3))
    assert hub.only("snapshot-amended").path == "target-data/third.csv"


def test_a_faulty_cell_hides_no_backdated_snapshot(hub):
    hub.write(SERIES, snapshot(5))
    hub.commit()
    hub.append(*snapshot(3), *snapshot(4))
    hub.set(40, location="XX")
    assert {rule for rule, _ in hub.found()} == {"snapshot-amended", "unknown-value"}
