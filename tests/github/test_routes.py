"""Every way that data reaches a hub: bots, queues, re-runs, forks, LFS and commit hooks."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from fake_github import BOT
from hubs import PROJECT, SERIES, SETTINGS, TASKS, Hub, git, saturday, series, snapshot
from jobs import Project

WORKFLOW = ".github/workflows/hubvet.yml"
DROPPED = "hubvet: allow series-dropped"


def drop_a_location(hub):
    hub.keep(lambda row: row["location"] != "02")


def in_workspace(project):
    hub = Hub.__new__(Hub)
    hub.root = project.workspace
    return hub


@pytest.mark.parametrize("event", ["schedule", "workflow_dispatch", "push", "workflow_run"])
@pytest.mark.parametrize("base", ["HEAD", "main"])
def test_a_bot_checks_its_uncommitted_files(project, tmp_path, event, base):
    project.hub.store("time-series", snapshot(5), ("as_of",))
    project.hub.declare(versioned=True)
    project.check_out(head := project.commit())
    project.variables["RUNNER_TEMP"] = str(tmp_path / "temp")
    new = f"target-data/time-series/as_of={saturday(5, 4)}/part-0.parquet"
    in_workspace(project).write(new, snapshot(6))
    result = project.run(event, {}, head, base=base, report_path="")
    report = Path(result.outputs["markdown-path"]).read_text()
    assert (result.status, "36 rows added" in report, "/blob/" in report) == (0, True, False)
    assert git(project.workspace, "status", "--porcelain").count("\n") == 0
    in_workspace(project).write(new, snapshot(6) * 2)
    assert project.run(event, {}, head, base=base).status == 1


def test_a_base_that_cannot_be_found_is_no_pass(project):
    project.check_out(project.first)
    result = project.run("schedule", {}, project.first, base="mian")
    assert (result.status, "mian" in result.report["failure"]) == (2, True)


def test_output_paths_are_the_ones_that_later_steps_can_open(faulty, tmp_path):
    mount = tmp_path / "runner_temp"
    faulty.variables = {"RUNNER_TEMP": str(mount), "RUNNER_WORKSPACE": "/work-folder/hub"}
    paths = {
        "report_path": str(faulty.workspace / "out/report.json"),
        "markdown_path": str(mount / "a.md"),
    }
    outputs = faulty.pull_request(**paths).outputs
    assert (outputs["report-path"], outputs["markdown-path"]) == (
        "out/report.json",
        "/work-folder/_temp/a.md",
    )
    result = faulty.pull_request(markdown_path=str(tmp_path / "lost.md"))
    assert (result.outputs["markdown-path"], "can't open markdown-path" in result.log) == ("", True)


@pytest.fixture
def queue(project):
    """Pull request 6 drops a location, and 7, behind it, changes no data."""
    project.branch()
    drop_a_location(project.hub)
    _, first = project.merge()
    git(project.origin, "checkout", "-q", "--detach", first)
    project.hub.put("README.md", "Hello")
    second = project.commit()
    folder = "refs/heads/gh-readonly-queue/main"
    git(
        project.origin,
        "update-ref",
        f"{folder}/pr-6-{git(project.origin, 'rev-parse', 'main')}",
        first,
    )
    project.check_out(second, depth=2)
    project.github.pulls = [{"number": number, "labels": []} for number in (6, 7)]
    group = {"base_sha": first, "head_sha": second, "base_ref": "refs/heads/main"}
    payload = {"merge_group": group | {"head_ref": f"{folder}/pr-7-{first}"}}
    return lambda: project.run("merge_group", payload, second)


def test_a_failing_entry_cannot_land_under_a_passing_one(project, queue):
    assert queue().rules == ["series-dropped"]
    project.github.pulls[0]["labels"] = [{"name": DROPPED}]
    assert queue().status == 0
    project.github.trouble("compare", 500)
    assert queue().status == 2


def test_a_checkout_that_is_no_merge_of_the_head_gets_no_verdict(project):
    project.branch()
    project.hub.put("README.md", "Harmless")
    _, stale_merge = project.merge()
    drop_a_location(project.hub)
    project.check_out(stale_merge, depth=2)
    assert project.run("pull_request", project.payload(project.commit()), stale_merge).status == 2


@pytest.mark.parametrize(
    ("in_payload", "now", "status"),
    [([], [DROPPED], 0), ([DROPPED], [], 1), ([DROPPED], None, 0), ([], None, 1)],
)
def test_labels_are_todays_or_else_the_payloads(project, in_payload, now, status):
    project.branch()
    drop_a_location(project.hub)
    if now is None:
        project.github.trouble("pulls", 500)
    project.github.pulls = [{"number": 7, "labels": [{"name": name} for name in now or ()]}]
    assert project.pull_request(labels=in_payload).status == status


@pytest.mark.parametrize("is_known", [True, False])
def test_a_rerun_of_an_old_commit_leaves_the_comment_alone(project, is_known):
    project.branch()
    project.hub.write(SERIES, series(7))
    old_head, old_merge = project.merge()
    drop_a_location(project.hub)
    project.pull_request()
    if is_known:
        project.github.pulls = [
            {"number": 7, "head": {"sha": git(project.origin, "rev-parse", "update")}}
        ]
    project.variables["GITHUB_RUN_ATTEMPT"] = "2"
    project.check_out(old_merge)
    assert project.run("pull_request", project.payload(old_head), old_merge).status == 0
    assert ["❌" in comment["body"] for comment in project.github.comments] == [True]


@pytest.mark.parametrize("saved", [True, False])
def test_the_relay_takes_a_tick_away_when_the_check_stops(faulty, relay, saved):
    faulty.hub.set(9, location="01", observation="201")
    faulty.pull_request()
    assert "✅" in faulty.github.comments[0]["body"]
    assert faulty.pull_request(allow="no-such-rule", comment="false").status == 2
    if not saved:
        shutil.rmtree(faulty.workspace / "out")
    relay()
    assert ["no verdict" in comment["body"] for comment in faulty.github.comments] == [True]


def test_the_relay_links_to_the_checked_lines_of_the_right_hub(tmp_path):
    project = Project(tmp_path, "flu")
    project.branch()
    project.hub.set(30, location="XX")
    project.commit()
    git(project.origin, "checkout", "-q", "main")
    project.hub.insert(2, f"{saturday(-1)},count,US,900")
    project.commit()
    git(project.origin, "checkout", "-q", "update")
    result = project.pull_request(depth=2, comment="false")
    head = git(project.origin, "rev-parse", "update")
    project.github.pulls = [{"number": 7, "head": {"sha": head, "repo": None}}]
    run = {"event": "pull_request", "head_sha": head, "conclusion": "failure"}
    project.run("workflow_run", {"workflow_run": run}, "b" * 40, hub_path="")
    project.github.close()
    (comment,) = project.github.comments
    merge = git(project.workspace, "rev-parse", "HEAD")
    assert (result.report["lines_at"], comment["body"].split("\n")[0]) == (
        merge,
        "<!-- hubvet report: /flu -->",
    )
    assert f"/blob/{merge}/flu/{SERIES}?plain=1#L31" in comment["body"]


def into_lfs(project, rows):
    project.hub.write(SERIES, rows)
    data = (project.hub / SERIES).read_bytes()
    project.github.lfs[oid := hashlib.sha256(data).hexdigest()] = data
    project.hub.put(
        SERIES, f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {len(data)}\n"
    )
    project.hub.put(".gitattributes", "*.csv filter=lfs\n")
    return project.commit()


@pytest.mark.parametrize("sparse", [None, ["hub-config"]])
def test_lfs_objects_are_fetched_for_a_push_of_several_commits(project, sparse, monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    project.variables["GITHUB_SERVER_URL"] = project.github.origin
    before = into_lfs(project, series())
    into_lfs(project, [row for row in series() if row["location"] != "02"])
    head = into_lfs(project, [row for row in series(7) if row["location"] != "02"])
    project.check_out(head, sparse=sparse)
    push = {"ref": "refs/heads/main", "before": before, "repository": {"default_branch": "main"}}
    assert project.run("push", push, head).rules == ["series-dropped"]
    first = next(iter(project.github.lfs))
    project.github.lfs[first] = project.github.lfs[first].replace(b"02", b"01")
    assert project.run("push", push, head).rules == ["not-compared"]
    project.github.trouble("lfs", 500)
    assert project.run("push", push, head).status == 1


def test_a_sha_256_repository_at_depth_1(tmp_path):
    project = Project(tmp_path, object_format="sha256")
    project.branch()
    drop_a_location(project.hub)
    result = project.pull_request()
    project.github.close()
    assert (result.rules, result.report["base_missing"]) == (["series-dropped"], False)


def test_sarif_has_what_code_scanning_requires(hub, cli):
    hub.set(2, location="{0}")
    hub.put("target-data/time-series.xlsx", "")
    (run,) = json.loads(cli("check", hub.root, "--format", "sarif")[1])["runs"]
    for rule in run["tool"]["driver"]["rules"]:
        assert all(rule[name]["text"] for name in ("shortDescription", "fullDescription", "help"))
    regions = [result["locations"][0]["physicalLocation"]["region"] for result in run["results"]]
    assert [list(region) for region in regions] == [
        ["startLine", "startColumn", "endLine", "endColumn"]
    ] * 2
    assert '"{{0}}"' in run["results"][0]["message"]["text"]


def test_init_keeps_the_first_hubs_step(tmp_path, cli):
    git(tmp_path, "init", "-q")
    cli("init", Hub(tmp_path / "flu").root)
    (tmp_path / WORKFLOW).write_text(
        (tmp_path / WORKFLOW).read_text() + "          fail-on: warning\n"
    )
    assert "--force adds its step" in cli("init", Hub(tmp_path / "rsv").root)[1]
    for _ in range(2):
        cli("init", tmp_path / "rsv", "--force")
    workflow = yaml.safe_load((tmp_path / WORKFLOW).read_text())
    steps = workflow["jobs"]["target-data"]["steps"][1:]
    assert [step["with"] for step in steps] == [
        {"hub-path": "flu", "fail-on": "warning"},
        {"hub-path": "rsv"},
    ]
    assert "concurrency" not in workflow


def test_init_points_out_a_bot_that_is_not_checked(hub, cli):
    guarded = (PROJECT / "examples/workflows/update-target-data.yml").read_text()
    hub.put(".github/workflows/guarded.yml", guarded)
    hub.put(".github/workflows/bot.yaml", guarded.replace("YOUR.ORG/hubvet", "other/action"))
    out = cli("init", hub.root)[1]
    assert ("bot.yaml writes" in out, "guarded.yml" in out, "base: HEAD" in out) == (
        True,
        False,
        True,
    )


def test_staged_is_what_would_be_committed(tmp_path):
    hub = Hub(tmp_path / "flu")
    git(tmp_path, "init", "-qb", "main")
    git(tmp_path, "add", "-A")
    assert hub.check(staged=True).datasets[0].rows_checked == 36
    git(tmp_path, "commit", "-qm", "base")
    hub.set(2, location="XX")
    hub.put("target-data/oracle-output.csv", "junk")
    git(tmp_path, "add", "--intent-to-add", "flu/target-data/oracle-output.csv")
    assert hub.check(staged=True).skipped
    git(tmp_path, "add", f"flu/{SERIES}")
    hub.write(SERIES, series())
    assert hub.found(staged=True) == [("unknown-value", 2)]


def test_the_hook_under_the_real_pre_commit(hub, tmp_path):
    # As a system hook, so that pre-commit installs nothing. The rest is the project's own entry.
    (hook,) = yaml.safe_load((PROJECT / ".pre-commit-hooks.yaml").read_text())
    config = {"repos": [{"repo": "local", "hooks": [hook | {"language": "system"}]}]}
    hub.put(".pre-commit-config.yaml", json.dumps(config))
    hub.set(3, observation="old")
    hub.commit()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PRE_COMMIT_HOME": str(tmp_path / "cache")}
    commit = [
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-m",
        "x",
    ]

    def run(*command):
        done = subprocess.run(
            command, cwd=hub.root, env=environment, capture_output=True, text=True
        )
        return done.returncode, done.stdout + done.stderr

    assert run("pre-commit", "install")[0] == 0
    status, out = run("pre-commit", "run", "--all-files")
    assert (status, "column-type" in out) == (1, True)
    hub.put("target-data/oracle-output.csv", "untracked")
    hub.put("README.md", "Hello")
    git(hub.root, "add", "README.md")
    assert run(*commit)[0] == 0
    hub.set(9, location="XX")
    status, out = run(*commit, "--all")
    assert (status, "unknown-value" in out, "oracle-output" in out) == (1, True, False)


def test_a_release_names_its_image_by_digest_and_leaves_main_alone(tmp_path):
    for path in ("action.yml", "src/hubvet/version.py"):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PROJECT / path, tmp_path / path)
    git(tmp_path, "init", "-qb", "main")
    git(tmp_path, "config", "user.name", "test")
    git(tmp_path, "config", "user.email", "test@example.invalid")

    def release(version, digest):
        git(tmp_path, "checkout", "-qB", "main", *(["main"] if git(tmp_path, "branch") else []))
        (tmp_path / "src/hubvet/version.py").write_text(f'__version__ = "{version}"')
        git(tmp_path, "add", "-A")
        git(tmp_path, "commit", "-qm", version, "--allow-empty")
        command = [
            sys.executable,
            PROJECT / "scripts/tag_release.py",
            f"images.example/Some-Org/Vet@sha256:{digest}",
        ]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert release("1.0.0", "a" * 64).stdout.split() == ["refs/tags/v1.0.0", "+refs/tags/v1"]
    assert release("1.0.0", "b" * 64).returncode == release("1.1.0", "short").returncode == 1
    assert release("1.1.0", "c" * 64).returncode == 0
    main, first, major = (
        yaml.safe_load(git(tmp_path, "show", f"{ref}:action.yml"))
        for ref in ("main", "v1.0.0", "v1")
    )
    assert main["runs"]["image"] == "Dockerfile"
    assert first["runs"]["image"] == f"docker://images.example/some-org/vet@sha256:{'a' * 64}"
    assert major["runs"]["image"].endswith("c" * 64)
    assert major | {"runs": main["runs"]} == main


def test_dependabot_can_see_the_base_image():
    images = [
        line.split()[1]
        for line in (PROJECT / "Dockerfile").read_text().splitlines()
        if line.startswith("FROM ")
    ]
    assert images[0].startswith("python:3.")


@pytest.fixture
def leaving_lfs(project, monkeypatch):
    """The pull request takes the series out of LFS, and drops a location."""
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    project.variables["GITHUB_SERVER_URL"] = project.github.origin
    into_lfs(project, series())
    project.branch()
    project.hub.remove(".gitattributes")
    project.hub.write(SERIES, [row for row in series() if row["location"] != "02"])
    return project


@pytest.mark.parametrize(
    ("route", "status", "headers"),
    [("batch", 502, {}), ("store", 503, {}), ("batch", 429, {"Retry-After": "0"})],
)
def test_a_hiccup_of_lfs_is_tried_again(leaving_lfs, route, status, headers):
    leaving_lfs.github.trouble(route, status, times=1, headers=headers)
    assert leaving_lfs.pull_request().rules == ["series-dropped"]


@pytest.mark.parametrize(("status", "hint"), [(403, "contents: read"), (500, "Run the job again")])
def test_a_lasting_failure_of_lfs_has_its_status_and_message(leaving_lfs, status, hint):
    leaving_lfs.github.trouble("batch", status)
    finding = leaving_lfs.pull_request().report["findings"][0]
    assert finding["rule"] == "not-compared" and hint in finding["hint"]
    assert f'answered {status} ("Trouble with ***")' in finding["message"]


def test_two_first_runs_leave_one_comment(faulty):
    github = faulty.github
    github.before_posting = lambda: github.add_comment("<!-- hubvet report: / -->\nOther", BOT)
    faulty.pull_request()
    (comment,) = github.comments
    assert comment["id"] == 1 and "unknown-value" in comment["body"]


def test_a_stale_test_merge_says_how_to_renew_it(faulty):
    _, merge = faulty.merge()
    faulty.check_out(merge)
    result = faulty.run("pull_request", faulty.payload(faulty.commit()), merge)
    assert result.status == 2 and "close and reopen" in result.log


def test_a_run_that_awaits_approval_leaves_the_comment_alone(faulty, relay):
    relay()
    (faulty.workspace / "out/report.json").unlink()
    assert relay(conclusion="action_required").status == 0
    assert "unknown-value" in faulty.github.comments[0]["body"]


def test_relayed_links_ignore_the_checkouts_own_folder(faulty, relay):
    saved = faulty.workspace / "out/report.json"
    report = json.loads(saved.read_text())
    assert report["hub_folder"] == ""
    saved.write_text(json.dumps(report | {"hub_path": "checkout"}))
    relay()
    assert f"/{SERIES}?plain" in faulty.github.comments[0]["body"]
    assert "checkout/target-data" not in faulty.github.comments[0]["body"]


def run_bot(project, folder, gh, **variables):
    """The step that opens the pull request, with `gh` as the body of a shell function."""
    workflow = yaml.safe_load((PROJECT / "examples/workflows/update-target-data.yml").read_text())
    (step,) = (own for own in workflow["jobs"]["update"]["steps"] if "gh pr" in own.get("run", ""))
    git(folder, "clone", "-q", project.origin, "bot")
    (folder / "bot" / SERIES).write_text("changed")
    (folder / "report.md").write_text("The report")
    variables |= {"GITHUB_RUN_ID": "1", "REPORT": "../report.md", "RUNNER_TEMP": str(folder)}
    command = ["bash", "-ec", f"gh() {{ {gh}; }}\n{step['run']}"]
    return subprocess.run(
        command, cwd=folder / "bot", env=os.environ | variables, capture_output=True
    )


def test_the_bots_workflow_leaves_no_branch_if_it_may_not_open_a_pull_request(project, tmp_path):
    done = run_bot(project, tmp_path, 'test "$1" = auth')
    assert b"[deleted]" in done.stderr and done.returncode == 1
    assert git(project.origin, "branch", "--list", "target-data-*") == ""


def test_the_bots_data_goes_out_though_the_export_fails(project, tmp_path):
    workflow = yaml.safe_load((PROJECT / "examples/workflows/update-target-data.yml").read_text())
    (export,) = (own for own in workflow["jobs"]["update"]["steps"] if own.get("id") == "oracle")
    assert export["continue-on-error"] and export["shell"] == "bash"  # which sets pipefail
    (tmp_path / "export.log").write_text("duplicate-row, @someone\n")
    done = run_bot(project, tmp_path, 'test "$1" = auth || cat "${@: -1}"', ORACLE="failure")
    assert done.returncode == 0 and git(project.origin, "branch", "--list", "target-data-*")
    assert (
        b"not rebuilt" in done.stdout
        and b"\n    duplicate-row, @someone\n\nThe report" in done.stdout
    )


@pytest.mark.skipif(not shutil.which("jq"), reason="The workflow's last step needs jq.")
@pytest.mark.parametrize(
    ("setting", "is_usable", "status"),
    [
        ("max-age = 7", True, 1),
        ("max-age = 99_999", True, 0),
        ("max-age = 99_999", False, 1),
        ("max_age = 99_999", True, 1),
        ("max-age = ", True, 1),
        ("", True, 1),
    ],
)
def test_the_scheduled_workflow_passes_only_data_that_is_known_to_be_fresh(
    project, setting, is_usable, status
):
    workflow = yaml.safe_load((PROJECT / "examples/workflows/stale-data.yml").read_text())
    _, check, alert = workflow["jobs"]["fresh"]["steps"]
    always = {"submissions_due": {"start": "2000-01-01", "end": "2999-01-01"}}
    tasks = json.loads((project.hub / TASKS).read_text())
    tasks["rounds"][0].update(always)
    project.hub.put(TASKS, json.dumps(tasks) if is_usable else "{")
    project.hub.write(SERIES, series(2) + series(2)[:1])
    project.hub.put(SETTINGS, f"[thresholds]\n{setting}")
    project.check_out(head := project.commit())
    inputs = {name.replace("-", "_"): value for name, value in check["with"].items()}
    result = project.run("schedule", {}, head, **inputs)
    assert (result.status, "duplicate-row" in result.log) == (0, is_usable)
    assert ("Where the data stands" in result.summary) == is_usable
    done = subprocess.run(["bash", "-ec", alert["run"]], cwd=project.workspace)
    assert done.returncode == status


def test_the_image_has_the_bytecode_of_all_that_a_job_imports(faulty, tmp_path):
    cache = tmp_path / "bytecode"
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    script = [sys.executable, PROJECT / "scripts/compile_imports.py", PROJECT / "examples"]
    subprocess.run(script, env=environment, check=True, capture_output=True)
    compiled = set(cache.rglob("*.pyc"))
    head, merge = faulty.merge()
    faulty.check_out(merge)
    job = faulty.environment("pull_request", faulty.payload(head), merge)
    subprocess.run([sys.executable, "-m", "hubvet", "action"], env=environment | job)
    assert len(faulty.github.comments) == 1
    assert {"github", "requests", "urllib3"} <= {path.parent.name for path in compiled}
    # A few small modules serve only the fetch of a base that the clone lacks.
    assert len(set(cache.rglob("*.pyc")) - compiled) < 10
