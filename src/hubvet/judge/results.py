"""The findings of a run. One that follows from another is hidden, but only behind a new one."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import chain, filterfalse, islice
from typing import NamedTuple

from hubvet.common import limits
from hubvet.common.wording import visible
from hubvet.config.settings import Accepted
from hubvet.findings import Counts, Finding, NotChecked, Severity
from hubvet.rule_api.faults import READING_RULES

# A target column and one of its values. None stands for any target.
TargetCell = tuple[str, str] | None


class Verdict(NamedTuple):
    """What the findings of one rule in one dataset may have in common."""

    rule: str
    dataset: str | None  # None where other datasets may be the cause
    new: bool
    severity: Severity
    blocking: bool
    hidden_by: tuple[str, ...]
    is_excused: bool  # allowed or accepted, and so a notice


def _may_explain(cause: Verdict, effect: Verdict) -> bool:
    is_near = None in (cause.dataset, effect.dataset) or cause.dataset == effect.dataset
    # Allowing a change allows what comes with it. Allowing a faulty cell allows no more.
    is_meant = cause.is_excused and cause.rule not in READING_RULES
    is_as_grave = cause.severity.rank <= effect.severity.rank or is_meant
    is_as_new = cause.new or not effect.new
    return cause.rule in effect.hidden_by and is_near and is_as_grave and is_as_new


@dataclass
class Results:
    findings: dict[Verdict, list[Finding]] = field(default_factory=dict)  # the first of each
    totals: Counter[Verdict] = field(default_factory=Counter)
    targets: dict[Verdict, set[TargetCell]] = field(default_factory=dict)  # what they are about
    not_checked: list[NotChecked] = field(default_factory=list)
    accepted: list[Accepted] = field(default_factory=list)  # the entries that matched

    def add(
        self,
        verdict: Verdict,
        findings: Iterable[Finding],
        targets: set[TargetCell],
        total: int = 1,
    ) -> None:
        """`findings` is taken only as far as there is room to list them."""
        listed = self.findings.setdefault(verdict, [])
        listed += islice(findings, limits.FINDINGS_PER_RULE - len(listed))
        self.totals[verdict] += total
        self.targets.setdefault(verdict, set()).update(targets)

    def extend(self, other: "Results") -> None:
        for verdict, findings in other.findings.items():
            # Several files may meet the same fault of the config.
            listed = self.findings.get(verdict, []) if verdict.dataset is None else []
            fresh = [finding for finding in findings if finding not in listed]
            total = other.totals[verdict] - len(findings) + len(fresh)
            self.add(verdict, fresh, other.targets[verdict], total)
        self.not_checked += other.not_checked
        self.accepted += [entry for entry in other.accepted if entry not in self.accepted]

    def has_new_error(self, dataset: str, rules: Collection[str]) -> bool:
        return any(
            v.dataset == dataset and v.rule in rules and v.new and v.severity is Severity.ERROR
            for v in self.totals
        )

    def _is_explained(self, effect: Verdict) -> bool:
        if not effect.hidden_by:
            return False
        causes = [cause for cause in self.totals if cause != effect and _may_explain(cause, effect)]
        if not causes:
            return False
        # A misread row may belong to any target, whichever it seems to name.
        if None in self.targets[effect] or any(cause.rule in READING_RULES for cause in causes):
            return True
        covered = set().union(*(self.targets[cause] for cause in causes))
        return None in covered or self.targets[effect] <= covered

    def _shown(self) -> list[Verdict]:
        return list(filterfalse(self._is_explained, self.totals))

    def listed(self) -> list[Finding]:
        """The most important first, and no more of each rule than the cap."""
        kept: dict[tuple[str, bool], list[Finding]] = {}
        for verdict in sorted(self._shown(), key=lambda v: (not v.blocking, v.severity.rank)):
            of_rule = kept.setdefault((verdict.rule, verdict.new), [])
            of_rule += self.findings[verdict][: limits.FINDINGS_PER_RULE - len(of_rule)]
        return sorted(chain.from_iterable(kept.values()), key=_importance)

    def counts(self) -> Counts:
        shown = self._shown()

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
        distinct = {(entry.path, entry.reason): entry for entry in self.not_checked}
        entries = sorted(distinct.values(), key=lambda entry: entry.path is not None)
        listed = [
            entry.model_copy(update={"reason": visible(entry.reason)})
            for entry in entries[: limits.LISTED_ITEMS]
        ]
        if more := len(entries) - len(listed):
            listed.append(NotChecked(reason=f"And {more:,} more."))
        return listed


def _importance(finding: Finding) -> tuple[object, ...]:
    standing = (not finding.blocking, not finding.new, finding.severity.rank)
    place = (finding.path or "", finding.line or finding.row or 0)
    return (*standing, *place, finding.rule, finding.message)
