"""A program, a plugin and a workflow as each release's manual showed them still work.

The program and the plugin were the same from 0.1 to 0.5.
"""

import runpy
from pathlib import Path

import pytest
import yaml
from hubs import PROJECT, SERIES, TASKS, git

import hubvet

SHOWN = Path(__file__).parent / "releases"
BAREST_PLUGIN = """
import hubvet

@hubvet.rule("barest", "error", "A rule.")
def barest(rows):
    yield hubvet.RowFault(rows=[0], message=rows.kind)
"""


def test_the_program(hub, monkeypatch, capsys):
    (hub.root.parent / "path/to").mkdir(parents=True)
    monkeypatch.chdir(hub.root.parent)
    hub.root = hub.root.rename("path/to/hub")
    hub.commit()
    git(hub.root, "update-ref", "refs/remotes/origin/main", "main")
    hub.map(lambda row: {"observation": float(row["observation"]) / 100})
    runpy.run_path(str(SHOWN / "program.py"))
    assert "scale-shift" in capsys.readouterr().out


def test_the_plugin(hub):
    hub.set(3, observation="2000.5")
    for path in (TASKS, SERIES):
        hub.put(path, (hub / path).read_text().replace("count", "wk inc flu hosp"))
    assert hub.only("fractional-count", plugins=[SHOWN / "plugin.py"]).line == 3


@pytest.mark.parametrize("path", sorted(SHOWN.glob("*.yml")), ids=lambda path: path.stem)
def test_the_workflow(faulty, path):
    (job,) = yaml.safe_load(path.read_text())["jobs"].values()
    checkout, *steps = job["steps"]
    known = yaml.safe_load((PROJECT / "action.yml").read_text())["inputs"]
    inputs = steps[0].get("with", {})
    assert set(inputs) <= set(known)
    # None of these workflows need have granted `actions: read`.
    faulty.github.trouble("GET /repos/org/hub/actions", 403, times=99)
    result = faulty.pull_request(depth=checkout["with"]["fetch-depth"], **inputs)
    assert (result.status, result.outputs["ok"], len(faulty.github.comments)) == (1, "false", 1)


def test_the_barest_program_plugin_and_workflow(faulty, tmp_path):
    assert not hubvet.check(faulty.hub.root).ok
    (tmp_path / "plugin.py").write_text(BAREST_PLUGIN)
    findings = hubvet.check(faulty.hub.root, plugins=[tmp_path / "plugin.py"]).findings
    assert "time-series." in [f.message for f in findings if f.rule == "barest"]
    assert faulty.pull_request().rules == ["unknown-value"]
