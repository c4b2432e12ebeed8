"""One target's values as tables, and beside them the way back to a cell's row and name."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, texts
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_text
from hubvet.common.naming import Names, named_cells, named_codes
from hubvet.common.wording import listing
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.locating import Location, Origin
from hubvet.feed.periods import nearest_periods
from hubvet.feed.repairs import Proof, find_proof, has_notable_revision, nears_its_neighbours
from hubvet.feed.totals import find_totals
from hubvet.feed.update import Update
from hubvet.read.shape import Shape


@dataclass(frozen=True, eq=False)
class Panel:
    """What the rules on values look at."""

    target: dict[str, str | None]
    actual: Update  # the values as they were, and as they are
    keys: KeyedRows  # a row for each series
    rows: KeyedRows
    row_numbers: Ints  # each cell's among `rows`, or -1 if the head has none
    left_out: int  # added and revised values that the tables have no room for
    origin: Origin
    siblings: list["Panel"] = field(default_factory=list)  # the changed targets, this one too
    has_faulty_rows: bool = False  # added ones, which may have put a value in the wrong cell

    @cached_property
    def proof(self) -> Proof:
        return find_proof(self.actual)

    @cached_property
    def unproven(self) -> Update:
        """For errors: the change, less what the snapshots prove to be a repair."""
        if not has_notable_revision(self.actual):
            return self.actual
        return _taken_as_published(self.actual, self.proof.is_restored)

    @cached_property
    def update(self) -> Update:
        """For warnings: the change, less also what only looks like a repair."""
        if not has_notable_revision(self.actual):
            return self.actual
        return _taken_as_published(self.unproven, nears_its_neighbours(self.actual))

    def witnesses(self, series: Ints) -> list[str]:
        """The snapshots that held the new values of some series."""
        held = self.proof.witnesses[:, series].any(axis=1)
        snapshots = self.actual.habits.snapshots
        return [day_text(snapshots[number].as_of) for number in np.flatnonzero(held).tolist()]

    def forget(self) -> None:
        """Frees what was derived, so that one target's statistics are held at a time."""
        for update in (self.actual, self.unproven, self.update):
            update.forget()

    @property
    def has_past(self) -> bool:
        return self.actual.last_old >= 0

    @property
    def shape(self) -> Shape:
        return self.origin.dataset.shape

    @property
    def place_names(self) -> Names:
        return self.origin.revision.names

    def cells(self, series: int) -> dict[str, str | None]:
        return {**self.target, **self.keys.cells(series, self.actual.labels)}

    def keys_at(self, periods: Ints, series: Ints) -> dict[str, Labels]:
        """Of some cells of the tables."""
        columns = self.keys.labels
        keys = {name: columns[name].take(series) for name in (*self.target, *self.actual.labels)}
        distinct, codes = np.unique(periods, return_inverse=True)
        keys[self.shape.date] = Labels.of_text(codes, texts(map(self.date, distinct.tolist())))
        return keys

    def name(self, series: int) -> str:
        cells = self.keys.cells(series, self.actual.labels)
        return named_cells(self.place_names, cells) or "the series"

    def names(self, series: Iterable[int], most: int = 5) -> str:
        """Of several series. Where one column tells them apart, it is named once."""
        distinct = list(dict.fromkeys(series))
        if len(self.actual.labels) != 1:
            named = [*map(self.name, distinct[: most + 1]), *[""] * (len(distinct) - most - 1)]
            return listing(named, most)
        ((column, labels),) = self.actual.labels.items()
        return named_codes(
            self.place_names, column, labels.take(np.array(distinct, int)).texts(), most
        )

    def date(self, period: int) -> str:
        return day_text(self.actual.days[period])

    def row_at(self, period: int, series: int) -> KeyedRows:
        """Empty if the head has none."""
        numbers = self.row_numbers[period, [series]]
        return self.rows.take(numbers[numbers >= 0])

    def location(self, period: int, series: int) -> Location:
        return self.origin.location(self.row_at(period, series), self.shape.value)

    def series_of(self, rows: KeyedRows) -> Ints:
        """For each of some rows of the target, its column of the tables, or -1."""
        return rows.places_in(self.keys, self.actual.labels)

    def is_at(self, rows: KeyedRows, cells: Mask) -> Mask:
        """Whether each row is one of some cells of the tables."""
        days = rows.labels[self.shape.date].per_row()
        periods = nearest_periods(self.actual.days, self.actual.step, days)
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


def _taken_as_published(update: Update, cells: Mask) -> Update:
    """As if the base had held the new values of some cells."""
    cells = cells & update.is_revised
    return replace(update, old=np.where(cells, update.new, update.old)) if cells.any() else update
