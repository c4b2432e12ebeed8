"""New or inherited, and getting the base from git."""

import hashlib
import os

import pytest
from hubs import ORACLE, SERIES, TASKS, Hub, git, said, saturday, series, snapshot

from hubvet.errors import HubvetError

HISTORY = snapshot(3) + snapshot(4) + snapshot(5)
NEXT = saturday(5, 4)


def test_only_changed_partitions_are_checked(hub):
    hub.store("time-series", HISTORY, ("as_of",))
    hub.put(f"target-data/time-series/as_of={saturday(0)}/part-0.parquet", "junk")
    hub.commit()
    hub.write(f"target-data/time-series/as_of={NEXT}/part-0.parquet", snapshot(6))
    report = hub.check()
    assert (report.findings, report.datasets[0].files_checked) == ([], 1)


def test_an_unrelated_change_checks_nothing(hub):
    hub.set(2, location="XX")
    hub.commit()
    hub.put("README.md", "Hello")
    hub.put("target-data/README.md", "Hello")
    report = hub.check(block_on="all")
    assert (report.ok, report.skipped) == (True, True)


def test_a_change_to_the_series_is_held_against_the_oracle(full_hub):
    full_hub.set(3, observation="2001")
    full_hub.commit()
    full_hub.set(4, observation="3001")
    assert [(f.rule, f.line, f.new) for f in full_hub.check().findings] == [
        ("oracle-mismatch", 3, True),
        ("oracle-behind", None, False),
        ("oracle-mismatch", 2, False),
    ]


def test_inherited_faults_block_only_on_request(hub):
    hub.set(5, observation="x")
    hub.commit()
    hub.insert(2, f"{saturday(-1)},count,US,1")
    finding = hub.only("column-type")
    assert (finding.line, finding.new, finding.severity, finding.blocking) == (
        6,
        False,
        "error",
        False,
    )
    assert not hub.check(block_on="all").ok
    hub.set(6, observation="y")
    assert hub.only("column-type").new


def test_one_more_copy_or_a_new_conflict_is_new(hub):
    hub.append(series()[0])
    hub.commit()
    hub.append(series()[0])
    assert [(f.new, f.count) for f in hub.check().findings] == [(True, 1), (False, 1)]
    hub.write(SERIES, [*series(), series()[0] | {"observation": "1001"}])
    assert hub.only("duplicate-row").new


@pytest.mark.parametrize(
    ("value", "new"), [("Unknown", False), ("03", False), ("1", True), ("us", True)]
)
def test_an_old_unknown_value_on_new_rows(hub, value, new):
    hub.append(series()[0] | {"location": value})
    hub.commit()
    hub.append(series()[1] | {"location": value})
    assert hub.check().ok is not new


def test_a_config_change_answers_for_the_data_it_breaks(hub):
    hub.commit()
    hub.edit_tasks(lambda task: task["task_ids"]["location"].update(optional=["US", "01", "2"]))
    assert hub.only("unknown-value").new


def test_repairing_the_config_does_not_answer_for_old_data(hub):
    sound = (hub / TASKS).read_text()
    hub.put(TASKS, sound[:-5])
    hub.set(2, location="XX")
    hub.commit()
    hub.put(TASKS, sound)
    assert not hub.only("unknown-value").new


def test_unreadable_is_never_inherited_but_its_repair_passes(hub):
    hub.write(SERIES, HISTORY)
    hub.lines(lambda lines: lines.__setitem__(2, lines[2][:14]))
    hub.commit()
    hub.insert(2, "")
    assert hub.only("unreadable").new
    hub.write(SERIES, HISTORY)
    assert hub.found() == []


def test_the_base_is_the_merge_base(hub):
    hub.commit()
    git(hub.root, "branch", "update")
    hub.write(SERIES, series(7))
    hub.commit()
    git(hub.root, "checkout", "-q", "update")
    assert hub.check().skipped


def test_a_hub_in_a_subfolder(tmp_path):
    hub = Hub(tmp_path / "hubs/flu")
    git(tmp_path, "init", "-qb", "main")
    git(tmp_path, "add", "-A")
    git(tmp_path, "commit", "-qm", "base")
    hub.base = "main"
    hub.keep(lambda row: row["target"] == "count")
    assert hub.only("series-dropped").path == SERIES


def test_without_a_base_every_fault_is_new(hub):
    hub.set(2, location="XX")
    hub.commit()
    git(hub.root, "checkout", "-q", "--orphan", "unrelated")
    git(hub.root, "commit", "-qm", "another root")
    report = hub.check()
    assert (report.ok, report.base_missing) == (False, True)
    assert "every fault counts as new" in report.not_checked[0].reason
    assert report.not_checked[0].kind == "base"


@pytest.mark.parametrize("ref", ["mian", "--output=stolen", "-h"])
def test_a_ref_that_names_no_commit_is_wrong_usage(hub, cli, ref):
    hub.commit()
    status, out, error = cli("check", hub.root, f"--base={ref}")
    assert (status, out, "main" in error) == (2, "", True)
    assert not (hub / "stolen").exists()


@pytest.mark.parametrize("flag", ["--assume-unchanged", "--skip-worktree"])
def test_a_file_that_git_was_told_to_ignore_is_still_seen(hub, flag):
    hub.commit()
    git(hub.root, "update-index", flag, SERIES)
    hub.set(2, location="XX")
    hub.only("unknown-value")


def test_a_change_behind_a_link_is_seen(hub):
    hub.write("data/real.csv", series())
    hub.remove(SERIES)
    (hub / SERIES).symlink_to("../data/real.csv")
    hub.commit()
    hub.set(2, "data/real.csv", location="XX")
    assert hub.only("unknown-value").path == SERIES


def test_checking_changes_no_file(full_hub):
    def state():
        return {
            p: (p.stat().st_mtime_ns, p.read_bytes())
            for p in full_hub.root.rglob("*")
            if p.is_file()
        }

    full_hub.commit()
    full_hub.set(2, location="XX")
    os.utime(full_hub / ORACLE, (0, 0))
    before = state()
    assert not full_hub.check().ok
    assert state() == before


def test_a_base_in_lfs(hub):
    real = (hub / SERIES).read_bytes()
    oid = "ab" * 32
    hub.put(SERIES, f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize 1\n")
    hub.commit()
    hub.write(SERIES, series()[:18])
    assert hub.check().ok, "a pointer that was committed by mistake may be repaired"
    hub.put(".gitattributes", "*.csv filter=lfs\n")
    assert "git lfs fetch" in said(hub.only("not-compared"))
    hub.put(f".git/lfs/objects/ab/ab/{oid}", real)
    hub.only("series-dropped")


def test_an_old_missing_key_column_hides_no_more_than_it_must(hub):
    hub.keep(lambda row: row["target"] == "count")
    hub.rename("target", None)
    hub.commit()
    hub.keep(lambda row: row["location"] != "02")
    assert hub.found() == [("missing-column", 1), ("series-dropped", None)]
    hub.edit_tasks(
        lambda task: task["target_metadata"][0].update(is_step_ahead="mean" in task["output_type"])
    )
    hub.append(hub.rows()[0])
    assert ("duplicate-row", 14) in hub.found()


def test_an_unchanged_file_in_lfs_is_unchanged(hub):
    real = (hub / SERIES).read_bytes()
    oid = hashlib.sha256(real).hexdigest()
    hub.put(
        SERIES, f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {len(real)}\n"
    )
    hub.put(".gitattributes", "*.csv filter=lfs\n")
    hub.commit()
    git(hub.root, "config", "filter.lfs.process", "absent-git-lfs")
    git(hub.root, "config", "filter.lfs.required", "true")
    hub.put(SERIES, real)
    assert hub.check().skipped


def test_a_hub_cannot_pose_as_its_own_repository(tmp_path):
    hub = Hub(tmp_path / "flu")
    git(tmp_path, "init", "-qb", "main")
    git(hub.root, "init", "-qb", "main", "--bare")
    git(hub.root, "config", "core.bare", "false")
    git(hub.root, "config", "core.worktree", str(hub.root))
    git(hub.root, "--git-dir=.", "add", "hub-config", "target-data")
    git(hub.root, "--git-dir=.", "commit", "-qm", "forged")
    hub.base = "main"
    with pytest.raises(HubvetError):
        hub.check()
