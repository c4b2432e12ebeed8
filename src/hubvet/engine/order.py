"""The order of a run's jobs, as phases. One phase ends before the next begins."""

from collections.abc import Sequence
from itertools import groupby

from hubvet.config.types import Kind
from hubvet.engine.plan import Job
from hubvet.read.dataset import BatchKey


def by_dataset(jobs: Sequence[Job]) -> list[list[Job]]:
    """An oracle's jobs then use what the series' jobs have worked out."""
    return [list(of_dataset) for _, of_dataset in groupby(jobs, key=lambda job: job.dataset)]


def by_partition(jobs: Sequence[Job]) -> list[list[Job]]:
    """Each partition of an oracle right after the series' last, while that is still in memory."""
    partitionings = [set(job.dataset.batch_columns) for job in jobs]
    shared = sorted(set.intersection(*partitionings)) if jobs else []
    if not shared:
        return by_dataset(jobs)

    def partition(job: Job) -> BatchKey:
        return tuple(
            job.dataset.path_value(file, name) for file in job.batch[:1] for name in shared
        )

    series = [job for job in jobs if job.dataset.kind is Kind.SERIES]
    last = {partition(job): place for place, job in enumerate(series)}
    turns = [[job] for job in series]
    unmatched: list[Job] = []
    for job in jobs:
        if job.dataset.kind is Kind.ORACLE:
            place = last.get(partition(job))
            (unmatched if place is None else turns[place]).append(job)
    return [[job for turn in (*turns, unmatched) for job in turn]]
