"""The report as SARIF 2.1.0, for code scanning."""

from typing import Any
from urllib.parse import quote

from hubvet.findings import Finding, Report, Severity
from hubvet.render.json_report import dump
from hubvet.trees.tree import join
from hubvet.version import __version__

_LEVELS = {Severity.ERROR: "error", Severity.WARNING: "warning", Severity.NOTICE: "note"}


def render_sarif(report: Report, folder: str = "") -> str:
    """`folder` is the hub's place in its repository."""
    rules = [
        {"id": name, "shortDescription": {"text": text}} for name, text in report.rules.items()
    ]
    notifications = [
        {
            "level": "note",
            "message": {"text": _plain(f"Not checked: {entry.path or ''} {entry.reason}")},
        }
        for entry in report.not_checked
    ]
    run = {
        "tool": {"driver": {"name": "hubvet", "version": __version__, "rules": rules}},
        "invocations": [{"executionSuccessful": True, "toolExecutionNotifications": notifications}],
        "results": [_result(finding, report, folder) for finding in report.findings],
        "properties": {"ok": report.ok, "unlistedFindings": report.counts.unlisted},
    }
    schema = "https://json.schemastore.org/sarif-2.1.0.json"
    return dump({"$schema": schema, "version": "2.1.0", "runs": [run]})


def _plain(text: str) -> str:
    """SARIF reads [text](target) as a link."""
    return text.replace("](", "] (")


def _result(finding: Finding, report: Report, folder: str) -> dict[str, Any]:
    path = join(folder, finding.path or "hub-config")
    place: dict[str, Any] = {"artifactLocation": {"uri": quote(path), "uriBaseId": "%SRCROOT%"}}
    if finding.line:
        place["region"] = {"startLine": finding.line}
    row = f"Row {finding.row}: " if finding.row and not finding.line else ""
    result = {
        "ruleId": finding.rule,
        "level": _LEVELS[finding.severity],
        "message": {"text": _plain(f"{row}{finding.message} {finding.hint}".strip())},
        "locations": [{"physicalLocation": place}],
        "occurrenceCount": max(finding.count, 1),
    }
    return result | (
        {"baselineState": "new" if finding.new else "unchanged"} if report.base else {}
    )
