"""The report as Markdown, for a pull request comment or a job summary."""

from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import quote

from hubvet.common import limits
from hubvet.common.wording import amount, listing, plural
from hubvet.findings import DatasetChange, Finding, Report, Severity
from hubvet.render import markup, phrases, status
from hubvet.render.markup import code, prose
from hubvet.render.names import with_names

COMMENT_BYTES = 64_000
SUMMARY_BYTES = 1_000_000


_HEADINGS = {
    phrases.Result.FAIL: "❌ hubvet: {what} is blocked",
    phrases.Result.PASS: "✅ hubvet: {what} passes",
    phrases.Result.PARTIAL: "⚠️ hubvet: nothing blocks, but some data was not checked",
    phrases.Result.UNCHECKED: "⚠️ hubvet: no data was checked",
    phrases.Result.SKIPPED: "hubvet: nothing to check",
}


class _Detail(NamedTuple):
    examples: int
    entries: int  # in each list
    charts: int  # of each finding. With none, the largest revisions are left out too


_DETAILS = (
    _Detail(limits.EXAMPLES_PER_FINDING, 200, 3),
    _Detail(1, 50, 1),
    _Detail(0, 25, 0),
    _Detail(0, 5, 0),
    _Detail(0, 1, 0),
)


class Links(NamedTuple):
    files: str | None = None  # the URL of the hub's folder at the checked commit
    run: str | None = None
    commit: str | None = None


def render_markdown(
    report: Report, links: Links | None = None, most_bytes: int = SUMMARY_BYTES
) -> str:
    """With as much detail as fits."""
    report, links = with_names(report), links or Links()
    for detail in _DETAILS:
        sections = _Sections(links, detail)
        blocks = [
            *sections.verdict(report),
            *sections.body(report),
            *sections.footer(detail is not _DETAILS[0]),
        ]
        if len((text := _joined(blocks)).encode()) <= most_bytes:
            return text
    return _joined([*sections.verdict(report), *sections.footer(shortened=True)])


def render_markdown_diff(report: Report) -> str:
    report, sections = with_names(report), _Sections(Links(), _DETAILS[0])
    charts = [markup.mermaid(plot) for finding in report.findings for plot in finding.all_plots[:1]]
    return _joined(
        [*filter(None, [sections.trends(report)]), *sections.changes(report), *charts]
        or [["No target data changed."]]
    )


def _joined(blocks: list[list[str]]) -> str:
    return "\n".join(_lines(blocks)) + "\n"


def _lines(blocks: list[list[str]]) -> list[str]:
    return [line for block in blocks if block for line in ("", *block)][1:]


class _Sections(NamedTuple):
    links: Links
    detail: _Detail

    def verdict(self, report: Report) -> Iterator[list[str]]:
        if report.failure:
            yield ["## ❌ hubvet: no verdict"]
            yield [f"Stopped: {prose(report.failure)}"]
            return
        result = phrases.result(report)
        heading = _HEADINGS[result]
        if result is phrases.Result.PASS and report.base_missing:
            heading = "⚠️ hubvet: {what} passes, but was not fully compared with the base"
        yield [f"## {heading.format(what=phrases.subject(report))}"]
        yield [prose(phrases.verdict(report))]

    def body(self, report: Report) -> Iterator[list[str]]:
        yield list(map(prose, phrases.deadlines(report)))
        if report.allowed:
            yield [f"**Allowed in this run:** {listing(map(code, report.allowed), 20)}."]
        yield from self._status(report)
        sections: dict[str, list[Finding]] = {}
        for finding in report.findings:
            sections.setdefault(_section(finding), []).append(finding)
        for title in ("Errors", "Inherited faults that block", "Warnings", "Allowed"):
            if title in sections:
                yield [f"### {title}"]
                yield from self._findings(sections[title])
        for title in ("Inherited faults, which don't block", "Notices"):
            if title in sections:
                inside = _lines(list(self._findings(sections[title])))
                yield markup.folded(f"{title} ({len(sections[title])})", inside)
        if report.counts.unlisted:
            yield [phrases.unlisted_note(report)]
        yield self.trends(report)
        if report.changes:
            added, revised, removed = (
                sum(getattr(change, f"rows_{what}") for change in report.changes)
                for what in ("added", "revised", "removed")
            )
            summary = (
                f"Data diff: {plural(added, 'row')} added, {revised:,} revised, {removed:,} removed"
            )
            yield markup.folded(summary, _lines(list(self.changes(report))))
        if assumptions := phrases.assumptions(report)[: self.detail.entries]:
            lines = [f"- {code(path)}: {prose(assumed)}" for path, assumed in assumptions]
            yield markup.folded("Assumed", [*lines, "", prose(phrases.GUESSES_NOTE)], opened=True)
        if report.not_checked:
            entries = [
                "- " + (f"{code(entry.path)}: " if entry.path else "Note: ") + prose(entry.reason)
                for entry in report.not_checked[: self.detail.entries]
            ]
            yield markup.folded(
                f"Not checked ({len(report.not_checked)})", entries, report.base_missing
            )

    def footer(self, shortened: bool) -> Iterator[list[str]]:
        if shortened:
            yield [
                "_Shortened to fit GitHub's size limit. The job's log and the JSON "
                "report have more._"
            ]
        parts = [f"Checked commit {code(self.links.commit[:7])}"] if self.links.commit else []
        parts += [f"[Workflow run]({self.links.run})"] if self.links.run else []
        if parts:
            yield [f"<sub>{' · '.join(parts)}</sub>"]

    def _status(self, report: Report) -> Iterator[list[str]]:
        if rows := status.rows(report.status)[: self.detail.entries]:
            yield [f"### {status.TITLE}"]
            cells = ([code(name, 60), *map(prose, facts)] for name, *facts in rows)
            yield markup.table(status.HEADER, cells)
            yield [f"- {prose(note)}" for note in status.notes(report.status)][
                : self.detail.entries
            ]

    def _findings(self, findings: list[Finding]) -> Iterator[list[str]]:
        entries = phrases.folded(findings)
        for finding, further_files in entries[: self.detail.entries]:
            likewise = phrases.likewise(further_files)
            where = self._link(code(phrases.location(finding)), finding, finding.line)
            at = f" at {code(finding.json_path)}" if finding.json_path else ""
            yield [f"**{code(finding.rule)}** in {where}{at}: {prose(finding.message)}{likewise}"]
            yield self._examples(finding)
            yield from map(markup.mermaid, finding.all_plots[: self.detail.charts])
            if finding.hint:
                yield [f"> **Hint:** {prose(finding.hint)}"]
        if (more := len(entries) - self.detail.entries) > 0:
            yield [f"_And {plural(more, 'more finding')}._"]

    def _link(self, text: str, finding: Finding, line: int | None) -> str:
        path = finding.path
        # A saved report is untrusted, and its paths could climb out of the repository.
        if not self.links.files or not path or {".", "..", ""} & set(path.split("/")):
            return text
        anchor = f"?plain=1#L{line}" if line else ""
        return f"[{text}]({self.links.files}/{quote(path[:500], errors='replace')}{anchor})"

    def _examples(self, finding: Finding) -> list[str]:
        examples = finding.examples[: self.detail.examples]
        if not examples:
            return []
        names = phrases.example_columns(examples)[:21]
        rows = [
            [
                self._link(str(e.line), finding, e.line) if e.line else str(e.row or "gone"),
                *(code(cell, 60) if (cell := e.cells.get(name)) else "" for name in names),
            ]
            for e in examples
        ]
        place = "Line" if any(example.line for example in examples) else "Row"
        return markup.table([place, *(code(name, 60) for name in names)], rows)

    def trends(self, report: Report) -> list[str]:
        """Never folded, so that a bad week shows without reading a finding."""
        several = sum(bool(change.trends) for change in report.changes) > 1
        rows = [
            [
                code(phrases.trend_name(trend), 60)
                + (f" in {code(change.path)}" if several else ""),
                prose(phrases.trend_standing(trend)),
                code(phrases.trend_chart(trend)),
                prose(phrases.trend_totals(trend)),
            ]
            for change in report.changes
            for trend in change.trends
        ][: self.detail.entries]
        header = ["Target", "Up to date", "Recent total, new dates in brackets", "Last two"]
        return markup.table(header, rows) if rows else []

    def changes(self, report: Report) -> Iterator[list[str]]:
        for change in report.changes[: self.detail.entries]:
            yield [f"**{code(change.path)}**: {phrases.change_counts(change)}."]
            yield [f"- {heading}: {prose(text)}" for heading, text in phrases.change_facts(change)][
                :30
            ]
            if change.largest_revisions and self.detail.charts:
                yield ["Largest revisions:"]
                yield _revisions(change)


def _section(finding: Finding) -> str:
    if not finding.new:
        return (
            "Inherited faults that block"
            if finding.blocking
            else "Inherited faults, which don't block"
        )
    if finding.allowed:
        return "Allowed"
    return {Severity.ERROR: "Errors", Severity.WARNING: "Warnings", Severity.NOTICE: "Notices"}[
        finding.severity
    ]


def _revisions(change: DatasetChange) -> list[str]:
    revisions = change.largest_revisions[:20]
    names = list(dict.fromkeys(name for revision in revisions for name in revision.key))[:20]
    rows = [
        [
            *(code(cell, 60) if (cell := revision.key.get(name)) else "" for name in names),
            *(prose(amount(value)) for value in (revision.old, revision.new)),
            phrases.ratio_phrase(revision.old, revision.new),
        ]
        for revision in revisions
    ]
    return markup.table([*(code(name, 60) for name in names), "Old", "New", "Change"], rows)
