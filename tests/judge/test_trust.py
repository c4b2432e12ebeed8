"""An old fault neither hides a new one nor blocks a sound change, in any form of storage."""

import datetime
import json
import os
import random
from collections import Counter

import pyarrow as pa
import pytest
from hubs import (
    ABOUT_THE_FORM,
    HISTORY,
    NEWEST,
    OLDEST,
    ORACLE,
    SERIES,
    SETTINGS,
    TASKS,
    Hub,
    oracle,
    said,
    saturday,
    series,
    snapshot,
    tasks,
    typed,
    where,
    without,
)

import hubvet

FOLDER = "target-data/time-series"
FORMS = ["csv", "parquet", ("as_of",), ("location",), ("target", "as_of"), ("target_end_date",)]


def respelt(column, spell):
    """In the snapshots that the base has. A new one spelt like that would be a new fault."""
    return lambda rows: [
        row | {column: spell(row[column])} if row["as_of"] <= NEWEST else row for row in rows
    ]


def american(date):
    return datetime.date.fromisoformat(date).strftime("%m/%d/%Y")


def one_unit(location="US", week=0, target="rate"):
    return {"location": location, "target_end_date": saturday(week), "target": target}


def repeated(**cells):
    """One unit twice, in every snapshot."""
    return lambda rows: rows + [row | cells for row in rows if one_unit().items() <= row.items()]


def renamed(old, new):
    return lambda rows: [{new if k == old else k: v for k, v in row.items()} for row in rows]


# Each is put into the base and the head alike.
OLD_FAULTS = {
    "American dates": respelt("target_end_date", american),
    "timestamps": respelt("as_of", lambda date: f"{date} 12:00:00"),
    "lost zeros": respelt("location", lambda code: code.lstrip("0")),
    "capitals": respelt("target", str.upper),
    "a misnamed value column": renamed("observation", "value"),
    "a misnamed as_of": renamed("as_of", "as_of_date"),
    "row numbers": lambda rows: [{"": "1"} | row for row in rows],
    "a duplicate": repeated(),
    "a conflicting duplicate": repeated(observation="0.25"),
    "an unknown location": repeated(location="Unknown"),
    "a missing location": repeated(location="NA"),
    "a date off the grid": repeated(target_end_date=saturday(0, 1)),
    "an infinity": lambda rows: where(rows, one_unit(), observation="inf"),
    "a note": lambda rows: where(rows, one_unit(), observation="see note"),
    "a negative value": lambda rows: where(rows, one_unit(), observation="-0.1"),
    "a value over the maximum": lambda rows: where(rows, one_unit(), observation="101"),
}
ONLY_IN_CSV = {
    "American dates",
    "timestamps",
    "a misnamed as_of",
    "a note",
    "a misnamed value column",
}
WEEK = snapshot(6)
CHANGES = {
    "a new week": (HISTORY + WEEK, set()),
    "another order": (HISTORY[::-1], set()),
    "a snapshot deleted": (without(HISTORY, as_of=OLDEST), {"history-changed"}),
    "history edited": (
        where(HISTORY, one_unit("01", 1, "count") | {"as_of": OLDEST}, observation="201"),
        {"history-changed"},
    ),
    "history overwritten": (WEEK, {"history-changed"}),
    "a location deleted": (without(HISTORY, location="02"), {"history-changed", "series-dropped"}),
    "the newest withdrawn": (without(HISTORY, as_of=NEWEST, target="count"), set()),
    "a new duplicate": ([*HISTORY, *WEEK, WEEK[1]], {"duplicate-row"}),
    "a new infinity": (HISTORY + where(WEEK, one_unit("01", 5), observation="inf"), {"non-finite"}),
    "a new typo": (HISTORY + where(WEEK, one_unit("US", 5), location="us"), {"unknown-value"}),
    "a week blanked": (HISTORY + where(WEEK, {"target": "count"}, observation="NA"), {"data-lost"}),
}


def blocking(report):
    return {finding.rule for finding in report.findings if finding.blocking}


def check(hub, base, head, old_form="csv", new_form=None):
    hub.store("time-series", base, old_form)
    hub.commit()
    hub.store("time-series", head, new_form or old_form)
    return hub.check()


@pytest.mark.parametrize("fault", OLD_FAULTS)
def test_an_old_fault_never_changes_the_verdict(tmp_path, fault):
    spoil, seeded = OLD_FAULTS[fault], random.Random(fault)
    for name, (head, expected) in CHANGES.items():
        form = "csv" if fault in ONLY_IN_CSV else seeded.choice(FORMS)
        report = check(Hub(tmp_path / name), spoil(HISTORY), spoil(head), form)
        assert blocking(report) == expected, (name, form)


@pytest.mark.parametrize("fault", OLD_FAULTS)
def test_doing_what_the_hint_says_passes_and_excuses_nothing_else(tmp_path, fault):
    seeded = random.Random(fault)
    for name, (head, expected) in CHANGES.items():
        form = "csv" if fault in ONLY_IN_CSV else seeded.choice(FORMS)
        base = OLD_FAULTS[fault](HISTORY)
        report = check(Hub(tmp_path / name), base, head, form, seeded.choice(FORMS))
        assert blocking(report) == expected, (name, form)


def outcome(hub, *versions):
    """The change's new findings, and the head's own. Untouched files' old faults go unread."""
    found = Counter()
    for report in (check(hub, *versions), hubvet.check(hub.root)):
        for finding in report.findings:
            if finding.new and finding.rule not in ABOUT_THE_FORM:
                found[report.ok, bool(report.base), finding.rule, finding.blocking] += finding.count
    return found


def mutated(rows, seeded):
    """With a few rows dropped, repeated, or given another cell."""
    cells = {
        "location": ["1", "XX", "NA", "02"],
        "target": ["Count", "level", "rate"],
        "target_end_date": [saturday(1, 1), saturday(7), saturday(0)],
        "observation": ["NA", "inf", "-3", "0", "5000", "7"],
    }
    rows = list(rows)
    for _ in range(seeded.randrange(4)):
        row, column = rows.pop(seeded.randrange(len(rows))), seeded.choice(list(cells))
        other = row | {column: seeded.choice(cells[column])}
        rows += seeded.choice([[], [other], [row, other], [row, row]])
    return rows


@pytest.mark.parametrize("seed", [208, *range(int(os.environ.get("EXAMPLES", "25")))])
def test_the_form_and_order_of_the_same_rows_change_nothing(tmp_path, seed):
    seeded = random.Random(seed)
    base = mutated(HISTORY, seeded)
    head = mutated(base + seeded.choice([[], WEEK, WEEK[:20]]), seeded)
    expected = outcome(Hub(tmp_path / "csv"), base, head)
    for number, form in enumerate(seeded.sample(FORMS[1:], 3)):
        hub = Hub(tmp_path / str(number))
        tasks = json.loads((hub / TASKS).read_text())
        seeded.shuffle(tasks["rounds"][0]["model_tasks"])
        hub.put(TASKS, json.dumps(tasks))
        shuffled = (seeded.sample(rows, len(rows)) for rows in (base, head))
        assert outcome(hub, *shuffled, form) == expected, form


@pytest.mark.parametrize("odd", [{0, 2, 4, 6, 8}, {1, 2, 3, 4, 5}, {6, 7, 8, 9, 10}])
def test_a_datasets_columns_are_those_of_most_files_whatever_their_names(hub, odd):
    hub.remove(SERIES)
    for number in range(11):
        rows = series(1, **{"horizon": "0"} if number in odd else {})
        hub.write(
            f"{FOLDER}/{number:02}.parquet", where(rows, {}, target_end_date=saturday(-number))
        )
    blamed = {f.path for f in hub.check().findings if f.rule == "unexpected-column"}
    assert blamed == {f"{FOLDER}/{number:02}.parquet" for number in odd}


def test_a_note_in_a_column_that_was_text_already(hub):
    def as_text(rows):
        cells = pa.array([row["observation"] for row in rows])
        return typed(series()).drop_columns("observation").append_column("observation", cells)

    hub.store("time-series", as_text(series()), "parquet")
    hub.commit()
    hub.store(
        "time-series", as_text(where(series(), one_unit(), observation="see note")), "parquet"
    )
    assert [f.message for f in hub.check().findings if f.blocking] == [
        'observation "see note" is not a number.'
    ]


@pytest.mark.parametrize(
    "folder", ["as_of=2024-01-32", "as_of=20240124", "asof=2024-01-24", OLDEST]
)
def test_renaming_a_misspelt_folder_passes_but_hides_no_edit(hub, folder):
    hub.store("time-series", HISTORY, ("as_of",))
    (hub / f"{FOLDER}/as_of={OLDEST}").rename(hub / f"{FOLDER}/{folder}")
    hub.commit()
    hub.store("time-series", HISTORY, ("as_of",))
    assert hub.found() == []
    hub.store("time-series", CHANGES["history edited"][0], ("as_of",))
    assert hub.found() != []


def test_an_emptied_partition_is_a_removal(hub):
    hub.store("time-series", HISTORY, ("as_of",))
    hub.commit()
    hub.write(f"{FOLDER}/as_of={OLDEST}/part-0.parquet", typed(HISTORY).slice(0, 0))
    assert blocking(hub.check()) == {"history-changed"}


def test_a_warning_excuses_only_the_cell_that_it_named(full_hub):
    full_hub.edit_tasks(
        lambda task: task["task_ids"]["target_end_date"]["optional"].remove(saturday(1))
    )
    full_hub.commit()
    full_hub.keep(lambda row: row["target_end_date"] != saturday(1), ORACLE)
    assert "3 of 6 values" in full_hub.only("data-lost", allow=["oracle-behind"]).message


def test_a_large_loss_of_invalid_rows_is_shown(hub):
    hub.write(SERIES, HISTORY + where(snapshot(4)[:4] + snapshot(4)[12:16], {}, location="XX"))
    hub.append(*where(snapshot(5)[:5], {}, location="YY"))
    hub.commit()
    hub.write(SERIES, HISTORY)
    assert hub.only("rows-removed").count == 13


def test_a_new_fault_does_not_hide_an_edit_of_history(hub):
    head = where(CHANGES["history edited"][0], {"location": "02"}, location="XX")
    report = check(hub, HISTORY, head)
    assert {(f.rule, f.count) for f in report.findings if f.blocking} == {
        ("unknown-value", 24),
        ("history-changed", 1),
    }


def test_allowing_a_faulty_cell_does_not_allow_the_loss(hub):
    check(hub, series(), where(series(), {"location": "02"}, location="XX"))
    assert blocking(hub.check(allow=["unknown-value"])) == {"series-dropped"}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", 'fail-on = "never"'),
        ("", '[rules]\nduplicate-row = "off"'),
        (
            'fail-on = "warning"\n[rules]\nduplicate-row = "warning"',
            '[rules]\nduplicate-row = "warning"',
        ),
        ('fail-on = "never"', ""),
    ],
)
def test_the_stricter_settings_hold(hub, before, after):
    hub.put(SETTINGS, before)
    hub.commit()
    hub.put(SETTINGS, after)
    hub.append(series()[0])
    assert "duplicate-row" in blocking(hub.check())


def test_settings_changed_says_what_it_let_through(hub):
    hub.commit()
    hub.append(series()[0] | {"location": "Abroad"})
    hub.put(SETTINGS, '[extra-values]\nlocation = ["Abroad"]')
    assert 'let through location "Abroad"' in hub.only("settings-changed").message


@pytest.mark.parametrize(
    ("column", "value", "targets"),
    [("location", "02", "count rate level"), ("location", "02", "rate"), ("target", "rate", "")],
)
def test_a_retired_values_rows_may_stay_or_go_but_not_from_history(hub, column, value, targets):
    def retire(task):
        if task["target_metadata"][0]["target_id"] in targets:
            task["task_ids"]["location"]["optional"].remove("02")

    gone = {column: value} | ({"target": targets} if targets == "rate" else {})
    for rows, expected in ((series(), set()), (HISTORY, {"history-changed"})):
        hub.put(TASKS, json.dumps(tasks()))
        hub.write(SERIES, rows)
        hub.commit()
        hub.edit_tasks(retire)
        if column == "target":
            document = tasks()
            del document["rounds"][0]["model_tasks"][1]
            hub.put(TASKS, json.dumps(document))
        assert value in hub.only("value-retired").message
        hub.write(SERIES, without(rows, **gone))
        assert {rule for rule, _ in hub.found()} == {"value-retired", *expected}


def test_a_misspelt_date_in_tasks_json_is_the_configs_fault(full_hub):
    full_hub.edit_tasks(
        lambda task: task["task_ids"]["target_end_date"]["optional"].append("2024-3-2")
    )
    findings = full_hub.check().findings
    assert {(f.rule, f.path) for f in findings if f.blocking} == {("config-invalid", TASKS)}
    assert "2024-03-02" in said(findings[0])


def test_many_unknown_horizons_are_one_finding(hub):
    hub.write(ORACLE, [oracle()[0] | {"horizon": str(horizon)} for horizon in range(12)])
    finding = hub.only("unknown-value")
    assert (finding.count, '"2", "3", "4"' in finding.message) == (10, True)
