"""The hubverse's own R and Python tools, on what hubvet writes. `make downstream` runs these."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hubs import ADMIN, ORACLE, PROJECT, SERIES, SETTINGS, TARGET_CONFIG, TASKS, Hub

from hubvet.export import files

HERE = Path(__file__).parent
TOOLS = Path(os.environ["HUBVERSE_TOOLS"])
FORECAST = "north-trend/2025-11-29-north-trend.csv"


def failures(hub):
    """Why each failing check fails, by its name."""
    commands = (
        [TOOLS / "r/bin/Rscript", HERE / "failures.R", hub.root, FORECAST],
        [TOOLS / "python/bin/python", HERE / "failures.py", hub.root],
    )
    lines = "".join(subprocess.check_output(command, text=True) for command in commands)
    return dict(re.findall("(?m)^FAILED (.*?): (.*)", lines))


@pytest.fixture
def hub(tmp_path):
    """The example hub, with its forecast and without its target-data.json."""
    hub = Hub(tmp_path / "hub")
    for folder in ("hub", "submission"):
        shutil.copytree(PROJECT / "examples" / folder, hub.root, dirs_exist_ok=True)
    hub.remove(TARGET_CONFIG)
    return hub


def standard(hub):
    pass


def older_schema(hub):
    for path in (TASKS, ADMIN):
        hub.put(path, (hub / path).read_text().replace("v6.0.0", "v5.0.0"))


def another_date_column(hub):
    hub.rename("target_end_date", "date")
    hub.remove(ORACLE)


def own_layout(hub):
    hub.write("target-data/latest.csv", hub.rows())
    hub.remove(SERIES)
    hub.put(SETTINGS, '[[datasets]]\nkind = "time-series"\npath = "target-data/latest.csv"')


def saved_by_a_spreadsheet(hub):
    hub.write(SERIES, [r | {"location": r["location"][1:]} for r in hub.rows()], delimiter=";")


def export(hub, cli, *options):
    out = hub.root.with_name("out")
    status, *said = cli("export", hub.root, "--to", out, *options)
    assert status == 0, said
    hub.remove("target-data")
    (hub / SETTINGS).unlink(missing_ok=True)
    shutil.copytree(out, hub.root, dirs_exist_ok=True)


def test_the_tools_can_fail(hub):
    hub.append(hub.rows()[0])
    assert "file time-series" in failures(hub)


@pytest.mark.parametrize("form", [standard, older_schema, another_date_column, own_layout])
def test_init_breaks_nothing(hub, cli, form):
    form(hub)
    before = failures(hub)
    assert cli("init", hub.root)[0] == 0
    assert {name: why for name, why in failures(hub).items() if name not in before} == {}


def test_a_repaired_hub_works(hub, cli):
    cli("init", hub.root)
    saved_by_a_spreadsheet(hub)
    assert cli("fix", hub.root, "--write")[0] == 0
    assert failures(hub) == {}


@pytest.mark.parametrize("form", [standard, older_schema, another_date_column, own_layout])
@pytest.mark.parametrize("options", [(), ("--derive-oracle", "--format", "csv")], ids=" ".join)
def test_an_exported_hub_works(hub, cli, form, options):
    form(hub)
    export(hub, cli, *options)
    assert failures(hub) == {}


def test_a_series_too_large_for_one_file_works(hub, cli, monkeypatch):
    monkeypatch.setattr(files, "MOST_ROWS_IN_A_FILE", 50)
    export(hub, cli)
    assert (hub / "target-data/time-series").is_dir()
    assert failures(hub) == {}


def test_an_oracle_too_large_for_one_file_works(hub, cli, monkeypatch):
    monkeypatch.setattr(files, "MOST_ROWS_IN_A_FILE", 7)  # three distributions and a half
    export(hub, cli)
    assert len(list((hub / "target-data/oracle-output").glob("*level*"))) > 1
    assert failures(hub) == {}
