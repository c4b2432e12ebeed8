"""A forecast of a running total."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.keys import group_by
from hubvet.common.naming import for_named_cells
from hubvet.common.wording import observed
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.published import series_panels
from hubvet.config.types import HORIZON, OUTPUT_TYPE, SUBMISSIONS
from hubvet.rows.rows import Rows
from hubvet.rule_api import Outcome, RowFault, rule

_ORDERED_TYPES = ("mean", "median", "quantile", "sample")
_NOISE = 0.01  # quantiles that are taken from a simulation wobble


@rule(
    "forecast-falls",
    "warning",
    "A forecast of a running total falls as its horizon grows.",
    "The target data shows which targets are running totals. Each quantile, mean, median and "
    "sample is held against itself at the date before. A fall of up to 1% passes, and so does a "
    "new season's, in a target that has had one.",
    example="The median for cumulative admissions is 4,890 at horizon 0, and 610 at horizon 1.",
    fix="Forecast the total to date: add each period's count to the last observed total.",
    kinds=SUBMISSIONS,
)
def forecast_falls(rows: Rows) -> Iterator[Outcome]:
    times = rows.labels.get(HORIZON) or rows.labels.get(rows.shape.date)
    if times is None or not rows.hub.round:
        return
    values, when = rows.frame.values, times.per_row()
    is_judged = np.zeros(rows.size, bool)
    may_reset = np.zeros(rows.size, bool)
    for panel in series_panels(rows.revision):
        if panel.update.habits.is_running_total and set(panel.target) <= set(rows.labels):
            is_own = KeyedRows.of(rows, {name: name for name in panel.target}).matching(
                panel.target
            )
            is_judged |= is_own
            may_reset |= is_own & panel.update.habits.resets.any()
    is_judged &= rows.labels[OUTPUT_TYPE].one_of(_ORDERED_TYPES) & ~np.isnan(values + when)
    if not is_judged.any():
        return
    others = [name for name in rows.shape.key if name not in (HORIZON, rows.shape.date)]
    paths = group_by([rows.labels[name] for name in others], rows.size).codes
    order = np.flatnonzero(is_judged)[np.lexsort((when[is_judged], paths[is_judged]))]
    earlier, later = order[:-1], order[1:]
    falls = (paths[earlier] == paths[later]) & (values[later] < values[earlier] * (1 - _NOISE))
    falls &= ~(may_reset[later] & (values[later] < values[earlier] / 2))
    before = dict(zip(later[falls].tolist(), earlier[falls].tolist(), strict=True))
    column = HORIZON if HORIZON in rows.labels else rows.shape.date

    def message(row: int) -> str:
        cells = {
            name: rows.labels[name].text(row)
            for name in others
            if name in rows.shape.series_columns
        }
        high, low = (
            f"{observed(float(values[at]))} at {column} {times.text(at)}"
            for at in (before[row], row)
        )
        which = for_named_cells(rows.revision.names, cells)
        return f"The running total{which} is forecast to fall from {high} to {low}"

    yield RowFault(
        rows=later[falls],
        column=rows.shape.value,
        message=message,
        hint="The target is a total to date: add each period's count to the one before.",
    )
