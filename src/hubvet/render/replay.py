"""What `hubvet replay` prints."""

from collections import Counter
from collections.abc import Sequence

from hubvet.common.wording import log_safe, plural, shorten, visible
from hubvet.findings import Finding, Gap, Report, Severity
from hubvet.render import phrases
from hubvet.render.json_report import dump
from hubvet.replay import Update


def _new_findings(report: Report) -> list[Finding]:
    return [
        f for f in report.findings if f.blocking or (f.new and f.severity is not Severity.NOTICE)
    ]


def replay_line(update: Update) -> str:
    report = update.report
    rules = ", ".join(dict.fromkeys(finding.rule for finding in _new_findings(report)))
    reasons = (entry.reason for entry in report.not_checked if entry.kind is Gap.BASE)
    said = rules or (next(reasons, "") if not report.datasets else "")
    subject = shorten(visible(update.subject), 40)
    line = (
        f"{update.commit[:7]}  {update.time:%Y-%m-%d}  {phrases.result(report):<9}  "
        f"{subject:<40}  {said}"
    )
    return log_safe(line.rstrip()) + "\n"


def _tally(updates: Sequence[Update]) -> dict[str, int]:
    results = Counter(phrases.result(update.report) for update in updates)
    return {
        "updates": len(updates),
        "blocked": results[phrases.Result.FAIL],
        "warned": sum(u.report.ok and bool(_new_findings(u.report)) for u in updates),
        "unchecked": results[phrases.Result.UNCHECKED] + results[phrases.Result.PARTIAL],
    }


def tally_line(updates: Sequence[Update]) -> str:
    if not updates:
        return "No commit changed target data.\n"
    tally = _tally(updates)
    line = (
        f"Of {plural(len(updates), 'update')}, {tally['blocked']} blocked and "
        f"{tally['warned']} warned"
    )
    if tally["unchecked"]:
        line += f"; {tally['unchecked']} had data that was not checked"
    details = " `--format json` has the findings." if tally["blocked"] or tally["warned"] else ""
    return f"{line}.{details}\n"


def render_replay_json(updates: Sequence[Update]) -> str:
    commits = [
        {
            "commit": update.commit,
            "time": update.time.isoformat(),
            "subject": visible(update.subject),
            "ok": update.report.ok,
            "result": phrases.result(update.report).lower(),
            "findings": [
                f.model_dump(mode="json") for f in update.report.findings if f.new or f.blocking
            ],
            "not_checked": [entry.model_dump(mode="json") for entry in update.report.not_checked],
        }
        for update in updates
    ]
    return dump({"replay_version": 1, "commits": commits, "tally": _tally(updates)})
