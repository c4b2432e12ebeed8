"""Task ID values that tasks.json lacks."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Ints, either
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import cells_phrase, listing, quote, quoted_listing
from hubvet.config.tasks.model import SERIES_TARGET_TYPES
from hubvet.config.tasks.spelling import misspelt_in_config
from hubvet.config.types import ALL_KINDS, OUTPUT_TYPE, ColumnType, Kind
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Rows, id_number
from hubvet.rule_api import Fault, Outcome, RowFault, rule

_CAUSES = {
    "zeros": "Spreadsheets drop leading zeros: keep the column as text.",
    "case": "Letter case matters.",
    "space": "The cell has a stray or no-break space.",
    "number": "The code is text, so it must be spelt exactly as in tasks.json.",
}


_FILL_IT_IN = "Fill it in from the source. Delete the row only if it holds no observation."


@rule(
    "missing-key",
    "error",
    "A key cell is missing where no model task allows that, or a row is empty.",
    "In CSV, NA and the empty cell are missing, unless the `na` setting says otherwise. A value "
    "that tasks.json lists, such as NA for Namibia, is never missing.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,NA,2380",
    fix="Fill in the location.",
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
                f"{_FILL_IT_IN} If {quote(written)} is a real value, list it in tasks.json; the "
                "`na` setting says which spellings mean missing."
            )
        return _FILL_IT_IN

    return RowFault(rows=found, column=name, message=f"{name} is missing", hint=hint)


@rule(
    "unknown-value",
    "error",
    "A task ID's value, or an output type, is in no model task.",
    "No forecast can ever match such a row. The date column has rules of its own. A value that "
    "the base already held, and that is no near miss of a configured one, is inherited on new "
    "rows too. "
    "A submission is held against its round alone, and a missing cell counts too.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,1,141",
    fix='Write "01". To keep a value on purpose, list it under [extra-values] in hubvet.toml.',
    kinds=ALL_KINDS,
)
def unknown_value(rows: Rows) -> Iterator[Outcome]:
    for name in rows.classes:
        found = either(rows.size, rows.unknown.get(name, NO_ROWS), rows.frame.misspelt(name))
        if len(found):
            yield _unknown(rows, name, found)
    if rows.kind is Kind.SUBMISSION:
        yield RowFault(rows=rows.empty, message="The row is empty", hint="Delete it.")
        for name, found in rows.missing_keys.items():
            if name in rows.classes:
                hint = f"The known values are {quoted_listing(rows.model.known(name))}."
                yield RowFault(rows=found, column=name, message=f"{name} is missing", hint=hint)


def _unknown(rows: Rows, name: str, found: Ints) -> RowFault:
    frame = rows.frame
    speller = rows.model.speller(name)
    is_text = rows.shape.types[name] is ColumnType.TEXT

    def written(row: int) -> str:
        return (frame.written(name, row) if is_text else rows.labels[name].text(row)) or ""

    def message(row: int) -> str:
        values = [] if is_text else sorted(rows.labels[name].take(found).distinct(), key=id_number)
        where = "this round of tasks.json" if rows.kind is Kind.SUBMISSION else "tasks.json"
        if len(values) > 1:
            return f"{name} {quoted_listing(values, 8)} are not in {where}"
        return f"{name} {quote(written(row))} is not in {where}"

    def hint(row: int) -> str:
        if respelling := speller.respell(written(row)):
            return f"Did you mean {quote(respelling.meant)}? {_CAUSES[respelling.cause]}"
        start = f"The known values are {quoted_listing(rows.model.known(name))}."
        if is_text and (nearest := speller.nearest(written(row))):
            start = f"Did you mean {quote(nearest)}?"
        if name == OUTPUT_TYPE or rows.kind is Kind.SUBMISSION:
            return start
        return (
            f"{start} If the value is right, add it to tasks.json, or to [extra-values] in "
            "hubvet.toml."
        )

    return RowFault(
        rows=found,
        column=name,
        message=message,
        hint=hint,
        fixable=lambda row: speller.respell(written(row)) is not None,
        by_value=is_text,
        tolerated=lambda text: not speller.is_near_miss(text),
        may_be_misread=_misspelt_by_config(rows, found),
    )


def _misspelt_by_config(rows: Rows, found: Ints) -> Ints:
    """Those of the rows with a value that tasks.json itself misspells."""
    is_so = np.zeros(len(found), bool)
    for name in rows.classes if len(found) else ():
        find = partial(misspelt_in_config, rows.model.config, name)
        is_so |= rows.labels[name].take(found).one_of(rows.revision.once((name, "slips"), find))
    return found[is_so]


@rule(
    "unknown-combination",
    "error",
    "Known values that no single model task allows together.",
    "Each value is in tasks.json, but in different model tasks or rounds. The date column is left "
    "out of this, but not in a submission.",
    example="target,output_type,...\nwk flu hosp rate category,quantile,...",
    fix="Use an output type that this target has, or add the combination to a model task.",
    kinds=ALL_KINDS,
)
def unknown_combination(rows: Rows) -> Iterator[Outcome]:
    def message(row: int) -> str:
        masks = {
            name: classes.masks[classes.keys.codes[row]] for name, classes in rows.classes.items()
        }
        clashes = (pair for pair in combinations(masks, 2) if not masks[pair[0]] & masks[pair[1]])
        cells = rows.describe(row, next(clashes, tuple(masks)))
        return (
            "No model task allows "
            f"{listing(cells_phrase({n: t}) for n, t in cells.items())} together"
        )

    unmatched = rows.match.unmatched_rows()
    yield RowFault(
        rows=unmatched,
        message=message,
        hint="Correct one of the values: each model task in tasks.json lists its own."
        if rows.kind is Kind.SUBMISSION
        else "Correct one of the values, or add the combination to a model task in tasks.json.",
        related=dict.fromkeys(rows.classes, unmatched),
        may_be_misread=_misspelt_by_config(rows, unmatched),
    )


_ONLY_SERIES_TARGETS = (
    "Such a target belongs in the oracle output: move these rows there. If it is observed over "
    "time, correct its target_metadata in tasks.json instead."
)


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

    yield RowFault(
        rows=rows.without_series,
        column=next((name for name in rows.model.target_columns if name in rows.labels), None),
        message=message,
        hint=_ONLY_SERIES_TARGETS,
    )


@not_a_series_target.also
def _files_of_no_target(revision: HubRevision) -> Iterator[Outcome]:
    """With a target column, unknown-value says this."""
    for dataset in revision.datasets:
        named, model = dataset.source.target_id, dataset.hub.model
        if named is not None and not model.target_columns and named not in model.targets:
            yield Fault(
                message=f"The file is named after {quote(named)}, which is no target_id "
                "in tasks.json",
                hint=f"{did_you_mean(named, model.targets)}Rename the file.",
                path=dataset.path,
            )
