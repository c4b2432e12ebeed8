"""A target's values as tables of dates by series, with the rows that they come from."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Floats, Ints
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase, listing, quoted_listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.timeline import DAYS_PER_STEP, Timeline, timelines
from hubvet.compare.units import Units, greatest
from hubvet.config.types import HORIZON, LOCATION, Kind
from hubvet.feed.habits import Snapshot, is_missing_code
from hubvet.feed.statistics import median
from hubvet.feed.totals import find_totals
from hubvet.feed.update import Update
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import recent_batches
from hubvet.rows.presence import absent_from

_MOST_CELLS = 5_000_000
_MOST_PERIODS = 2_500  # a stray date may lie centuries off
_ENOUGH_DATES = 26
_EARLIER_SNAPSHOTS = 12


@dataclass(frozen=True, eq=False)
class Panel(Update):
    diff: DatasetDiff
    target: dict[str, str | None]
    keys: KeyedRows  # a row for each series
    rows: KeyedRows
    row_numbers: Ints  # each cell's among `rows`, or -1 if the head has none

    def cells(self, series: int) -> dict[str, str | None]:
        return {**self.target, **self.keys.cells(series, self.labels)}

    def name(self, series: int) -> str:
        return cells_phrase(self.keys.cells(series, self.labels)) or "the series"

    def names(self, series: Sequence[int], most: int = 5) -> str:
        """Of several series. Where one column tells them apart, it is named once."""
        if len(self.labels) != 1:
            return listing(map(self.name, series), most)
        ((column, labels),) = self.labels.items()
        return f"{column} {quoted_listing(map(labels.text, series), most)}"

    def date(self, period: int) -> str:
        return day_text(self.days[period])

    def row_at(self, period: int, series: int) -> KeyedRows:
        """Empty if the head has none."""
        numbers = self.row_numbers[period, [series]]
        return self.rows.take(numbers[numbers >= 0])

    def total_cells(self) -> dict[str, str | None]:
        """For each task ID that has a total, the value that stands for it."""
        votes: dict[str, Counter[str | None]] = {}
        for total in self.derived(find_totals):
            votes.setdefault(total.column, Counter())[self.cells(total.series)[total.column]] += 1
        return {column: counts.most_common(1)[0][0] for column, counts in votes.items()}


def all_panels(diff: DatasetDiff) -> list[Panel]:
    """Of each target that the change edits, or of all if there is no change.

    An oracle has them only for targets that no series has.
    """
    return diff.head.once((diff.pair, "panels"), lambda: list(_panels(diff)))


def panels(diff: DatasetDiff) -> list[Panel]:
    """Of each edited target that had values."""
    return [panel for panel in all_panels(diff) if panel.last_old >= 0]


def panel_of(diff: DatasetDiff, target: Mapping[str, str | None]) -> Panel | None:
    return next((panel for panel in panels(diff) if panel.target == target), None)


def published_panels(revision: HubRevision, dataset: Dataset) -> list[Panel]:
    """Of the values in force. Compositions are left out: they are large, and only samples."""
    if all(task.target.target_type == "compositional" for task in dataset.hub.model.tasks):
        return []
    diff = revision.once((dataset, "unchanged"), partial(DatasetDiff.none, revision, dataset))
    return [panel for panel in panels(diff) if not panel.is_compositional]


def series_panels(revision: HubRevision) -> list[Panel]:
    """Of the hub's time series."""
    datasets = revision.preferred(Kind.SERIES)[: limits.HISTORIES]
    return [panel for dataset in datasets for panel in published_panels(revision, dataset)]


def _panels(diff: DatasetDiff) -> Iterator[Panel]:
    if diff.is_change and not diff.edits.added.size and not diff.edits.revised.size:
        return
    units, hub = diff.recent_units, diff.dataset.hub
    by_target = diff.timelines or timelines(units, hub)
    # Snapshots of changed rows only have the history further back.
    is_short = any(len(timeline.dates) < _ENOUGH_DATES for timeline in by_target)
    if is_short and diff.all_units is not units:
        units = diff.all_units
        by_target = timelines(units, hub)
    for timeline, (_, of_target) in zip(by_target, units.targets, strict=False):
        if (of_target.is_edited.any() or not diff.is_change) and not _repeats_a_series(
            diff, timeline
        ):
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


def _observed(timeline: Timeline, units: Units) -> tuple[Floats, Floats]:
    """Per unit, at the base and at the head."""
    # Hubs pad the dates after their last observation with zeros.
    is_after = units.days > timeline.last_before
    is_padded = timeline.is_compositional or (units.old.values[is_after] == 0).any()
    last_day = timeline.last_after if is_padded else timeline.last_due
    old, new = units.old.values, units.new.values
    return (
        np.where(is_after | is_missing_code(old), np.nan, old),
        np.where((units.days > last_day) | is_missing_code(new), np.nan, new),
    )


def _panel(diff: DatasetDiff, timeline: Timeline, units: Units) -> Panel | None:
    """None if it has no observed value."""
    columns = [n for n in units.series_columns if n not in timeline.target]
    columns = [name for name in columns if not name.startswith(HORIZON)]
    parts = [name for name in columns if timeline.is_compositional and name != LOCATION]
    columns = [name for name in columns if name not in parts]
    series = units.rows.groups(columns)
    width = len(series.first_rows)
    old, new = _observed(timeline, units)
    has_past = np.isfinite(timeline.last_before)
    last_day = timeline.last_before if has_past else timeline.last_after
    step = _step(np.unique(units.days[~np.isnan((old if has_past else new) + units.days)]))
    periods = np.round((units.days - last_day) / step)
    is_near = np.abs(periods) <= min(_MOST_CELLS / max(width, 1), _MOST_PERIODS)
    kept = np.flatnonzero(~np.isnan(np.fmax(old, new)) & is_near)
    if not len(kept):
        return None
    first = int(periods[kept].min())
    rows = (periods[kept] - first).astype(int)
    height = int(rows.max()) + 1
    if parts:
        # Each round has its own categories, so a total is taken within one.
        sums = units.rows.groups(name for name in diff.unit if name not in parts).codes
        old, new = (
            np.where(np.isnan(values), np.nan, np.bincount(sums, np.nan_to_num(values))[sums])
            for values in (old, new)
        )
    cells = rows * width + series.codes[kept]

    def table(values: Floats) -> Floats:
        return greatest(values[kept], cells, height * width).reshape(height, width)

    days = greatest(units.days[kept], rows, height)
    days = np.where(np.isnan(days), last_day + step * (first + np.arange(height)), days)
    # Of several rows for one cell, an edited one is what a finding points at.
    numbers = np.where(units.new.present, np.arange(units.rows.size), np.nan)
    edited = table(np.where(units.is_edited, numbers, np.nan))
    numbers = np.where(np.isnan(edited), table(numbers), edited)
    keys = units.rows.take(series.first_rows)
    panel: Panel = Panel(
        days=days,
        step=step,
        old=table(old),
        new=table(new),
        labels={name: keys.labels[name] for name in columns},
        is_compositional=timeline.is_compositional,
        sensitivity=diff.dataset.hub.settings.thresholds.sensitivity,
        read_snapshots=lambda: list(_snapshots(panel)),
        diff=diff,
        target=timeline.target,
        keys=keys,
        rows=units.rows,
        row_numbers=np.nan_to_num(numbers, nan=-1).astype(np.int32),
    )
    return panel


def _snapshots(panel: Panel) -> Iterator[Snapshot]:
    """The base's last ones, oldest first."""
    diff = panel.diff
    if not diff.is_versioned or panel.is_compositional:
        return
    pieces = map(diff.pair.base_rows, recent_batches(diff.base, diff.pair.old))
    rows = KeyedRows.concat([diff.pair.base_rows(None), *pieces])
    is_wanted = rows.matching(panel.target) & np.isfinite(rows.as_of)
    published = np.unique(rows.as_of[is_wanted])[-_EARLIER_SNAPSHOTS:]
    rows = rows.where(is_wanted & np.isin(rows.as_of, published))
    series = rows.places_in(panel.keys, panel.labels)
    days = rows.labels[diff.shape.date].per_row()
    periods = np.round((days - panel.days[0]) / panel.step)
    is_inside = (series >= 0) & (periods >= 0) & (periods < len(panel.days))
    values = np.full_like(panel.old, np.nan)
    for as_of in published.tolist():
        is_own = rows.as_of == as_of
        picks = is_own & is_inside
        values = values.copy()
        values[periods[picks].astype(int), series[picks]] = rows.values[picks]
        last_days = (
            float(np.fmax.reduce(days[is_own & counts], initial=-np.inf))
            for counts in (np.abs(rows.values) > 0, ~np.isnan(rows.values))
        )
        yield Snapshot(as_of, next(last_days), next(last_days), values)
