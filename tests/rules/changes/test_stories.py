"""A fault is told as what it is, once, and as far as it reaches."""

import random

import numpy as np
import pyarrow.compute as pc
import pytest
from hubs import HISTORY, SERIES, SETTINGS, said, saturday, series, snapshot, where
from stored import BLANK, StoredHub, long_form, seasons, weekly
from waves import edited

S = np.s_
VALUES = seasons(weeks=40)


def declared(*paths):
    return "".join(f'[[datasets]]\npath = "target-data/{p}"\nkind = "time-series"\n' for p in paths)


def loud(hub):
    return [finding for finding in hub.told() if finding.severity != "notice"]


def place_files(hub, folder, names, weeks):
    hub.remove("target-data")
    for place, name in enumerate(names):
        others = [own for own in range(9) if own != place]
        table = long_form(edited(VALUES[:weeks], S[:, others], np.nan))
        hub.write(f"target-data/{folder}/{name}.parquet", table)


@pytest.mark.parametrize("seed", range(3))
def test_files_that_are_renamed_together_are_paired_by_what_they_hold(tmp_path, seed):
    hub, names = StoredHub(tmp_path, None, declared("*/*.parquet")), list("abcde")
    place_files(hub, "old", names, 39)
    hub.commit()
    random.Random(seed).shuffle(names)
    place_files(hub, "new", names, 40)
    assert loud(hub) == []
    assert sorted(own.previous_path[-9] for own in hub.check().changes) == list("abcde")
    hub.remove(f"target-data/new/{names[2]}.parquet")
    assert [(f.rule, f.path) for f in loud(hub)] == [
        ("dataset-deleted", "target-data/old/c.parquet")
    ]


def test_two_sources_of_the_same_series_are_paired_by_their_values(tmp_path):
    hub = StoredHub(tmp_path, None, declared("*.parquet"))
    for names, weeks in (("ab", 39), ("dc", 40)):
        hub.commit()
        hub.remove("target-data")
        for name, values in zip(names, (VALUES, VALUES * 9), strict=True):
            hub.write(f"target-data/{name}.parquet", long_form(values[:weeks]))
    assert loud(hub) == []


def collapsed(table, column, wanted):
    first = table.filter(wanted)[column][-1]
    cells = pc.if_else(wanted, first, table[column])
    return table.set_column(table.column_names.index(column), column, cells)


@pytest.mark.parametrize("layout", [None, "csv", ("as_of",)], ids=str)
@pytest.mark.parametrize("column", ["location", "target_end_date", "target"])
def test_a_key_column_that_collapses_is_one_fault(tmp_path, layout, column):
    hub, tables = StoredHub(tmp_path, layout), weekly(VALUES, 4)
    rates = [table / 7 for table in tables]
    hub.publish(tables[:-1], rates[:-1])
    saved = []
    hub.save, save = saved.append, hub.save
    hub.show(tables, rates)
    is_new = pc.equal(saved[0]["as_of"], pc.max(saved[0]["as_of"]))
    save(collapsed(saved[0], column, is_new))
    (finding,) = loud(hub)
    assert (finding.rule, finding.column, finding.blocking) == ("key-collapsed", column, True)
    assert "delete" not in said(finding).lower()


def test_the_new_week_alone_may_collapse_and_fix_then_deletes_nothing(tmp_path, cli):
    hub = StoredHub(tmp_path, None)
    rows = long_form(edited(VALUES, S[-1, :2], 0)).to_pylist()
    hub.write(SERIES, rows[:-9])
    hub.commit()
    hub.write(SERIES, rows[:-9] + where(rows[-9:], {}, location="01"))
    assert [(f.rule, f.line, f.count) for f in loud(hub)] == [("key-collapsed", 353, 9)]
    cli("fix", hub.root, "--write")
    assert len(hub.rows()) == len(rows)
    hub.commit()
    hub.write(SERIES, rows)
    assert loud(hub) == []


def test_snapshots_that_all_get_one_as_of(hub):
    hub.write(SERIES, where(HISTORY + snapshot(6), {}, as_of=saturday(5, 4)))
    assert hub.only("key-collapsed").column == "as_of"


@pytest.mark.parametrize("copies", [2, 3])
@pytest.mark.parametrize("factor", [1, 1.1, 5])
def test_a_file_that_is_appended_to_itself_has_repeats(hub, copies, factor):
    again = [row | {"observation": factor * float(row["observation"])} for row in series()]
    hub.write(SERIES, series() + again * (copies - 1))
    assert hub.only("duplicate-row")


def test_half_the_places_rescaled_are_named(tmp_path):
    hub = StoredHub(tmp_path, None)
    hub.update([VALUES[:-1], edited(VALUES, S[:, 1::2], VALUES[:, 1::2] * 7)])
    (finding,) = loud(hub)
    named = [place for place in range(9) if f'"{place + 1:02}"' in finding.message]
    assert (finding.rule, named, "7 times" in finding.message) == (
        "scale-shift",
        [1, 3, 5, 7],
        True,
    )


@pytest.mark.parametrize("layout", [None, "parquet"])
def test_a_whole_date_of_na_counts_every_series_and_blames_no_late_source(tmp_path, layout):
    hub = StoredHub(tmp_path, layout)
    hub.edit_tasks(lambda task: task["task_ids"]["location"].update(optional=["01", "02", "03"]))
    hub.update([*weekly(VALUES)[:-1], edited(VALUES, -1, BLANK)])
    (finding,) = loud(hub)
    assert "NA" in finding.hint and "may be late" not in finding.hint
    assert layout or finding.message.startswith(
        '9 of 9 series for target "count" (100%) have a row'
    )


def labelled(rows, nation, column="state"):
    return [r | {column: nation if r["location"] == "US" else f"S{r['location']}"} for r in rows]


@pytest.mark.parametrize("column", ["state", "location_name"])
@pytest.mark.parametrize("form", ["csv", ("location",)], ids=str)
def test_a_label_that_is_rewritten(hub, form, column):
    hub.store("time-series", labelled(series(5), "America", column), form)
    hub.commit()
    hub.store("time-series", labelled(series(6), "USA", column), form)
    finding = hub.only("label-conflict")
    assert (finding.count, finding.column) == (12, column) and '"America"' in finding.message


@pytest.mark.parametrize("form", ["csv", ("as_of",)], ids=str)
def test_a_label_that_a_new_snapshot_rewrites_is_told_once(hub, form):
    rows = labelled(HISTORY, "America")
    for weeks, told in ((6, ["label-conflict"]), (7, [])):
        hub.store("time-series", rows, form)
        hub.commit()
        rows = rows + labelled(snapshot(weeks), "USA")
        hub.store("time-series", rows, form)
        assert [f.rule for f in hub.check().findings if f.new] == told


def test_a_column_that_labels_no_code_may_change(hub):
    hub.write(SERIES, series(5, source="agency"))
    hub.commit()
    hub.write(SERIES, series(6, source="institute"))
    assert hub.found() == []


@pytest.mark.parametrize(
    ("name", "content"),
    [("new.csv", "a,b\n1,2,3\n4,5,6\n"), ("new.csv", ""), ("new.parquet", "PAR1 and no more")],
)
def test_a_table_that_no_reader_can_parse_warns_in_any_hub(hub, name, content):
    hub.commit()
    hub.put(f"target-data/{name}", content)
    assert hub.only("unchecked-data").new
    hub.commit()
    hub.put(f"target-data/{name}", "a,b\n1,2\n" if name.endswith("csv") else content)
    hub.set(2, observation="1001")
    assert hub.found() == []


def test_snapshots_that_a_change_only_brings_into_view_are_not_backdated(hub):
    for weeks in (3, 4, 5):
        hub.write(f"target-data/b/{saturday(weeks - 1, 4)}.csv", series(weeks))
    hub.write(SERIES, HISTORY)
    hub.commit()
    hub.put(SETTINGS, declared("b/{as_of}.csv"))
    hub.write(f"target-data/b/{saturday(5, 4)}.csv", series(6))
    assert "snapshot-amended" not in dict(hub.found())


def test_init_declares_a_source_that_is_empty_this_week(hub, cli):
    hub.remove(SERIES)
    header = "target_end_date,target,location,observation\n"
    for source in "ab":
        for weeks in (3, 4, 5):
            hub.write(
                f"target-data/{source}/snapshots/{saturday(weeks - 1, 4)}-x.csv", series(weeks)
            )
    hub.write("target-data/a/latest-x.csv", series(5))
    hub.put("target-data/b/latest-x.csv", header)
    hub.put(f"target-data/b/snapshots/{saturday(4, 4)}-x.csv", header)
    hub.commit()
    for source in "ab":
        hub.write(f"target-data/{source}/snapshots/{saturday(5, 4)}-x.csv", series(6))
    assert "snapshot-amended" not in dict(hub.found())
    hub.remove(f"target-data/b/snapshots/{saturday(5, 4)}-x.csv")
    assert "Did not declare" not in cli("init", hub.root)[1]
    assert [own.layout for own in hub.check().datasets] == ["declared"] * 4


def test_init_takes_a_file_named_oracle_for_no_series(hub, cli):
    hub.remove(SERIES)
    for name in ("latest", "oracle"):
        hub.write(f"target-data/{name}-data.csv", series())
    cli("init", hub.root)
    kinds = {own.path: own.kind for own in hub.check().datasets if own.layout == "declared"}
    assert list(kinds.values()) == ["time-series", "oracle-output"]


def test_two_copies_that_are_renamed_each_get_a_successor_of_their_own(tmp_path):
    hub = StoredHub(tmp_path, None, declared("*.parquet"))
    for names in (("merged-1", "merged-2"), ("merged", "z")):
        hub.commit()
        hub.remove("target-data")
        for name in names:
            hub.write(f"target-data/{name}.parquet", long_form(VALUES))
    changes = hub.check().changes
    assert len({own.path for own in changes if own.previous_path}) == len(changes) == 2


def test_a_label_is_watched_among_hundreds_of_places(hub):
    places = [f"{number:03}" for number in range(300)]
    hub.edit_tasks(lambda task: task["task_ids"]["location"].update(optional=places))
    rows = [
        row | {"location": place, "county": f"C{place}"} for place in places for row in series()[:2]
    ]
    hub.write(SERIES, rows)
    hub.commit()
    hub.write(SERIES, where(rows, {"location": "007"}, county="Other"))
    assert hub.only("label-conflict").count == 2


def test_a_name_that_is_rewritten_in_one_row_is_told_as_a_conflict_alone(hub):
    hub.write(SERIES, labelled(series(), "America", "location_name"))
    hub.commit()
    hub.set(3, location_name="USA")
    finding = hub.only("label-conflict")
    assert (finding.line, finding.count) == (3, 1) and "is now" not in finding.message


@pytest.mark.parametrize(
    ("copies", "factor", "rule"),
    [
        (5, 1.35, "key-collapsed"),
        (12, 1.35, "key-collapsed"),
        (4, 1.35, "duplicate-row"),
        (13, 1.35, "duplicate-row"),
        (5, 1.2, "duplicate-row"),
    ],
)
def test_a_collapse_takes_five_places_or_more_whose_values_differ(tmp_path, copies, factor, rule):
    hub, first = StoredHub(tmp_path, None), VALUES[:, :1]
    tables = [long_form(first), *[long_form(first * factor)] * (copies - 1)]
    hub.write(SERIES, [row for table in tables for row in table.to_pylist()])
    assert [own.rule for own in hub.check().findings if own.blocking] == [rule]


def test_a_label_is_held_against_the_newest_snapshot(hub):
    rows = labelled(HISTORY, "America") + labelled(snapshot(6), "USA")
    hub.write(SERIES, rows)
    hub.commit()
    hub.write(SERIES, rows + labelled(snapshot(7), "America"))
    assert 'was "USA"' in hub.only("label-conflict").message
