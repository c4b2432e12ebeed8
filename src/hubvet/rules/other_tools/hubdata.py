"""What hubdata, the hubverse's Python reader, would make of the data.

It opens a dataset with Arrow's defaults, and with the types of target-data.json if there is one.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hubvet.columnar.arrays import owned_buffer, texts
from hubvet.common import limits
from hubvet.common.wording import first_line, quote
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.types import AS_OF, ColumnType, Kind
from hubvet.errors import Unreadable
from hubvet.findings import Severity
from hubvet.formats.parquet_file import read_schema
from hubvet.read.cells import ARROW_TYPES, STORED_AS, Fit, as_text, is_text, stored_type
from hubvet.read.dataset import Dataset
from hubvet.read.frame import Part
from hubvet.read.revision import HubRevision
from hubvet.read.source import DataFile
from hubvet.rows.rows import Files
from hubvet.rule_api import Fault, Outcome, from_config, rule

_ARROW_BLOCK = limits.MIB
_DECLARE = (
    "Parquet files that hold every column need no guess. From schema v6 on, `hubvet init` can "
    "also declare the types, in hub-config/target-data.json."
)
_CAST_ERRORS = (pa.ArrowInvalid, pa.ArrowNotImplementedError)


def _is_found(dataset: Dataset) -> bool:
    """Whether hubverse tools find the dataset at all."""
    return dataset.is_standard and not dataset.source.misnamed


def _cast_error(column: pa.Array | pa.ChunkedArray, to: pa.DataType) -> str | None:
    try:
        column.cast(to)
    except _CAST_ERRORS as error:
        return first_line(error)
    return None


def _parse_error(column: pa.ChunkedArray, to: pa.DataType) -> str | None:
    """Of a CSV column, whose cells are text. A chunk at a time, which spares a copy of it all."""
    nulls = texts(csv.ConvertOptions().null_values)
    for chunk in column.chunks:
        distinct = chunk.unique() if pa.types.is_dictionary(chunk.type) else chunk
        cells = pc.ascii_trim(as_text(distinct), " \t")
        cells = cells.filter(pc.invert(pc.is_in(cells, nulls)))
        if pa.types.is_null(to):
            if len(cells):
                return f"it meets {quote(cells[0].as_py())}"
        elif error := _cast_error(cells, to):
            return error
    return None


@rule(
    "tools-misread",
    "error",
    "hubdata, the hubverse's Python reader, would fail or drop rows.",
    "The causes: a README in a dataset's folder; data under a name that starts with _ or a dot; "
    "line breaks inside cells of a CSV file over 1 MiB; and, with target-data.json, an integer "
    "past 32 bits, a column that can't be cast to its type, or a null setting. What the standard "
    "allows is a notice, though one of the tools fails on it: as_of= folders, and a date_col that "
    "is no task ID.",
    example="target-data/time-series/README.md",
    fix="Move it up to target-data/, or rename it _README.md.",
)
def tools_misread(revision: HubRevision) -> Iterator[Outcome]:
    yield from (replace(fault, at_most=Severity.NOTICE) for fault in _disagreements(revision))
    folders = tuple(f"{dataset.path}/" for dataset in revision.datasets)
    for path in revision.inventory.readmes:
        if path.startswith(folders):
            yield Fault(
                message="hubdata reads every file in the folder as Parquet, and fails on this one",
                hint="Move it up to target-data/, or start its name with an underscore.",
                path=path,
            )
    for path in revision.inventory.skipped:
        # macOS keeps a file's attributes beside it, under its name after "._".
        if path.lower().endswith((".parquet", ".csv")) and "/._" not in path:
            name = next(name for name in path.split("/") if name.startswith(("_", ".")))
            yield Fault(
                message=f"hubverse tools skip {quote(name)}, and would leave its rows out",
                hint="Rename it without the first character, or delete it if it is no data.",
                path=path,
            )
    if (hub := revision.config.hub) and hub.target_config:
        document = revision.config.documents[TARGET_CONFIG_PATH]
        kinds = [dataset.kind for dataset in revision.datasets if _is_found(dataset)]
        for place in _nulls(document.content, kinds):
            message = f"hubdata fails on the null {quote(place[-1])}"
            yield from_config(document.fault(place, message, "Leave it out."))


def _nulls(content: Mapping[str, Any], kinds: Iterable[Kind]) -> Iterator[tuple[str, ...]]:
    for kind in set(map(str, kinds)):
        if (of_kind := content.get(kind, {})) is None:
            yield (kind,)
            continue
        for name in ("observable_unit", "non_task_id_schema"):
            if of_kind.get(name, ()) is None:
                yield kind, name


def _disagreements(revision: HubRevision) -> Iterator[Fault]:
    """Forms that the standard allows, and on which one of the hubverse's tools fails."""
    hub = revision.config.hub
    config = hub.target_config if hub else None
    if hub and config and config.date_col not in hub.model.task_ids:
        date = quote(config.date_col)
        message = f"hubValidations takes rows for duplicates, since observable_unit lacks {date}"
        if config.lists_date:
            message = f"hubdata fails on {date} in observable_unit, since it is no task ID"
        hint = (
            "hubValidations needs the date listed there, and hubdata can't have it so. Both work "
            "without target-data.json, or once the date is a task ID."
        )
        document = revision.config.documents[TARGET_CONFIG_PATH]
        yield from_config(document.fault(("observable_unit",), message, hint))
    for dataset in revision.datasets:
        if dataset.is_standard and AS_OF in dataset.usual_partitioning:
            yield Fault(
                message="hubValidations fails on the as_of= folders, which it reads as text",
                hint="Keep as_of as a column, in files that are under no such folder.",
                path=dataset.path,
                column=AS_OF,
            )


@tools_misread.also
def _misread_files(files: Files) -> Iterator[Outcome]:
    for part in files.frame.parts if _is_found(files.dataset) else ():
        if part.raw.separator == "," and not part.raw.damage and not part.raw.dialect:
            yield from _cells_across_blocks(files, part)
        if files.shape.declared:
            yield from _uncastable_columns(files, part)


def _cells_across_blocks(files: Files, part: Part) -> Iterator[Fault]:
    if part.raw.lines is None or len(data := files.dataset.tree.read(part.path)) <= _ARROW_BLOCK:
        return
    options = csv.ConvertOptions(column_types=dict.fromkeys(part.raw.table.column_names, "string"))
    try:
        table = csv.read_csv(pa.BufferReader(owned_buffer(data)), convert_options=options)
    except pa.ArrowInvalid:
        table = None
    if table is None or table.num_rows != part.size:
        yield Fault(
            message="hubdata reads the file in blocks of 1 MiB, and fails where one ends inside "
            "a cell that has a line break",
            hint="Replace the line breaks inside cells with spaces, or save the data as Parquet.",
            path=part.path,
            line=part.raw.line(int(np.argmax(np.diff(part.raw.lines, append=0) > 1))),
        )


def _uncastable_columns(files: Files, part: Part) -> Iterator[Fault]:
    for name in part.binding.stored:
        due = files.shape.types[name]
        is_reported = name in part.malformed or part.mistyped.get(name) is Fit.WRONG
        if is_reported or not (due is ColumnType.INTEGER or name in part.mistyped):
            continue
        to = pa.int32() if due is ColumnType.INTEGER else ARROW_TYPES[due]
        if error := (_parse_error if part.raw.is_csv else _cast_error)(part.stored(name), to):
            yield Fault(
                message=f"hubdata reads {name} as {to}, and fails ({error})",
                hint=f"Write the column as {to}. Whole numbers past 2,147,483,647 need the type "
                "double in the config.",
                path=part.path,
                column=name,
                identity="cast",
                may_be_misread=True,
            )


@rule(
    "inferred-type",
    "warning",
    "With no target-data.json, hubdata would guess a column's type wrongly, or fail.",
    "It takes the types from the first file, or the first MiB of a CSV file. So codes are read as "
    "numbers and date folders as text, and it fails on a partition column that is also stored, or "
    "on decimals that come after whole numbers.",
    example="location,target_end_date,observation\n01,2025-10-18,141\n02,2025-10-18,3",
    fix=_DECLARE,
)
def inferred_type(revision: HubRevision) -> Iterator[Outcome]:
    for dataset in filter(_is_inferred, revision.datasets):
        schema = _first_schema(revision, dataset) if dataset.usual_partitioning else None
        for name in dataset.usual_partitioning if schema else ():
            values = {file.partition.values.get(name) for file in dataset.source.files} - {None}
            is_whole = all(re.fullmatch(r"-?[0-9]{1,9}", text or "") for text in values)
            guess = pa.int32() if is_whole else pa.string()
            due = dataset.shape.types.get(name, ColumnType.TEXT)
            if schema and name in schema.names and schema.field(name).type != guess:
                what = f"fails on {name}, which is both a folder and a stored column"
            elif not values:
                what = f"fails on {name}, whose folders are all missing"
            elif name in dataset.shape.types and not _reads_as(guess, due):
                what = f"reads the {name}= folders as {'numbers' if is_whole else 'text'}"
            else:
                continue
            yield Fault(message=f"hubdata {what}", hint=_DECLARE, path=dataset.path, column=name)


def _is_inferred(dataset: Dataset) -> bool:
    is_declared = dataset.hub.target_config or dataset.tree.exists(TARGET_CONFIG_PATH)
    return _is_found(dataset) and bool(dataset.source.files) and not is_declared


def _reads_as(stored: pa.DataType, due: ColumnType) -> bool:
    """Whole numbers are the same values as doubles, and a column of nulls has no values."""
    is_number = due is ColumnType.DOUBLE and pa.types.is_integer(stored)
    return bool(STORED_AS[due](stored) or is_number or pa.types.is_null(stored))


def _schema(dataset: Dataset, file: DataFile) -> pa.Schema | None:
    try:
        return read_schema(dataset.tree.read(file.path))
    except Unreadable:
        return None


def _first_schema(revision: HubRevision, dataset: Dataset) -> pa.Schema | None:
    return revision.once((dataset, "schema"), lambda: _schema(dataset, dataset.source.files[0]))


@inferred_type.also
def _guessed_columns(files: Files) -> Iterator[Outcome]:
    dataset, every = files.dataset, files.dataset.source.files
    if not files.revision.once((dataset, "is inferred"), lambda: _is_inferred(dataset)):
        return
    for part in files.frame.parts:
        if part.raw.is_csv:
            yield from _guessed_from_first_block(files, part)
        elif len(every) > 1 and (schema := _first_schema(files.revision, dataset)):
            yield from _unlike_first_file(part, schema, every[0].path)
            if part.file == every[0]:
                # A new first file gives its types to files that the change leaves alone.
                for file in (file for file in every if not files.revision.is_changed(file.path)):
                    if _schema(dataset, file) != schema:
                        for other in dataset.read((file,)).parts:
                            yield from _unlike_first_file(other, schema, part.path)


def _unlike_first_file(part: Part, schema: pa.Schema, first: str) -> Iterator[Fault]:
    types = dict(zip(schema.names, schema.types, strict=True))
    for name, column in zip(part.raw.table.column_names, part.raw.table.columns, strict=True):
        if name in part.file.partition.values or types.get(name) == stored_type(column):
            continue
        if name not in types:
            what = f"leaves {quote(name)} out, because {first} lacks it"
        elif error := _cast_error(column, types[name]):
            what = f"takes {name} for {types[name]}, as {first} has it, and fails here ({error})"
        elif (types[name], column.type) == (pa.float32(), pa.float64()):
            what = f"rounds {name} to 32 bits, as {first} has it"
        else:
            continue
        yield Fault(
            message=f"hubdata {what}",
            hint=f"Give every file the same columns and types. {_DECLARE}",
            path=part.path,
            column=name,
            identity="first file",
            may_be_misread=True,
        )


def _guessed_from_first_block(files: Files, part: Part) -> Iterator[Fault]:
    raw = part.raw
    if raw.damage or raw.dialect or not part.size:
        return
    data = raw.first_bytes
    is_long = len(data) > _ARROW_BLOCK
    block = data[: data.rfind(b"\n", 0, _ARROW_BLOCK) + 1] if is_long else data
    try:
        schema = csv.read_csv(pa.BufferReader(owned_buffer(block))).schema
    except pa.ArrowInvalid:
        return
    names = {position: name for name, position in part.binding.stored.items()}
    for position, guess in enumerate(schema.types[: raw.table.num_columns]):
        in_file = raw.table.column_names[position]
        name = names.get(position, "")
        due = files.shape.types.get(name)
        if due is ColumnType.TEXT and not _reads_as(guess, due):
            what = f"reads {in_file} as {guess}, where the forecasts have text"
        elif is_text(guess) or not is_long:
            continue
        elif error := _parse_error(raw.table[position], guess):
            what = (
                f"takes {in_file} for {guess}, from the first MiB, and fails further on ({error})"
            )
        else:
            continue
        yield Fault(
            message=f"hubdata {what}",
            hint=_DECLARE,
            path=part.path,
            line=raw.header_line,
            column=in_file,
            identity=str(guess),
            may_be_misread=True,
        )
