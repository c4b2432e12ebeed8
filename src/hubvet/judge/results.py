"""The findings of a run. One that follows from another is hidden, but only behind a new one."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from hubvet.common import limits
from hubvet.common.wording import listing, visible
from hubvet.config.settings import Accepted
from hubvet.findings import Counts, Finding, Gap, NotChecked, Severity
from hubvet.judge.consequences import Cause, Verdict, explains_all
from hubvet.rule_api.causes import causes_first
from hubvet.rule_api.faults import Cells


@dataclass
class Results:
    findings: dict[Verdict, list[Finding]] = field(default_factory=dict)  # the first of each
    totals: Counter[Verdict] = field(default_factory=Counter)
    causes: list[Cause] = field(default_factory=list)
    cells: dict[Verdict, list[Cells]] = field(default_factory=dict)  # in series, as in any copy
    not_checked: list[NotChecked] = field(default_factory=list)
    accepted: list[Accepted] = field(default_factory=list)  # the entries that matched

    def add(self, verdict: Verdict, findings: Iterable[Finding], total: int = 1) -> None:
        """`findings` is taken only as far as there is room to list them."""
        listed = self.findings.setdefault(verdict, [])
        listed += islice(findings, limits.FINDINGS_PER_RULE - len(listed))
        self.totals[verdict] += total

    def extend(self, other: "Results") -> None:
        for verdict, findings in other.findings.items():
            # Several files may meet the same fault of the config.
            listed = self.findings.get(verdict, []) if verdict.dataset is None else []
            fresh = [finding for finding in findings if finding not in listed]
            total = other.totals[verdict] - len(findings) + len(fresh)
            self.add(verdict, fresh, total)
        self.causes += other.causes
        for verdict, cells in other.cells.items():
            self.cells.setdefault(verdict, []).extend(cells)
        self.not_checked += other.not_checked
        self.accepted = list(dict.fromkeys([*self.accepted, *other.accepted]))

    def has_new_error(self, dataset: str, rules: Collection[str]) -> bool:
        return any(
            v.dataset == dataset and v.rule in rules and v.new and v.severity is Severity.ERROR
            for v in self.totals
        )

    def shown(self) -> list[Verdict]:
        shown = _unexplained(self.totals)
        return [verdict for verdict in self.totals if verdict in shown]

    def shown_causes(self, earlier: "Results | None") -> list[Cause]:
        both = [self, earlier or Results()]
        causes = [cause for results in both for cause in results.causes]
        shown = _unexplained(v for results in both for v in results.totals) if causes else ()
        return [cause for cause in causes if cause.verdict in shown]

    def listed(self) -> list[Finding]:
        """The most important first, and no more of each rule than the cap."""
        kept: dict[tuple[str, bool], list[Finding]] = {}
        for verdict in sorted(self.shown(), key=lambda v: (not v.blocking, v.severity.rank)):
            of_rule = kept.setdefault((verdict.rule, verdict.new), [])
            of_rule += self.findings[verdict][: limits.FINDINGS_PER_RULE - len(of_rule)]
        return sorted(chain.from_iterable(kept.values()), key=_importance)

    def counts(self) -> Counts:
        shown = self.shown()

        def total(wanted: Callable[[Verdict], bool]) -> int:
            return sum(self.totals[verdict] for verdict in shown if wanted(verdict))

        return Counts(
            errors=total(lambda v: v.new and v.severity is Severity.ERROR),
            warnings=total(lambda v: v.new and v.severity is Severity.WARNING),
            notices=total(lambda v: v.new and v.severity is Severity.NOTICE),
            inherited=total(lambda v: not v.new),
            blocking=total(lambda v: v.blocking),
            unlisted=total(lambda v: True) - len(self.listed()),
        )

    def listed_gaps(self) -> list[NotChecked]:
        alike: dict[tuple[str | None, str], dict[str | None, NotChecked]] = {}
        for entry in self.not_checked:
            # What a rule leaves out of several copies of a series is said once.
            own_path = None if entry.kind is Gap.RULE else entry.path
            alike.setdefault((own_path, entry.reason), {})[entry.path] = entry
        entries = [_as_one(list(own.values())) for own in alike.values()]
        entries.sort(key=lambda entry: entry.path is not None)
        listed = [
            entry.model_copy(update={"reason": visible(entry.reason)})
            for entry in entries[: limits.LISTED_ITEMS]
        ]
        if more := len(entries) - len(listed):
            listed.append(NotChecked(reason=f"And {more:,} more."))
        return listed


def _as_one(entries: Sequence[NotChecked]) -> NotChecked:
    first, *others = entries
    paths = listing(str(entry.path) for entry in others)
    also = f" The same goes for {paths}." * bool(others)
    return first.model_copy(update={"reason": first.reason + also})


def _unexplained(verdicts: Iterable[Verdict]) -> set[Verdict]:
    """Causes are settled first, so that only one that is shown hides another."""
    by_rule: dict[str, list[Verdict]] = {}
    for verdict in sorted(verdicts, key=lambda verdict: len(verdict.causes)):
        by_rule.setdefault(verdict.rule, []).append(verdict)
    causes = {rule: set().union(*(v.causes for v in own)) for rule, own in by_rule.items()}
    shown: set[Verdict] = set()
    for verdict in chain.from_iterable(by_rule[rule] for rule in causes_first(causes)):
        if not any(explains_all(cause, verdict) for cause in shown):
            shown.add(verdict)
    return shown


def _importance(finding: Finding) -> tuple[object, ...]:
    standing = (not finding.blocking, not finding.new, finding.severity.rank)
    place = (finding.path or "", finding.line or finding.row or 0)
    return (*standing, *place, finding.rule, finding.message)
