"""Running the action as a runner would, on a clone of a real repository."""

import io
import json
import re
import shutil
from dataclasses import dataclass

from fake_github import TOKEN, FakeGitHub
from hubs import Hub, git

from hubvet.github.action import run_action
from hubvet.github.client import Patience


@dataclass
class Result:
    status: int
    log: str
    summary: str
    outputs: dict
    report: dict | None

    @property
    def rules(self):
        found = (f for f in self.report["findings"] if f["new"] and f["rule"] != "inferred-type")
        return sorted({finding["rule"] for finding in found if finding["severity"] != "notice"})


class Project:
    """A hub's repository on GitHub. Change `hub`, and the changes become pull request 7."""

    def __init__(self, folder, hub_path="", object_format="sha1"):
        self.folder = folder
        self.origin = folder / "origin"
        self.workspace = folder / "workspace"
        self.hub_path = hub_path
        self.object_format = object_format
        self.variables = {}
        self.patience = Patience(first_pause=0.01)
        self.hub = Hub(self.origin / hub_path)
        self.github = FakeGitHub(self.origin)
        git(self.origin, "init", "-qb", "main", f"--object-format={object_format}")
        git(self.origin, "config", "uploadpack.allowAnySHA1InWant", "true")
        git(self.origin, "config", "uploadpack.allowFilter", "true")
        self.first = self.commit()

    def commit(self):
        git(self.origin, "add", "-A")
        git(self.origin, "commit", "-qm", "change", "--allow-empty")
        return git(self.origin, "rev-parse", "HEAD")

    def branch(self):
        """What is there now is on main."""
        self.commit()
        git(self.origin, "checkout", "-qb", "update")

    def merge(self):
        """Returns the pull request's head, and GitHub's test merge of it."""
        head = self.commit()
        git(self.origin, "checkout", "-q", "--detach", "main")
        git(self.origin, "merge", "-q", "--no-ff", "-m", "merge", head)
        merge = git(self.origin, "rev-parse", "HEAD")
        git(self.origin, "checkout", "-q", "update")
        return head, merge

    def check_out(self, sha, depth=1, sparse=None):
        shutil.rmtree(self.workspace, ignore_errors=True)
        git(self.folder, "init", "-q", f"--object-format={self.object_format}", "workspace")
        git(self.workspace, "remote", "add", "origin", self.origin.as_uri())
        git(
            self.workspace,
            "fetch",
            "-q",
            f"--depth={depth}",
            *["--filter=blob:none"] * bool(sparse),
            "origin",
            sha,
        )
        if sparse:
            git(self.workspace, "sparse-checkout", "set", *sparse)
        git(self.workspace, "checkout", "-q", sha)

    def payload(self, head, action="opened", labels=()):
        # base.sha is stale on purpose, as GitHub's can be.
        pull = {"number": 7, "head": {"sha": head}, "base": {"sha": self.first}}
        return {
            "action": action,
            "pull_request": pull | {"labels": [{"name": name} for name in labels]},
        }

    def pull_request(self, action="opened", labels=(), depth=1, sparse=None, **inputs):
        head, merge = self.merge()
        self.check_out(merge, depth, sparse)
        return self.run("pull_request", self.payload(head, action, labels), merge, **inputs)

    def environment(self, event, payload, sha, **inputs):
        (self.folder / "event.json").write_text(json.dumps(payload))
        for name in ("summary", "outputs"):
            (self.folder / name).write_text("")
        inputs = {
            "github_token": TOKEN,
            "hub_path": self.hub_path,
            "report_path": "out/report.json",
        } | inputs
        return {
            f"INPUT_{name.upper().replace('_', '-')}": value for name, value in inputs.items()
        } | {
            "GITHUB_EVENT_NAME": event,
            "GITHUB_EVENT_PATH": str(self.folder / "event.json"),
            "GITHUB_WORKSPACE": str(self.workspace),
            "GITHUB_REPOSITORY": "org/hub",
            "GITHUB_SHA": sha,
            "GITHUB_RUN_ID": "42",
            "GITHUB_API_URL": self.github.url,
            "GITHUB_SERVER_URL": "https://github.example",
            "GITHUB_STEP_SUMMARY": str(self.folder / "summary"),
            "GITHUB_OUTPUT": str(self.folder / "outputs"),
            **self.variables,
        }

    def run(self, event, payload, sha, **inputs):
        log = io.StringIO()
        status = run_action(self.environment(event, payload, sha, **inputs), log, self.patience)
        saved = self.workspace / "out/report.json"
        result = Result(
            status,
            log.getvalue(),
            (self.folder / "summary").read_text(),
            dict(re.findall(r"(.+?)=(.*)", (self.folder / "outputs").read_text())),
            json.loads(saved.read_text()) if saved.exists() and event != "workflow_run" else None,
        )
        assert TOKEN not in f"{result} {self.github.comments}"
        return result
