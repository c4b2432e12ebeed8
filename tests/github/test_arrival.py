"""A forecast's time is when GitHub first saw it on the pull request."""

import pytest
from forecasts import CLOSED, FILE, METADATA, OPEN, submit
from hubs import git


@pytest.fixture
def sent(project):
    submit(project.hub)
    git(project.origin, "checkout", "-qb", "update")
    return project


def seen(project, time, origin="team/hub"):
    run = {"head_sha": project.commit(), "head_branch": "update", "created_at": time}
    project.github.runs.append(run | {"head_repository": {"full_name": origin}})


def rules_found(project):
    head, merge = project.merge()
    project.check_out(merge)
    payload = project.payload(head, "labeled")
    payload["pull_request"]["head"] |= {"ref": "update", "repo": {"full_name": "team/hub"}}
    payload["pull_request"]["updated_at"] = CLOSED
    return project.run("pull_request", payload, merge, submissions="true").rules


def test_a_later_run_or_an_edit_of_another_file_does_not_make_it_late(sent):
    seen(sent, OPEN)
    sent.hub.put(METADATA, (sent.hub / METADATA).read_text() + "notes: more\n")
    assert rules_found(sent) == []


def test_an_edit_after_the_deadline_is_late_whatever_date_the_commit_claims(sent, monkeypatch):
    seen(sent, OPEN)
    sent.hub.set(4, FILE, value="4001")
    for who in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{who}_DATE", OPEN)
    assert rules_found(sent) == ["outside-window"]


def test_a_run_of_another_fork_does_not_count(sent):
    seen(sent, OPEN, origin="other/hub")
    assert rules_found(sent) == ["outside-window"]


def test_newer_runs_of_other_forks_do_not_make_it_late(sent):
    seen(sent, OPEN)
    other = {"created_at": CLOSED, "head_repository": {"full_name": "other/hub"}}
    sent.github.runs += [sent.github.runs[0] | other] * 250
    assert rules_found(sent) == []
    assert sent.github.count("/actions/runs") == 3
