"""Dates on another weekday than the target's."""

import calendar
from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, differ, texts
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_and_month_exchanged, day_text
from hubvet.common.wording import listing
from hubvet.config.types import AS_OF
from hubvet.rows.in_force import values_in_force
from hubvet.rows.rows import Rows
from hubvet.rule_api import Outcome, RowFault, rule


@rule(
    "date-off-grid",
    "error",
    "A weekly target's date is on a weekday that none of its configured dates has.",
    "Such a row joins no forecast. The usual causes are a week's start in place of its end, and a "
    "time zone that moved the date by a day.",
    example="target_end_date,target,location,observation\n2025-10-19,wk inc flu hosp,US,2380",
    fix="Date the row on the Saturday that ends its week, 2025-10-25, unless the base shows that "
    "it belongs to the Saturday before.",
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
        day, why = _meant_day(rows, row)
        return (
            f"Write {day_text(day)}: {why}. Check which day of the week the source dates by, and "
            "that no time zone shifts it."
        )

    yield RowFault(rows=rows.off_grid, column=rows.shape.date, message=message, hint=hint)


def _meant_day(rows: Rows, row: int) -> tuple[int, str]:
    """The date that the base's values call for, or else the week. And why."""
    earlier, later = rows.grid_days_around(row)
    days = rows.labels[rows.shape.date].per_row()
    exchanged, alone = day_and_month_exchanged(days[row]), np.array([row])
    # Of the dates so read, the base has the one before and lacks this one.
    if np.isfinite(exchanged) and (exchanged - earlier) % 7 == 0:
        had, has = (_published(rows, alone, np.array([exchanged - back])) for back in (7, 0))
        if not np.isnan(had).all() and np.isnan(has).all():
            return int(exchanged), "day and month seem to have changed places"
    picks = rows.off_grid[(days[rows.off_grid] - days[row]) % 7 == 0]
    values = rows.frame.values[picks]
    back = earlier - days[row]
    before, at_earlier, at_later = (
        _published(rows, picks, days[picks] + move) for move in (back - 7, back, later - days[row])
    )
    same = [
        np.sum(~differ(values, published) & (np.abs(values) > 0))
        for published in (at_earlier, at_later)
    ]
    if same[0] != same[1]:
        return earlier if same[0] > same[1] else later, "the base has these values on such dates"
    if np.isnan(at_earlier).all() and not np.isnan(before).all():
        return earlier, "it is the next date that the base lacks"
    return later, "it ends the week that this date is in"


def _published(rows: Rows, picks: Ints, days: Floats) -> Floats:
    """What the base has for some rows' units, had they other dates."""
    base = rows.revision.earlier
    olds = (dataset for dataset in (base.datasets if base else ()) if dataset.path == rows.path)
    old = next((dataset for dataset in olds if dataset.source.files), None)
    if base is None or old is None:
        return np.full(len(picks), np.nan)
    distinct, codes = np.unique(days, return_inverse=True)
    labels = {name: rows.labels[name].take(picks) for name in rows.shape.key}
    labels[rows.shape.date] = Labels.of_text(codes, texts(map(day_text, distinct)))
    shared = rows.shape.shared(old.shape, [name for name in rows.shape.key if name != AS_OF])
    wanted = {theirs: labels[ours] for ours, theirs in shared}
    return values_in_force(base, old, wanted, np.full(len(picks), np.inf)).values
