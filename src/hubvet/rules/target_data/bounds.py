"""Values outside their bounds."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, positions, texts
from hubvet.common.wording import amount, quote, quoted_listing
from hubvet.config.opt_in_checks import VALIDATIONS_PATH, PopulationCheck, Selection
from hubvet.config.tasks.model import Output
from hubvet.config.types import ALL_KINDS, LOCATION, POINT_TYPES, Kind
from hubvet.errors import Unreadable
from hubvet.feed.habits import is_missing_code
from hubvet.findings import Gap, NotChecked, Severity
from hubvet.read.population import read_figures
from hubvet.rows.matching import TaskSet
from hubvet.rows.rows import Rows
from hubvet.rule_api import Fault, Outcome, RowFault, rule


@rule(
    "non-finite",
    "error",
    "A value is NaN or infinite.",
    "These come from a division by zero, and spoil every score that they enter. A missing value "
    "is fine.",
    example="target_end_date,target,location,observation\n2025-10-18,wk flu hosp rate,US,Inf",
    fix="Write NA where there is no value.",
    kinds=ALL_KINDS,
)
def non_finite(rows: Rows) -> Iterator[Outcome]:
    frame, value = rows.frame, rows.shape.value
    yield RowFault(
        rows=frame.non_finite,
        identity=rows.shape.key,
        column=value,
        message=lambda row: (
            f"{frame.own_name(value, row)} is {quote(frame.written(value, row))}, not a "
            "finite number"
        ),
        hint="Look for a division by zero, or an overflow."
        if rows.kind is Kind.SUBMISSION
        else "If it is missing, write NA in CSV or null in Parquet. Look for a division by zero.",
    )


def _minimum(outputs: Iterable[Output]) -> float:
    return min((-math.inf if o.minimum is None else o.minimum for o in outputs), default=-math.inf)


def _maximum(outputs: Iterable[Output]) -> float:
    return max((math.inf if o.maximum is None else o.maximum for o in outputs), default=math.inf)


def _bounds(rows: Rows, widest: Callable[[Iterable[Output]], float]) -> Floats:
    """Per row. An observation is held against every point output type of its tasks."""
    if rows.kind is Kind.SUBMISSION:
        return rows.per_output(widest)

    def of_tasks(tasks: TaskSet) -> float:
        # A composition is forecast as shares, but observed as counts.
        if widest is _maximum and any(t.target.target_type == "compositional" for t in tasks):
            return math.inf
        return widest(
            o for task in tasks for name, o in task.outputs.items() if name in POINT_TYPES
        )

    return rows.match.spread(rows.match.per_group(of_tasks))


def _beyond(rows: Rows, is_beyond: Mask) -> Ints:
    is_bounded = rows.kind is Kind.SUBMISSION or rows.is_point is None
    return np.flatnonzero(is_beyond if is_bounded else is_beyond & np.asarray(rows.is_point))


def _value_phrase(rows: Rows, row: int) -> str:
    return f"{rows.frame.own_name(rows.shape.value, row)} {amount(rows.frame.values[row])}"


@rule(
    "below-minimum",
    "warning",
    "A value is under the lowest minimum of its model tasks.",
    "Only point output types count. This is a warning because real sources do publish negative "
    "corrections. A code for missing, such as -9999, is an error even with no minimum. "
    "In a submission, each row has the bounds of its own output type.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,US,-4",
    fix="Check the source. Write NA if the number stands for missing.",
    kinds=ALL_KINDS,
    submission_severity="error",
)
def below_minimum(rows: Rows) -> Iterator[Outcome]:
    bounds, values = _bounds(rows, _minimum), rows.frame.values
    below = _beyond(rows, values < np.where(np.isinf(bounds), 0, bounds))
    is_code = is_missing_code(values[below]) & (rows.kind is not Kind.SUBMISSION)
    yield RowFault(
        rows=below[is_code],
        column=rows.shape.value,
        message=lambda row: f"{_value_phrase(rows, row)} is a code for missing, and no value",
        hint="Write NA in CSV, or null in Parquet: models would take it for a number.",
        severity=Severity.ERROR,
    )
    yield RowFault(
        rows=below[~is_code & np.isfinite(bounds[below])],
        column=rows.shape.value,
        message=lambda row: (
            f"{_value_phrase(rows, row)} is below the minimum of "
            f"{amount(bounds[row])} in tasks.json"
        ),
        hint="Raise such values to the minimum."
        if rows.kind is Kind.SUBMISSION
        else "Check the source: it may be a correction, or a code for missing that should be NA.",
    )


@rule(
    "above-maximum",
    "error",
    "A value is over the highest maximum of its model tasks.",
    "Most often it is a percent where a proportion is due. Compositional targets are exempt: they "
    "are observed as counts. "
    "In a submission, each row has the bounds of its own output type.",
    example="target_end_date,target,location,observation\n2025-10-18,wk prop ed visits,US,3.4",
    fix="Divide by 100: 0.034.",
    kinds=ALL_KINDS,
)
def above_maximum(rows: Rows) -> Iterator[Outcome]:
    bounds = _bounds(rows, _maximum)
    yield RowFault(
        rows=_beyond(rows, rows.frame.values > bounds),
        column=rows.shape.value,
        message=lambda row: (
            f"{_value_phrase(rows, row)} is above the maximum of "
            f"{amount(bounds[row])} in tasks.json"
        ),
        hint="Check the unit: a percent where a proportion is due, or a count where a rate is.",
    )


@rule(
    "above-population",
    "error",
    "A count is over its location's population.",
    "It runs only for the targets that [population] in hubvet.toml lists. "
    "For submissions, validations.yml can turn it on too.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,02,900000",
    fix="Check that the value and the location belong together, and that it is no running total.",
    kinds=ALL_KINDS,
)
def above_population(rows: Rows) -> Iterator[Outcome]:
    round_ = rows.hub.round
    if round_ and round_.opt_ins.populations:
        for check in round_.opt_ins.populations:
            yield from _at_population(rows, check)
        return
    setting, figures = rows.hub.settings.population, rows.revision.populations.by_location
    if setting is None or not figures or LOCATION not in rows.labels:
        return

    def is_count(tasks: TaskSet) -> bool:
        names = ({task.target.target_id, *task.target_keys.values()} for task in tasks)
        return all(of_task & set(setting.targets) for of_task in names)

    counts = rows.match.rows_where(is_count)
    counts = counts if rows.is_point is None else counts[rows.is_point[counts]]
    locations = rows.labels[LOCATION]
    people = np.array([*figures.values(), np.inf])[positions(locations.values, texts(figures))]
    without = locations.take(counts).used() & np.isinf(people) & rows.classes[LOCATION].known
    if without.any():
        names = quoted_listing(locations.values.filter(without).to_pylist())
        reason = f"It gives no population for location {names}."
        yield NotChecked(kind=Gap.RULE, path=setting.file, reason=reason)
    yield RowFault(
        rows=counts[rows.frame.values[counts] > people[locations.codes[counts]]],
        column=rows.shape.value,
        message=lambda row: (
            f"{_value_phrase(rows, row)} is more than the population of "
            f"{rows.phrase(row, (LOCATION,))}, {amount(people[locations.codes[row]])}"
        ),
        hint="Check that the value and the location belong together, and that it is no "
        "running total.",
    )


def _at_population(rows: Rows, check: PopulationCheck) -> Iterator[Outcome]:
    """As validations.yml asks: reaching the population is a fault too, and so is having none."""
    columns = (check.location_column, check.population_column)
    read = partial(read_figures, rows.dataset.tree, check.file, rows.hub, *columns)
    try:
        figures = rows.revision.once((check.file, *columns), read)
    except Unreadable as error:
        said = f"The population check can't use {quote(check.file)}. {error.message}"
        yield Fault(message=said, hint=error.hint, path=VALIDATIONS_PATH)
        return
    locations = rows.labels.get(check.location_column)
    if locations is None:
        return
    wanted = np.asarray(rows.is_point) & rows.is_sound
    if check.targets:
        wanted &= np.logical_or.reduce([_selected(rows, selection) for selection in check.targets])
    known = np.array([*figures.values(), np.nan])[positions(locations.values, texts(figures))]
    people = locations.spread(known)

    def message(row: int) -> str:
        place = rows.phrase(row, (check.location_column,))
        if np.isnan(people[row]):
            return f"{check.file} gives no population for {place}"
        return (
            f"{_value_phrase(rows, row)} is not below the population of {place}, "
            f"{amount(people[row])}"
        )

    yield RowFault(
        rows=wanted & ((rows.frame.values >= people) | np.isnan(people)),
        column=rows.shape.value,
        message=message,
        hint="Cap the forecast below the population, and check that it is for this location.",
    )


def _selected(rows: Rows, selection: Selection) -> Mask:
    found = np.ones(rows.size, bool)
    for name, values in selection.items():
        labels = rows.labels.get(name or next(iter(rows.model.target_columns), ""))
        found &= labels.one_of(values) if labels else False
    return found
