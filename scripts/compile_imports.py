"""Run by the Dockerfile: uses hubvet once, so that all that it imports has its bytecode.

Usage: compile_imports.py EXAMPLES
"""

import importlib
import json
import os
import pkgutil
import shutil
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import hubvet
from hubvet.cli import main
from hubvet.common.workers import in_processes


class EmptyRepository(BaseHTTPRequestHandler):
    """Stands in for GitHub's API: it has no labels and no comments, and takes any."""

    def answer(self, body: bytes) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self) -> None:
        self.answer(b"[]")

    def do_POST(self) -> None:
        self.answer(b"{}")


def as_a_pull_request(hub: Path, scratch: Path) -> None:
    """The action imports PyGithub, requests and urllib3 only once it speaks to GitHub."""
    identity = ["-c", "user.name=hubvet", "-c", "user.email=hubvet@example.invalid"]

    def git(*arguments: str) -> str:
        command = ["git", *identity, "-C", str(hub), *arguments]
        return subprocess.check_output(command, text=True).strip()

    git("init", "-qb", "main")
    git("add", "-A")
    git("commit", "-qm", "base")
    with (hub / "target-data/time-series.csv").open("a") as series:
        series.writelines(Path(sys.argv[1], "good-week.csv").read_text().splitlines(True)[1:])
    git("commit", "-qam", "update")
    head = git("rev-parse", "HEAD")
    merge = git("commit-tree", "HEAD^{tree}", "-p", "HEAD^", "-p", head, "-m", "merge")
    git("checkout", "-q", merge)
    event = scratch / "event.json"
    event.write_text(json.dumps({"pull_request": {"number": 1, "head": {"sha": head}}}))
    server = HTTPServer(("127.0.0.1", 0), EmptyRepository)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    os.environ |= {
        "GITHUB_API_URL": f"http://127.0.0.1:{server.server_port}",
        "GITHUB_EVENT_NAME": "pull_request",
        "GITHUB_EVENT_PATH": str(event),
        "GITHUB_REPOSITORY": "example/hub",
        "GITHUB_SHA": merge,
        "GITHUB_WORKSPACE": str(hub),
        "INPUT_GITHUB-TOKEN": "none",
        "RUNNER_TEMP": str(scratch),
        "no_proxy": "127.0.0.1",
    }


# First, since no process is forked once threads run.
list(in_processes(abs, range(1_000)))
for module in pkgutil.walk_packages(hubvet.__path__, "hubvet."):
    if module.name != "hubvet.__main__":
        importlib.import_module(module.name)
with tempfile.TemporaryDirectory() as scratch:
    hub = Path(scratch, "hub")
    for folder in ("hub", "submission"):
        shutil.copytree(Path(sys.argv[1], folder), hub, dirs_exist_ok=True)
    as_a_pull_request(hub, Path(scratch))
    commands = (
        ["check", hub, "--format", "html", "--output", Path(scratch, "page.html")],
        ["check", hub / "model-output", "--format", "markdown", "--fail-on", "never"],
        ["export", hub, "--to", Path(scratch, "exported")],
        ["action"],
    )
    sys.exit(max(main(list(map(str, command))) for command in commands))
