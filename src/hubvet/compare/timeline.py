"""One target's series, date by date: how far they reach before and after a change."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, flagged
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.units import Side, Units
from hubvet.config.load import Hub
from hubvet.config.tasks.model import TargetTask
from hubvet.feed.habits import FEWEST_PERIODS
from hubvet.feed.periods import DAYS_PER_STEP, last_published, usual_step
from hubvet.findings import Trend

_CHART_POINTS = 13


@dataclass(frozen=True)
class Timeline:
    target: dict[str, str | None]
    units: Units  # one for each series and date
    hub: Hub

    @cached_property
    def tasks(self) -> tuple[TargetTask, ...]:
        return self.hub.model.tasks_with(self.target)

    @property
    def is_compositional(self) -> bool:
        return any(task.target.target_type == "compositional" for task in self.tasks)

    @cached_property
    def dates(self) -> Floats:
        labels = self.units.rows.labels[self.units.shape.date]
        return np.unique(labels.numbers[labels.used() & ~np.isnan(labels.numbers)])

    @cached_property
    def step(self) -> float:
        """Days from one date to the next."""
        configured = {DAYS_PER_STEP.get(task.target.time_unit or "") for task in self.tasks}
        published = self.dates[self._per_date(self.units.old.present) > 0]
        days = published if len(published) > FEWEST_PERIODS else self.dates
        return usual_step(days, configured.pop() if len(configured) == 1 else None)

    def _per_date(self, wanted: Mask) -> Ints:
        """How many of the wanted units each date has."""
        labels = self.units.rows.labels[self.units.shape.date]
        # A date with no plain meaning sorts last.
        slots = labels.spread(np.searchsorted(self.dates, labels.numbers))
        return np.bincount(slots[wanted], minlength=len(self.dates) + 1)[:-1]

    def is_due(self, side: Side) -> Mask:
        """Dates that could have been observed when their rows were published."""
        published = np.where(np.isfinite(side.as_of), side.as_of, self.hub.tomorrow)
        due: Mask = self.units.days < published + min(self.step, 31)
        return due

    def last_observed(self, side: Side) -> float:
        return self.units.last_day(side.is_observed & self.is_due(side))

    @cached_property
    def is_gained(self) -> Mask:
        """Per unit: the change brings its first observation."""
        units = self.units
        found: Mask = units.new.is_observed & ~units.old.is_observed & self.is_due(units.new)
        return found

    @cached_property
    def last_before(self) -> float:
        """The base's last date, early rows aside."""
        units = self.units
        is_published = units.old.has_value & (units.days <= self.last_observed(units.old))
        is_added = self.is_gained & ~is_published
        is_added &= (units.count(is_published) > 0)[units.series.codes]
        last = last_published(self._per_date(is_published), self._per_date(is_added))
        return float(self.dates[last]) if last >= 0 else -np.inf

    @cached_property
    def last_gained(self) -> float:
        """The date that the change takes the target to. `last_before` if it takes it nowhere."""
        return max(self.units.last_day(self.is_gained), self.last_before)

    @cached_property
    def last_after(self) -> float:
        return self.last_observed(self.units.new)

    @cached_property
    def last_due(self) -> float:
        """Like `last_after`, but zeros count."""
        return self.units.last_day(self.units.new.has_value & self.is_due(self.units.new))

    def with_value(self, side: Side, day: float) -> Mask:
        """Per series."""
        return self.units.count(side.has_value & (self.units.days == day)) > 0

    def expected(self, day: float, wanted: Mask) -> Mask:
        """Those of the series that the tasks for this date allow, or any task if none lists it."""
        model, units = self.hub.model, self.units
        date = model.date_task_id(units.shape.date)
        tasks = model.tasks_with({**self.target, date: day_text(day)}) if date else ()
        if not (tasks := tasks or self.tasks) or not wanted.any():
            return wanted
        series = units.rows.take(units.series.first_rows)
        is_allowed = np.ones((len(tasks), series.size), bool)
        for name in set(units.series_columns) & set(model.task_ids):
            labels, extra = series.labels[name], model.extra_values.get(name, ())
            values = labels.values.to_pylist()
            for number, task in enumerate(tasks):
                fits = [text in task.values[name] or text in extra for text in values]
                is_allowed[number] &= labels.spread(np.array(fits))
        found: Mask = wanted & is_allowed.any(axis=0)
        return found

    def names(self, rows: KeyedRows) -> list[str]:
        """Of some series, without the target."""
        columns = [name for name in self.units.series_columns if name not in self.target]
        cells = (rows.cells(row, columns) for row in range(min(rows.size, limits.LISTED_ITEMS)))
        return ["/".join(text or "missing" for text in row_cells.values()) for row_cells in cells]

    def trend(self, total: Mapping[str, str | None]) -> Trend | None:
        """`total` has the cells of the series that sum up others. None if there is no value."""
        units, last = self.units, self.last_after
        if not np.isfinite(last):
            return None
        is_new = units.new.present & ~units.old.present & self.is_due(units.new)
        days = self.dates[self.dates <= max(last, units.last_day(is_new))][-_CHART_POINTS:]
        shown = np.flatnonzero(
            units.new.has_value & (units.days >= days[0]) & (units.days <= days[-1])
        )
        is_total = units.rows.matching(total)[shown]
        is_whole = np.isin(units.days[shown], units.days[shown[is_total]]).all()
        summed = shown[is_total if is_whole else ~is_total]
        slots = np.searchsorted(days, units.days[summed])
        totals = np.bincount(slots, units.new.values[summed], len(days))
        active = units.count(flagged(units.rows.size, shown)) > 0
        current = self.with_value(units.new, last)
        behind = self.expected(last, active & ~current)
        return Trend(
            target=self.target,
            last_date=day_text(last),
            up_to_date=int(current.sum()),
            behind_count=int(behind.sum()),
            behind=self.names(units.series_rows(behind)),
            dates=[day_text(day) for day in days],
            totals=[float(f"{value:.12g}") for value in np.nan_to_num(totals)],
            total_of=cells_phrase(total) or None if is_whole else None,
            new_date_count=int((days > self.last_before).sum()),
        )


def timelines(units: Units, hub: Hub) -> list[Timeline]:
    if units.shape.date not in units.rows.labels:
        return []
    return [Timeline(target, of_target, hub) for target, of_target in units.by_date.targets]
