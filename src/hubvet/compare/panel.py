"""One target's values as tables, and beside them the way back to a cell's row and name."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, texts
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.naming import Names, named_cells, named_codes
from hubvet.common.wording import listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.locating import Location, Origin
from hubvet.compare.tables import Tables, tabulate
from hubvet.compare.timeline import Timeline, timelines
from hubvet.compare.units import Units
from hubvet.config.types import Kind
from hubvet.feed.periods import nearest_periods
from hubvet.feed.repairs import without_repairs
from hubvet.feed.totals import find_totals
from hubvet.feed.update import Update
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.shape import Shape
from hubvet.rows.in_force import recent_batches
from hubvet.rows.presence import absent_from

_ENOUGH_DATES = 26


@dataclass(frozen=True, eq=False)
class Panel:
    """What the rules on values look at."""

    target: dict[str, str | None]
    tables: Tables
    origin: Origin
    siblings: list["Panel"]  # the dataset's targets, this one among them
    has_faulty_rows: bool = False  # added ones, which may have put a value in the wrong cell

    @cached_property
    def update(self) -> Update:
        """As the rules judge it."""
        return without_repairs(self.tables.update)

    @property
    def has_past(self) -> bool:
        return self.tables.update.last_old >= 0

    @property
    def shape(self) -> Shape:
        return self.origin.dataset.shape

    @property
    def place_names(self) -> Names:
        return self.origin.revision.names

    def cells(self, series: int) -> dict[str, str | None]:
        return {**self.target, **self.tables.keys.cells(series, self.update.labels)}

    def keys_at(self, periods: Ints, series: Ints) -> dict[str, Labels]:
        """Of some cells of the tables."""
        columns = self.tables.keys.labels
        keys = {name: columns[name].take(series) for name in (*self.target, *self.update.labels)}
        distinct, codes = np.unique(periods, return_inverse=True)
        keys[self.shape.date] = Labels.of_text(codes, texts(map(self.date, distinct.tolist())))
        return keys

    def name(self, series: int) -> str:
        cells = self.tables.keys.cells(series, self.update.labels)
        return named_cells(self.place_names, cells) or "the series"

    def names(self, series: Iterable[int], most: int = 5) -> str:
        """Of several series. Where one column tells them apart, it is named once."""
        distinct = list(dict.fromkeys(series))
        if len(self.update.labels) != 1:
            named = [*map(self.name, distinct[: most + 1]), *[""] * (len(distinct) - most - 1)]
            return listing(named, most)
        ((column, labels),) = self.update.labels.items()
        return named_codes(self.place_names, column, list(map(labels.text, distinct)), most)

    def date(self, period: int) -> str:
        return day_text(self.update.days[period])

    def row_at(self, period: int, series: int) -> KeyedRows:
        """Empty if the head has none."""
        numbers = self.tables.row_numbers[period, [series]]
        return self.tables.rows.take(numbers[numbers >= 0])

    def location(self, period: int, series: int) -> Location:
        return self.origin.location(self.row_at(period, series), self.shape.value)

    def series_of(self, rows: KeyedRows) -> Ints:
        """For each of some rows of the target, its column of the tables, or -1."""
        return rows.places_in(self.tables.keys, self.update.labels)

    def is_at(self, rows: KeyedRows, cells: Mask) -> Mask:
        """Whether each row is one of some cells of the tables."""
        days = rows.labels[self.shape.date].per_row()
        periods = nearest_periods(self.update.days, self.update.step, days)
        series = self.series_of(rows)
        is_inside = rows.matching(self.target) & (periods >= 0) & (series >= 0)
        found: Mask = is_inside & cells[periods, series]
        return found

    @cached_property
    def total_cells(self) -> dict[str, str | None]:
        """For each task ID that has a total, the value that stands for it."""
        votes: dict[str, Counter[str | None]] = {}
        for total in self.update.derived(find_totals):
            votes.setdefault(total.column, Counter())[self.cells(total.series)[total.column]] += 1
        return {column: counts.most_common(1)[0][0] for column, counts in votes.items()}


def panels(diff: DatasetDiff) -> list[Panel]:
    """Of each target that the change edits. An oracle has them for those that no series has."""
    return diff.head.once((diff.pair, "panels"), partial(_changed_panels, diff))


def panel_of(diff: DatasetDiff, target: Mapping[str, str | None]) -> Panel | None:
    """If the target is edited, and had values."""
    return next((own for own in panels(diff) if own.target == target and own.has_past), None)


def is_repaired(diff: DatasetDiff, rows: KeyedRows) -> Mask:
    """Whether each row's value undoes a mistake."""
    found = np.zeros(rows.size, bool)
    for panel in panels(diff):
        if panel.update is not panel.tables.update and rows.matching(panel.target).any():
            found |= panel.is_at(rows, panel.tables.update.is_revised & ~panel.update.is_revised)
    return found


def published_panels(revision: HubRevision, dataset: Dataset) -> list[Panel]:
    """Of the values in force. Compositions are left out: they are large, and only samples."""
    if all(task.target.target_type == "compositional" for task in dataset.hub.model.tasks):
        return []
    return revision.once((dataset, "panels"), partial(_published_panels, revision, dataset))


def series_panels(revision: HubRevision) -> list[Panel]:
    """Of the hub's time series."""
    datasets = revision.preferred(Kind.SERIES)[: limits.HISTORIES]
    return [panel for dataset in datasets for panel in published_panels(revision, dataset)]


def _is_short(by_target: Iterable[Timeline]) -> bool:
    """Snapshots of changed rows only have the history further back."""
    return any(len(timeline.dates) < _ENOUGH_DATES for timeline in by_target)


def _changed_panels(diff: DatasetDiff) -> list[Panel]:
    added, hub = diff.edits.added, diff.dataset.hub
    if not added.size and not diff.edits.revised.size:
        return []
    units = diff.recent_units
    by_target = diff.timelines or timelines(units, hub)
    if _is_short(by_target) and diff.all_units is not units:
        units = diff.all_units
        by_target = timelines(units, hub)

    def snapshots() -> Iterator[KeyedRows]:
        batches = recent_batches(diff.base, diff.pair.old) if diff.is_versioned else ()
        return map(diff.pair.base_rows, batches)

    found: list[Panel] = []
    is_faulty = added.marked(diff.shape.date, diff.shape.value)
    for timeline, (target, own) in zip(by_target, units.targets, strict=False):
        is_wanted = own.is_edited.any() and not repeats_a_series(diff.origin, target)
        if is_wanted and (tables := tabulate(timeline, own, snapshots)):
            has_faulty_rows = bool(added.where(is_faulty).matching(target).any())
            found.append(Panel(target, tables, diff.origin, found, has_faulty_rows))
    return found


def _published_panels(revision: HubRevision, dataset: Dataset) -> list[Panel]:
    key = {name: name for name in dataset.shape.key}
    history = History(revision, dataset, key)
    recent, is_whole = history.recent()
    units = Units.without_past(dataset, recent)
    by_target = timelines(units, dataset.hub)
    if not is_whole and _is_short(by_target):
        units = Units.without_past(dataset, history.whole())
        by_target = timelines(units, dataset.hub)

    def snapshots() -> Iterator[KeyedRows]:
        batches = recent_batches(revision, dataset) if dataset.shape.versioned else ()
        return (KeyedRows.of(rows, key) for rows in batches)

    origin = Origin(revision, dataset, dataset.path)
    found: list[Panel] = []
    for timeline, (target, own) in zip(by_target, units.targets, strict=False):
        is_wanted = not timeline.is_compositional and not repeats_a_series(origin, target)
        if is_wanted and (tables := tabulate(timeline, own, snapshots)):
            found.append(Panel(target, tables, origin, found))
    return found


def repeats_a_series(origin: Origin, target: Mapping[str, str | None]) -> bool:
    """Whether this is an oracle's target, which oracle-mismatch holds against a series."""
    return origin.dataset.kind is Kind.ORACLE and any(
        not any(absent_from(origin.revision, series, n, [t or ""]) for n, t in target.items())
        for series in origin.revision.preferred(Kind.SERIES)
    )
