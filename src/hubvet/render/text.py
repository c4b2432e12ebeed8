"""The report for a terminal."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hubvet.common.wording import amount, listing, log_safe, observed, shorten, visible
from hubvet.findings import DatasetChange, Finding, Plot, Report, Severity
from hubvet.render import phrases, status
from hubvet.render.names import with_names
from hubvet.trees.tree import join

_BOLD, _DIM, _RED, _GREEN, _YELLOW, _CYAN = "1", "2", "1;31", "1;32", "1;33", "36"
_COLOURS = {Severity.ERROR: _RED, Severity.WARNING: _YELLOW, Severity.NOTICE: _CYAN}
_RESULT_COLOURS = {phrases.Result.PASS: _GREEN, phrases.Result.FAIL: _RED}
_UNCHECKED_SHOWN = 15
_PLOTS_SHOWN = 3


class TextRenderer(NamedTuple):
    colour: bool = False
    width: int = 100
    folder: str = ""  # put before each path, so that it can be opened from where the user is

    def report(self, report: Report) -> str:
        report = with_names(report)
        blocks = [list(self._finding(*entry)) for entry in phrases.folded(report.findings)]
        if report.counts.unlisted:
            blocks.append([phrases.unlisted_note(report)])
        blocks += [list(self._change(change, revisions=3)) for change in report.changes]
        blocks.append(list(self._status(report)))
        blocks += [list(self._assumed(report)), list(self._unchecked(report))]
        blocks.append(list(map(visible, phrases.deadlines(report))))
        if report.allowed:
            blocks.append([f"Allowed in this run: {listing(report.allowed, 50)}."])
        result = phrases.result(report)
        word = self._paint(result, _RESULT_COLOURS.get(result, _YELLOW))
        return self._joined([*blocks, [f"{word}  {phrases.verdict(report)}"]])

    def findings(self, findings: Sequence[Finding]) -> str:
        return self._joined([list(self._finding(*entry)) for entry in phrases.folded(findings)])

    def diff(self, report: Report) -> str:
        report = with_names(report)
        blocks = [list(self._change(change, revisions=None)) for change in report.changes]
        blocks += [list(self._finding(f, 0)) for f in report.findings if f.all_plots]
        if not report.changes:
            blocks.append(["No target data changed."])
        return self._joined([*blocks, list(self._unchecked(report))])

    @staticmethod
    def _joined(blocks: list[list[str]]) -> str:
        return log_safe("\n\n".join("\n".join(block) for block in blocks if block) + "\n")

    def _paint(self, text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self.colour and style else text

    def _wrapped(self, text: str, style: str = "", hang: int = 0) -> Iterator[str]:
        for line in textwrap.wrap(
            visible(text),
            self.width,
            initial_indent="  ",
            subsequent_indent=" " * (2 + hang),
            break_long_words=False,
            break_on_hyphens=False,
        ):
            yield self._paint(line, style)

    def _finding(self, finding: Finding, further_files: int) -> Iterator[str]:
        where = self._paint(visible(phrases.location(finding, self.folder)), _BOLD)
        grade = self._paint(
            phrases.standing(finding), _COLOURS[finding.severity] if finding.new else _DIM
        )
        yield f"{where}: {grade} {self._paint(f'[{finding.rule}]', _DIM)}"
        at = (
            f" (at {finding.json_path})" if finding.json_path and "$" not in finding.message else ""
        )
        likewise = phrases.likewise(further_files)
        yield from self._wrapped(finding.message + at + likewise)
        yield from self._examples(finding)
        for plot in finding.all_plots[:_PLOTS_SHOWN]:
            yield from self._sparklines(plot)
        if finding.hint:
            yield from self._wrapped(f"Hint: {finding.hint}", _CYAN, hang=6)

    def _examples(self, finding: Finding) -> Iterator[str]:
        examples = finding.examples
        if not examples:
            return
        names = phrases.example_columns(examples)
        place = "line" if any(example.line for example in examples) else "row"
        rows = [
            [
                str(e.line or e.row or "gone"),
                *("null" if (c := e.cells.get(n, "")) is None else c for n in names),
            ]
            for e in examples
        ]
        marked = names.index(finding.column) + 1 if finding.column in names else None
        yield from self._table([place, *names], rows, marked, _COLOURS[finding.severity])
        if finding.count > len(examples):
            yield self._paint(f"    … and {finding.count - len(examples):,} more", _DIM)

    def _table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], marked: int | None, style: str
    ) -> Iterator[str]:
        cells = [[shorten(visible(cell), 32) for cell in row] for row in (header, *rows)]
        widths = [max(_columns_taken(row[at]) for row in cells) for at in range(len(header))]
        for number, row in enumerate(cells):
            padded = (
                self._paint(cell, _DIM if not number else style if at == marked else "")
                + " " * (widths[at] - _columns_taken(cell))
                for at, cell in enumerate(row)
            )
            yield ("    " + "  ".join(padded)).rstrip()

    def _sparklines(self, plot: Plot) -> Iterator[str]:
        """Both on one scale, so that a shift shows as one."""
        known = [0, *(value for value in (*plot.old, *plot.new) if value is not None)]
        yield self._paint(visible(f"    {plot.title}, {plot.dates[0]} to {plot.dates[-1]}"), _DIM)
        lines = [("old", plot.old, ""), ("new", plot.new, _YELLOW)]
        has_base = any(value is not None for value in plot.old)
        for name, values, style in lines if has_base else [("   ", plot.new, _YELLOW)]:
            bars = phrases.bars(values, min(known), max(known))
            peak = max((value for value in values if value is not None), default=0)
            yield f"    {name}  {self._paint(bars, style)}  peak {observed(peak)}"
        if marked := {mark.date for mark in plot.marks}:
            yield (
                " " * 9 + "".join("^" if date in marked else " " for date in plot.dates)
            ).rstrip()

    def _change(self, change: DatasetChange, revisions: int | None) -> Iterator[str]:
        path = join(self.folder, change.path)
        yield f"{self._paint(visible(path), _BOLD)}: {phrases.change_counts(change)}"
        for heading, text in phrases.change_facts(change):
            yield from self._wrapped(f"{heading}: {text}", hang=2)
        for trend in change.trends:
            yield from self._wrapped(
                f"{phrases.trend_name(trend)}: {phrases.trend_standing(trend)}", hang=2
            )
            chart = self._paint(phrases.trend_chart(trend), _CYAN)
            yield f"    {chart}  total {phrases.trend_totals(trend)}"
        if shown := change.largest_revisions[:revisions]:
            names = list(dict.fromkeys(name for revision in shown for name in revision.key))
            rows = [
                [
                    *(r.key.get(n) or "" for n in names),
                    amount(r.old),
                    amount(r.new),
                    phrases.ratio_phrase(r.old, r.new),
                ]
                for r in shown
            ]
            yield "  Largest revisions:"
            yield from self._table([*names, "old", "new", "change"], rows, len(names) + 1, _BOLD)

    def _status(self, report: Report) -> Iterator[str]:
        if rows := status.rows(report.status):
            yield self._paint(status.TITLE, _BOLD)
            yield from self._table(status.HEADER, rows, None, "")
            for note in status.notes(report.status):
                yield from self._wrapped(note, hang=2)

    def _assumed(self, report: Report) -> Iterator[str]:
        if assumptions := phrases.assumptions(report):
            yield self._paint("Assumed", _BOLD)
            for path, assumed in assumptions[:_UNCHECKED_SHOWN]:
                yield from self._wrapped(f"{path}: {assumed}", hang=2)
            if (more := len(assumptions) - _UNCHECKED_SHOWN) > 0:
                yield f"  … and {more} more, in --format json"
            yield from self._wrapped(phrases.GUESSES_NOTE)

    def _unchecked(self, report: Report) -> Iterator[str]:
        if report.not_checked:
            yield self._paint("Not checked", _BOLD)
        for entry in report.not_checked[:_UNCHECKED_SHOWN]:
            yield from self._wrapped(
                f"{entry.path}: {entry.reason}" if entry.path else entry.reason, hang=2
            )
        if (more := len(report.not_checked) - _UNCHECKED_SHOWN) > 0:
            yield f"  … and {more} more, in --format json"


def _columns_taken(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )
