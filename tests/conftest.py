import os
import socket

import pytest
from hubs import ORACLE, Hub, git, oracle
from hypothesis import HealthCheck, settings
from jobs import Project

from hubvet.cli import main

pytest_plugins = ["every_rule"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", "40")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *more, **options):
        if host != "127.0.0.1":
            pytest.fail(f"A test tried to reach {host}")
        return resolve(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)


@pytest.fixture
def hub(tmp_path):
    """With a series only."""
    return Hub(tmp_path / "hub")


@pytest.fixture
def full_hub(hub):
    hub.write(ORACLE, oracle())
    return hub


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    yield project
    project.github.close()


@pytest.fixture
def faulty(project):
    """An old fault on main, and a pull request that adds a new one."""
    project.hub.set(3, observation="old")
    project.branch()
    project.hub.set(9, location="1")
    return project


@pytest.fixture
def relay(faulty):
    """A fork's pull request has been checked, and could not be commented on."""
    faulty.github.trouble("POST", 403, times=1)
    faulty.pull_request()

    def pulls(head):
        return [
            {
                "number": number,
                "head": {
                    "sha": head if number in (7, 8) else "a" * 40,
                    "repo": {"full_name": f"fork{number}/hub"},
                },
            }
            for number in range(150, 0, -1)
        ]

    run = {
        "id": 41,
        "event": "pull_request",
        "conclusion": "failure",
        "head_repository": {"full_name": "fork7/hub"},
    }

    def relay(**more):
        faulty.github.pulls = pulls(head := git(faulty.origin, "rev-parse", "update"))
        run["head_sha"] = head
        return faulty.run("workflow_run", {"workflow_run": run | more}, "b" * 40)

    return relay
