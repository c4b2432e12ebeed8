"""The manual's weekly export, on each of the manual's shapes of a hub's own files."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hubs import ORACLE, PROJECT, SERIES, SETTINGS, oracle, saturday, series, where

SHELL = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
RENAMED = {"wk inc flu hosp": "count", "wk inc rsv hosp": "rate"}
WITHDRAWN = {"target": "count", "location": "02", "target_end_date": saturday(3)}


def manual(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (PROJECT / f"docs/{page}.md").read_text())


def published(weeks):
    """Each week revises the one before, and the last withdraws a value."""
    newest = {"target_end_date": saturday(weeks - 1), "target": "rate"}
    rows = where(series(weeks), newest, observation=str(weeks - 0.75))
    return where(rows, WITHDRAWN, observation="NA") if weeks == 6 else rows


def latest_and_snapshots(hub, rows, weeks):
    own = [
        {"target": r["target"], "location": r["location"], "truth_date": r["target_end_date"]}
        | {"year_week": r["target_end_date"][:7], "value": r["observation"]}
        for r in rows
    ]
    hub.write(f"target-data/agency/snapshots/{saturday(weeks - 1, 4)}-cases.csv", own)
    hub.write("target-data/agency/latest-cases.csv", own)
    hub.write("target-data/latest-cases.csv", [row | {"data_source": "agency"} for row in own])


def a_file_for_each_season(hub, rows, weeks):
    wide = [
        {"time": flu["target_end_date"], "geo_value": flu["location"], "geo_type": "state"}
        | {"flu": flu["observation"], "rsv": rsv["observation"]}
        for flu, rsv in zip(rows[: len(rows) // 2], rows[len(rows) // 2 :], strict=True)
    ]
    for season, is_old in (("2022_2023", True), ("2023_2024", False)):
        own = [row for row in wide if (row["time"] < saturday(2)) == is_old]
        hub.write(f"target-data/season_{season}/admissions.csv", own)


def the_target_in_the_name(hub, rows, weeks):
    own = [
        {"date": r["target_end_date"], "location": r["location"]}
        | {"location_name": f"Place {r['location']}", "value": r["observation"]}
        for r in rows
        if r["target"] == "count"
    ]
    hub.write("target-data/target-hospital-admissions.csv", own)


SHAPES = [latest_and_snapshots, a_file_for_each_season, the_target_in_the_name]


@pytest.mark.parametrize("number", range(len(SHAPES)), ids=[own.__name__ for own in SHAPES])
def test_three_weeks_of_the_manuals_route(hub, number):
    (script,) = (block for block in manual("export", "sh") if block.startswith("rm -rf"))
    settings = [block for block in manual("own-files", "toml") if "[[datasets]]" in block][number]
    hub.put(SETTINGS, re.sub("|".join(RENAMED), lambda found: RENAMED[found[0]], settings))
    hub.remove(SERIES)
    hub.write(ORACLE.replace("csv", "parquet"), [r for r in oracle() if r["target"] != "rate"])
    SHAPES[number](hub, published(3), 3)
    hub.commit()
    for weeks in (4, 5, 6):
        SHAPES[number](hub, published(weeks), weeks)
        subprocess.run(["bash", "-euc", script], cwd=hub.root, env=SHELL, check=True)
        scored = {
            (row["location"], str(row["target_end_date"])): row["oracle_value"]
            for row in pq.read_table(hub / "target-data/oracle-output.parquet").to_pylist()
            if row["target"] == "count"
        }
        assert scored == {
            (row["location"], row["target_end_date"]): float(row["observation"])
            for row in published(weeks)
            if row["target"] == "count" and row["observation"] != "NA"
        }
        # A pmf is the hub's own to work out.
        findings = [f for f in hub.check().findings if '"level"' not in f.message]
        loud = {finding.rule for finding in findings if finding.severity != "notice"}
        assert loud <= ({"rows-removed"} if weeks == 6 else set())
        hub.commit()
    SHAPES[number](hub, published(7), 7)
    assert "copies-disagree" in dict(hub.found())
