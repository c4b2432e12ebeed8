"""Datasets, files and columns that a change deletes or alters."""

from collections.abc import Iterator
from functools import partial

from hubvet.columnar.arrays import Ints
from hubvet.columnar.labels import Labels
from hubvet.common.wording import listing, quoted_listing
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.summary import summarize_whole
from hubvet.config.tasks.file import TASKS_PATH
from hubvet.config.types import ALL_KINDS
from hubvet.errors import NotFetchedFromLfs, Unavailable, Unreadable
from hubvet.read.dataset import Dataset
from hubvet.rule_api import Fault, Outcome, rule, splittable


@rule(
    "dataset-deleted",
    "error",
    "A dataset is gone.",
    "A change of format or partitioning is no deletion, and neither is migrating an older layout.",
    example="git rm target-data/oracle-output.csv",
    fix="Restore it, or allow dataset-deleted if the hub no longer has it.",
)
def dataset_deleted(comparison: Comparison) -> Iterator[Outcome]:
    for dataset in comparison.deleted:
        size = summarize_whole(comparison.base, dataset, added=False).rows_removed
        # Deleting a file that holds no data loses nothing, and no-rows advises it.
        if size or _has_unreadable_file(dataset):
            yield Fault(
                message=f"The {dataset.kind} dataset is gone",
                hint="Restore it.",
                path=dataset.path,
                count=size or 1,
            )


def _has_unreadable_file(dataset: Dataset) -> bool:
    return any(isinstance(dataset.raw(file), Unreadable) for file in dataset.source.files)


@rule(
    "value-retired",
    "warning",
    "The change takes a value out of tasks.json.",
    "Its old rows may stay or go, with no other finding, but a published snapshot keeps its own. "
    "If a near miss of the value comes in, that is a typo, and unknown-value reports it.",
    example='"location": {"optional": ["US", "01"]}, where the base also has "02"',
    fix="Restore the value, unless the hub has stopped forecasting it.",
)
def value_retired(comparison: Comparison) -> Iterator[Outcome]:
    targets: dict[tuple[str, frozenset[str]], list[str]] = {}
    for entry in comparison.retired:
        of_values = targets.setdefault((entry.column, entry.values), [])
        of_values += [text for name, text in entry.target_keys.items() if name != entry.column]
    for (column, values), names in targets.items():
        scope = f" for {quoted_listing(dict.fromkeys(names))}" if names else ""
        yield splittable(partial(_retired, column, sorted(values), scope), len(values))


def _retired(column: str, retired: list[str], scope: str, picks: Ints) -> Fault:
    values = [retired[pick] for pick in picks]
    return Fault(
        message=f"tasks.json no longer lists {column} {quoted_listing(values, 10)}{scope}",
        hint="Restore it, unless the hub has stopped forecasting it. Its old rows may stay.",
        path=TASKS_PATH,
        column=column,
        count=len(values),
        cells={column: Labels.listed(values)},
    )


@rule(
    "columns-changed",
    "warning",
    "Columns, or their types, differ from the base's.",
    "The new columns are valid, but teams' code may rely on the old ones.",
    example="The base has a location_name column, and the change drops it.",
    fix="Restore the column, or tell the hub's teams.",
)
def columns_changed(diff: DatasetDiff) -> Iterator[Outcome]:
    if diff.pair.old.source.layout is not diff.dataset.source.layout:
        return
    for batch in diff.batches:
        for path, (line, phrases) in batch.column_changes.items():
            yield Fault(
                message=f"Compared with the base, the file {listing(phrases)}",
                hint="Teams' code may rely on the old columns: restore them, or announce it.",
                path=path,
                line=line,
                may_be_misread=True,
            )


@rule(
    "file-modified",
    "off",
    "An existing data file is changed, moved or deleted.",
    "For hubs that only ever add files. Give it a severity in hubvet.toml to turn it on. "
    "A submission may be changed, moved or deleted only in its window, and metadata only edited.",
    example="git mv as_of=2025-10-22/part-0.parquet as_of=2025-10-22/data.parquet",
    fix="Restore the file, and put new data in a new one.",
    kinds=ALL_KINDS,
    submission_severity="error",
)
def file_modified(comparison: Comparison) -> Iterator[Outcome]:
    for dataset in comparison.base.datasets:
        if dataset.is_guess:
            continue  # a guess never blocks
        for path in filter(comparison.revisions.changed, (f.path for f in dataset.source.files)):
            what = "changed" if comparison.head.tree.exists(path) else "moved or deleted"
            yield Fault(
                message=f"The file is {what}, in a hub that only adds files",
                hint="Restore it, and put new data in a new file.",
                path=path,
            )


@rule(
    "not-compared",
    "error",
    "The base's version of a changed file can't be had, and a pass would mean nothing.",
    "It is in Git LFS and could not be fetched, or the change deletes a file whose rows are "
    "unknown. "
    "For any other gap in the base, faults count as new and the report says what went unchecked.",
    example="*.parquet filter=lfs, in a clone that has only the newest commit's objects.",
    fix="Run `git lfs fetch origin BASE`. The action fetches them itself, with `contents: read`.",
)
def not_compared(diff: DatasetDiff) -> Iterator[Outcome]:
    for path, error in diff.unreadable_in_base.items():
        deleted = isinstance(error, Unavailable) and not diff.head.tree.exists(path)
        if deleted or isinstance(error, NotFetchedFromLfs):
            yield Fault(
                message="The base's version can't be read, so changes to it are unchecked. "
                + error.message,
                hint=error.hint,
                path=path,
            )
