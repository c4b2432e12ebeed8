"""Which batches a run reads: the changed files, and what they can collide with or contradict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hubvet.changes.pairing import Lineage
from hubvet.datasets.dataset import Batch, Dataset
from hubvet.datasets.discovery import DataFile
from hubvet.hub.types import Kind
from hubvet.rows.survey import Survey
from hubvet.rules.declaration import Scope
from hubvet.trees.revisions import Revisions


@dataclass(frozen=True)
class Job:
    dataset: Dataset | None  # None if it is deleted
    batch: Batch
    before: Sequence[tuple[Dataset, Batch]]
    scopes: Sequence[Scope]
    changed: bool


def _scopes(dataset: Dataset) -> tuple[Scope, ...]:
    return (Scope.FILES, Scope.ROWS, *([Scope.JOINS] if dataset.kind is Kind.ORACLE else []))


def plan_whole_hub(head: Survey) -> list[Job]:
    return [
        Job(dataset, batch, (), _scopes(dataset), changed=False)
        for dataset in head.datasets
        for batch in dataset.own_batches.values()
    ]


def plan_change(
    head: Survey, base: Survey, lineage: Lineage, revisions: Revisions, config_changed: bool
) -> list[Job]:
    changed = {
        file.path: (dataset, file)
        for survey in (base, head)
        for dataset in survey.datasets
        for file in dataset.source.files
        if revisions.changed(file.path)
    }
    series_files = [entry for entry in changed.values() if entry[0].kind is Kind.SERIES]
    jobs: list[Job] = []
    for dataset, olds in lineage.predecessors.items():
        files = (file for own in (dataset, *olds) for file in own.source.files)
        is_touched = any(file.path in changed for file in files)
        may_mismatch = dataset.kind is Kind.ORACLE and bool(series_files)
        if dataset.source.files and (config_changed or is_touched or may_mismatch):
            everything = (
                config_changed or not olds or (is_touched and olds[0].shape != dataset.shape)
            )
            affected = _Affected(dataset, series_files if may_mismatch else [])
            jobs += _jobs_for(dataset, olds, set(changed), everything, affected)
    for old in lineage.deleted:
        jobs += [Job(None, (), [(old, batch)], (), True) for batch in old.own_batches.values()]
    return jobs


class _Affected:
    """The part of an oracle that some changed files of a series can contradict."""

    def __init__(self, oracle: Dataset, changed: Sequence[tuple[Dataset, DataFile]]) -> None:
        self._oracle = oracle
        self._slices: dict[tuple[str, ...], set[tuple[str | None, ...]]] = {}
        for series, file in changed:
            shared = tuple(
                name
                for name in oracle.batch_columns
                if name in file.partition.values and name in series.shape.unit
            )
            self._slices.setdefault(shared, set()).add(
                tuple(series.path_value(file, n) for n in shared)
            )

    def includes_any(self, batch: Batch) -> bool:
        return bool(self._slices) and any(
            tuple(self._oracle.path_value(file, name) for name in columns) in values
            for columns, values in self._slices.items()
            for file in batch
        )


def _jobs_for(
    dataset: Dataset,
    olds: Sequence[Dataset],
    changed: set[str],
    everything: bool,
    affected: _Affected,
) -> Iterator[Job]:
    columns = tuple(
        name for name in dataset.batch_columns if all(name in old.batch_columns for old in olds)
    )
    batches, *earlier = (
        own.own_batches if own.batch_columns == columns else own.batches(columns)
        for own in (dataset, *olds)
    )
    touched = {
        tuple(own.path_value(file, name) for name in columns)
        for own in (dataset, *olds)
        for file in own.source.files
        if file.path in changed
    }
    for key in batches | {key: () for side in earlier for key in side if key not in batches}:
        batch, in_full = batches.get(key, ()), everything or key in touched
        if in_full or affected.includes_any(batch):
            before = [(old, side.get(key, ())) for old, side in zip(olds, earlier, strict=True)]
            scopes = _scopes(dataset) if in_full else (Scope.JOINS,)
            yield Job(dataset, batch, before, scopes, key in touched)
