"""Reading the planned batches, running the row rules on each, and comparing it with the base."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np

from hubvet.common.workers import in_processes, in_threads
from hubvet.compare.batch import BatchChanges, DatasetPair, compare_batch
from hubvet.compare.columns import compare_columns
from hubvet.engine.order import by_dataset, by_partition
from hubvet.engine.plan import Job
from hubvet.engine.sides import Sides
from hubvet.findings import DatasetSummary
from hubvet.judge.inheritance import BaseBatch
from hubvet.judge.judge import Judge
from hubvet.judge.results import Results
from hubvet.options import Progress
from hubvet.read.dataset import Dataset
from hubvet.rows.rows import Rows, read_rows
from hubvet.rule_api.running import reported_cells


@dataclass
class CheckedBatches:
    results: Results = field(default_factory=Results)
    files: Counter[Dataset] = field(default_factory=Counter)
    rows: Counter[Dataset] = field(default_factory=Counter)
    changes: dict[DatasetPair, list[BatchChanges]] = field(default_factory=dict)

    def summary(self, dataset: Dataset) -> DatasetSummary:
        return DatasetSummary(
            path=dataset.path,
            kind=dataset.kind.value,
            layout=dataset.source.layout.value,
            files=len(dataset.source.files),
            files_checked=self.files[dataset],
            rows_checked=self.rows[dataset],
            key=list(dataset.shape.key) if self.rows[dataset] else [],
            assumed=dataset.source.assumed,
        )


def check_batches(
    sides: Sides, judge: Judge, jobs: Sequence[Job], progress: Progress | None
) -> CheckedBatches:
    checked = CheckedBatches()
    # What a comparison yields is too large to send from one process to another.
    is_compared = any(job.is_changed for job in jobs)
    run = in_processes if sides.change.options.may_fork and not is_compared else in_threads
    phases = by_dataset(jobs) if is_compared else by_partition(jobs)
    work = partial(_check_batch, sides, judge)
    outcomes = chain.from_iterable(zip(phase, run(work, phase), strict=True) for phase in phases)
    for done, (job, (results, size, changes)) in enumerate(outcomes, 1):
        checked.results.extend(results)
        if Rows in job.subject_types:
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
    similar = [BaseBatch(sides.base, old, (), job.batch) for old in job.similar if sides.base]
    results = (
        judge.batch(rows, job.subject_types, [*bases.values(), *similar]) if rows else Results()
    )
    reported = partial(reported_cells, judge.policy.rules.values())
    changes = {}
    for pair, base in bases.items() if job.is_changed else ():
        columns = compare_columns(rows, base.rows or next(iter(base.earlier_batches()), None))
        changes[pair] = compare_batch(pair, rows, base.rows, reported, columns)
    return results, rows.size if rows else 0, changes
