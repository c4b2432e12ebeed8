"""The column=value folders of a partitioned dataset."""

from collections.abc import Iterator

from hubvet.common.wording import quote, quoted_listing
from hubvet.config.types import ColumnType
from hubvet.read.dataset import Dataset
from hubvet.read.partitions import has_type, partition_spelling
from hubvet.read.repairable import meant_path
from hubvet.read.revision import HubRevision
from hubvet.read.source import DataFile, Layout
from hubvet.rows.rows import Rows
from hubvet.rule_api import Fault, Outcome, RowFault, rule


@rule(
    "partition-path",
    "error",
    "A column=value folder is malformed, mistyped, unlike the others, or contradicts its file.",
    "Values are percent-encoded, and __HIVE_DEFAULT_PARTITION__ is missing. A partition column may "
    "also be stored in the file, if both agree.",
    example="target-data/time-series/as_of=10-22-2025/part-0.parquet",
    fix="Rename the folder to as_of=2025-10-22.",
)
def partition_path(revision: HubRevision) -> Iterator[Outcome]:
    for dataset in revision.datasets:
        if not dataset.is_standard:
            yield from _faults_in_names(dataset)
            continue
        for file in dataset.source.files:
            for message, hint in _path_faults(dataset, file):
                fixable = meant_path(dataset, file) != file.path
                yield Fault(message=message, hint=hint, path=file.path, fixable=fixable)


def _faults_in_names(dataset: Dataset) -> Iterator[Fault]:
    """Where a declaration reads a cell from the path."""
    for file in dataset.source.files if dataset.source.layout is Layout.DECLARED else ():
        for name, text in file.partition.values.items():
            due = dataset.shape.types.get(name, ColumnType.TEXT)
            if not has_type(partition_spelling(text, due), due):
                yield Fault(
                    message=f"The path gives {name} as {quote(text)}, which is not {due.phrase}",
                    hint="Rename the file, or narrow its pattern in hubvet.toml.",
                    path=file.path,
                )


def _path_faults(dataset: Dataset, file: DataFile) -> Iterator[tuple[str, str]]:
    values, usual = file.partition.values, dataset.usual_partitioning
    for folder in file.partition.malformed:
        yield (
            f"The folder {quote(folder)} is a malformed partition",
            'Name it column=value, each column once, with any "=" or "/" percent-encoded.',
        )
    for name, value in values.items():
        due = dataset.shape.types.get(name, ColumnType.TEXT)
        if not has_type(value, due):
            form = " Write dates as YYYY-MM-DD." if due is ColumnType.DATE else ""
            yield (
                f"The folder gives {name} as {quote(value)}, which is not {due.phrase}",
                f"Rename the folder.{form}",
            )
    if not file.partition.malformed and tuple(sorted(values)) != usual:
        yield (
            f"This file is partitioned by {quoted_listing(values) or 'nothing'}, but most by "
            f"{quoted_listing(usual) or 'nothing'}",
            "Put every file under the same partition columns.",
        )


@partition_path.also
def _contradicted_paths(rows: Rows) -> Iterator[Outcome]:
    for name in dict.fromkeys(name for part in rows.frame.parts for name in part.contradicting):
        yield _contradiction(rows, name)


def _contradiction(rows: Rows, name: str) -> RowFault:
    return RowFault(
        rows=rows.frame.gather(lambda part: part.contradicting.get(name)),
        column=name,
        message=lambda row: (
            f"{name} is {quote(rows.frame.written(name, row))} in the file, but "
            f"{quote(rows.labels[name].text(row))} in its path"
        ),
        hint="Move the rows to the right folder, or correct the column. Tools believe the path.",
    )
