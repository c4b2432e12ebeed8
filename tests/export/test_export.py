"""`hubvet export`."""

import os
import random
import re
import shutil
import subprocess
import sys
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hubdata import connect_target_data
from hubdata.create_target_data_schema import TargetType
from hubs import (
    ADMIN,
    HISTORY,
    LOCATIONS,
    ORACLE,
    SERIES,
    SETTINGS,
    TARGET_CONFIG,
    TASKS,
    oracle,
    saturday,
    series,
    snapshot,
    typed,
    where,
    without,
)

from hubvet.export import files

SEEDS = range(int(os.environ.get("EXAMPLES", "40")))
NOTES = ["n{}", "1.{}", "{}E5", "{}.50", "0{}", "9007199254740{:03}", "12345678901{}", "-{}.0"]
DECLARED = '[[datasets]]\nkind = "time-series"\n'


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def export(hub, cli, out):
    def export(*options, status=0):
        before = contents(hub.root)
        found, said, error = cli("export", hub.root, "--to", out, *options)
        assert (found, "hubvet failed" in error) == (status, False), said + error
        assert contents(hub.root) == before
        return said + error

    return export


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def adopt(hub, out):
    hub.remove("target-data")
    (hub / SETTINGS).unlink(missing_ok=True)
    shutil.copytree(out, hub.root, dirs_exist_ok=True)


def plain(rows):
    def cell(name, value):
        if value in (None, "NA"):
            return "NA"
        return str(float(value)) if name in ("observation", "oracle_value") else str(value)

    return sorted(sorted((name, cell(name, value)) for name, value in r.items()) for r in rows)


def loaded(hub, kind=TargetType.TIME_SERIES):
    return plain(connect_target_data(hub.root, kind).to_table().to_pylist())


def by(rows, column):
    """For each of a column's values, its rows without that column."""
    found = {}
    for row in rows:
        found.setdefault(row[column], []).append({k: v for k, v in row.items() if k != column})
    return found.items()


def renamed(rows, **names):
    return [{names.get(name, name): cell for name, cell in row.items()} for row in rows]


def store_somehow(hub, rows, seeded):
    layouts = ["csv", "parquet", "partitioned", "per target", "declared", "overlapping"]
    layout = seeded.choice(layouts + ["snapshots"] * 2 * ("as_of" in rows[0]))
    hub.remove("target-data")
    if layout in ("csv", "parquet"):
        hub.store("time-series", rows, layout)
    elif layout == "partitioned":
        columns = [name for name in ("as_of", "target", "location") if name in rows[0]]
        hub.store("time-series", rows, tuple(seeded.sample(columns, seeded.randint(1, 2))))
    elif layout == "per target" and "note" not in rows[0]:
        for target, own in by(renamed(rows, as_of="version"), "target"):
            hub.write(f"target-data/time-series_{target}.{seeded.choice(['csv', 'parquet'])}", own)
    elif layout == "snapshots":
        hub.put(SETTINGS, DECLARED + 'path = "target-data/old/{as_of}.csv"')
        for as_of, own in by(rows, "as_of"):
            hub.write(f"target-data/old/{as_of}.csv", own)
    else:
        rename = 'rename = { day = "target_end_date", n = "observation" }'
        hub.put(SETTINGS, f'{DECLARED}path = "target-data/own-*.csv"\n{rename}')
        own = renamed(rows, target_end_date="day", observation="n")
        hub.write("target-data/own-a.csv", own[: len(own) // 2 + 3 * (layout == "overlapping")])
        hub.write("target-data/own-b.csv", own[len(own) // 2 :])


@pytest.mark.parametrize("seed", SEEDS)
def test_any_layout_keeps_its_rows_passes_and_loads_in_hubdata(hub, export, out, monkeypatch, seed):
    seeded = random.Random(seed)
    rows = seeded.sample(seeded.choice([series(), HISTORY]), seeded.randint(8, 36))
    values = ["0", "1.5", "99.125", "0.1", "1e-07", "NA"]
    rows = [row | {"observation": seeded.choice(values)} for row in rows]
    if seeded.random() < 0.6:
        notes = seeded.choice([['a, "b"', "São", "007x"], ["1.10", "1.1"], ["1E5"], ["true"]])
        rows = [row | {"note": seeded.choice(notes)} for row in rows]
    store_somehow(hub, rows, seeded)
    monkeypatch.setattr(files, "MOST_ROWS_IN_A_FILE", seeded.choice([5, 1000]))
    export("--format", seeded.choice(["csv", "parquet"]))
    adopt(hub, out)
    assert hub.check(other_tools=True).ok
    assert loaded(hub) == plain(rows)


def test_the_derived_oracle_is_the_standards_and_keeps_the_pmf(hub, export, out):
    hub.write(ORACLE, where(oracle(), {"target": "count"}, oracle_value="1"))
    hub.write(SERIES, where(series(9), {"location": "02", "target": "rate"}, observation="NA"))
    assert 'Not derived: pmf of "level"' in export("--derive-oracle")
    adopt(hub, out)
    found = loaded(hub, TargetType.ORACLE_OUTPUT)
    kept = without(oracle(), location="02", target="rate")
    assert all(row in found for row in plain(kept))
    # Seven listed dates: a quantile and a mean in three places, a median and three steps in two.
    assert len(found) == 7 * (2 * 3 + 4 * 2) + 18  # and the pmf
    assert hub.found() == []


def test_an_older_oracle_gains_output_types_and_zeros(hub, export, out):
    rows = [row for row in oracle() if row["target"] != "rate"]
    older = renamed(rows, oracle_value="value")
    for kind, own in by([row for row in older if row["value"] != "0"], "output_type"):
        if kind != "quantile":
            hub.write(f"target-data/{kind}-target-values.csv", own)
    hub.rename("output_type_id", None, "target-data/mean-target-values.csv")
    assert "target-data/pmf-target-values.csv" in export()
    adopt(hub, out)
    assert loaded(hub, TargetType.ORACLE_OUTPUT) == plain(rows)


@pytest.mark.parametrize("form", ["csv", ("as_of",), ("location", "as_of")])
def test_the_values_in_force_on_a_day(hub, export, out, form):
    revised = [row | {"observation": "7", "as_of": saturday(3)} for row in snapshot(3)[:2]]
    hub.store("time-series", snapshot(3) + revised + snapshot(5), form)
    export("--as-of", saturday(3), "--derive-oracle")
    adopt(hub, out)
    first = series(3)
    assert loaded(hub) == plain([row | {"observation": "7"} for row in first[:2]] + first[2:])
    assert "oracle-mismatch" not in [rule for rule, _ in hub.found()]


def test_sources_that_disagree_are_both_named(hub, export, out):
    other = "target-data/time-series_count.csv"
    hub.write(other, [{"target_end_date": saturday(0), "location": "US", "observation": "999"}])
    said = export(status=1)
    assert f"{SERIES} has 1000 but {other} has 999" in said
    assert not out.exists()


def test_rows_that_only_a_further_key_tells_apart_are_not_merged(hub, export):
    hub.remove(SERIES)
    hub.put(SETTINGS, DECLARED + 'path = "target-data/ages.csv"\nkey = ["age"]')
    hub.write("target-data/ages.csv", series(age="young") + series(age="old"))
    assert '"age"' in export(status=1)


@pytest.mark.parametrize("settings", ["", 'fail-on = "never"', '[rules]\nnon-finite = "off"'])
def test_data_with_errors_is_refused(hub, export, out, settings):
    hub.put(SETTINGS, settings)
    hub.set(2, observation="inf")
    assert SERIES in export(status=1)
    assert not out.exists()


def test_a_guess_is_not_exported(hub, export):
    hub.remove(SERIES)
    hub.write("target-data/latest.csv", series())
    assert "hubvet init" in export(status=2)


@pytest.mark.parametrize("path", [SERIES, "target-data/time-series/a.parquet", TARGET_CONFIG])
def test_nothing_is_overwritten_or_joined(export, out, path):
    (out / path).parent.mkdir(parents=True)
    (out / path).write_text("mine")
    export(status=2)
    assert contents(out) == {out / path: b"mine"}


def test_the_hub_is_no_destination(hub, export, out):
    out.symlink_to(hub.root)
    assert "outside" in export(status=2)


def test_a_result_that_reads_back_differently_is_not_delivered(hub, export, out):
    rows = [row | {"note": "" if row["location"] == LOCATIONS[0] else "x"} for row in series()]
    table = pa.Table.from_pylist(rows)
    hub.store("time-series", series(), "parquet")
    path = hub / "target-data/time-series.parquet"
    pq.write_table(pq.read_table(path).append_column("note", table["note"]), path)
    assert "reads back" in export("--format", "csv", status=1)
    assert not out.exists()
    export()


def test_a_day_before_the_first_snapshot_gives_no_empty_export(hub, export):
    hub.write(SERIES, HISTORY)
    assert "no rows" in export("--as-of", "2020-01-01", status=1)


def test_a_fault_that_it_cures_does_not_stop_it(hub, export):
    hub.put(SETTINGS, 'na = [""]\n[rules]\noracle-mismatch = "error"')
    hub.write(
        ORACLE,
        where(
            where(oracle(), {"output_type_id": "NA"}, output_type_id=""),
            {"target": "count"},
            oracle_value="1",
        ),
    )
    export(status=1)
    export("--derive-oracle", "--format", "csv")


def counted(summary, path):
    """The summary's numbers for one file, by the word after each."""
    lines = summary.partition(f"  {path}")[2].splitlines()
    sentences = re.sub(r"added (\S+)", r"\1 added", lines[1]) if "from the hub" in lines[1] else ""
    told = re.findall(r"(\d[\d,]*) (\w+)", sentences)
    return Counter({word: int(number.replace(",", "")) for number, word in told})


@pytest.mark.parametrize("seed", SEEDS)
def test_every_row_and_cell_is_in_the_result_or_in_its_counts(hub, export, out, seed):
    seeded = random.Random(seed)
    spelling = seeded.choice(NOTES)
    rows = [row | {"note": spelling.format(n)} for n, row in enumerate(seeded.sample(series(), 20))]
    for name, own in (("a", rows[:14]), ("b", rows[8:])):
        own = [row | {"note": seeded.choice([row["note"], "NA"])} for row in own]
        hub.write(f"target-data/own-{name}.csv", own)
    notes = {row["note"] for name in "ab" for row in hub.rows(f"target-data/own-{name}.csv")}
    hub.remove(SERIES)
    hub.put(SETTINGS, DECLARED + 'path = "target-data/own-*.csv"')
    old = [row | {"as_of": saturday(7)} for row in oracle()]
    old = where(old, {"target": "count", "location": seeded.choice(LOCATIONS)}, oracle_value="1")
    hub.write(ORACLE, old)
    summary = export("--derive-oracle", "--format", "csv")
    adopt(hub, out)
    assert (len(hub.rows()), counted(summary, SERIES)["merged"]) == (20, 6)
    assert {row["note"] for row in hub.rows()} | {"NA"} == notes | {"NA"}
    counts, new = counted(summary, ORACLE), plain(hub.rows(ORACLE))
    kept = [row for row in plain(old) if row in new]
    assert len(kept) == counts["carried"] + counts["unchanged"]
    assert (len(old) - len(kept), counts["dropped"]) == (counts["revised"], 0)
    assert len(new) == len(old) + counts["added"]


def test_an_older_hub_gets_no_config_of_another_version(hub, export, out):
    for path in (TASKS, ADMIN):
        hub.put(path, (hub / path).read_text().replace("v6.0.0", "v5.0.0"))
    assert "move tasks.json and admin.json to v6" in export()
    assert not (out / TARGET_CONFIG).exists()


def test_a_large_series_is_files_that_hold_as_of(hub, export, out, monkeypatch):
    hub.write(SERIES, HISTORY)
    monkeypatch.setattr(files, "MOST_ROWS_IN_A_FILE", 5)
    export()
    parts = list((out / "target-data/time-series").iterdir())
    assert len(parts) > 1
    assert all("as_of" in pq.read_schema(part).names for part in parts)


def test_a_large_oracle_is_cut_between_units(hub, export, out, monkeypatch):
    hub.write(ORACLE, random.Random(1).sample(oracle(), len(oracle())))
    monkeypatch.setattr(files, "MOST_ROWS_IN_A_FILE", 4)
    export()
    files_of = {}
    for path in (out / "target-data/oracle-output").iterdir():
        for row in pq.read_table(path).to_pylist():
            unit = (row["target"], row["location"], row["target_end_date"])
            files_of.setdefault(unit, set()).add(path)
    assert len(set().union(*files_of.values())) > 6
    assert {len(paths) for paths in files_of.values()} == {1}


def test_a_long_id_in_parquet_keeps_its_digits(hub, export, out):
    hub.remove(SERIES)
    ids = [-(2**53) - number for number in range(len(series()))]
    hub.write("target-data/time-series.parquet", typed(series()).append_column("id", [ids]))
    export("--format", "csv")
    adopt(hub, out)
    assert [int(row["id"]) for row in hub.rows()] == ids


STOPPED = """
import os, pathlib, signal, sys
from hubvet.cli.program import run

def stop_at_the_last_write(path, *more, real=pathlib.Path.replace):
    if sys.argv[-1] in str(path) and "oracle" in str(more):
        os.kill(os.getpid(), signal.{})
    return real(path, *more)

pathlib.Path.replace = stop_at_the_last_write
run()
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_run_that_is_stopped_leaves_no_part_of_a_dataset(full_hub, export, out, name):
    command = [sys.executable, "-c", STOPPED.format(name), "export", full_hub.root, "--to", out]
    assert subprocess.run(command, check=False).returncode in (130, -9)
    left = [path.name for path in out.iterdir()]
    assert all(name.startswith(".hubvet-") for name in left) and bool(left) == (name == "SIGKILL")
    export()


def test_a_retired_place_keeps_its_rows_but_a_slip_stops_the_export(hub, export, out):
    hub.edit_tasks(lambda task: task["task_ids"]["location"]["optional"].remove("02"))
    for slip in ("XX", "1"):
        hub.write(SERIES, [*HISTORY, HISTORY[0] | {"location": slip, "as_of": saturday(9)}])
        export(status=1)
    hub.write(SERIES, HISTORY)
    assert 'Kept the rows of location "02"' in export("--derive-oracle")
    adopt(hub, out)
    assert loaded(hub) == plain(HISTORY)


def test_it_says_what_would_stop_the_scoring(hub, export, out):
    hub.write(ORACLE, oracle())
    assert "hubEvals" not in export()
    shutil.rmtree(out)
    hub.write(ORACLE, [row | {"as_of": saturday(7)} for row in oracle()])
    assert "hubEvals" in export()


def with_a_latest_file(hub, latest):
    hub.put(SETTINGS, DECLARED + 'path = "target-data/latest.csv"')
    hub.write(SERIES, HISTORY)
    hub.write("target-data/latest.csv", latest)


@pytest.mark.parametrize("options", [(), ("--as-of", saturday(3, 4))])
def test_a_latest_file_that_repeats_the_newest_snapshot_is_left_out(hub, export, out, options):
    with_a_latest_file(hub, series(5, source="agency"))
    said = export(*options)
    assert "Left out target-data/latest.csv" in said and '"source"' in said
    written = pq.read_table(out / "target-data/time-series.parquet")
    assert len(written) == len(series(4) if options else HISTORY)


@pytest.mark.parametrize(
    ("latest", "words"),
    [
        (
            where(series(5), {"location": "01", "target": "count"}, observation="7"),
            f"{SERIES} has 100",
        ),
        (series(6), "no snapshot has a row"),
    ],
)
def test_a_latest_file_that_differs_from_it_is_an_error(hub, export, latest, words):
    with_a_latest_file(hub, latest)
    said = " ".join(export(status=1).split())
    assert "latest.csv has no as_of" in said and words in said


@pytest.mark.parametrize("is_whole", [True, False])
def test_as_of_counts_the_values_that_a_later_whole_snapshot_left_out(hub, export, is_whole):
    last = without(snapshot(6), location="01", target_end_date=saturday(2))
    hub.write(SERIES, HISTORY + (last if is_whole else last[5:6]))
    assert ("Took 2 values from older" in export("--as-of", saturday(6))) == is_whole


def test_a_withdrawn_value_leaves_the_oracle_and_is_counted(full_hub, export, out):
    cell = {"target": "count", "location": "01", "target_end_date": saturday(2)}
    full_hub.write(SERIES, where(series(), cell, observation="NA"))
    assert "Of those dropped, 2 had a value" in export("--derive-oracle")
    rows = pq.read_table(out / "target-data/oracle-output.parquet").to_pylist()
    assert not [row for row in rows if cell.items() <= {k: str(v) for k, v in row.items()}.items()]


def test_a_large_first_oracle_is_a_file_for_each_target(hub, export, out, monkeypatch):
    monkeypatch.setattr(files, "MOST_ROWS_IN_A_FILE", 80)
    export("--derive-oracle")
    assert len(list((out / "target-data/oracle-output").iterdir())) <= 4


def test_a_place_that_one_target_has_retired_is_kept(hub, export):
    def retire(task):
        if task["task_ids"]["target"]["optional"] == ["rate"]:
            task["task_ids"]["location"]["optional"].remove("02")

    hub.edit_tasks(retire)
    assert 'Kept the rows of target/location "rate/02"' in export("--derive-oracle")
