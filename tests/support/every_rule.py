"""With --every-rule, the run fails unless each rule is named by a test that gets its finding."""

import inspect

import pytest

from hubvet.judge.results import Results
from hubvet.rule_api.catalog import BUILT_IN

_tested = set()


def pytest_addoption(parser):
    parser.addoption("--every-rule", action="store_true", help=__doc__)


@pytest.fixture(autouse=True)
def note_findings(request, monkeypatch):
    found, listed = set(), Results.listed

    def noted(results):
        findings = listed(results)
        found.update(finding.rule for finding in findings)
        return findings

    monkeypatch.setattr(Results, "listed", noted)
    yield
    if found:
        text = inspect.getsource(request.function) + repr(getattr(request.node, "callspec", ""))
        request.node.user_properties += [("rule", rule) for rule in found if rule in text]


def pytest_runtest_logreport(report):
    _tested.update(rule for name, rule in report.user_properties if name == "rule")


def pytest_sessionfinish(session):
    config = session.config
    is_wanted = config.getoption("--every-rule") and not hasattr(config, "workerinput")
    if is_wanted and (untested := sorted(set(BUILT_IN) - _tested)):
        config.get_terminal_writer().line(f"\nNo test gets a finding of: {', '.join(untested)}")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
