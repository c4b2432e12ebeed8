"""Running the rules on one subject, and deciding of each fault how grave it is and if it is new."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from hubvet.columnar.arrays import Ints
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.wording import quoted_listing, visible
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.config.settings import Accepted
from hubvet.config.types import Kind
from hubvet.findings import Finding, Severity
from hubvet.judge.acceptance import split_fault, split_rows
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
from hubvet.judge.results import Results, TargetCell, Verdict
from hubvet.read.dataset import Dataset
from hubvet.read.submissions import SubmissionConfig, SubmittedFile
from hubvet.rows.forecast import Forecast
from hubvet.rows.rows import Files, Rows
from hubvet.rule_api.declaration import OracleBesideSeries, Rule, S
from hubvet.rule_api.faults import Fault, Gravity, RowFault
from hubvet.rule_api.running import Outcomes, run_check
from hubvet.trees.revisions import Revisions


@dataclass(frozen=True)
class _Context:
    """The rule at work, and what it looks at."""

    rule: Rule
    subject_type: type
    dataset: Dataset | None
    kind: Kind | None

    def targets_in(self, cells: Mapping[str, Labels], rows: Ints | None = None) -> set[TargetCell]:
        columns = self.dataset.hub.model.target_columns if self.dataset else ()
        found: set[TargetCell] = set()
        for name in set(columns) & set(cells):
            labels = cells[name] if rows is None else cells[name].take(rows)
            found.update((name, value) for value in labels.distinct())
        return found or {None}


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

    def whole(self, subject: S, old: S | None = None, dataset: Dataset | None = None) -> Results:
        """For any subject but a batch. `old` is its counterpart at the base, if it has one."""
        results = Results()
        for context, outcomes in self._run(type(subject), subject, dataset, results):
            before = run_check(context.rule, type(old), old) if old else Outcomes([], [], [])
            verdicts = are_new(outcomes.faults, before.faults, self._revisions)
            self._add_faults(results, context, outcomes.faults, verdicts)
            if isinstance(subject, Forecast):
                earlier = faulty_rows(old, before) if isinstance(old, Forecast) else []
                for faulty in faulty_rows(subject, outcomes):
                    self._add_rows(results, context, faulty, not_among(faulty, earlier))
        return results

    def batch(
        self, rows: Rows, subject_types: Sequence[type[Files]], bases: Sequence[BaseBatch]
    ) -> Results:
        results = Results()
        for subject_type in subject_types:
            for context, outcomes in self._run(subject_type, rows, rows.dataset, results):
                find = cache(partial(run_check, context.rule, subject_type))
                verdicts = self._are_new_in_batch(outcomes.faults, bases, find)
                self._add_faults(results, context, outcomes.faults, verdicts)
                for faulty in faulty_rows(rows, outcomes):
                    new = faulty
                    for base in bases:
                        new = new_rows(new, base, find)
                    self._add_rows(results, context, faulty, new)
        return results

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
        return [entry for entry in self.policy.settings.accept if entry.rule == context.rule.id]

    def _add_faults(
        self, results: Results, context: _Context, faults: list[Fault], verdicts: list[bool]
    ) -> None:
        alike: dict[Hashable, tuple[Verdict, list[Accepted], list[Fault]]] = {}
        for whole, new in zip(faults, verdicts, strict=True):
            own_context = replace(context, dataset=context.dataset or self._guessed.get(whole.path))
            for fault, entries in split_fault(self._entries(context), whole):
                verdict = self._verdict(own_context, fault, new, bool(entries))
                key = (verdict, fault.path, fault.column, fault.topic)
                alike.setdefault(key, (verdict, entries, []))[2].append(fault)
                results.accepted += entries
        for verdict, entries, same in alike.values():
            targets = {cell for fault in same for cell in context.targets_in(fault.cells)}
            if (dataset := context.dataset) and context.subject_type is DatasetDiff:
                same = across_targets(same, dataset.hub.model.target_columns, dataset.shape.date)
            results.add(verdict, [self._finding(context, verdict, entries, merged(same))], targets)

    def _add_rows(
        self, results: Results, context: _Context, faulty: FaultyRows, new: FaultyRows
    ) -> None:
        inherited = faulty.where(~np.isin(faulty.rows, new.rows, assume_unique=True))
        for is_new, some in ((True, new), (False, inherited)):
            for accepted, entries in split_rows(self._entries(context), some):
                for rows, hidden_by in _by_cause(some.fault, accepted):
                    gravity = Gravity(
                        severity=some.fault.severity,
                        at_most=some.fault.at_most,
                        hidden_by=hidden_by,
                    )
                    verdict = self._verdict(context, gravity, is_new, bool(entries))
                    describe = partial(self._finding, context, verdict, entries)
                    # What explains a row may be a row that names another target.
                    targets = context.targets_in(
                        {} if hidden_by else some.subject.frame.labels, rows
                    )
                    for total, faults in per_file(some.fault, some.subject.frame, rows):
                        results.add(verdict, map(describe, faults), targets, total)
                        results.accepted += entries

    def _verdict(
        self, context: _Context, gravity: Gravity, new: bool, is_accepted: bool
    ) -> Verdict:
        rule, dataset = context.rule.id, context.dataset
        severity = self.policy.severity(rule, context.kind)
        if gravity.severity and gravity.severity.rank < severity.rank:
            severity = gravity.severity
        if gravity.at_most and gravity.at_most.rank > severity.rank:
            severity = gravity.at_most
        is_guess = dataset is not None and dataset.is_guess
        if is_guess and severity is Severity.ERROR:
            severity = Severity.WARNING
        is_excused = is_accepted or rule in self.policy.allowed
        if is_excused:
            severity = Severity.NOTICE
        blocking = self.policy.blocks(severity, new) and not is_guess
        path = dataset.path if dataset and context.subject_type is not OracleBesideSeries else None
        return Verdict(rule, path, new, severity, blocking, gravity.hidden_by, is_excused)

    def _finding(
        self, context: _Context, verdict: Verdict, entries: list[Accepted], fault: Fault
    ) -> Finding:
        message = fault.message.removesuffix(".") + "."
        hints = [fault.hint]
        if entries:
            reasons = quoted_listing(dict.fromkeys(entry.reason for entry in entries))
            message, hints = f"{message} Accepted in hubvet.toml: {reasons}.", []
        elif context.subject_type in (DatasetDiff, Comparison) and verdict.blocking:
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


def _by_cause(fault: RowFault, rows: Ints) -> list[tuple[Ints, tuple[str, ...]]]:
    """The rows, each with the rules that could explain it."""
    if fault.explicable is None:
        return [(rows, fault.hidden_by)]
    is_explicable = np.isin(rows, fault.explicable)
    return [(rows[~is_explicable], ()), (rows[is_explicable], fault.hidden_by)]
