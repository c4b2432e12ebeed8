"""The program checks a dataset of many files in several processes. The library uses threads."""

import json
import os
import subprocess
import sys

import fake_github
from hubs import SETTINGS, snapshot

import hubvet
from hubvet.render.json_report import render_json

PROGRAM = [sys.executable, "-m", "hubvet"]
MANY_FILES = ("as_of", "target", "location", "target_end_date")


def many_rows():
    rows = [*snapshot(5), *snapshot(6), *snapshot(7)]
    rows[3]["observation"], rows[70]["location"] = "inf", "XX"
    return rows


def test_processes_give_the_report_that_threads_give(full_hub):
    full_hub.store("time-series", many_rows(), MANY_FILES)
    full_hub.put(next((full_hub / "target-data").rglob("*.parquet")), b"PAR1")
    command = [*PROGRAM, "check", full_hub.root, "--format", "json"]
    done = subprocess.run(command, capture_output=True, text=True)
    report = json.loads(done.stdout)
    assert {"non-finite", "unknown-value", "unreadable"} <= {f["rule"] for f in report["findings"]}
    assert report == json.loads(render_json(hubvet.check(full_hub.root)))


def test_processes_share_no_connection_to_github(project, monkeypatch):
    monkeypatch.setattr(fake_github.Handler, "protocol_version", "HTTP/1.1")
    project.hub.store("time-series", many_rows(), MANY_FILES)
    project.branch()
    project.hub.put(SETTINGS, "strict-dates = true\n")
    head, merge = project.merge()
    project.check_out(merge, sparse=["hub-config"])
    environment = os.environ | project.environment("pull_request", project.payload(head), merge)
    done = subprocess.run([*PROGRAM, "action"], env=environment, capture_output=True, text=True)
    report = json.loads((project.workspace / "out/report.json").read_text())
    assert project.github.count("GET .*/blobs/") > 100
    assert "unreadable" not in {finding["rule"] for finding in report["findings"]}
    assert (done.returncode, report["base_missing"]) == (0, False)


def test_a_rule_that_fails_in_a_worker_is_no_pass(hub, tmp_path):
    hub.store("time-series", many_rows()[4:70], MANY_FILES)
    for number, failure in enumerate(("1 / 0", "os._exit(0)")):
        plugin = tmp_path / f"plugin_{number}.py"
        plugin.write_text(
            "import os, hubvet\n"
            "@hubvet.rule('fails', 'error', 'Fails on one location.')\n"
            "def fails(rows):\n"
            "    if rows.table['location'][0].as_py() == '02':\n"
            f"        {failure}\n"
            "    return []\n"
        )
        command = [*PROGRAM, "check", hub.root, "--plugin", plugin]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (2, "")
        assert "failed" in done.stderr and "Traceback" not in done.stderr


NO_SEMAPHORES = """
import _multiprocessing, multiprocessing.synchronize
from hubvet.cli.program import run

def refuse(*arguments):
    raise OSError(38, "Function not implemented")

_multiprocessing.SemLock = refuse
run()
"""


def test_threads_do_the_work_where_there_is_no_shared_memory(hub):
    hub.store("time-series", many_rows(), MANY_FILES)
    command = [sys.executable, "-c", NO_SEMAPHORES, "check", hub.root, "--format", "json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert json.loads(done.stdout) == json.loads(render_json(hubvet.check(hub.root)))
