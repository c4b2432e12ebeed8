"""Laying one target's rows out as tables of periods by series, whose size follows the rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from hubvet.columnar.arrays import Floats, Ints
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.locating import Origin
from hubvet.compare.panel import Panel
from hubvet.compare.units import Units, greatest
from hubvet.config.types import HORIZON, LOCATION
from hubvet.feed.habits import PastTable
from hubvet.feed.periods import RECENT_PERIODS, nearest_periods
from hubvet.feed.update import Update

# A sparse target gets so many cells for each value. Past that, its oldest periods are left out.
_CELLS_PER_VALUE = 2
_CELLS_PER_FEW_VALUES = 7  # a weekly sample, in daily data
_FEWEST_CELLS, _FREE_CELLS = 10_000, 150_000


def tabulate(
    target: dict[str, str | None],
    units: Units,
    origin: Origin,
    *,
    old: Floats,
    new: Floats,
    step: float,
    last_before: float,
    read_snapshots: Callable[[], Sequence[KeyedRows]],
) -> Panel | None:
    """`old` and `new` are the units' observed values. None if there is none."""
    valued = np.flatnonzero(~np.isnan(np.fmax(old, new) + units.days))
    if not len(valued):
        return None
    hub = origin.dataset.hub
    is_compositional = hub.model.is_compositional(target)
    columns = [n for n in units.series_columns if n not in target and not n.startswith(HORIZON)]
    parts = [name for name in columns if is_compositional and name != LOCATION]
    columns = [name for name in columns if name not in parts]
    series = units.rows.sorted_groups(columns)
    width = len(series.first_rows)
    days, periods = _periods(units.days[valued], step)
    height = min(len(days), max(_most_cells(len(valued)) // width, 1))
    days, periods = days[-height:], periods - (len(days) - height)
    kept, dropped = valued[periods >= 0], valued[periods < 0]
    cells = periods[periods >= 0] * width + series.codes[kept]
    left_out = int(np.sum((old[dropped] != new[dropped]) & ~np.isnan(new[dropped])))
    if parts:
        # Each round has its own categories, so a total is taken within one.
        unit = [name for name in units.shape.unit if name in units.rows.labels]
        sums = units.rows.groups(name for name in unit if name not in parts).codes
        old, new = (
            np.where(np.isnan(values), np.nan, np.bincount(sums, np.nan_to_num(values))[sums])
            for values in (old, new)
        )

    def table(values: Floats) -> Floats:
        return greatest(values[kept], cells, height * width).reshape(height, width)

    def past_tables() -> list[PastTable]:
        snapshots = () if is_compositional else read_snapshots()
        return list(_past_tables(snapshots, units.shape.date, update, keys))

    # Of several rows for one cell, an edited one is what a finding points at.
    numbers = np.where(units.new.present, np.arange(units.rows.size), np.nan)
    edited = table(np.where(units.is_edited, numbers, np.nan))
    numbers = np.where(np.isnan(edited), table(numbers), edited)
    keys = units.rows.take(series.first_rows)
    update = Update(
        days=days,
        step=step,
        old=table(old),
        new=table(new),
        last_old=int(np.searchsorted(days, last_before + step / 2)) - 1,
        labels={name: keys.labels[name] for name in columns},
        is_compositional=is_compositional,
        sensitivity=hub.settings.thresholds.sensitivity,
        read_snapshots=cache(past_tables),
    )
    row_numbers = np.nan_to_num(numbers, nan=-1).astype(np.int32)
    return Panel(target, update, keys, units.rows, row_numbers, left_out, origin)


def _most_cells(values: int) -> int:
    free = min(max(_CELLS_PER_FEW_VALUES * values, _FEWEST_CELLS), _FREE_CELLS)
    return max(_CELLS_PER_VALUE * values, free)


def _periods(days: Floats, step: float) -> tuple[Floats, Ints]:
    """Each period's day, and each value's period. A pause or a stray date adds only a few."""
    distinct, codes = np.unique(days, return_inverse=True)
    numbers = np.round((distinct - distinct[len(distinct) // 2]) / step)
    places = np.cumsum(np.diff(numbers, prepend=numbers[0]).clip(max=RECENT_PERIODS + 1), dtype=int)
    every = np.arange(places[-1] + 1)
    latest = np.searchsorted(places, every, side="right") - 1
    return distinct[latest] + step * (every - places[latest]), places[codes]


def _past_tables(
    snapshots: Sequence[KeyedRows], date: str, update: Update, keys: KeyedRows
) -> Iterator[PastTable]:
    """Each snapshot is laid over those before it, since it may hold changed rows only."""
    values = np.full_like(update.old, np.nan)
    has_row = np.zeros(values.shape, bool)
    for rows in snapshots:
        series, dates = rows.places_in(keys, update.labels), rows.labels[date]
        periods = dates.spread(nearest_periods(update.days, update.step, dates.numbers))
        inside = np.flatnonzero((series >= 0) & (periods >= 0))
        values, has_row = values.copy(), has_row.copy()
        values[periods[inside], series[inside]] = rows.values[inside]
        has_row[periods[inside], series[inside]] = True
        yield PastTable(rows.first_as_of, values, has_row)
