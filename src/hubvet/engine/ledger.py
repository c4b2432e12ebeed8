"""Turning faults into findings: one per rule, file and column, split into new and inherited."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from hubvet import limits
from hubvet.datasets.arrays import Ints, Mask
from hubvet.datasets.frame import Frame
from hubvet.datasets.keys import Keys, group
from hubvet.engine.assessment import Assessment
from hubvet.engine.inheritance import Precedent, new_faults, new_rows
from hubvet.engine.policy import Policy
from hubvet.findings import Counts, Finding, NotChecked, Severity
from hubvet.rules.declaration import Fault, RowFault, Rule, Scope
from hubvet.trees.revisions import Revisions
from hubvet.wording import plural, visible

T = TypeVar("T")

_FAULTS_MERGED = 3


@dataclass
class Page:
    """What one job found."""

    findings: list[Finding] = field(default_factory=list)
    totals: Counter[tuple[str, bool]] = field(default_factory=Counter)  # by rule and newness
    not_checked: list[NotChecked] = field(default_factory=list)


class Ledger:
    """Pages are written in any thread, and entered in a fixed order."""

    def __init__(self, policy: Policy, revisions: Revisions) -> None:
        self.policy = policy
        self._revisions = revisions
        self._whole = Page()
        self._listed: Counter[tuple[str, bool]] = Counter()

    def assess(
        self, subject: object, scopes: Sequence[Scope], precedents: Sequence[Precedent] = ()
    ) -> Page:
        page, assessment = Page(), Assessment(subject)
        for scope in scopes:
            for rule in self.policy.rules(scope):
                if outcomes := assessment.outcomes(rule, scope):
                    page.not_checked += [o for o in outcomes if isinstance(o, NotChecked)]
                    faults = [o for o in outcomes if isinstance(o, Fault)]
                    verdicts = new_faults(faults, rule, scope, precedents, self._revisions)
                    for fault, new in _merged(faults, verdicts):
                        page.totals[rule.id, new] += 1
                        page.findings.append(self._finding(rule, fault, new, scope))
                    for found in (o for o in outcomes if isinstance(o, RowFault)):
                        frame, shape = assessment.subject.frame, assessment.subject.shape
                        is_new = new_rows(found, frame, shape, rule, scope, precedents)
                        self._write_rows(page, rule, found, frame, is_new)
        return page

    def _write_rows(
        self, page: Page, rule: Rule, fault: RowFault, frame: Frame, is_new: Mask
    ) -> None:
        for new in (True, False):
            for _, _, rows in frame.by_part(fault.rows[is_new == new]):
                total, pieces = _split(fault, frame, rows)
                room = (
                    limits.FINDINGS_PER_RULE
                    - self._listed[rule.id, new]
                    - page.totals[rule.id, new]
                )
                page.totals[rule.id, new] += total
                for _, piece in zip(range(room), pieces, strict=False):
                    page.findings.append(
                        self._finding(rule, _at_rows(fault, frame, piece), new, Scope.ROWS)
                    )

    def _finding(self, rule: Rule, fault: Fault, new: bool, scope: Scope) -> Finding:
        hint, allowed = fault.hint, rule.id in self.policy.allowed
        if scope is Scope.CHANGE and not allowed:
            hint += (
                f' If it is deliberate, label the pull request "hubvet: allow {rule.id}", or use '
                f"`--allow {rule.id}`."
            )
        if fault.fixable:
            hint += " `hubvet fix` can repair this."
        return Finding(
            rule=rule.id,
            severity=self.policy.severities[rule.id],
            new=new,
            blocking=self.policy.blocks(rule.id, new),
            allowed=allowed,
            path=fault.path,
            line=fault.line,
            row=fault.row,
            column=fault.column,
            json_path=fault.json_path,
            count=fault.count,
            message=visible(fault.message.removesuffix(".")) + ".",
            hint=visible(hint.strip()),
            fixable=fault.fixable,
            examples=list(fault.examples[: limits.EXAMPLES_PER_FINDING]),
            chart=fault.chart,
        )

    def enter(self, page: Page) -> None:
        self._whole.totals.update(page.totals)
        self._whole.not_checked += page.not_checked
        for finding in page.findings:
            if self._listed[finding.rule, finding.new] < limits.FINDINGS_PER_RULE:
                self._listed[finding.rule, finding.new] += 1
                self._whole.findings.append(finding)

    def note(self, path: str | None, reason: str) -> None:
        self._whole.not_checked.append(NotChecked(path=path, reason=reason))

    def findings(self) -> list[Finding]:
        """The most important first."""
        return sorted(
            self._whole.findings,
            key=lambda f: (
                not f.blocking,
                not f.new,
                f.severity.rank,
                f.path or "",
                f.line or f.row or 0,
                f.rule,
                f.message,
            ),
        )

    def not_checked(self) -> list[NotChecked]:
        entries = list(dict.fromkeys((e.path, e.reason) for e in self._whole.not_checked))
        entries.sort(key=lambda entry: entry[0] is not None)
        listed = [
            NotChecked(path=path, reason=visible(reason))
            for path, reason in entries[: limits.LISTED_ITEMS]
        ]
        if more := len(entries) - len(listed):
            listed.append(NotChecked(reason=f"And {more:,} more."))
        return listed

    def counts(self) -> Counts:
        totals = self._whole.totals

        def new_of(severity: Severity) -> int:
            return sum(
                n
                for (rule, new), n in totals.items()
                if new and self.policy.severities[rule] is severity
            )

        return Counts(
            errors=new_of(Severity.ERROR),
            warnings=new_of(Severity.WARNING),
            notices=new_of(Severity.NOTICE),
            inherited=sum(n for (_, new), n in totals.items() if not new),
            blocking=sum(n for key, n in totals.items() if self.policy.blocks(*key)),
            unlisted=totals.total() - len(self._whole.findings),
        )


def _merged(faults: list[Fault], verdicts: list[bool]) -> Iterator[tuple[Fault, bool]]:
    alike: dict[tuple[object, ...], list[Fault]] = {}
    for index, (fault, new) in enumerate(zip(faults, verdicts, strict=True)):
        alike.setdefault(
            (new, fault.path, fault.column, index if fault.stands_alone else None), []
        ).append(fault)
    for key, own in alike.items():
        own.sort(key=lambda fault: fault.line or 2**62)
        first, more = own[0], len(own) - _FAULTS_MERGED
        sentences = [
            f.message + (f", on line {f.line}" if f.line and f.line != first.line else "")
            for f in own[:_FAULTS_MERGED]
        ]
        merged = replace(
            first,
            message=". ".join(sentences) + f". There are {more:,} more like this" * (more > 0),
            hint=" ".join(dict.fromkeys(fault.hint for fault in own[:_FAULTS_MERGED])),
            count=sum(fault.count for fault in own),
            fixable=all(fault.fixable for fault in own),
            examples=[
                example
                for fault in own[: limits.EXAMPLES_PER_FINDING]
                for example in fault.examples
            ],
        )
        yield merged, bool(key[0])


def _split(fault: RowFault, frame: Frame, rows: Ints) -> tuple[int, Iterator[Ints]]:
    """How many findings the rows of one file make, and the rows of each in the file's order."""
    if not fault.by_value or fault.column is None:
        return 1, iter([rows])
    values = group(Keys.of(frame.cells(fault.column, rows)))
    most = min(limits.FINDINGS_PER_RULE, len(values.first_rows))
    earliest = np.sort(np.partition(values.first_rows, most - 1)[:most])
    return len(values.first_rows), (rows[values.codes == values.codes[at]] for at in earliest)


def _at_rows(fault: RowFault, frame: Frame, rows: Ints) -> Fault:
    first = int(rows[0])

    def at_first(given: T | Callable[[int], T]) -> T:
        return given(first) if callable(given) else given

    examples = [frame.example(row) for row in rows[: limits.EXAMPLES_PER_FINDING].tolist()]
    tally = f" ({plural(len(rows), fault.noun)})" * (len(rows) > 1)
    return Fault(
        message=at_first(fault.message).removesuffix(".") + tally,
        hint=at_first(fault.hint),
        path=frame.place(first).part.path,
        line=examples[0].line,
        row=examples[0].row,
        column=fault.column and frame.own_name(fault.column, first),
        count=len(rows),
        fixable=at_first(fault.fixable),
        examples=examples,
    )
