"""One run: read both revisions, compare them, run the rules, and report what is new."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, groupby

import numpy as np

from hubvet.common.workers import in_order, in_processes
from hubvet.compare.batch import BatchChanges, DatasetPair, compare_batch
from hubvet.compare.columns import compare_columns
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.summary import summarize, summarize_whole
from hubvet.config.types import Kind
from hubvet.engine.forecasts import check_forecasts
from hubvet.engine.plan import Job, make_plan
from hubvet.engine.sides import Sides, read_sides
from hubvet.engine.unchecked import unchecked_parts
from hubvet.findings import DatasetSummary, Gap, Report
from hubvet.judge.acceptance import unused_entries
from hubvet.judge.inheritance import BaseBatch
from hubvet.judge.judge import Judge
from hubvet.judge.policy import Policy
from hubvet.judge.results import Results
from hubvet.options import Options
from hubvet.read.dataset import Dataset
from hubvet.rows.rows import read_rows
from hubvet.rules.catalog import load_rules
from hubvet.rules.declaration import Scope
from hubvet.rules.faults import GARBLING
from hubvet.rules.running import named_cells
from hubvet.trees.revisions import Revisions

Progress = Callable[[int, int], None]


@dataclass
class _Checked:
    """What came of the batches."""

    results: Results = field(default_factory=Results)
    files: Counter[Dataset] = field(default_factory=Counter)
    rows: Counter[Dataset] = field(default_factory=Counter)
    changes: dict[DatasetPair, list[BatchChanges]] = field(default_factory=dict)


# Absurd values overflow to infinity, which compares as it should.
@np.errstate(all="ignore")
def run_checks(revisions: Revisions, options: Options, progress: Progress | None) -> Report:
    rules = load_rules(options.plugins)
    sides = read_sides(revisions, options, rules)
    head, base = sides.head, sides.base
    allow = [*options.allow, *(name for name in options.allowed_by_label if name in rules)]
    policy = Policy(rules, head.config.settings, base.config.settings if base else None, allow)
    judge = Judge(policy, revisions, [*head.datasets, *(base.datasets if base else ())])

    plan = make_plan(sides)
    checked = _check_batches(sides, judge, plan.jobs, progress)
    results = checked.results
    results.extend(judge.whole(head, Scope.HUB, base))
    if options.model_output and any(dataset.kind is Kind.ORACLE for dataset in checked.files):
        results.extend(check_forecasts(sides, judge))

    diffs = []
    if base and head.config.hub:
        for pair, batches in checked.changes.items():
            diff = DatasetDiff.of(head, base, pair, batches, sides.retired)
            # Rows that only seem gone are hidden behind the new error that garbled them.
            if results.has_new_error(pair.new.path, GARBLING):
                diff = diff.without_garbled()
            results.extend(judge.whole(diff, Scope.DIFF, dataset=pair.new))
            diffs.append(diff)
        comparison = Comparison(
            revisions, head, base, diffs, plan.deleted, sides.retired, results.accepted
        )
        results.extend(judge.whole(comparison, Scope.CHANGE))

    is_whole = all(checked.files[d] == len(d.source.files) for d in head.datasets)
    unused = unused_entries(policy, results.accepted, is_whole, compared=bool(diffs))
    results.extend(judge.whole(unused, Scope.UNUSED))
    results.not_checked += unchecked_parts(sides, diffs, options)
    findings, counts = results.listed(), results.counts()
    changes = list(map(summarize, diffs))
    changes += [summarize_whole(head, dataset, added=True) for dataset in plan.added]
    changes += [summarize_whole(base, dataset, added=False) for dataset in plan.deleted if base]
    return Report(
        ok=not counts.blocking,
        base=revisions.base.commit if revisions.base else None,
        base_missing=any(entry.kind is Gap.BASE for entry in results.not_checked),
        counts=counts,
        findings=findings,
        datasets=[_summary(dataset, checked) for dataset in head.datasets],
        changes=changes,
        not_checked=results.listed_gaps(),
        allowed=policy.allowed,
        rules={name: rules[name].summary for name in sorted({f.rule for f in findings})},
    )


def _check_batches(
    sides: Sides, judge: Judge, jobs: Sequence[Job], progress: Progress | None
) -> _Checked:
    checked = _Checked()
    # A dataset at a time: an oracle's job would repeat what a series' job is working out.
    phases = (list(own) for _, own in groupby(jobs, key=lambda job: job.dataset))
    work = partial(_check_batch, sides, judge)
    # What a comparison yields is too large to send from one process to another.
    run = in_order if any(job.is_changed for job in jobs) else in_processes
    outcomes = chain.from_iterable(run(work, phase) for phase in phases)
    for done, (job, (results, size, changes)) in enumerate(zip(jobs, outcomes, strict=True), 1):
        checked.results.extend(results)
        if Scope.ROWS in job.scopes:
            checked.files[job.dataset] += len(job.batch)
            checked.rows[job.dataset] += size
        for pair, change in changes.items():
            checked.changes.setdefault(pair, []).append(change)
        if progress:
            progress(done, len(jobs))
    return checked


@np.errstate(all="ignore")
def _check_batch(
    sides: Sides, judge: Judge, job: Job
) -> tuple[Results, int, dict[DatasetPair, BatchChanges]]:
    rows = read_rows(sides.head, job.dataset, job.batch) if job.batch else None
    bases = {
        pair: BaseBatch(sides.base, pair.old, files, job.batch)
        for pair, files in job.before.items()
        if sides.base
    }
    relatives = [BaseBatch(sides.base, old, (), job.batch) for old in job.relatives if sides.base]
    results = judge.batch(rows, job.scopes, [*bases.values(), *relatives]) if rows else Results()
    named = partial(named_cells, judge.policy.rules.values())
    changes = {}
    for pair, base in bases.items() if job.is_changed else ():
        columns = compare_columns(rows, base.rows or next(iter(base.forerunners()), None))
        changes[pair] = compare_batch(pair, rows, base.rows, named, columns)
    return results, rows.size if rows else 0, changes


def _summary(dataset: Dataset, checked: _Checked) -> DatasetSummary:
    return DatasetSummary(
        path=dataset.path,
        kind=dataset.kind.value,
        layout=dataset.source.layout.value,
        files=len(dataset.source.files),
        files_checked=checked.files[dataset],
        rows_checked=checked.rows[dataset],
        key=list(dataset.shape.key) if checked.rows[dataset] else [],
        assumed=dataset.source.assumed,
    )
