"""The report as SARIF 2.1.0, for code scanning."""

from typing import Any
from urllib.parse import quote

from hubvet.common.wording import shorten
from hubvet.findings import Finding, Report, Severity
from hubvet.render.json_report import dump
from hubvet.trees.tree import join
from hubvet.version import __version__

_LONGEST_DESCRIPTION = 1_000
_LEVELS = {Severity.ERROR: "error", Severity.WARNING: "warning", Severity.NOTICE: "note"}


def render_sarif(report: Report, folder: str = "") -> str:
    """`folder` is the hub's place in its repository."""
    rules = [_rule(name, summary) for name, summary in report.rules.items()]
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


def _rule(name: str, summary: str) -> dict[str, Any]:
    """A report holds only the summary of a plugin's rule."""
    from hubvet.rule_api.catalog import BUILT_IN  # a report with no finding needs no pyarrow

    rule = BUILT_IN.get(name)
    full = f"{summary} {rule.explanation}" if rule else summary
    return {
        "id": name,
        "shortDescription": {"text": _plain(summary)},
        "fullDescription": {"text": _plain(shorten(full, _LONGEST_DESCRIPTION))},
        "help": {"text": _plain(f"{full} Fix: {rule.fix}" if rule else full)},
    }


def _plain(text: str) -> str:
    """SARIF reads [text](target) as a link, and {0} as a placeholder."""
    return text.replace("](", "] (").replace("{", "{{").replace("}", "}}")


def _result(finding: Finding, report: Report, folder: str) -> dict[str, Any]:
    path = join(folder, finding.path or "hub-config")
    place: dict[str, Any] = {"artifactLocation": {"uri": quote(path), "uriBaseId": "%SRCROOT%"}}
    # Code scanning needs a region, so a fault of a whole file is put at its start.
    line = finding.line or 1
    place["region"] = {"startLine": line, "startColumn": 1, "endLine": line, "endColumn": 2}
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
