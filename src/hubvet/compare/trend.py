"""How far a target's series reach after a change, and their recent total."""

from collections.abc import Mapping

import numpy as np

from hubvet.columnar.arrays import flagged
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase
from hubvet.compare.history import History
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.findings import Trend

_CHART_POINTS = 13


def series_names(history: History, rows: KeyedRows) -> list[str]:
    """Of some series, without the target."""
    columns = [name for name in history.units.series_columns if name not in history.target]
    cells = (rows.cells(row, columns) for row in range(min(rows.size, limits.LISTED_ITEMS)))
    return ["/".join(text or "missing" for text in row_cells.values()) for row_cells in cells]


def trend(history: History, total: Mapping[str, str | None]) -> Trend | None:
    """`total` has the cells of the series that sum up others. None if there is no value."""
    units = history.units
    last = history.last_observed(units.new)
    if not np.isfinite(last):
        return None
    is_new = units.new.present & ~units.old.present & history.is_due(units.new)
    days = history.dates[history.dates <= max(last, units.last_day(is_new))][-_CHART_POINTS:]
    shown = np.flatnonzero(units.new.has_value & (units.days >= days[0]) & (units.days <= days[-1]))
    is_total = units.rows.matching(total)[shown]
    is_whole = np.isin(units.days[shown], units.days[shown[is_total]]).all()
    summed = shown[is_total if is_whole else ~is_total]
    slots = np.searchsorted(days, units.days[summed])
    totals = np.bincount(slots, units.new.values[summed], len(days))
    active = units.count(flagged(units.rows.size, shown)) > 0
    current = history.with_value(units.new, last)
    behind = history.expected(last, active & ~current)
    return Trend(
        target=history.target,
        last_date=day_text(last),
        up_to_date=int(current.sum()),
        behind_count=int(behind.sum()),
        behind=series_names(history, units.series_rows(behind)),
        dates=[day_text(day) for day in days],
        totals=[float(f"{value:.12g}") for value in np.nan_to_num(totals)],
        total_of=cells_phrase(total) or None if is_whole else None,
        new_date_count=int((days > history.last_before).sum()),
    )
