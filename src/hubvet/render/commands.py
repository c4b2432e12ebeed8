"""The report as GitHub workflow commands, which become annotations."""

from collections import Counter

from hubvet.common.wording import log_safe, plural, shorten, visible
from hubvet.findings import Finding, Gap, Report
from hubvet.render import phrases
from hubvet.trees.tree import join

# The runner keeps ten of each level, and 4,096 UTF-16 units of a message.
_KEPT_PER_LEVEL = 10
_LONGEST_MESSAGE = 2_000


def command(level: str, message: str, **properties: str | int | None) -> str:
    def escaped(text: str) -> str:
        return text.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")

    settings = ",".join(
        f"{name}=" + escaped(str(value)).replace(":", "%3A").replace(",", "%2C")
        for name, value in properties.items()
        if value is not None
    )
    head = f"{level} {settings}" if settings else level
    return f"::{head}::{escaped(shorten(message, _LONGEST_MESSAGE))}\n"


def _level(finding: Finding) -> str:
    """An old fault that doesn't block must not look as if it did, nor use up an error's slot."""
    return finding.severity.value if finding.new or finding.blocking else "notice"


def render_annotations(report: Report, folder: str = "") -> str:
    """`folder` is the hub's place in its repository."""
    lines = []
    used: Counter[str] = Counter()
    if report.base_missing:
        used["warning"] += 1
        reasons = "\n".join(entry.reason for entry in report.not_checked if entry.kind is Gap.BASE)
        lines.append(command("warning", reasons, title="hubvet: not compared with the base"))
    # One of every kind first, so that a fault in many files doesn't hide the others.
    firsts = [finding for finding, _ in phrases.folded(report.findings)]
    repeats = [finding for finding in report.findings if not any(finding is f for f in firsts)]
    for finding in sorted([*firsts, *repeats], key=lambda finding: not finding.blocking):
        used[level := _level(finding)] += 1
        if used[level] <= _KEPT_PER_LEVEL:
            message = (
                f"{visible(phrases.location(finding, folder))}: {finding.message}\n{finding.hint}"
            )
            title = f"hubvet: {finding.rule}" + " (inherited)" * (not finding.new)
            path = join(folder, finding.path) if finding.path else None
            shown = path and "".join(c if c in "\r\n" else visible(c) for c in path)
            lines.append(
                command(level, message.strip(), file=shown, line=finding.line, title=title)
            )
    left_out = (
        sum(max(count - _KEPT_PER_LEVEL, 0) for count in used.values()) + report.counts.unlisted
    )
    if left_out:
        lines.append(f"Not annotated, past GitHub's limit: {plural(left_out, 'more finding')}.\n")
    return "".join(lines)


def render_commands(report: Report, folder: str = "") -> str:
    unchecked = (
        f"Not checked: {entry.path or ''} {entry.reason}\n" for entry in report.not_checked
    )
    verdict = f"{phrases.result(report)}  {phrases.verdict(report)}\n"
    plain = "".join(visible(line.rstrip("\n")) + "\n" for line in (*unchecked, verdict))
    return render_annotations(report, folder) + log_safe(plain)
