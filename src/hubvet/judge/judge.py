"""Running the rules on one subject, and deciding of each fault how grave it is and if it is new."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from hubvet.columnar.arrays import Ints
from hubvet.common import limits
from hubvet.common.wording import quoted_listing, visible
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel
from hubvet.config.settings import Accepted
from hubvet.config.types import HORIZON, Kind
from hubvet.findings import Finding, Severity
from hubvet.judge.acceptance import split_fault, split_rows
from hubvet.judge.consequences import Cause, Verdict, fitting, is_covered, unexplained
from hubvet.judge.grouping import across_targets, merged, per_file
from hubvet.judge.inheritance import (
    BaseBatch,
    FaultyRows,
    are_new,
    faulty_rows,
    is_carried_forward,
    new_rows,
    not_among,
)
from hubvet.judge.policy import Policy
from hubvet.judge.results import Results
from hubvet.read.dataset import Dataset
from hubvet.read.submissions import SubmissionConfig, SubmittedFile
from hubvet.rows.forecast import Forecast
from hubvet.rows.rows import Files, Rows
from hubvet.rule_api.causes import KEY_RULES, READING_RULES, causes_first, causes_of
from hubvet.rule_api.declaration import CHANGE_SUBJECTS, OracleBesideSeries, Rule, S, WholeDataset
from hubvet.rule_api.faults import Cells, Fault, Grading, RowFault
from hubvet.rule_api.running import Outcomes, run_check
from hubvet.trees.revisions import Revisions


@dataclass(frozen=True)
class _Context:
    """The rule at work, and what it looks at."""

    rule: Rule
    subject_type: type
    dataset: Dataset | None
    kind: Kind | None

    def note(
        self, results: Results, verdict: Verdict, cells: Cells, explained: Sequence[Cells] = ()
    ) -> None:
        """Which cells a fault is about, for its consequences and its copies."""
        shape = self.dataset.shape if self.dataset else None
        columns = (*shape.series_columns, shape.date) if shape else ()
        coordinates = frozenset(name for name in columns if not name.startswith(HORIZON))
        if verdict.has_cells:
            results.causes += (Cause(verdict, own, coordinates) for own in explained or [cells])
        if shape and shape.kind is Kind.SERIES and coordinates & set(cells):
            # Copies may differ in as_of, and in what they call the date.
            alike = {"" if n == shape.date else n: cells[n] for n in coordinates & set(cells)}
            results.cells.setdefault(verdict, []).append(alike)


@dataclass
class _Found:
    """What one rule has found in one subject."""

    context: _Context
    faults: list[tuple[Fault, bool]]  # each with whether it is new
    rows: list[tuple[FaultyRows, FaultyRows]] = field(default_factory=list)  # all, and the new

    def causes(self) -> set[str]:
        faults = [*(fault for fault, _ in self.faults), *(own.fault for own, _ in self.rows)]
        return set().union(*(_causes(self.context.rule, fault) for fault in faults))


def _causes(rule: Rule, fault: Grading) -> frozenset[str]:
    return causes_of(rule.id).union(fault.hidden_by)


class Judge:
    """Holds no results itself, so that any thread may use it."""

    def __init__(
        self, policy: Policy, revisions: Revisions, datasets: Iterable[Dataset] = ()
    ) -> None:
        """`datasets` show which paths are recognised tables, whose errors are only warnings."""
        self.policy = policy
        self._revisions = revisions
        self._guessed: dict[str | None, Dataset] = {
            dataset.path: dataset for dataset in datasets if dataset.is_guess
        }

    def _run(
        self, subject_type: type[S], subject: S, dataset: Dataset | None, results: Results
    ) -> Iterator[tuple[_Context, Outcomes]]:
        kind = dataset.kind if dataset else None
        if isinstance(subject, SubmittedFile | SubmissionConfig):
            kind = Kind.SUBMISSION
        for rule in self.policy.active(subject_type, kind):
            outcomes = run_check(rule, subject_type, subject)
            results.not_checked += outcomes.not_checked
            if outcomes.faults or outcomes.row_faults:
                yield _Context(rule, subject_type, dataset, kind), outcomes

    def whole(
        self,
        subject: S,
        old: S | None = None,
        dataset: Dataset | None = None,
        earlier: Results | None = None,
    ) -> Results:
        """For any subject but a batch or a diff.

        `old` is its counterpart at the base, if it has one. `earlier` may hold causes.
        """
        results = Results()
        found = []
        for context, outcomes in self._run(type(subject), subject, dataset, results):
            before = run_check(context.rule, type(old), old) if old else Outcomes([], [], [])
            verdicts = are_new(outcomes.faults, before.faults, self._revisions)
            found.append(_Found(context, list(zip(outcomes.faults, verdicts, strict=True))))
            if isinstance(subject, Forecast):
                had = faulty_rows(old, before) if isinstance(old, Forecast) else []
                for faulty in faulty_rows(subject, outcomes):
                    found[-1].rows.append((faulty, not_among(faulty, had)))
        return self._add_all(results, found, earlier)

    def change(self, diff: DatasetDiff, earlier: Results) -> Results:
        """The rules on a dataset's change, and those on each target's values."""
        results = Results()
        found: dict[str, _Found] = {}

        def run(subject: DatasetDiff | Panel) -> None:
            for context, outcomes in self._run(type(subject), subject, diff.dataset, results):
                of_rule = found.setdefault(context.rule.id, _Found(context, []))
                of_rule.faults += [(fault, True) for fault in outcomes.faults]

        run(diff)
        for panel in diff.panels:
            run(panel)
            panel.forget()
        return self._add_all(results, list(found.values()), earlier)

    def batch(
        self, rows: Rows, subject_types: Sequence[type[Files]], bases: Sequence[BaseBatch]
    ) -> Results:
        results = Results()
        found = []
        for subject_type in subject_types:
            for context, outcomes in self._run(subject_type, rows, rows.dataset, results):
                find = cache(partial(run_check, context.rule, subject_type))
                verdicts = self._are_new_in_batch(outcomes.faults, bases, find)
                found.append(_Found(context, list(zip(outcomes.faults, verdicts, strict=True))))
                for faulty in faulty_rows(rows, outcomes):
                    new = faulty
                    for base in bases:
                        new = new_rows(new, base, find)
                    found[-1].rows.append((faulty, new))
        return self._add_all(results, found, None)

    def _are_new_in_batch(
        self, faults: list[Fault], bases: Sequence[BaseBatch], find: Callable[[Rows], Outcomes]
    ) -> list[bool]:
        if not faults:
            return []
        old = (fault for base in bases if base.rows for fault in find(base.rows).faults)
        verdicts = are_new(faults, old, self._revisions, may_move=True)
        return [
            new and not any(is_carried_forward(fault, base, find) for base in bases)
            for fault, new in zip(faults, verdicts, strict=True)
        ]

    def _entries(self, context: _Context) -> list[Accepted]:
        if context.rule.id == "settings-changed":
            return []  # it is what shows a new entry to the reviewer
        entries = self.policy.settings.accept
        own = [entry for entry in entries if entry.rule == context.rule.id]
        if context.subject_type is not WholeDataset or not context.dataset or self._revisions.base:
            return own
        # With no base, only this rule looks at values. So a date that was accepted when it came,
        # as odd in some other way, is listed with that reason.
        rules = {rule.id for rule in self.policy.active(Panel, context.kind)} - {context.rule.id}
        date = context.dataset.shape.date
        return own + [entry for entry in entries if entry.rule in rules and date in entry.where]

    def _add_all(
        self, results: Results, found: Sequence[_Found], earlier: Results | None
    ) -> Results:
        causes: dict[str, set[str]] = {}
        for own in found:
            causes.setdefault(own.context.rule.id, set()).update(own.causes())
        order = causes_first(causes)
        for own in sorted(found, key=lambda own: order.index(own.context.rule.id)):
            shown = results.shown_causes(earlier) if causes[own.context.rule.id] else []
            self._add_faults(results, own.context, own.faults, shown)
            for faulty, new in own.rows:
                self._add_rows(results, own.context, faulty, new, shown)
        return results

    def _add_faults(
        self,
        results: Results,
        context: _Context,
        faults: Iterable[tuple[Fault, bool]],
        shown: Sequence[Cause],
    ) -> None:
        alike: dict[Hashable, tuple[Verdict, list[Accepted], list[Fault]]] = {}
        for whole, new in faults:
            own_context = replace(context, dataset=context.dataset or self._guessed.get(whole.path))
            for part, entries in split_fault(self._entries(context), whole):
                results.accepted += entries
                judged = partial(self._verdict, own_context, new, bool(entries), bool(part.cells))
                causes = fitting(shown, context.rule.id, part, judged(part, False))
                if fault := unexplained(part, causes):
                    verdict = judged(fault, fault.may_be_misread or bool(fault.hidden_by))
                    key = (verdict, fault.path, fault.column, fault.topic)
                    alike.setdefault(key, (verdict, entries, []))[2].append(fault)
                    context.note(results, verdict, fault.cells, fault.explains)
        for verdict, entries, same in alike.values():
            if (dataset := context.dataset) and context.subject_type in CHANGE_SUBJECTS:
                same = across_targets(same, dataset.hub.model.target_columns, dataset.shape.date)
            results.add(verdict, [self._finding(context, verdict, entries, merged(same))])

    def _add_rows(
        self,
        results: Results,
        context: _Context,
        faulty: FaultyRows,
        new: FaultyRows,
        shown: Sequence[Cause],
    ) -> None:
        fault, frame = faulty.fault, faulty.subject.frame
        inherited = faulty.where(~np.isin(faulty.rows, new.rows, assume_unique=True))
        has_cells = context.rule.id not in KEY_RULES and context.kind is not Kind.SUBMISSION
        for is_new, some in ((True, new), (False, inherited)):
            for accepted, entries in split_rows(self._entries(context), some):
                results.accepted += entries if len(accepted) else []
                judged = partial(self._verdict, context, is_new, bool(entries), has_cells, fault)
                for may_be_misread, rows in _by_whether_misread(fault, accepted):
                    verdict = judged(may_be_misread)
                    if causes := fitting(shown, context.rule.id, fault, verdict):
                        rows = rows[~is_covered(faulty.keys(rows), causes)]
                    if len(rows) and context.rule.id not in READING_RULES:
                        context.note(results, verdict, faulty.keys(rows))
                    describe = partial(self._finding, context, verdict, entries)
                    for total, faults in per_file(fault, frame, rows):
                        results.add(verdict, map(describe, faults), total)

    def _verdict(
        self,
        context: _Context,
        new: bool,
        is_accepted: bool,
        has_cells: bool,
        grading: Grading,
        may_be_misread: bool,
    ) -> Verdict:
        rule, dataset = context.rule.id, context.dataset
        severity = self.policy.severity(rule, context.kind)
        if grading.severity and grading.severity.rank < severity.rank:
            severity = grading.severity
        if grading.at_most and grading.at_most.rank > severity.rank:
            severity = grading.at_most
        is_guess = dataset is not None and dataset.is_guess
        if is_guess and severity is Severity.ERROR:
            severity = Severity.WARNING
        is_excused = is_accepted or rule in self.policy.allowed
        if is_excused:
            severity = Severity.NOTICE
        blocking = self.policy.blocks(severity, new) and not is_guess
        path = dataset.path if dataset and context.subject_type is not OracleBesideSeries else None
        causes = _causes(context.rule, grading) if may_be_misread else frozenset()
        return Verdict(rule, path, new, severity, blocking, is_excused, has_cells, causes)

    def _finding(
        self, context: _Context, verdict: Verdict, entries: list[Accepted], fault: Fault
    ) -> Finding:
        message = fault.message.removesuffix(".") + "."
        hints = [fault.hint]
        if entries:
            reasons = quoted_listing(dict.fromkeys(entry.reason for entry in entries))
            message, hints = f"{message} Accepted in hubvet.toml: {reasons}.", []
        elif context.subject_type in CHANGE_SUBJECTS and verdict.blocking:
            hints.append(
                f'If it is deliberate, label the pull request "hubvet: allow {verdict.rule}", or '
                f"use `--allow {verdict.rule}`."
            )
        elif fault.plots and verdict.severity is Severity.WARNING:
            hints.append(
                f'If it is right, the label "hubvet: allow {verdict.rule}", `--allow` or an '
                "`[[accept]]` entry says so."
            )
        fixable = fault.fixable and context.kind is not Kind.SUBMISSION
        if fixable:
            hints.append("`hubvet fix` can repair this.")
        return Finding(
            rule=verdict.rule,
            severity=verdict.severity,
            new=verdict.new,
            blocking=verdict.blocking,
            allowed=verdict.rule in self.policy.allowed,
            path=fault.path,
            line=fault.line,
            row=fault.row,
            column=fault.column,
            json_path=fault.json_path,
            count=fault.count,
            message=visible(message),
            hint=visible(" ".join(filter(None, hints))),
            fixable=fixable,
            examples=list(fault.examples[: limits.EXAMPLES_PER_FINDING]),
            chart=fault.chart,
            plots=list(fault.plots[: limits.PLOTS_PER_FINDING]),
        )


def _by_whether_misread(fault: RowFault, rows: Ints) -> list[tuple[bool, Ints]]:
    if fault.may_be_misread is None:
        return [(bool(fault.hidden_by), rows)]
    if isinstance(fault.may_be_misread, bool):
        return [(fault.may_be_misread, rows)]
    may_be_misread = np.isin(rows, fault.may_be_misread)
    return [(False, rows[~may_be_misread]), (True, rows[may_be_misread])]
