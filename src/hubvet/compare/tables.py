"""Laying one target's rows out as tables of periods by series, whose size follows the rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.timeline import Timeline
from hubvet.compare.units import Units, greatest
from hubvet.config.types import HORIZON, LOCATION
from hubvet.feed.habits import RECENT_PERIODS, Snapshot, is_missing_code
from hubvet.feed.periods import DAYS_PER_STEP, nearest_periods
from hubvet.feed.update import Update

_CELLS_PER_VALUE, _FREE_CELLS = 2, 150_000  # past both, the oldest periods are left out
_EARLIER_SNAPSHOTS = 12


class Tables(NamedTuple):
    update: Update
    keys: KeyedRows  # a row for each series
    rows: KeyedRows
    row_numbers: Ints  # each cell's among `rows`, or -1 if the head has none
    left_out: int  # added and revised values that there was no room for


def tabulate(
    timeline: Timeline, units: Units, read_snapshots: Callable[[], Iterable[KeyedRows]]
) -> Tables | None:
    """None if the target has no observed value."""
    columns = [n for n in units.series_columns if n not in timeline.target]
    columns = [name for name in columns if not name.startswith(HORIZON)]
    parts = [name for name in columns if timeline.is_compositional and name != LOCATION]
    columns = [name for name in columns if name not in parts]
    series = units.rows.groups(columns)
    width = len(series.first_rows)
    old, new = _observed(timeline, units)
    valued = np.flatnonzero(~np.isnan(np.fmax(old, new) + units.days))
    if not len(valued):
        return None
    step = timeline.step if np.isfinite(timeline.step) else DAYS_PER_STEP["week"]
    days, periods = _periods(units.days[valued], step)
    height = min(len(days), max(max(_CELLS_PER_VALUE * len(valued), _FREE_CELLS) // width, 1))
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

    # Of several rows for one cell, an edited one is what a finding points at.
    numbers = np.where(units.new.present, np.arange(units.rows.size), np.nan)
    edited = table(np.where(units.is_edited, numbers, np.nan))
    numbers = np.where(np.isnan(edited), table(numbers), edited)
    keys = units.rows.take(series.first_rows)
    update: Update = Update(
        days=days,
        step=step,
        old=table(old),
        new=table(new),
        labels={name: keys.labels[name] for name in columns},
        is_compositional=timeline.is_compositional,
        sensitivity=timeline.hub.settings.thresholds.sensitivity,
        read_snapshots=cache(lambda: list(_snapshots(timeline, update, keys, read_snapshots))),
    )
    row_numbers = np.nan_to_num(numbers, nan=-1).astype(np.int32)
    return Tables(update, keys, units.rows, row_numbers, left_out)


def _observed(timeline: Timeline, units: Units) -> tuple[Floats, Floats]:
    """Per unit, at the base and at the head."""
    old, new = units.old.values, units.new.values
    # Hubs pad the dates after their last observation with zeros.
    is_after = units.days > timeline.last_observed(timeline.units.old)
    is_padded = timeline.is_compositional or is_after.all() or (old[is_after] == 0).any()
    last_day = timeline.last_after if is_padded else timeline.last_due
    return (
        np.where(is_after | is_missing_code(old), np.nan, old),
        np.where((units.days > last_day) | is_missing_code(new), np.nan, new),
    )


def _periods(days: Floats, step: float) -> tuple[Floats, Ints]:
    """Each period's day, and each value's period. A pause or a stray date adds only a few."""
    distinct, codes = np.unique(days, return_inverse=True)
    numbers = np.round((distinct - distinct[len(distinct) // 2]) / step)
    places = np.cumsum(np.diff(numbers, prepend=numbers[0]).clip(max=RECENT_PERIODS + 1), dtype=int)
    every = np.arange(places[-1] + 1)
    latest = np.searchsorted(places, every, side="right") - 1
    return distinct[latest] + step * (every - places[latest]), places[codes]


def _snapshots(
    timeline: Timeline, update: Update, keys: KeyedRows, read: Callable[[], Iterable[KeyedRows]]
) -> Iterator[Snapshot]:
    """The last few that were published, oldest first."""
    pieces = []
    for rows in () if timeline.is_compositional else read():
        is_wanted = rows.matching(timeline.target) & np.isfinite(rows.as_of)
        published = np.unique(rows.as_of[is_wanted])[-_EARLIER_SNAPSHOTS:]
        pieces.append(rows.where(is_wanted & (rows.as_of >= published.min(initial=np.inf))))
    if not pieces:
        return
    rows = KeyedRows.concat(pieces)
    series = rows.places_in(keys, update.labels)
    dates = rows.labels[timeline.units.shape.date]
    days = dates.per_row()
    periods = dates.spread(nearest_periods(update.days, update.step, dates.numbers))
    values = np.full_like(update.old, np.nan)
    for as_of in np.unique(rows.as_of)[-_EARLIER_SNAPSHOTS:].tolist():
        own = np.flatnonzero(rows.as_of == as_of)
        inside = own[(series[own] >= 0) & (periods[own] >= 0)]
        values = values.copy()
        values[periods[inside], series[inside]] = rows.values[inside]
        last_day, last_day_with_zeros = (
            float(np.fmax.reduce(days[own[counts]], initial=-np.inf))
            for counts in (np.abs(rows.values[own]) > 0, ~np.isnan(rows.values[own]))
        )
        yield Snapshot(as_of, last_day, last_day_with_zeros, values)
