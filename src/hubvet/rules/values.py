"""Rows: their values."""

import math
from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, positions, texts
from hubvet.common.wording import amount, quote, quoted_listing
from hubvet.config.types import LOCATION, POINT_TYPES
from hubvet.findings import Gap, NotChecked
from hubvet.rows.matching import TaskSet
from hubvet.rows.rows import Rows
from hubvet.rules.declaration import rule
from hubvet.rules.faults import Outcome, RowFault


@rule(
    "non-finite",
    "error",
    "A value is NaN or infinite.",
    "These come from a division by zero, and spoil every score that they enter. A missing value "
    "is fine.",
    example="target_end_date,target,location,observation\n2025-10-18,wk flu hosp rate,US,Inf",
    fix="Write NA where there is no value.",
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
        hint="If the value is missing, write NA in CSV or null in Parquet. Look for a "
        "division by zero.",
    )


def _minimum(tasks: TaskSet) -> float:
    bounds = [
        o.minimum for task in tasks for name, o in task.outputs.items() if name in POINT_TYPES
    ]
    return min((-math.inf if bound is None else bound for bound in bounds), default=-math.inf)


def _maximum(tasks: TaskSet) -> float:
    if any(task.target.target_type == "compositional" for task in tasks):
        return math.inf
    bounds = [
        o.maximum for task in tasks for name, o in task.outputs.items() if name in POINT_TYPES
    ]
    return max((math.inf if bound is None else bound for bound in bounds), default=math.inf)


def _observations_beyond(rows: Rows, beyond: np.ufunc, per_group: Floats) -> Ints:
    if np.isinf(per_group).all():
        return NO_ROWS
    found = beyond(rows.frame.values, rows.match.spread(per_group))
    return np.flatnonzero(found if rows.is_point is None else found & rows.is_point)


def _value_phrase(rows: Rows, row: int) -> str:
    return f"{rows.frame.own_name(rows.shape.value, row)} {amount(rows.frame.values[row])}"


@rule(
    "below-minimum",
    "warning",
    "A value is under the lowest minimum of its model tasks.",
    "Only point output types count. This is a warning because real sources do publish negative "
    "corrections.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,US,-4",
    fix="Check the source. Write NA if the number stands for missing.",
)
def below_minimum(rows: Rows) -> Iterator[Outcome]:
    yield RowFault(
        rows=_observations_beyond(rows, np.less, rows.match.per_group(_minimum)),
        column=rows.shape.value,
        message=lambda row: (
            f"{_value_phrase(rows, row)} is below the minimum of "
            f"{amount(_minimum(rows.match.tasks(row)))} in tasks.json"
        ),
        hint="Check the source: it may be a correction, or a code for missing that should be NA.",
    )


@rule(
    "above-maximum",
    "error",
    "A value is over the highest maximum of its model tasks.",
    "Most often it is a percent where a proportion is due. Compositional targets are exempt: they "
    "are observed as counts.",
    example="target_end_date,target,location,observation\n2025-10-18,wk prop ed visits,US,3.4",
    fix="Divide by 100: 0.034.",
)
def above_maximum(rows: Rows) -> Iterator[Outcome]:
    yield RowFault(
        rows=_observations_beyond(rows, np.greater, rows.match.per_group(_maximum)),
        column=rows.shape.value,
        message=lambda row: (
            f"{_value_phrase(rows, row)} is above the maximum of "
            f"{amount(_maximum(rows.match.tasks(row)))} in tasks.json"
        ),
        hint="Check the unit: a percent where a proportion is due, or a count where a rate is.",
    )


@rule(
    "above-population",
    "error",
    "A count is over its location's population.",
    "It runs only for the targets that [population] in hubvet.toml lists.",
    example="target_end_date,target,location,observation\n2025-10-18,wk inc flu hosp,02,900000",
    fix="Check that the value and the location belong together, and that it is no running total.",
)
def above_population(rows: Rows) -> Iterator[Outcome]:
    setting, figures = rows.dataset.hub.settings.population, rows.revision.populations.by_location
    if setting is None or not figures or LOCATION not in rows.labels:
        return

    def is_count(tasks: TaskSet) -> bool:
        names = ({task.target.target_id, *task.target_keys.values()} for task in tasks)
        return all(own & set(setting.targets) for own in names)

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
            f"{_value_phrase(rows, row)} is more than the population of location "
            f"{quote(locations.text(row))}, {amount(people[locations.codes[row]])}"
        ),
        hint="Check that the value and the location belong together, and that it is no "
        "running total.",
    )
