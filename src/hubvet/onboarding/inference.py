"""A target-data.json that describes the data as it is."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import matches, texts
from hubvet.config.types import AS_OF, OUTPUT_TYPE, ColumnType, Kind
from hubvet.config.versions import PUBLISHED_SCHEMAS
from hubvet.read.cells import STORED_AS, as_text, stored_type
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.source import Layout
from hubvet.rows.rows import read_rows

# Whole numbers are taken for doubles, which also hold the decimals of a later week.
_CSV_TYPES = {
    ColumnType.DATE: r"\d{4}-\d\d-\d\d",
    ColumnType.DOUBLE: r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?",
    ColumnType.LOGICAL: r"TRUE|FALSE|True|False|true|false",
}


def infer_target_config(revision: HubRevision, version: str) -> dict[str, Any] | None:
    """None if there is no readable dataset in the standard layout."""
    datasets = [d for d in revision.datasets if d.source.layout is Layout.STANDARD and d.columns]
    if not datasets:
        return None
    task_ids = datasets[0].hub.model.task_ids
    dates = [dataset.shape.date for dataset in datasets]
    date_col = next((name for name in dates if name in task_ids), dates[0])

    def unit(dataset: Dataset) -> list[str]:
        names = (date_col if name == dataset.shape.date else name for name in dataset.shape.unit)
        # hubdata wants only task IDs here, and adds a date column that is none by itself.
        return [name for name in dict.fromkeys(names) if name in task_ids] or [date_col]

    config: dict[str, Any] = {
        "schema_version": f"{PUBLISHED_SCHEMAS}/{version}/target-data-schema.json",
        "observable_unit": unit(datasets[0]),
        "date_col": date_col,
        "versioned": AS_OF in datasets[0].shape.types,
    }
    for dataset in datasets:
        own: dict[str, Any] = {}
        if set(unit(dataset)) != set(config["observable_unit"]):
            own["observable_unit"] = unit(dataset)
        if (AS_OF in dataset.shape.types) != config["versioned"]:
            own["versioned"] = not config["versioned"]
        if dataset.kind is Kind.ORACLE:
            own["has_output_type_ids"] = OUTPUT_TYPE in dataset.shape.key
        elif further := _further_columns(revision, dataset):
            own["non_task_id_schema"] = further
        if own:
            config[dataset.kind.value] = own
    return config


def _further_columns(revision: HubRevision, series: Dataset) -> dict[str, str]:
    further: dict[str, str] = {}
    for part in read_rows(
        revision, series, next(reversed(series.own_batches.values()))
    ).frame.parts[:1]:
        taken = {
            own for name, own in part.binding.own_names.items() if name in series.shape.required
        }
        taken |= {name for name, _ in part.binding.unexpected.values()}
        table = part.raw.table
        columns = {
            name: pa.chunked_array([texts([value])])
            for name, value in part.file.partition.values.items()
        }
        for name, column in (
            columns | dict(zip(table.column_names, table.columns, strict=True))
        ).items():
            if name not in taken:
                as_written = part.raw.separator is not None or name not in table.column_names
                further[name] = (
                    _written_type(column, part.style.na) if as_written else _stored_type(column)
                ).value
    return further


def _stored_type(column: pa.ChunkedArray) -> ColumnType:
    return next(
        (due for due, test in STORED_AS.items() if test(stored_type(column))), ColumnType.TEXT
    )


def _written_type(column: pa.ChunkedArray, na: tuple[str, ...]) -> ColumnType:
    cells = pc.unique(as_text(column.combine_chunks()))
    cells = cells.filter(pc.invert(pc.is_in(cells, texts(na))))
    fitting = (
        due for due, pattern in _CSV_TYPES.items() if len(cells) and matches(cells, pattern).all()
    )
    return next(fitting, ColumnType.TEXT)
