"""Dates that fit neither the config nor each other."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, flagged, joined
from hubvet.columnar.keys import group, pack
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_text
from hubvet.common.wording import amount, cells_phrase, quote, quoted_listing
from hubvet.compare.published import series_histories
from hubvet.config.opt_in_checks import VALIDATIONS_PATH, DateStep
from hubvet.config.types import ALL_KINDS, AS_OF, HORIZON, ColumnType, Kind
from hubvet.findings import Gap, NotChecked, Severity
from hubvet.rows.matching import TaskSet
from hubvet.rows.recent import recent_rows
from hubvet.rows.rows import Rows
from hubvet.rule_api import Outcome, RowFault, rule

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
    wanted = rows.kind is Kind.ORACLE or rows.hub.settings.strict_dates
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
        dated = dates.spread(dates.filled) & ~flagged(rows.size, rows.off_grid)
        yield RowFault(
            rows=unlisted[pairs.codes] & dated,
            column=rows.shape.date,
            message=lambda row: f"{rows.shape.date} {dates.text(row)} is in no matching model task",
            hint="No forecast is for that date. Leave the rows out, or add the date to tasks.json.",
        )


@rule(
    "future-date",
    "warning",
    "A value is dated after its as_of or in the future, or an as_of is later than tomorrow.",
    "Nothing can be observed before it happens. Without as_of, a date may lie one period after "
    "today. Zeros and missing values are exempt, because hubs pad with them. So is the period "
    "that is still running, in a target whose snapshots usually have it.",
    example="as_of,target_end_date,...,observation\n2025-10-15,2025-10-18,...,2380",
    fix="Correct as_of to the day on which the data was published.",
)
def future_date(rows: Rows) -> Iterator[Outcome]:
    as_of = rows.labels.get(AS_OF)
    dates = rows.labels[rows.shape.date]
    values = rows.frame.values
    tomorrow = rows.hub.tomorrow
    if as_of is not None:
        yield RowFault(
            rows=as_of.rows_with(as_of.numbers > tomorrow),
            column=AS_OF,
            message=lambda row: f"as_of {as_of.text(row)} is in the future",
            hint="as_of is the day on which the data was published. Check its year.",
        )
    late = _after_today(rows) if as_of is None else _after_as_of(dates, as_of)
    late = late[np.abs(values[late]) > 0]
    if len(late):
        # A cdf of a padding zero is all ones.
        late = late[~flagged(rows.size, rows.rows_of_type("cdf"))[late]]
    if len(late) and as_of is not None:
        late = late[~_is_usual_lead(rows, late)]

    def message(row: int) -> str:
        when = f"after its as_of {as_of.text(row)}" if as_of else "in the future"
        return f"The value {amount(values[row])} is dated {dates.text(row)}, {when}"

    yield RowFault(
        rows=late,
        column=rows.shape.date,
        related={AS_OF: late, rows.shape.value: late},
        identity=(*rows.shape.key, rows.shape.value),
        message=message,
        hint="Check both dates: as_of is the day on which the data was published."
        if as_of
        else "Check the date's year, and that no forecast or placeholder came along.",
    )


def _is_usual_lead(rows: Rows, late: Ints) -> Mask:
    """Whether each row is of the running period, in a feed that publishes that."""
    labels = {name: column.take(late) for name, column in rows.labels.items()}
    leads = labels[rows.shape.date].per_row() - labels[AS_OF].per_row()
    base = rows.revision.earlier
    found = np.zeros(len(late), bool)
    for history in (base and series_histories(base)) or series_histories(rows.revision):
        if history.publishes_running_period:
            is_own = [labels[n].equal_to(text) for n, text in history.target.items() if n in labels]
            found |= np.logical_and.reduce([leads < history.step, *is_own])
    return found


def _after_today(rows: Rows) -> Ints:
    dates = rows.labels[rows.shape.date]
    today = rows.hub.tomorrow - 1
    late = dates.rows_with(dates.numbers > today + 1)
    if not len(late):
        return late
    steps = rows.match.spread(rows.match.per_group(_days_per_step).astype(float))[late]
    periods = np.where(np.isnan(steps) | (steps == _MONTH), 31, steps)
    return late[dates.numbers[dates.codes[late]] > today + periods]


def _after_as_of(dates: Labels, as_of: Labels) -> Ints:
    if len(as_of.values) == 1:
        return dates.rows_with(dates.numbers > as_of.numbers[0])
    if not np.fmax.reduce(dates.numbers) > np.fmin.reduce(as_of.numbers):
        return NO_ROWS
    days, versions = (column.numbers.astype(np.float32) for column in (dates, as_of))
    return np.flatnonzero(dates.spread(days) > as_of.spread(versions))


@rule(
    "horizon-mismatch",
    "error",
    "The reference date, horizon and target date disagree.",
    "The target date, less the reference date, less horizon times time_unit, must be the same "
    "throughout a dataset. In most hubs it is 0. "
    "For submissions, validations.yml can fix the step, and that makes it an error.",
    example="reference_date,horizon,target_end_date,...\n"
    "2025-10-18,0,2025-10-18,...\n2025-10-18,1,2025-10-25,...\n2025-10-18,2,2025-10-25,...",
    fix="Correct the last row's horizon to 1, or its target date to 2025-11-01.",
    kinds=ALL_KINDS,
    submission_severity="warning",
)
def horizon_mismatch(rows: Rows) -> Iterator[Outcome]:
    round_ = rows.hub.round
    if round_ and round_.opt_ins.date_steps:
        yield from (_off_step(rows, step) for step in round_.opt_ins.date_steps)
        return
    shape = rows.shape
    reference = _reference_column(rows)
    if reference is None:
        return
    offsets, steps = _offsets(rows, reference)
    if round_:
        by_step = _usual_offsets([(rows, np.ones(rows.size, bool))], reference)
    else:
        batches = recent_rows(rows.revision, rows.dataset)
        by_step = rows.revision.once(
            (rows.dataset, HORIZON), lambda: _usual_offsets(batches, reference)
        )
    usual = np.full(rows.size, np.nan)
    for step, offset in by_step.items():
        usual[steps == step] = offset
    columns = (reference, HORIZON, shape.date)

    def message(row: int) -> str:
        cells = rows.describe(row, columns)
        _, horizon, end = (rows.labels[name].take(np.array([row])).per_row()[0] for name in columns)
        due = day_text(end - offsets[row] + usual[row])
        if steps[row] == _MONTH:
            due = f"{amount(horizon + usual[row])} months on"
        return (
            f"{shape.date} is {cells[shape.date]}, but {reference} {cells[reference]} "
            f"and horizon {quote(cells[HORIZON])} give {due}"
        )

    found = np.flatnonzero(np.abs(offsets - usual) > 0)
    yield RowFault(
        rows=found,
        column=shape.date,
        related={reference: found, HORIZON: found},
        message=message,
        hint="Correct whichever of the three is wrong.",
    )


def _off_step(rows: Rows, step: DateStep) -> Outcome:
    """As validations.yml asks. A row that lacks one of the cells is skipped."""
    columns = tuple(filter(None, (step.start, step.horizon, step.end)))
    if absent := [name for name in columns if name not in rows.labels]:
        reason = f"A check of dates names {quoted_listing(absent)}, which the round lacks."
        return NotChecked(kind=Gap.RULE, path=VALIDATIONS_PATH, reason=reason)
    steps = rows.labels[step.horizon].per_row() if step.horizon else 1
    due = rows.labels[step.start].per_row() + steps * step.days
    is_off = np.abs(rows.labels[step.end].per_row() - due) > 0
    is_off[joined([rows.doubtful_cells.get(name, NO_ROWS) for name in columns])] = False
    return RowFault(
        rows=is_off,
        column=step.end,
        severity=Severity.ERROR,
        message=lambda row: (
            f"{step.end} is {rows.labels[step.end].text(row)}, but should be {day_text(due[row])} "
            f"for {cells_phrase(rows.describe(row, columns[:-1]))}"
        ),
        hint=f"Make it {step.start} plus {step.days} "
        f"days{' for each horizon' if step.horizon else ''}.",
    )


def _reference_column(rows: Rows) -> str | None:
    """None unless the rows have a reference date, a horizon and a target date."""
    shape = rows.shape
    names = (*sorted(rows.model.round_variables), *_USUAL_REFERENCE_COLUMNS)
    others = (name for name in names if name in shape.unit and name != shape.date)
    dated = next((name for name in others if shape.types[name] is ColumnType.DATE), None)
    return dated if HORIZON in shape.unit and shape.date in shape.unit else None


def _offsets(rows: Rows, reference: str) -> tuple[Floats, Floats]:
    """Each row's offset, NaN if it can't be known, and its days per step."""
    columns = (reference, HORIZON, rows.shape.date)
    start, horizon, end = (rows.labels[name].per_row() for name in columns)
    steps = rows.match.spread(rows.match.per_group(_days_per_step).astype(float))
    offsets = end - start - horizon * steps
    if (monthly := steps == _MONTH).any():
        offsets = np.where(monthly, _months(end) - _months(start) - horizon, offsets)
    offsets[joined([rows.doubtful_cells.get(name, NO_ROWS) for name in columns])] = np.nan
    return offsets, steps


def _usual_offsets(batches: Iterable[tuple[Rows, Mask]], reference: str) -> dict[float, float]:
    """For each length of step, the commonest offset. A tie goes to the smallest."""
    votes: dict[float, Counter[float]] = {}
    for batch, is_counted in batches:
        offsets, steps = _offsets(batch, reference)
        for step in _DAYS_PER_STEP.values():
            of_step = offsets[is_counted & (steps == step) & ~np.isnan(offsets)]
            distinct, counts = np.unique(of_step, return_counts=True)
            tally = dict(zip(distinct.tolist(), counts.tolist(), strict=True))
            votes.setdefault(step, Counter()).update(tally)
    return {
        step: min(counts, key=lambda offset: (-counts[offset], abs(offset), offset))
        for step, counts in votes.items()
        if counts
    }


def _days_per_step(tasks: TaskSet) -> float:
    units = {task.target.time_unit or "" for task in tasks}
    return _DAYS_PER_STEP.get(units.pop(), np.nan) if len(units) == 1 else np.nan


def _months(days: Floats) -> Floats:
    dates = np.nan_to_num(days).astype(int).astype("datetime64[D]")
    whole = dates.astype("datetime64[M]").astype(float)
    return np.where(np.isnan(days), np.nan, whole)
