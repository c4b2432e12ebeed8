"""Which batches a run reads: the changed files, and what they can collide with or contradict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from hubvet.compare.batch import DatasetPair
from hubvet.compare.lineage import trace
from hubvet.config.types import Kind
from hubvet.engine.sides import Sides
from hubvet.read.dataset import Batch, Dataset
from hubvet.read.source import DataFile, Layout
from hubvet.rows.rows import Files, Rows
from hubvet.rule_api import OracleBesideSeries

_SIMILAR_DATASETS = 5


@dataclass(frozen=True)
class Job:
    dataset: Dataset
    batch: Batch  # empty if all its files are deleted
    subject_types: Sequence[type[Files]]
    before: Mapping[DatasetPair, Batch] = field(default_factory=dict)
    is_changed: bool = False
    similar: Sequence[Dataset] = ()  # for a new dataset, the base's that are declared like it


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    added: list[Dataset] = field(default_factory=list)
    deleted: list[Dataset] = field(default_factory=list)


def _subject_types(dataset: Dataset) -> tuple[type[Files], ...]:
    return (Files, Rows, *([OracleBesideSeries] if dataset.kind is Kind.ORACLE else []))


def _whole(dataset: Dataset) -> list[Job]:
    return [Job(dataset, batch, _subject_types(dataset)) for batch in dataset.own_batches.values()]


def _is_alike(old: Dataset, new: Dataset) -> bool:
    """As last season's file is like this season's."""
    is_own_design = new.source.layout in (Layout.DECLARED, Layout.RECOGNISED)
    is_read_alike = (old.kind, old.source.rename) == (new.kind, new.source.rename)
    return is_own_design and is_read_alike and old.source.layout is new.source.layout


def make_plan(sides: Sides) -> Plan:
    head, base = sides.head, sides.base
    if base is None or head.config.hub is None:
        return Plan([job for dataset in head.datasets for job in _whole(dataset)])
    changed = {
        file.path: (dataset, file)
        for dataset in (*base.datasets, *head.datasets)
        for file in dataset.source.files
        if sides.revisions.changed(file.path)
    }
    series_files = [entry for entry in changed.values() if entry[0].kind is Kind.SERIES]
    lineage = trace(head, base, sides.revisions)
    plan = Plan(deleted=lineage.deleted)
    for dataset, olds in lineage.predecessors.items():
        olds = [old for old in olds if old.source.files]
        is_touched = any(f.path in changed for side in (dataset, *olds) for f in side.source.files)
        may_mismatch = dataset.kind is Kind.ORACLE and bool(series_files)
        if not dataset.source.files or not (sides.config_changed or is_touched or may_mismatch):
            continue
        if not olds:
            similar = [old for old in base.datasets if _is_alike(old, dataset)][-_SIMILAR_DATASETS:]
            plan.jobs += [replace(job, similar=similar) for job in _whole(dataset)]
            plan.added += [dataset] if is_touched else []
            continue
        everything = sides.config_changed or (is_touched and olds[0].shape != dataset.shape)
        affected = _Affected(dataset, series_files if may_mismatch else [])
        plan.jobs += _jobs_for(dataset, olds, set(changed), everything, affected)
    return plan


class _Affected:
    """The part of an oracle that some changed files of a series can contradict."""

    def __init__(self, oracle: Dataset, changed: Sequence[tuple[Dataset, DataFile]]) -> None:
        self._oracle = oracle
        self._slices: dict[tuple[str, ...], set[tuple[str | None, ...]]] = {}
        for series, file in changed:
            shared = tuple(
                name
                for name in oracle.batch_columns
                if name in file.shared_cells and name in series.shape.unit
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
        side.own_batches if side.batch_columns == columns else side.batches(columns)
        for side in (dataset, *olds)
    )
    touched = {
        tuple(side.path_value(file, name) for name in columns)
        for side in (dataset, *olds)
        for file in side.source.files
        if file.path in changed
    }
    pairs = [DatasetPair(dataset, old) for old in olds]
    for key in dict.fromkeys(chain(batches, *earlier)):
        batch = batches.get(key, ())
        in_full = everything or key in touched
        if in_full or affected.includes_any(batch):
            before = {pair: side.get(key, ()) for pair, side in zip(pairs, earlier, strict=True)}
            subject_types = _subject_types(dataset) if in_full else (OracleBesideSeries,)
            yield Job(dataset, batch, subject_types, before, key in touched)
