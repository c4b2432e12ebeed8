"""Columns that are missing, unexpected or of another type."""

from collections.abc import Iterator

from hubvet.columnar.arrays import either
from hubvet.common.dates import date_hint, has_time_of_day
from hubvet.common.similar import tidy
from hubvet.common.wording import listing, quote, quoted_listing
from hubvet.config.types import (
    ALL_KINDS,
    AS_OF,
    DISTRIBUTION_TYPES,
    OUTPUT_TYPE,
    OUTPUT_TYPE_ID,
    ColumnType,
    Kind,
)
from hubvet.findings import Gap, NotChecked
from hubvet.read.binding import WhyUnexpected
from hubvet.read.cells import Fit, stored_type
from hubvet.read.frame import Part
from hubvet.read.number_spellings import missing_spelling_hint, number_hint
from hubvet.read.repairable import (
    INDEX_NAMES,
    is_disposable,
    is_losslessly_typed,
    is_misspelt,
    meant_cell,
)
from hubvet.read.shape import OUTPUT_COLUMNS
from hubvet.read.source import Layout
from hubvet.rows.rows import Files, Rows
from hubvet.rule_api import Fault, Outcome, RowFault, rule


@rule(
    "missing-column",
    "error",
    "A needed column is absent.",
    "target-data.json says which are needed; without it, the value, a date and the target are. A "
    "near miss is named, and stands in so that the other rules still run. So do two columns that "
    "have each other's names. An oracle needs output_type and output_type_id for a target that has "
    "only pmf or cdf. A submission needs its round's task IDs, output_type, output_type_id and "
    "value.",
    example="target_end_date,target,location,value",
    fix='Rename "value" to "observation".',
    kinds=ALL_KINDS,
)
def missing_column(files: Files) -> Iterator[Outcome]:
    for part in files.frame.parts:
        for name, stand_in in part.binding.missing.items():
            yield _missing(files, part, name, stand_in)
        if exchanged := part.binding.exchanged:
            yield Fault(
                message=f"The columns {quoted_listing(exchanged)} have each other's names, and "
                "were checked as what they hold",
                hint="Exchange the two names in the header.",
                path=part.path,
                line=part.raw.header_line,
                column=exchanged[0],
                identity=frozenset(exchanged),
            )
        if lacking := part.absent & set(files.shape.key):
            reason = f"Not fully checked for duplicates, for want of {listing(sorted(lacking))}."
            yield NotChecked(kind=Gap.RULE, path=part.path, reason=reason)


@missing_column.also
def _missing_output_columns(rows: Rows) -> Iterator[Outcome]:
    if rows.kind is not Kind.ORACLE:
        return
    absent = [name for name in OUTPUT_COLUMNS if name not in rows.labels]
    needy = rows.needing_output_types
    if absent == [OUTPUT_TYPE_ID]:
        needy = rows.rows_of_type(*DISTRIBUTION_TYPES)
    elif absent == [OUTPUT_TYPE]:
        ids = rows.labels[OUTPUT_TYPE_ID]
        needy = either(rows.size, needy, ids.rows_with(~ids.missing))
    hint = (
        "An oracle of a pmf or cdf needs both columns and a row for each id: scoring joins on them."
    )
    if rows.shape.declared:
        hint += " Set has_output_type_ids in target-data.json."
    for part, _, in_part in rows.frame.by_part(needy):
        yield Fault(
            message=f"{quoted_listing(absent)} {'is' if len(absent) == 1 else 'are'} missing, "
            f"but {len(in_part):,} of the rows are for a pmf or cdf",
            hint=hint,
            path=part.path,
            line=part.raw.header_line,
            column=absent[0],
            count=len(in_part),
            identity="distribution",
        )


def _missing(files: Files, part: Part, name: str, stand_in: str | None) -> Fault:
    wanted = part.columns.own_name(name)
    message = f"The column {quote(wanted)} is missing"
    if stand_in is not None:
        message += f"; {quote(stand_in)} was checked in its place"
        hint = f"Rename {quote(stand_in)} to {quote(wanted)}{_cause(stand_in, wanted)}."
    elif files.kind is Kind.SUBMISSION:
        hint = f"Add it. The columns are {listing(files.shape.required, 20)}."
    elif files.shape.declared and name == AS_OF:
        hint = f'Add it, or set "versioned": false for {files.kind} in target-data.json.'
    elif files.shape.declared:
        hint = "Add it: target-data.json calls for it."
    elif name == files.shape.date:
        hint = "Add the date of each observation, or name the column that has it with --date-col."
    elif files.dataset.source.layout is Layout.DECLARED:
        hint = "Add it, or supply it with rename or constants in hubvet.toml."
    else:
        hint = "Add it."
    return Fault(
        message=message,
        hint=hint,
        path=part.path,
        line=part.raw.header_line,
        column=wanted,
        fixable=is_misspelt(part, name, files.shape),
        identity=stand_in is None,
        # Without these, no edit of the file could be seen.
        new_if_changed=stand_in is None and name in (files.shape.value, files.shape.date),
        may_be_misread=stand_in is None and _is_misplaced(files, part, name),
    )


def _is_misplaced(files: Files, part: Part, name: str) -> bool:
    return bool(part.file.partition.malformed) or name in files.dataset.usual_partitioning


def _cause(stand_in: str, wanted: str) -> str:
    if tidy(stand_in) != stand_in:
        return ": it has a stray or no-break space"
    return ": letter case matters" if stand_in.lower() == wanted.lower() else ""


@rule(
    "unexpected-column",
    "error",
    "A column that is not allowed, has no name, or appears twice.",
    "With target-data.json, the columns are exactly those that it declares. Without it, a series "
    "may have any further columns but value, oracle_value, output_type and output_type_id, and an "
    "oracle none. "
    "A submission may have none either.",
    example='"",target_end_date,target,location,observation\n"1",2025-10-18,wk inc flu '
    "hosp,US,2380",
    fix="Write the file with row.names = FALSE in R, or index=False in pandas.",
    kinds=ALL_KINDS,
)
def unexpected_column(files: Files) -> Iterator[Outcome]:
    for part in files.frame.parts:
        for position, (name, why) in part.binding.unexpected.items():
            message, hint = _why_unexpected(files, name, why, position)
            disposable = is_disposable(part, position, files.model)
            if why is WhyUnexpected.UNNAMED and not disposable:
                hint = "It holds data: give it its name, or delete it if that is not wanted."
            yield Fault(
                message=message,
                hint=hint,
                path=part.path,
                line=part.raw.header_line,
                column=name,
                fixable=disposable,
                identity=why,
            )


_IF_ONE_VALUE = "Remove it only if it tells no two rows apart."


def _why_unexpected(files: Files, name: str, why: WhyUnexpected, position: int) -> tuple[str, str]:
    row_numbers = "write the file with row.names = FALSE in R, or index=False in pandas."
    if why is WhyUnexpected.UNNAMED:
        shown = f" ({quote(name)})" if name.strip() else ""
        hint = (
            f"Delete it, or any comma that ends the lines. If it holds row numbers, {row_numbers}"
        )
        return f"Column {position + 1} has no name{shown}", hint
    if why is WhyUnexpected.TWICE:
        return (
            f"The column {quote(name)} appears twice",
            "Rename one of them, or delete it if both hold the same.",
        )
    if why is WhyUnexpected.NOT_IN_OTHER_FILES:
        return (
            f"The column {quote(name)} would be part of the key, but most of the dataset's "
            "files lack it",
            "Give every file the same key columns.",
        )
    hint = "Remove it."
    if INDEX_NAMES.fullmatch(name):
        hint = f"It looks like row numbers: {row_numbers}"
    elif files.kind is Kind.SUBMISSION:
        hint = f"Remove it. The columns are {listing(files.shape.required, 20)}."
    elif files.shape.declared and name == AS_OF:
        hint = f'Set "versioned": true in target-data.json. {_IF_ONE_VALUE}'
    elif files.shape.declared and name in files.model.task_ids:
        hint = f"Add it to observable_unit in target-data.json. {_IF_ONE_VALUE}"
    elif files.shape.declared and name in files.shape.forbidden:
        hint = f'Set "has_output_type_ids": true in target-data.json. {_IF_ONE_VALUE}'
    elif files.shape.declared and files.kind is Kind.SERIES:
        hint = "Remove it, or declare it under non_task_id_schema in target-data.json."
    return f"The column {quote(name)} is not allowed in this {files.kind} file", hint


@rule(
    "column-type",
    "error",
    "A CSV cell doesn't parse, or a Parquet column is of another kind.",
    'Types come from tasks.json, never from the data, so "01" is text. Dates are YYYY-MM-DD. '
    "Widths, large strings and dictionaries are the same kind. A cell whose meaning is plain is "
    "still checked by the other rules. "
    "In a submission, even a stored type that loses nothing is a fault.",
    example='target_end_date,target,location,observation\n10/18/2025,wk inc flu hosp,US,"2,380"',
    fix="Write 2025-10-18 and 2380, or run `hubvet fix --write`.",
    kinds=ALL_KINDS,
)
def column_type(rows: Rows) -> Iterator[Outcome]:
    for name in dict.fromkeys(name for part in rows.frame.parts for name in part.malformed):
        yield _malformed(rows, name)
    yield from _mistyped(rows, Fit.WRONG)
    if rows.kind is Kind.SUBMISSION:
        yield from _mistyped(rows, Fit.LOOSE)


def _malformed(rows: Rows, name: str) -> RowFault:
    frame, due = rows.frame, rows.shape.types[name]

    def hint(row: int) -> str:
        part, own_row = frame.place(row)
        cell = frame.written(name, row) or ""
        meant = meant_cell(part, name, due, own_row)
        if not part.raw.is_csv:
            return f"Correct it, or make it null, and write the column as {_PARQUET_TYPES[due]}."
        if spelt_missing := missing_spelling_hint(cell, part.style.na):
            return spelt_missing
        if due is ColumnType.DATE:
            return date_hint(cell, meant)
        if due is ColumnType.LOGICAL:
            return "Write TRUE, FALSE or NA."
        return number_hint(cell, meant, due is ColumnType.INTEGER)

    def fixable(row: int) -> bool:
        part, own_row = frame.place(row)
        is_exact = not has_time_of_day(frame.written(name, row) or "")
        return is_exact and meant_cell(part, name, due, own_row) is not None

    return RowFault(
        rows=frame.gather(lambda part: part.malformed.get(name)),
        column=name,
        message=lambda row: (
            f"{frame.own_name(name, row)} {quote(frame.written(name, row))} is not {due.phrase}"
        ),
        hint=hint,
        fixable=fixable,
    )


def _mistyped(rows: Rows, fit: Fit) -> Iterator[Fault]:
    for part in rows.frame.parts:
        for name in (name for name, found in part.mistyped.items() if found is fit):
            if len(part.malformed.get(name, ())) == part.size > 0:
                continue  # each cell is faulted, with the same advice
            column = part.stored(name)
            due = rows.shape.types[name]
            stored = str(stored_type(column))
            own_name = part.binding.own_names[name]
            empty = " (and is all null)" if column.null_count == len(column) else ""
            is_code = due is ColumnType.TEXT and not empty
            zeros = " Numbers lose their leading zeros." if is_code else ""
            yield Fault(
                message=f"{own_name} is stored as {stored}{empty}, where tasks.json implies "
                f"{due.phrase}",
                hint=f"Write the column as {_PARQUET_TYPES[due]}.{zeros}",
                path=part.path,
                column=own_name,
                row=1 if fit is Fit.WRONG else None,
                count=part.size,
                fixable=is_losslessly_typed(part, name),
                examples=[part.example(0)] if fit is Fit.WRONG else [],
                identity=stored,
            )


_PARQUET_TYPES = {
    ColumnType.TEXT: "string",
    ColumnType.DOUBLE: "double",
    ColumnType.INTEGER: "int32",
    ColumnType.LOGICAL: "boolean",
    ColumnType.DATE: "date32 (Date in R)",
}


@rule(
    "loose-type",
    "notice",
    "A Parquet column has another type that loses nothing.",
    "Integers where doubles are due, whole doubles where integers are, or an all-null column of "
    "any type.",
    example="observation: int64",
    fix="Nothing is needed. `hubvet fix --write` stores it as double.",
)
def loose_type(rows: Rows) -> Iterator[Outcome]:
    return _mistyped(rows, Fit.LOOSE)
