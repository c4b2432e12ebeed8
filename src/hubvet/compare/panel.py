"""One target's values as two tables of dates by series: the base's, and the head's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, differ
from hubvet.columnar.statistics import decimals, median, quantile
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.timeline import DAYS_PER_STEP, Timeline, timelines
from hubvet.compare.units import Units, greatest
from hubvet.config.types import HORIZON, LOCATION, Kind
from hubvet.rows.in_force import recent_batches
from hubvet.rows.presence import absent_from

T = TypeVar("T")

_MOST_CELLS = 5_000_000
_ENOUGH_DATES = 26
_EARLIER_SNAPSHOTS = 12


@dataclass(frozen=True, eq=False)
class Panel:
    """A row is a period, and a column a series. A compositional target has its totals."""

    diff: DatasetDiff
    timeline: Timeline
    keys: KeyedRows  # a row for each series
    columns: list[str]  # those that tell the series apart
    first_day: float
    step: float
    days: Floats
    old: Floats
    new: Floats
    edited: Ints  # each cell's row in `rows`, or -1 if the change leaves it alone
    rows: KeyedRows

    @property
    def target(self) -> dict[str, str | None]:
        return self.timeline.target

    @property
    def sensitivity(self) -> float:
        return self.diff.dataset.hub.settings.thresholds.sensitivity

    def derived(self, compute: Callable[["Panel"], T]) -> T:
        """`compute(self)`, worked out once."""
        return self.diff.head.once((self, compute), lambda: compute(self))

    def cells(self, series: int) -> dict[str, str | None]:
        return {**self.target, **self.keys.cells(series, self.columns)}

    def name(self, series: int) -> str:
        return cells_phrase(self.keys.cells(series, self.columns)) or "the series"

    def date(self, period: int) -> str:
        return day_text(self.days[period])

    @cached_property
    def last_old(self) -> int:
        """The base's last period."""
        return int(np.flatnonzero(~np.isnan(self.old).all(axis=1))[-1])

    @cached_property
    def is_added(self) -> Mask:
        found: Mask = np.isnan(self.old) & ~np.isnan(self.new)
        return found

    @cached_property
    def is_revised(self) -> Mask:
        is_other = differ(self.old.ravel(), self.new.ravel()).reshape(self.old.shape)
        found: Mask = is_other & ~np.isnan(self.old + self.new)
        return found

    @cached_property
    def precision(self) -> float:
        """The smallest difference that the base's values show: 1 for counts."""
        digits = quantile(decimals(self.old[-200:]).ravel(), 0.9)
        return float(10 ** -np.ceil(np.nan_to_num(digits)))

    @cached_property
    def event(self) -> Floats:
        """For each series, what one more case would add. A rate of few cases shows that too."""
        if self.precision >= 1:
            return np.full(self.old.shape[1], self.precision)
        gaps = np.diff(np.sort(self.old, axis=0), axis=0)
        smallest_gap = quantile(np.where(gaps > self.precision / 2, gaps, np.nan), 0)
        positive = np.where(self.old > 0, self.old, np.nan)
        smallest = np.fmin(quantile(positive, 0), median(positive) / 3)
        has_zeros = (self.old == 0).sum(axis=0) >= 3
        return np.fmax(np.where(has_zeros, smallest, smallest_gap), self.precision)

    @cached_property
    def earlier(self) -> list[Floats]:
        """The values in force at each of the base's last snapshots, oldest first."""
        diff = self.diff
        if not diff.is_versioned or self.timeline.is_compositional:
            return []
        pieces = map(diff.pair.base_rows, recent_batches(diff.base, diff.pair.old))
        rows = KeyedRows.concat([diff.pair.base_rows(None), *pieces])
        days = np.unique(rows.as_of[rows.matching(self.target)])[-_EARLIER_SNAPSHOTS:]
        rows = rows.where(rows.matching(self.target) & np.isin(rows.as_of, days))
        series = rows.places_in(self.keys, self.columns)
        periods = np.round((rows.labels[diff.shape.date].per_row() - self.first_day) / self.step)
        is_inside = (series >= 0) & (periods >= 0) & (periods < len(self.days))
        tables = [np.full_like(self.old, np.nan)]
        for day in days:
            picks = is_inside & (rows.as_of == day)
            tables.append(tables[-1].copy())
            tables[-1][periods[picks].astype(int), series[picks]] = rows.values[picks]
        return tables[1:]


def panels(diff: DatasetDiff) -> list[Panel]:
    """Of each target that the change edits, and that had values. An oracle's if no series has."""
    return diff.head.once((diff.pair, "panels"), lambda: list(_panels(diff)))


def _panels(diff: DatasetDiff) -> Iterator[Panel]:
    if not diff.edits.added.size and not diff.edits.revised.size:
        return
    units, hub = diff.recent_units, diff.dataset.hub
    by_target = diff.timelines or timelines(units, hub)
    # Snapshots of changed rows only have the history further back.
    is_short = any(len(timeline.dates) < _ENOUGH_DATES for timeline in by_target)
    if is_short and diff.all_units is not units:
        units = diff.all_units
        by_target = timelines(units, hub)
    for timeline, (_, of_target) in zip(by_target, units.targets, strict=False):
        is_edited = of_target.is_edited.any() and np.isfinite(timeline.last_before)
        if is_edited and not _repeats_a_series(diff, timeline):
            yield from filter(None, [_panel(diff, timeline, of_target)])


def _repeats_a_series(diff: DatasetDiff, timeline: Timeline) -> bool:
    """Whether this is an oracle's target, which oracle-mismatch holds against a series."""
    return diff.dataset.kind is Kind.ORACLE and any(
        not any(absent_from(diff.head, series, n, [t or ""]) for n, t in timeline.target.items())
        for series in diff.head.preferred(Kind.SERIES)
    )


def _step(days: Floats) -> float:
    """Days from one period to the next."""
    gap = float(median(np.diff(days))) if len(days) > 1 else DAYS_PER_STEP["week"]
    return DAYS_PER_STEP["month"] if 28 <= gap <= 31 else gap


def _panel(diff: DatasetDiff, timeline: Timeline, units: Units) -> Panel | None:
    """None if the base has no observed value of it."""
    columns = [n for n in units.series_columns if n not in timeline.target]
    columns = [name for name in columns if not name.startswith(HORIZON)]
    parts = [name for name in columns if timeline.is_compositional and name != LOCATION]
    columns = [name for name in columns if name not in parts]
    series = units.rows.groups(columns)
    # Hubs pad the dates after their last observation with zeros.
    old = np.where(units.days <= timeline.last_before, units.old.values, np.nan)
    is_padded = (
        timeline.is_compositional
        or (units.old.values[units.days > timeline.last_before] == 0).any()
    )
    last_day = timeline.last_after if is_padded else timeline.last_due
    new = np.where(units.days <= last_day, units.new.values, np.nan)
    step = _step(np.unique(units.days[~np.isnan(old)]))
    width = len(series.first_rows)
    periods = np.round((units.days - timeline.last_before) / step)
    is_kept = ~np.isnan(np.fmax(old, new)) & (np.abs(periods) <= _MOST_CELLS / max(width, 2_000))
    if np.isnan(old[is_kept]).all():
        return None
    first, last = int(periods[is_kept].min()), int(periods[is_kept].max())
    kept = np.flatnonzero(is_kept)
    height = last - first + 1
    if parts:
        # Each round has its own categories, so a total is taken within one.
        sums = units.rows.groups(name for name in diff.unit if name not in parts).codes
        old, new = (
            np.where(np.isnan(values), np.nan, np.bincount(sums, np.nan_to_num(values))[sums])
            for values in (old, new)
        )
    rows = (periods[kept] - first).astype(int)
    cells = rows * width + series.codes[kept]

    def table(values: Floats) -> Floats:
        return greatest(values[kept], cells, height * width).reshape(height, width)

    first_day = timeline.last_before + first * step
    days = greatest(units.days[kept], rows, height)
    days = np.where(np.isnan(days), first_day + step * np.arange(height), days)
    edited = table(np.where(units.is_edited, np.arange(units.rows.size), np.nan))
    keys = units.rows.take(series.first_rows)
    edited_rows = np.nan_to_num(edited, nan=-1).astype(int)
    return Panel(
        diff,
        timeline,
        keys,
        columns,
        first_day,
        step,
        days,
        table(old),
        table(new),
        edited_rows,
        units.rows,
    )
