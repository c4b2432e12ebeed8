"""Rows: their dates."""

import calendar
from collections.abc import Iterator

import numpy as np

from hubvet.datasets.arrays import NO_ROWS, Floats, flagged
from hubvet.datasets.keys import group, pack
from hubvet.hub.types import AS_OF, ColumnType, Kind, day_number, day_text, tomorrow
from hubvet.rows.context import Rows
from hubvet.rows.matching import TaskSet
from hubvet.rules.declaration import Outcome, RowFault, rule
from hubvet.wording import amount, listing, quote

HORIZON = "horizon"

_USUAL_REFERENCE_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_MONTH = -1
_DAYS_PER_STEP = {"day": 1, "week": 7, "month": _MONTH}


@rule(
    "unknown-date",
    "warning",
    "An oracle's date is in no matching model task.",
    "No forecast will be scored against it. A series normally holds years of history, so it is "
    "exempt. With strict-dates this is an error, for both.",
    example="location,target_end_date,target,oracle_value\nUS,2019-01-05,wk inc flu hosp,2380",
    fix="Leave such rows out of the oracle, or add the date to tasks.json.",
)
def unknown_date(rows: Rows) -> Iterator[Outcome]:
    wanted = rows.kind is Kind.ORACLE or rows.dataset.hub.settings.strict_dates
    if not wanted or rows.date_classes is None:
        return
    match, listed, dates = rows.match, rows.date_classes, rows.labels[rows.shape.date]
    pairs = group(pack([match.groups.keys, listed.keys], rows.size))
    first = pairs.first_rows
    masks = zip(match.groups.codes[first].tolist(), listed.keys.codes[first].tolist(), strict=True)
    unlisted = np.array(
        [match.masks[a] > 0 and not match.masks[a] & listed.masks[b] for a, b in masks]
    )
    if unlisted.any():
        dated = dates.spread(dates.sound & ~dates.missing) & ~flagged(rows.size, rows.off_grid)
        yield RowFault(
            rows=unlisted[pairs.codes] & dated,
            column=rows.shape.date,
            message=lambda row: f"{rows.shape.date} {dates.text(row)} is in no matching model task",
            hint="No forecast is for that date. Leave the rows out, or add the date to tasks.json.",
        )


@rule(
    "date-off-grid",
    "error",
    "A weekly target's date is on a weekday that none of its configured dates has.",
    "Such a row joins no forecast. The usual causes are a week's start in place of its end, and a "
    "time zone that moved the date by a day.",
    example="target_end_date,target,location,observation\n2025-10-19,wk inc flu hosp,US,2380",
    fix="Date the row on the Saturday, 2025-10-18.",
)
def date_off_grid(rows: Rows) -> Iterator[Outcome]:
    dates = rows.labels[rows.shape.date]

    def facts(row: int) -> tuple[int, list[int]]:
        allowed = rows.weekdays(rows.match.tasks(row))
        return int(dates.numbers[dates.codes[row]]), [day for day in range(7) if allowed >> day & 1]

    def message(row: int) -> str:
        day, allowed = facts(row)
        return (
            f"{rows.shape.date} {dates.text(row)} is a {calendar.day_name[(day + 3) % 7]}, but the "
            f"target's dates are on a {listing((calendar.day_name[d] for d in allowed), 7, 'or')}"
        )

    def hint(row: int) -> str:
        day, allowed = facts(row)
        step = min((step for step in range(-3, 4) if (day + step + 3) % 7 in allowed), key=abs)
        return (
            f"The nearest is {day_text(day + step)}. Check which day of the week the source "
            "dates by, and that no time zone shifts it."
        )

    yield RowFault(rows=rows.off_grid, column=rows.shape.date, message=message, hint=hint)


@rule(
    "future-date",
    "warning",
    "A value is dated after its as_of, or an as_of is later than tomorrow.",
    "Nothing can be observed before it happens. Zeros and missing values are exempt, because hubs "
    "pad with them.",
    example="as_of,target_end_date,...,observation\n2025-10-15,2025-10-18,...,2380",
    fix="Correct as_of to the day on which the data was published.",
)
def future_date(rows: Rows) -> Iterator[Outcome]:
    as_of, dates, values = rows.labels.get(AS_OF), rows.labels[rows.shape.date], rows.frame.values
    if as_of is None:
        return
    yield RowFault(
        rows=as_of.rows_with(as_of.numbers > day_number(tomorrow())),
        column=AS_OF,
        message=lambda row: f"as_of {as_of.text(row)} is in the future",
        hint="as_of is the day on which the data was published. Check its year.",
    )
    late = NO_ROWS
    if len(as_of.values) == 1:
        late = dates.rows_with(dates.numbers > as_of.numbers[0])
    elif np.fmax.reduce(dates.numbers) > np.fmin.reduce(as_of.numbers):
        days, versions = (column.numbers.astype(np.float32) for column in (dates, as_of))
        late = np.flatnonzero(dates.spread(days) > as_of.spread(versions))
    late = late[np.abs(values[late]) > 0]
    if len(late):
        # A cdf of a padding zero is all ones.
        yield RowFault(
            rows=late[~flagged(rows.size, rows.rows_of_type("cdf"))[late]],
            column=rows.shape.date,
            identity=(*rows.shape.key, rows.shape.value),
            message=lambda row: (
                f"The value {amount(values[row])} is dated {dates.text(row)}, after its as_of "
                f"{as_of.text(row)}"
            ),
            hint="Check both dates: as_of is the day on which the data was published.",
        )


@rule(
    "horizon-mismatch",
    "error",
    "The reference date, horizon and target date disagree.",
    "The target date, less the reference date, less horizon times time_unit, must be the same "
    "throughout a file. In most hubs it is 0.",
    example="reference_date,horizon,target_end_date,...\n"
    "2025-10-18,0,2025-10-18,...\n2025-10-18,1,2025-10-25,...\n2025-10-18,2,2025-10-25,...",
    fix="Correct the last row's horizon to 1, or its target date to 2025-11-01.",
)
def horizon_mismatch(rows: Rows) -> Iterator[Outcome]:
    shape = rows.shape
    candidates = (*sorted(rows.model.round_variables), *_USUAL_REFERENCE_COLUMNS)
    dated = [
        n
        for n in candidates
        if n in shape.unit and n != shape.date and shape.types[n] is ColumnType.DATE
    ]
    if not dated or HORIZON not in shape.unit:
        return
    columns = (dated[0], HORIZON, shape.date)
    start, horizon, end = (rows.labels[name].spread(rows.labels[name].numbers) for name in columns)
    steps = rows.match.spread(rows.match.per_group(_days_per_step).astype(float))
    offsets = end - start - horizon * steps
    if (monthly := steps == _MONTH).any():
        offsets = np.where(monthly, _months(end) - _months(start) - horizon, offsets)
    offsets[flagged(rows.size, *(rows.doubtful_cells.get(name, NO_ROWS) for name in columns))] = (
        np.nan
    )
    usual = np.full(rows.size, np.nan)
    for _, _, own in rows.frame.by_part(np.flatnonzero(~np.isnan(offsets))):
        for step in np.unique(steps[own]):
            alike = own[steps[own] == step]
            distinct, counts = np.unique(offsets[alike], return_counts=True)
            usual[alike] = distinct[np.lexsort((np.abs(distinct), -counts))[0]]

    def message(row: int) -> str:
        cells = rows.describe(row, columns)
        due = f"{amount(horizon[row] + usual[row])} months on"
        if not monthly[row]:
            due = day_text(end[row] - offsets[row] + usual[row])
        return (
            f"{shape.date} is {cells[shape.date]}, but {columns[0]} {cells[columns[0]]} "
            f"and horizon {quote(cells[HORIZON])} give {due}"
        )

    yield RowFault(
        rows=~np.isnan(usual) & (offsets != usual),
        column=shape.date,
        message=message,
        hint="Correct whichever of the three is wrong.",
    )


def _days_per_step(tasks: TaskSet) -> float:
    units = {task.target.time_unit or "" for task in tasks}
    return _DAYS_PER_STEP.get(units.pop(), np.nan) if len(units) == 1 else np.nan


def _months(days: Floats) -> Floats:
    whole = (
        np.nan_to_num(days)
        .astype(int)
        .astype("datetime64[D]")
        .astype("datetime64[M]")
        .astype(float)
    )
    return np.where(np.isnan(days), np.nan, whole)
