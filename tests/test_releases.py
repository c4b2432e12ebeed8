"""A program, a plugin and a workflow as each release's manual showed them still work."""

import runpy
from pathlib import Path

import pytest
import yaml
from hubs import PROJECT, git

import hubvet

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
BAREST_PLUGIN = """
import hubvet

@hubvet.rule("barest", "error", "A rule.")
def barest(rows):
    yield hubvet.RowFault(rows=[0], message=rows.kind)
"""
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_the_program(hub, release, monkeypatch, capsys):
    (hub.root.parent / "path/to").mkdir(parents=True)
    monkeypatch.chdir(hub.root.parent)
    hub.root = hub.root.rename("path/to/hub")
    hub.commit()
    git(hub.root, "update-ref", "refs/remotes/origin/main", "main")
    hub.map(lambda row: {"observation": float(row["observation"]) / 100})
    runpy.run_path(str(release / "program.py"))
    assert "scale-shift" in capsys.readouterr().out


@each_release
def test_the_plugin(hub, release):
    hub.set(3, observation="2000.5")
    hub.put("hub-config/tasks.json", flu_named((hub / "hub-config/tasks.json").read_text()))
    hub.map(lambda row: {"target": flu_named(f'"{row["target"]}"').strip('"')})
    assert hub.only("fractional-count", plugins=[release / "plugin.py"]).line == 3


def flu_named(text):
    return text.replace('"count"', '"wk inc flu hosp"')


@each_release
def test_the_workflow(faulty, release):
    (job,) = yaml.safe_load((release / "workflow.yml").read_text())["jobs"].values()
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
