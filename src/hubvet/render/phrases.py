"""What every output says in the same words."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import islice

from hubvet.common.wording import listing, plural, quote, quoted_listing, rounded
from hubvet.findings import DatasetChange, Example, Finding, Gap, Report, Trend

_BARS = "▁▂▃▄▅▆▇█"


GUESSES_NOTE = (
    "A guess never blocks. `hubvet init` writes these into hubvet.toml, and then they do."
)


def location(finding: Finding, folder: str = "") -> str:
    path = "/".join(filter(None, (folder, finding.path))) or "."
    if finding.line:
        return f"{path}:{finding.line}"
    return f"{path}, row {finding.row}" if finding.row else path


def standing(finding: Finding) -> str:
    """'error', 'inherited warning', 'allowed notice'."""
    return "inherited " * (not finding.new) + "allowed " * finding.allowed + finding.severity


def folded(findings: Iterable[Finding]) -> list[tuple[Finding, int]]:
    """Findings that say the same of several files, once, with the number of further files."""
    alike: dict[tuple[object, ...], list[Finding]] = {}
    for finding in findings:
        said = re.sub(r" \([\d,]+ \w+\)\.$", ".", finding.message)
        alike.setdefault((finding.rule, finding.new, said, finding.hint), []).append(finding)
    return [
        entry
        for same in alike.values()
        for entry in ([(same[0], len(same) - 1)] if len(same) > 3 else [(f, 0) for f in same])
    ]


class Result(StrEnum):
    """The word that a report ends with."""

    FAIL = "FAIL"
    PASS = "PASS"
    PARTIAL = "PARTIAL"  # nothing blocks, but the change has data that was not checked
    UNCHECKED = "UNCHECKED"  # nothing blocks, and no data was checked
    SKIPPED = "SKIPPED"


def result(report: Report) -> Result:
    if not report.ok:
        return Result.FAIL
    if report.skipped:
        return Result.SKIPPED
    if not any(dataset.files_checked for dataset in report.datasets) and not report.changes:
        return Result.UNCHECKED
    has_gap = any(entry.kind is Gap.DATA for entry in report.not_checked)
    is_reported = any(
        finding.rule == "unchecked-data" and finding.new for finding in report.findings
    )
    return Result.PARTIAL if is_reported or (has_gap and report.base) else Result.PASS


def assumptions(report: Report) -> list[tuple[str, str]]:
    """Each checked table that was recognised, with how it was read."""
    return [(d.path, d.assumed) for d in report.datasets if d.assumed and d.files_checked]


def verdict(report: Report) -> str:
    """One line, after the word for the result."""
    if report.skipped:
        return "Nothing to check: the change touches neither target data nor config."
    counts = report.counts
    new = "new " * bool(report.base)
    numbers = (
        (counts.errors, f"{new}error"),
        (counts.warnings, f"{new}warning"),
        (counts.notices, "notice"),
        (counts.inherited, "inherited fault"),
    )
    found = listing(plural(count, noun) for count, noun in numbers if count) or "No faults"
    rows = sum(dataset.rows_checked for dataset in report.datasets)
    files = sum(dataset.files_checked for dataset in report.datasets)
    scope = (
        f" in {plural(rows, 'row')} of {plural(files, 'file')}"
        if files
        else ", and no data was checked"
    )
    return f"{found}{scope}." + " NOT fully compared with the base." * report.base_missing


def unlisted_note(report: Report) -> str:
    return (
        f"Not listed: {plural(report.counts.unlisted, 'more finding')}. Each rule lists its first "
        f"{report.caps.findings_per_rule}."
    )


def change_counts(change: DatasetChange) -> str:
    counts = (
        f"{plural(change.rows_added, 'row')} added, {change.rows_revised:,} revised, "
        f"{change.rows_removed:,} removed"
    )
    status = {"added": "New dataset: ", "deleted": "Deleted: ", "modified": ""}[change.status]
    return status + counts + " (some rows could not be compared)" * (not change.complete)


def change_facts(change: DatasetChange) -> Iterator[tuple[str, str]]:
    """Headings, with text that may come from the hub."""
    if change.previous_path:
        yield "Moved from", quote(change.previous_path)
    if change.new_snapshots:
        yield "New snapshots", listing(change.new_snapshots)
    if change.removed_snapshots:
        yield "Snapshots removed", listing(change.removed_snapshots)
    if change.new_dates:
        many = f"{change.new_date_count:,}, up to {change.new_dates[-1]}"
        yield "New dates", many if change.new_date_count > 6 else listing(change.new_dates)
    if change.values_restated:
        yield "Restated", f"{plural(change.values_restated, 'earlier value')}, in a new snapshot"
    for heading, series in (
        ("Series gained", change.series_gained),
        ("Series lost", change.series_lost),
    ):
        for column, values in series.items():
            yield heading, f"{column} {quoted_listing(values, 10)}"


def ratio_phrase(old: float | None, new: float | None) -> str:
    if not old or new is None:
        return ""
    change = new / old - 1
    return f"{change:+.1%}" if abs(change) < 1 else f"{new / old:.3g} times"


def bars(values: Sequence[float | None], low: float, high: float) -> str:
    # Halved, so that the span of absurd values can't overflow.
    span = high / 2 - low / 2 or 1
    return "".join(
        " " if v is None else _BARS[math.floor((v / 2 - low / 2) / span * (len(_BARS) - 0.5))]
        for v in values
    )


def trend_chart(trend: Trend) -> str:
    """The recent totals, with the new dates in brackets."""
    totals = [total if math.isfinite(total) else 0 for total in trend.totals]
    chart = bars(totals, min([0, *totals]), max([0, *totals]))
    older = len(chart) - trend.new_date_count
    return f"{chart[:older]}[{chart[older:]}]" if trend.new_date_count else chart


def trend_standing(trend: Trend) -> str:
    """With text that may come from the hub."""
    total = trend.up_to_date + trend.behind_count
    standing = f"{trend.up_to_date:,} of {total:,} series reach {trend.last_date}"
    if not trend.new_date_count:
        standing += ", as before"
    if trend.behind:
        standing += f". Behind: {quoted_listing(trend.behind, 10)}"
    return standing


def trend_totals(trend: Trend) -> str:
    """The last two totals."""
    last_two = " to ".join(rounded(total) for total in trend.totals[-2:])
    return f"{last_two} ({trend.total_of})" if trend.total_of else last_two


def trend_name(trend: Trend) -> str:
    return ", ".join(text or "missing" for text in trend.target.values()) or "all series"


def subject(report: Report) -> str:
    has_submission = any(dataset.kind == "submission" for dataset in report.datasets)
    return "the change" if has_submission else "target data"


def deadlines(report: Report) -> list[str]:
    closing = dict.fromkeys(dataset.deadline for dataset in report.datasets if dataset.deadline)
    return [f"The submission window closes on {deadline}." for deadline in islice(closing, 5)]


def likewise(further_files: int) -> str:
    return f" Likewise in {plural(further_files, 'more file')}." if further_files else ""


def example_columns(examples: Iterable[Example]) -> list[str]:
    return list(dict.fromkeys(name for example in examples for name in example.cells))
