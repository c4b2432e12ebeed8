"""The action, through the real PyGithub, against a server on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest
from fake_github import BOT, TOKEN
from hubs import SERIES, git, saturday, series, snapshot
from jobs import Project

from hubvet.github.client import Patience


def test_open_with_a_fault_then_push_a_fix(faulty):
    result = faulty.pull_request()
    assert (result.status, result.rules) == (1, ["unknown-value"])
    assert result.outputs == {
        "ok": "false",
        "errors": "1",
        "warnings": "0",
        "report-path": "out/report.json",
        "markdown-path": "",
        "html-path": "",
    }
    assert f"\n::error file={SERIES},line=9,title=hubvet%3A unknown-value::{SERIES}:9" in result.log
    (comment,) = faulty.github.comments
    head = git(faulty.origin, "rev-parse", "update")
    assert f"https://github.example/org/hub/blob/{head}/{SERIES}?plain=1#L9" in comment["body"]
    order = [
        comment["body"].index(text)
        for text in ("❌", "unknown-value", "<details", "column-type", "Data diff")
    ]
    assert order == sorted(order)
    assert result.summary in comment["body"]

    faulty.hub.set(9, location="01", observation="201")
    assert faulty.pull_request("synchronize").status == 0
    (comment,) = faulty.github.comments
    assert "✅" in comment["body"]
    assert "unknown-value" not in comment["body"]


def test_a_pull_request_that_takes_its_data_change_back_says_so(faulty):
    faulty.pull_request()
    faulty.hub.set(9, location="01")
    assert faulty.pull_request("synchronize").report["skipped"]
    assert ["nothing to check" in comment["body"] for comment in faulty.github.comments] == [True]


@pytest.mark.parametrize("action", ["opened", "synchronize"])
def test_an_unrelated_pull_request_gets_no_comment_and_imports_nothing_heavy(project, action):
    project.branch()
    project.hub.put("json.py", "raise SystemExit('shadowed')")
    head, merge = project.merge()
    project.check_out(merge, depth=2)
    environment = os.environ | project.environment(
        "pull_request", project.payload(head, action), merge
    )
    command = [sys.executable, "-I", "-X", "importtime", "-m", "hubvet", "action"]
    done = subprocess.run(
        command, env=environment, cwd=project.workspace, capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "hubvet.api" in imported
    assert not imported & {"pyarrow", "numpy"}
    # After a push, an earlier commit's comment is looked for.
    assert ("github" in imported) == (action == "synchronize")
    assert project.github.comments == []


def test_the_comment_is_found_by_marker_and_author_on_any_page(faulty):
    faulty.pull_request()
    body = faulty.github.comments.pop()["body"]
    for login in ["mallory", None] * 110:
        faulty.github.add_comment(body, login)
    faulty.github.add_comment(body.replace("❌", "outdated"), BOT)
    faulty.pull_request("synchronize")
    assert len(faulty.github.comments) == 221
    assert faulty.github.count("PATCH") == faulty.github.count("PATCH .*/221$") == 1


def test_a_personal_token_finds_its_own_comment(faulty):
    faulty.github.user = "hub-robot"
    faulty.pull_request()
    faulty.pull_request("synchronize")
    assert [comment["user"]["login"] for comment in faulty.github.comments] == ["hub-robot"]


@pytest.mark.parametrize(
    ("trouble", "comments"),
    [
        ({"pattern": "POST", "status": 403}, 0),
        ({"pattern": "POST", "status": 502, "after_effect": True}, 1),
        ({"pattern": "POST", "status": None, "after_effect": True}, 1),
        ({"pattern": "POST", "status": 429, "times": 1, "headers": {"Retry-After": "0"}}, 1),
        ({"pattern": "GET .*comments", "status": 503, "times": 2}, 1),
        ({"pattern": "comments", "status": 500}, 0),
        ({"pattern": "comments", "status": None}, 0),
        ({"pattern": "comments", "status": 403, "headers": {"Retry-After": "3600"}}, 0),
        (
            {
                "pattern": "comments",
                "status": 403,
                "headers": {
                    "x-ratelimit-remaining": "0",
                    "x-ratelimit-reset": str(int(time.time()) + 3600),
                },
            },
            0,
        ),
    ],
)
def test_trouble_posting_never_posts_twice_or_changes_the_verdict(project, trouble, comments):
    project.branch()
    project.hub.write(SERIES, series(7))
    project.github.trouble(**trouble)
    if trouble["status"] is None:
        project.patience = Patience(timeout=2, total=3, first_pause=0.01)
    result = project.pull_request(depth=2)
    assert (result.status, len(project.github.comments)) == (0, comments)
    assert project.github.count("comments") <= 5
    assert "✅" in result.summary


@pytest.mark.parametrize("inputs", [{"comment": "false"}, {"github_token": ""}])
def test_no_comment_when_not_wanted_or_not_possible(faulty, inputs):
    assert faulty.pull_request(depth=2, **inputs).rules == ["unknown-value"]
    assert faulty.github.count("comments") == 0


def test_a_label_allows_a_deliberate_change(project):
    project.branch()
    project.hub.keep(lambda row: row["location"] != "02")
    assert project.pull_request().status == 1
    result = project.pull_request(
        "labeled", ["data", "hubvet: allow series-dropped", "hubvet: allow typo"]
    )
    assert result.status == 0
    assert "**Allowed in this run:** `series-dropped`" in project.github.comments[0]["body"]
    assert "typo" in result.report["not_checked"][0]["reason"]


def test_others_changes_to_main_are_not_blamed_on_the_pull_request(project):
    project.branch()
    project.hub.set(30, observation="4.6")
    project.commit()
    git(project.origin, "checkout", "-q", "main")
    project.hub.set(2, location="XX")
    project.commit()
    git(project.origin, "checkout", "-q", "update")
    result = project.pull_request()
    assert (result.status, result.rules, result.report["counts"]["inherited"]) == (0, [], 1)


@pytest.mark.parametrize("most_tree_entries", [100_000, 5])
def test_only_changed_files_are_downloaded(project, most_tree_entries):
    rows = snapshot(4) + snapshot(5)
    project.hub.store("time-series", rows, ("location", "as_of"))
    project.branch()
    rows[0]["observation"] = "1"
    project.hub.store("time-series", rows, ("location", "as_of"))
    moved = (
        project.hub / f"target-data/time-series/location=01/as_of={saturday(3, 4)}/part-0.parquet"
    )
    moved.rename(moved.with_name("moved.parquet"))
    project.github.most_tree_entries = most_tree_entries
    assert project.pull_request(comment="false").rules == ["history-changed"]
    assert project.github.count("blobs") == 1
    assert project.github.count("trees") <= (2 if most_tree_entries > 5 else 8)


def test_a_fault_among_more_than_3000_changed_files(project):
    project.branch()
    for number in range(3001):
        project.hub.put(f"model-output/{number}.csv", "x")
    project.hub.remove(SERIES)
    assert project.pull_request(comment="false").rules == ["dataset-deleted"]
    assert len(project.github.requests) < 6


@pytest.mark.parametrize("failing", ["trees", "blobs"])
def test_a_base_that_cannot_be_had_makes_every_fault_new(faulty, failing):
    faulty.github.trouble(failing, 500)
    result = faulty.pull_request()
    assert (result.status, result.rules) == (1, ["column-type", "unknown-value"])
    assert "::warning title=hubvet%3A not compared" in result.log
    assert "counts as new" in result.summary


def test_a_deleted_file_that_cannot_be_had_blocks(project):
    project.hub.store("time-series", series(), ("location",))
    project.branch()
    project.hub.remove("target-data/time-series/location=02")
    project.github.trouble("blobs", 500)
    assert project.pull_request().rules == ["not-compared"]


def test_a_sparse_checkout(faulty):
    assert faulty.pull_request(sparse=["hub-config"]).rules == ["unknown-value"]
    assert not (faulty.workspace / SERIES).exists()
    faulty.github.trouble("blobs", 500)
    result = faulty.pull_request(sparse=["hub-config"])
    assert (result.status, result.rules) == (1, ["unreadable"])
    assert "sparse" in result.log


def test_a_checkout_without_git(faulty):
    head, merge = faulty.merge()
    faulty.check_out(merge)
    shutil.rmtree(faulty.workspace / ".git")
    assert faulty.run("pull_request", faulty.payload(head), merge).rules == ["unknown-value"]


def test_a_checkout_of_the_head_is_compared_with_the_merge_base(faulty):
    head, merge = faulty.merge()
    faulty.check_out(head)
    faulty.first = git(faulty.origin, "rev-parse", "main")
    assert faulty.run("pull_request", faulty.payload(head), merge).rules == ["unknown-value"]


def test_a_hub_in_a_subfolder(tmp_path):
    project = Project(tmp_path, "hubs/flu")
    project.branch()
    project.hub.set(9, location="1")
    result = project.pull_request()
    project.github.close()
    assert f"::error file=hubs/flu/{SERIES},line=9," in result.log
    assert f"/hubs/flu/{SERIES}?plain=1#L9" in result.summary
    assert result.report["findings"][0]["path"] == SERIES


def test_pull_request_target(faulty):
    head, merge = faulty.merge()
    main = git(faulty.origin, "rev-parse", "main")
    faulty.check_out(main)
    result = faulty.run("pull_request_target", faulty.payload(head), main)
    assert (result.status, result.outputs["ok"]) == (2, "false")
    assert "The workspace is not this pull request" in result.log
    faulty.check_out(merge)
    (faulty.workspace / "rules.py").write_text("open('ran', 'w')")
    assert (
        "secrets"
        in faulty.run("pull_request_target", faulty.payload(head), main, plugins="rules.py").log
    )
    assert faulty.run("pull_request_target", faulty.payload(head), main).rules == ["unknown-value"]


def test_the_merge_queue_keeps_the_pull_requests_labels(project):
    project.branch()
    project.hub.keep(lambda row: row["location"] != "02")
    _, merge = project.merge()
    project.check_out(merge)
    queued = {
        "base_sha": git(project.origin, "rev-parse", "main"),
        "head_ref": "refs/heads/gh-readonly-queue/main/pr-7-abc",
    }
    project.github.pulls = [{"number": 7, "labels": []}]
    assert project.run("merge_group", {"merge_group": queued}, merge).rules == ["series-dropped"]
    project.github.pulls[0]["labels"] = [{"name": "hubvet: allow series-dropped"}]
    assert project.run("merge_group", {"merge_group": queued}, merge).status == 0
    assert project.github.comments == []


@pytest.mark.parametrize(
    "push", [{}, {"before": "0" * 40, "created": True}, {"before": "f" * 40, "forced": True}]
)
def test_pushes(faulty, push):
    head = faulty.commit()
    faulty.check_out(head)
    payload = {
        "ref": "refs/heads/update",
        "before": git(faulty.origin, "rev-parse", "main"),
        "repository": {"default_branch": "main"},
    }
    result = faulty.run("push", payload | push, head)
    assert (result.status, result.rules) == (1, ["unknown-value"])


@pytest.mark.parametrize("event", ["schedule", "workflow_dispatch"])
def test_events_without_a_base_check_the_whole_hub(faulty, event):
    head = faulty.commit()
    faulty.check_out(head)
    result = faulty.run(event, {}, head)
    assert (result.rules, result.report["base_missing"]) == (
        ["column-type", "unknown-value"],
        False,
    )


@pytest.mark.parametrize(
    ("inputs", "status"),
    [
        ({"fail_on": "never"}, 0),
        ({"allow": "no-rows,\nunknown-value"}, 0),
        ({"allow": "unknown-value", "block_on": "all"}, 1),
        ({"fail_on": "", "strict_dates": "", "schemas": "", "plugins": ""}, 1),
        ({"fail_on": "sometimes"}, 2),
        ({"comment": "maybe"}, 2),
        ({"hub_path": ".."}, 2),
        ({"hub_path": "target-data"}, 2),
    ],
)
def test_inputs(faulty, inputs, status):
    assert faulty.pull_request(**inputs).status == status


def test_a_link_in_the_pull_request_cannot_redirect_the_report(faulty, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (faulty.hub / "out").symlink_to(tmp_path / "elsewhere")
    assert faulty.pull_request().status == 2
    assert list((tmp_path / "elsewhere").iterdir()) == []


def test_a_token_in_the_data_is_not_repeated(faulty):
    faulty.hub.set(9, location=TOKEN)
    assert "***" in faulty.pull_request().summary


def test_a_saved_report_is_posted_to_the_pull_request_at_its_commit(faulty, relay):
    assert relay(head_sha="c" * 40).status == 0
    assert faulty.github.comments == []
    assert (relay().status, relay().status) == (0, 0)
    (comment,) = faulty.github.comments
    assert comment["issue"] == 7
    assert "unknown-value" in comment["body"]


def test_a_saved_report_is_untrusted(faulty, relay):
    saved = faulty.workspace / "out/report.json"
    report = json.loads(saved.read_text())
    report["findings"][0] |= {
        "rule": "@everyone",
        "path": "../../../evil",
        "message": "[x](https://evil.example)",
    }
    saved.write_text(json.dumps(report | {"ok": True, "pull_number": 8}))
    relay()
    (comment,) = faulty.github.comments
    assert comment["issue"] == 7
    assert "Trust the check" in comment["body"]
    assert ("`@everyone`" in comment["body"], "✅" in comment["body"]) == (True, False)
    assert "/evil?" not in comment["body"]
    saved.write_text("{}")
    assert relay().status == 2
