"""Rows: their keys."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from hubvet.datasets.arrays import Ints, differ, flagged
from hubvet.datasets.keys import Keys, group, joint_keys, keys_of, locate
from hubvet.datasets.labels import Labels
from hubvet.hub.model import SERIES_TARGET_TYPES
from hubvet.hub.types import OUTPUT_TYPE, Kind
from hubvet.rows.context import Rows
from hubvet.rows.survey import Survey
from hubvet.rules.declaration import Fault, Outcome, RowFault, Scope, cells_phrase, rule
from hubvet.similar import did_you_mean
from hubvet.wording import amount, listing, quote, quoted_listing

_CAUSES = {
    "zeros": "Spreadsheets drop leading zeros: keep the column as text.",
    "case": "Letter case matters.",
    "space": "The cell has a stray or no-break space.",
    "number": "The code is text, so it must be spelt exactly as in tasks.json.",
}


@rule(
    "missing-key",
    "error",
    "A key cell is missing where no model task allows that, or a row is empty.",
    "In CSV, NA and the empty cell are missing, unless the `na` setting says otherwise. A value "
    "that tasks.json lists, such as NA for Namibia, is never missing.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,NA,2380",
    fix="Fill in the location, or delete the row.",
)
def missing_key(rows: Rows) -> Iterator[Outcome]:
    yield RowFault(rows=rows.empty, message="The row is empty", hint="Delete it.", fixable=True)
    for name, found in rows.missing_keys.items():
        yield _missing_cell(rows, name, found)


def _missing_cell(rows: Rows, name: str, found: Ints) -> RowFault:
    def hint(row: int) -> str:
        written = rows.frame.written(name, row)
        if written and name in rows.model.task_ids and name != rows.shape.date:
            return (
                f"Fill it in, or delete the row. If {quote(written)} is a real value, list it in "
                "tasks.json; the `na` setting says which spellings mean missing."
            )
        return "Fill it in, or delete the row."

    return RowFault(rows=found, column=name, message=f"{name} is missing", hint=hint)


@rule(
    "unknown-value",
    "error",
    "A task ID's value, or an output type, is in no model task.",
    "No forecast can ever match such a row. The date column has rules of its own. A value that "
    "the base already held, and that is no near miss of a configured one, is inherited on new "
    "rows too.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,1,141",
    fix='Write "01". To keep a value on purpose, list it under [extra-values] in hubvet.toml.',
)
def unknown_value(rows: Rows) -> Iterator[Outcome]:
    for name, found in rows.unknown.items():
        yield _unknown(rows, name, found)


def _unknown(rows: Rows, name: str, found: Ints) -> RowFault:
    labels, speller = rows.labels[name], rows.model.speller(name)

    def hint(row: int) -> str:
        text = labels.text(row) or ""
        if respelling := speller.respell(text):
            return f"Did you mean {quote(respelling.meant)}? {_CAUSES[respelling.cause]}"
        start = f"The known values are {quoted_listing(rows.model.known(name))}."
        if nearest := speller.nearest(text):
            start = f"Did you mean {quote(nearest)}?"
        accept = (
            " If the value is right, add it to tasks.json, or to [extra-values] in hubvet.toml."
        )
        return start + accept * (name != OUTPUT_TYPE)

    def fixable(row: int) -> bool:
        binding = rows.frame.place(row).part.binding
        in_file = name in binding.stored and name not in binding.in_path
        return in_file and speller.respell(labels.text(row) or "") is not None

    return RowFault(
        rows=found,
        column=name,
        message=lambda row: f"{name} {quote(labels.text(row))} is not in tasks.json",
        hint=hint,
        fixable=fixable,
        by_value=True,
        tolerated=lambda text: not speller.is_near_miss(text),
    )


@rule(
    "unknown-combination",
    "error",
    "Known values that no single model task allows together.",
    "Each value is in tasks.json, but in different model tasks or rounds. The date column is left "
    "out of this.",
    example="target,output_type,...\nwk flu hosp rate category,quantile,...",
    fix="Use an output type that this target has, or add the combination to a model task.",
)
def unknown_combination(rows: Rows) -> Iterator[Outcome]:
    def message(row: int) -> str:
        masks = {name: own.masks[own.keys.codes[row]] for name, own in rows.classes.items()}
        clashes = (pair for pair in combinations(masks, 2) if not masks[pair[0]] & masks[pair[1]])
        cells = rows.describe(row, next(clashes, tuple(masks)))
        return (
            "No model task allows "
            f"{listing(cells_phrase({n: t}) for n, t in cells.items())} together"
        )

    yield RowFault(
        rows=rows.match.unmatched_rows(),
        message=message,
        hint="Correct one of the values, or add the combination to a model task in tasks.json.",
    )


_ONLY_SERIES_TARGETS = "Remove these rows. Such a target belongs in the oracle output only."


@rule(
    "not-a-series-target",
    "error",
    "A series has a target that is not observed over time.",
    "A series holds step-ahead targets whose type is continuous, discrete, binary or "
    "compositional. Categories and season peaks are derived from those.",
    example="target_end_date,target,location,observation\n2025-10-18,wk flu hosp rate "
    "category,US,1",
    fix=_ONLY_SERIES_TARGETS,
)
def not_a_series_target(rows: Rows) -> Iterator[Outcome]:
    def message(row: int) -> str:
        target = rows.match.tasks(row)[0].target
        fitting_type = target.target_type in (*SERIES_TARGET_TYPES, None)
        why = "not step-ahead" if fitting_type else f"of type {quote(target.target_type)}"
        return f"The target {quote(target.target_id)} is {why}, so it has no time series"

    if rows.kind is Kind.SERIES:
        yield RowFault(
            rows=rows.match.rows_where(lambda tasks: not any(task.has_series for task in tasks)),
            column=next((name for name in rows.model.target_columns if name in rows.labels), None),
            message=message,
            hint=_ONLY_SERIES_TARGETS,
        )


@not_a_series_target.also(Scope.HUB)
def _files_of_no_target(survey: Survey) -> Iterator[Outcome]:
    """With a target column, unknown-value says this."""
    for dataset in survey.datasets:
        named, model = dataset.source.target_id, dataset.hub.model
        if named is not None and not model.target_columns and named not in model.targets:
            yield Fault(
                message=f"The file is named after {quote(named)}, which is no target_id "
                "in tasks.json",
                hint=f"{did_you_mean(named, model.targets)}Rename the file.",
                path=dataset.path,
            )


@rule(
    "duplicate-row",
    "error",
    "A key appears twice, in one file or across a dataset's files.",
    "A series' key is the observable unit and as_of. An oracle's is the unit, output type and id: "
    "it holds one version of each row. Other columns are no part of the key. The count is of "
    "surplus rows.",
    example="target_end_date,target,location,observation\n"
    "2025-10-18,wk inc flu hosp,US,2380\n2025-10-18,wk inc flu hosp,US,2391",
    fix="Keep the right row. To keep both as versions, add an as_of column to the series.",
)
def duplicate_row(rows: Rows) -> Iterator[Outcome]:
    surplus, first, conflicting = rows.duplicates
    if not len(surplus):
        return
    frame = rows.frame
    conflicts = flagged(rows.size, conflicting)[surplus]

    def first_of(row: int) -> int:
        return int(first[np.searchsorted(surplus, row)])

    def message(row: int) -> str:
        ours, theirs = frame.values[[row]], frame.values[[first_of(row)]]
        verdict = "the same value"
        if differ(ours, theirs)[0]:
            verdict = f"a conflicting value: {amount(ours[0])} here, {amount(theirs[0])} there"
        earlier = frame.place(first_of(row)).describe(frame.place(row).part)
        return f"The row repeats the key of {earlier}, with {verdict}"

    def hint(row: int) -> str:
        key = f"The key is {listing(rows.shape.key, 10)}."
        if not conflicts.any():
            return f"Delete the repeat. {key}"
        tally = f" Values conflict in {int(conflicts.sum()):,} of the repeats." * (len(surplus) > 1)
        return f"Keep the right row of each key, and delete the others.{tally} {key}"

    def fixable(row: int) -> bool:
        same_file = frame.place(row).part is frame.place(first_of(row)).part
        return same_file and frame.example(row).cells == frame.example(first_of(row)).cells

    yield RowFault(
        rows=surplus,
        message=message,
        hint=hint,
        fixable=fixable,
        degree=conflicts,
        disputed=conflicting,
    )


@rule(
    "label-conflict",
    "warning",
    "A name column gives one code two names.",
    "For a column such as location_name beside location. It points at the rarer name, which often "
    "marks rows that were joined or sorted wrongly.",
    example="location,location_name,...\n01,Alabama,...\n01,Alabama,...\n01,Arizona,...",
    fix="Correct the name or the code, and check that the row's value belongs to it.",
)
def label_conflict(rows: Rows) -> Iterator[Outcome]:
    for name in rows.shape.unit:
        if f"{name}_name" in rows.labels:
            yield _conflicting_names(rows, name, f"{name}_name")


def _conflicting_names(rows: Rows, code: str, name: str) -> RowFault:
    codes, names = rows.labels[code], rows.labels[name]
    known, usual = rows.survey.once((rows.dataset, name), lambda: _usual_names(rows, code, name))
    slots = locate(*joint_keys([(codes, known)], (rows.size, len(known.codes))))
    named = np.flatnonzero((slots >= 0) & names.spread(names.sound & ~names.missing))
    ours, theirs = joint_keys([(names.take(named), usual.take(slots[named]))], (len(named),) * 2)
    return RowFault(
        rows=named[ours.codes != theirs.codes],
        column=name,
        message=lambda row: (
            f"{code} {quote(codes.text(row))} is named {quote(names.text(row))} here, but mostly "
            f"{quote(usual.text(int(slots[row])))}"
        ),
        hint="Correct the name or the code, and check that the row's value belongs to it.",
    )


def _usual_names(rows: Rows, code: str, name: str) -> tuple[Labels, Labels]:
    """Each code of the whole dataset, with its commonest name."""
    pieces: tuple[list[Labels], list[Labels]] = ([], [])
    weights = []
    batches = rows.dataset.own_batches.values()
    for batch in (rows.survey.rows(rows.dataset, files) for files in batches):
        if batch.size:
            columns = (batch.labels[code], batch.labels[name])
            named = np.flatnonzero(
                np.logical_and(*(c.spread(c.sound & ~c.missing) for c in columns))
            )
            pairs = group(keys_of([column.take(named) for column in columns], len(named)))
            for piece, column in zip(pieces, columns, strict=True):
                piece.append(column.take(named[pairs.first_rows]))
            weights.append(pairs.sizes())
    codes, names = map(Labels.concat, pieces)
    pairs = group(keys_of([codes, names], len(codes.codes)))
    totals = np.bincount(pairs.codes, np.concatenate(weights))
    # A tie goes by spelling, so that the order of rows decides nothing.
    ranked = pairs.first_rows[np.lexsort((names.ranks()[names.codes[pairs.first_rows]], -totals))]
    winners = ranked[group(Keys.of(codes.take(ranked))).first_rows]
    return codes.take(winners), names.take(winners)
