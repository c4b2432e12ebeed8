"""A target-data.json that describes the data as it is."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import matches, texts
from hubvet.config.load import Hub
from hubvet.config.reading.versions import PUBLISHED_SCHEMAS
from hubvet.config.types import AS_OF, ColumnType, Kind
from hubvet.read.cells import ARROW_TYPES, STORED_AS, as_text, stored_type
from hubvet.read.frame import Part
from hubvet.read.revision import HubRevision
from hubvet.read.shape import Shape
from hubvet.rows.rows import read_rows

_NOTES = "additional_metadata"
# Whole numbers are taken for doubles, which also hold the decimals of a later week.
_CSV_TYPES = {
    ColumnType.DATE: r"\d{4}-\d\d-\d\d",
    ColumnType.DOUBLE: r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?",
    ColumnType.LOGICAL: r"TRUE|FALSE|True|False|true|false",
}


class Description(NamedTuple):
    """What target-data.json says of one dataset."""

    kind: Kind
    unit: list[str]
    versioned: bool
    has_output_types: bool
    further: dict[str, ColumnType]


def infer_target_config(revision: HubRevision, version: str) -> bytes | None:
    """None if there is no readable dataset in the standard layout."""
    datasets = [d for d in revision.datasets if d.is_standard and d.columns]
    if not datasets:
        return None
    model = datasets[0].hub.model
    dates = [dataset.shape.date for dataset in datasets]
    date_col = next((name for name in dates if name in model.task_ids), dates[0])
    descriptions = []
    for dataset in datasets:
        shape = dataset.shape
        last = next(reversed(dataset.own_batches.values()))
        parts = read_rows(revision, dataset, last).frame.parts if shape.kind is Kind.SERIES else []
        unit = [date_col if name == shape.date else name for name in shape.unit]
        further = further_columns(parts[0], shape) if parts else {}
        versioned = AS_OF in shape.types
        descriptions.append(
            Description(shape.kind, unit, versioned, shape.lists_output_types, further)
        )
    return target_config(descriptions, date_col, datasets[0].hub, version)


def target_config(
    datasets: Sequence[Description],
    date_col: str,
    hub: Hub,
    version: str,
    old: Mapping[str, Any] = {},
) -> bytes:
    """`old` is the hub's own target-data.json, whose notes are kept."""
    # A hub that leaves out a date that is no task ID does so for hubdata's sake.
    declared = hub.target_config
    is_left_out = declared and not declared.lists_date and date_col not in hub.model.task_ids

    def unit(dataset: Description) -> list[str]:
        names = [n for n in dict.fromkeys(dataset.unit) if n != date_col or not is_left_out]
        return names or [date_col]

    def notes(level: Mapping[str, Any] | None) -> dict[str, object]:
        return {name: value for name, value in (level or {}).items() if name == _NOTES}

    first = datasets[0]
    config: dict[str, object] = {
        "schema_version": f"{PUBLISHED_SCHEMAS}/{version}/target-data-schema.json",
        "observable_unit": unit(first),
        "date_col": date_col,
        "versioned": first.versioned,
    }
    for dataset in datasets:
        settings: dict[str, object] = {}
        if set(unit(dataset)) != set(unit(first)):
            settings["observable_unit"] = unit(dataset)
        if dataset.versioned != first.versioned:
            settings["versioned"] = dataset.versioned
        if dataset.kind is Kind.ORACLE:
            settings["has_output_type_ids"] = dataset.has_output_types
        elif dataset.further:
            settings["non_task_id_schema"] = dataset.further
        if settings := settings | notes(old.get(dataset.kind)):
            config[dataset.kind.value] = settings
    return (json.dumps(config | notes(old), indent=2) + "\n").encode()


def further_columns(part: Part, shape: Shape, as_written: bool = False) -> dict[str, ColumnType]:
    """Those of a file that only ride along. With `as_written`, no type may respell a cell."""
    binding, table = part.binding, part.raw.table
    taken = {in_file for name, in_file in binding.own_names.items() if name in shape.required}
    taken |= {name for name, _ in binding.unexpected.values()} | part.columns.ignored
    na = part.style.na
    further = {
        name: _written_type(pa.chunked_array([texts([value])]), na, as_written)
        for name, value in part.file.partition.values.items()
        if name not in taken
    }
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name not in taken and part.raw.is_csv:
            further[name] = _written_type(column, na, as_written)
        elif name not in taken:
            further[name] = _stored_type(column, as_written)
    return further


def _stored_type(column: pa.ChunkedArray, as_written: bool) -> ColumnType:
    if pa.types.is_integer(column.type):
        largest = max(abs(end or 0) for end in pc.min_max(column).as_py().values())
        # As a double it would lose digits, or be written with an exponent.
        if largest > (2**31 if as_written else 2**53):
            return ColumnType.TEXT
    return next(
        (due for due, test in STORED_AS.items() if test(stored_type(column))), ColumnType.TEXT
    )


def _written_type(column: pa.ChunkedArray, na: tuple[str, ...], as_written: bool) -> ColumnType:
    cells = pc.unique(as_text(column))
    cells = cells.filter(pc.invert(pc.is_in(cells, texts(na))))
    for due, pattern in _CSV_TYPES.items():
        if len(cells) and matches(cells, pattern).all():
            return due if _keeps(cells, due, as_written) else ColumnType.TEXT
    return ColumnType.TEXT


def _keeps(cells: pa.Array, due: ColumnType, as_written: bool) -> bool:
    """Whether the type keeps the distinct cells apart, or even as they are spelt."""
    try:
        spelt = as_text(cells.cast(ARROW_TYPES[due]))
    except pa.ArrowInvalid:
        return False
    spelt = pc.utf8_upper(spelt) if due is ColumnType.LOGICAL else spelt
    return bool(spelt.equals(cells)) if as_written else len(pc.unique(spelt)) == len(cells)
