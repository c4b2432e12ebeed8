"""One target's series, date by date: how far they reach before and after a change."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubvet.columnar.arrays import Floats, Mask, flagged
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.units import Side, Units
from hubvet.config.load import Hub
from hubvet.config.tasks.model import TargetTask
from hubvet.findings import Trend

DAYS_PER_STEP = {"day": 1.0, "week": 7.0, "month": 30.44}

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
        gaps = np.diff(self.dates)
        configured = {DAYS_PER_STEP.get(task.target.time_unit or "") for task in self.tasks}
        if len(configured) == 1 and (days := configured.pop()):
            return max(days, float(gaps.min())) if len(gaps) > 2 else days
        return float(np.median(gaps)) if len(gaps) else np.inf

    def is_due(self, side: Side) -> Mask:
        """Dates that could have been observed when their rows were published."""
        published = np.where(np.isfinite(side.as_of), side.as_of, self.hub.tomorrow)
        due: Mask = self.units.days < published + min(self.step, 31)
        return due

    @cached_property
    def last_before(self) -> float:
        return self.units.last_day(self.units.old.is_observed & self.is_due(self.units.old))

    @cached_property
    def last_after(self) -> float:
        return self.units.last_day(self.units.new.is_observed & self.is_due(self.units.new))

    @cached_property
    def last_due(self) -> float:
        """Like `last_after`, but zeros count."""
        return self.units.last_day(self.units.new.has_value & self.is_due(self.units.new))

    def with_value(self, side: Side, day: float) -> Mask:
        """Per series."""
        return self.units.count(side.has_value & (self.units.days == day)) > 0

    def expected(self, day: float, wanted: Mask) -> Mask:
        """Those of the series that the tasks for this date allow. All, if none lists the date."""
        model, units = self.hub.model, self.units
        date = model.date_task_id(units.shape.date)
        tasks = model.tasks_with({**self.target, date: day_text(day)}) if date else ()
        found = wanted.copy()
        for series in np.flatnonzero(wanted).tolist() if tasks else ():
            cells = units.rows.cells(int(units.series.first_rows[series]), units.series_columns)
            known = {
                name: text
                for name, text in cells.items()
                if name in model.task_ids and model.tasks_with({name: text})
            }
            extra = {n for n, text in known.items() if text in model.extra_values.get(n, ())}
            found[series] = any(
                all(text in task.values[name] or name in extra for name, text in known.items())
                for task in tasks
            )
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
