"""One target's history: its step, last dates, snapshots, padding and delay, each found once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.common.dates import day_text
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.locating import Origin
from hubvet.compare.panel import Panel
from hubvet.compare.tabulating import tabulate
from hubvet.compare.units import Side, Units
from hubvet.config.load import Hub
from hubvet.config.tasks.model import TargetTask
from hubvet.config.types import Kind
from hubvet.feed.habits import HABIT, is_common, is_missing_code
from hubvet.feed.periods import DAYS_PER_STEP, FEWEST_PERIODS, last_published, usual_step
from hubvet.rows.presence import absent_from
from hubvet.rows.recent import RECENT_SNAPSHOTS

_LONGEST_PERIOD = 31  # days
_CASE_OR_TWO = 2  # that come late, to a date whose zeros were no padding


class Snapshot(NamedTuple):
    as_of: float
    last_day: float  # of its values other than 0
    last_day_with_zeros: float


@dataclass(frozen=True, eq=False)
class History:
    """Before and after a change. With no base, there is nothing before."""

    target: dict[str, str | None]
    all_units: Units
    origin: Origin
    read_snapshots: Callable[[], Sequence[KeyedRows]]  # the recent ones, newest first

    @property
    def hub(self) -> Hub:
        return self.origin.dataset.hub

    @property
    def units(self) -> Units:
        """One for each series and date."""
        return self.all_units.by_date

    @cached_property
    def tasks(self) -> tuple[TargetTask, ...]:
        return self.hub.model.tasks_with(self.target)

    @cached_property
    def is_compositional(self) -> bool:
        return self.hub.model.is_compositional(self.target)

    @cached_property
    def repeats_a_series(self) -> bool:
        """Whether this is an oracle's target, which oracle-mismatch holds against a series."""
        revision = self.origin.revision
        return self.origin.dataset.kind is Kind.ORACLE and any(
            not any(absent_from(revision, series, n, [t or ""]) for n, t in self.target.items())
            for series in revision.preferred(Kind.SERIES)
        )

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
        due: Mask = self.units.days < published + min(self.step, _LONGEST_PERIOD)
        return due

    def last_observed(self, side: Side) -> float:
        """The last date with a value other than 0."""
        return self.units.last_day(side.is_observed & self.is_due(side))

    def last_with_zeros(self, side: Side) -> float:
        return self.units.last_day(side.has_value & self.is_due(side))

    def last_real(self, side: Side) -> float:
        """The last date with data: zeros count, unless they are padding."""
        observed, with_zeros = self.last_observed(side), self.last_with_zeros(side)
        return with_zeros if with_zeros > observed and self.zeros_are_data else observed

    @cached_property
    def is_gained(self) -> Mask:
        """Per unit: the change brings its first observation."""
        units = self.units
        found: Mask = units.new.is_observed & ~units.old.is_observed & self.is_due(units.new)
        return found

    @cached_property
    def last_before(self) -> float:
        """The base's last observed date, early rows aside."""
        units = self.units
        is_published = units.old.has_value & (units.days <= self.last_observed(units.old))
        is_added = units.new.has_value & ~is_published & self.is_due(units.new)
        is_added &= (units.count(is_published) > 0)[units.series.codes]
        last = last_published(self._per_date(is_published), self._per_date(is_added))
        return float(self.dates[last]) if last >= 0 else -np.inf

    @cached_property
    def last_gained(self) -> float:
        """The date that the change takes the target to. `last_before` if it takes it nowhere."""
        return max(self.units.last_day(self.is_gained), self.last_before)

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """The last twelve before the change, oldest first. None without as_of."""
        found = []
        for rows in self._snapshot_rows():
            days = rows.labels[self.units.shape.date].per_row()
            last_day, last_day_with_zeros = (
                float(np.fmax.reduce(days[counts], initial=-np.inf))
                for counts in (np.abs(rows.values) > 0, ~np.isnan(rows.values))
            )
            found.append(Snapshot(rows.first_as_of, last_day, last_day_with_zeros))
        return found

    def _snapshot_rows(self) -> list[KeyedRows]:
        dated = (rows for rows in self.read_snapshots() if np.isfinite(rows.first_as_of))
        own = (rows.where(rows.matching(self.target)) for rows in dated)
        return list(islice((rows for rows in own if rows.size), RECENT_SNAPSHOTS))[::-1]

    @cached_property
    def pads_with_zeros(self) -> bool:
        """Whether snapshots often end in zeros that later give way to real values."""
        if self.is_compositional:
            return True
        padded = [own for own in self.snapshots if own.last_day < own.last_day_with_zeros]
        if len(padded) < HABIT or self.panel is None:
            return False
        days, cases = self.panel.actual.days, self.panel.actual.habits.cases
        filled = days[: len(cases)][cases > _CASE_OR_TWO]
        was_filled = (
            (own.last_day < filled) & (filled <= own.last_day_with_zeros) for own in self.snapshots
        )
        return is_common([dates.any() for dates in was_filled])

    @cached_property
    def zeros_are_data(self) -> bool:
        """Whether a last date that is 0 everywhere was observed, as when a rare disease fades."""
        new = self.units.new
        has_zeros_ahead = ((new.values == 0) & ~self.is_due(new)).any()
        if has_zeros_ahead or self.pads_with_zeros:
            return False
        return self.panel is None or self.panel.actual.habits.expects_zeros

    @cached_property
    def delays(self) -> Floats:
        """Days from each snapshot's last date to its as_of."""
        delays = np.array(
            [
                own.as_of - (own.last_day if self.pads_with_zeros else own.last_day_with_zeros)
                for own in self.snapshots
            ]
        )
        finite: Floats = delays[np.isfinite(delays)]
        return finite

    @cached_property
    def usual_delay(self) -> float:
        """Where snapshots don't show it, a period, and at least a week."""
        if len(self.delays) < 2:
            return max(min(self.step, _LONGEST_PERIOD), DAYS_PER_STEP["week"])
        # One or two long delays were outages.
        often = np.sort(self.delays)[-HABIT:][0]
        return float(max(often, np.median(self.delays)))

    @cached_property
    def publishes_running_period(self) -> bool:
        """Whether snapshots usually have the period that had not ended on their as_of."""
        leads = (
            (own.last_day - own.as_of, own.last_day_with_zeros - own.as_of)
            for own in self.snapshots
        )
        return is_common([any(0 < lead < self.step for lead in both) for both in leads])

    @cached_property
    def panel(self) -> Panel | None:
        """The values as tables. None if the target has no observed value."""
        units, sides = self.all_units, self.units
        old, new = units.old.values, units.new.values
        # Zeros after the base's last observation may be padding, and so may the head's.
        is_after = units.days > self.last_observed(sides.old)
        may_pad = self.is_compositional or is_after.all() or (old[is_after] == 0).any()
        last_day = self.last_observed(sides.new) if may_pad else self.last_with_zeros(sides.new)
        return tabulate(
            self.target,
            units,
            self.origin,
            old=np.where(is_after | is_missing_code(old), np.nan, old),
            new=np.where((units.days > last_day) | is_missing_code(new), np.nan, new),
            step=self.step if np.isfinite(self.step) else DAYS_PER_STEP["week"],
            last_before=self.last_before,
            read_snapshots=self._snapshot_rows,
        )

    def with_value(self, side: Side, day: float) -> Mask:
        """Per series."""
        return self.units.count(side.has_value & (self.units.days == day)) > 0

    def expected(self, day: float, wanted: Mask, series: KeyedRows | None = None) -> Mask:
        """Those of the series that the tasks for this date allow, or any task if none lists it."""
        model, units = self.hub.model, self.units
        date = model.date_task_id(units.shape.date)
        tasks = model.tasks_with({**self.target, date: day_text(day)}) if date else ()
        if not (tasks := tasks or self.tasks) or not wanted.any():
            return wanted
        series = series or units.rows.take(units.series.first_rows)
        is_allowed = np.ones((len(tasks), series.size), bool)
        for name in set(units.series_columns) & set(series.labels) & set(model.task_ids):
            labels, extra = series.labels[name], model.extra_values.get(name, ())
            values = labels.values.to_pylist()
            for number, task in enumerate(tasks):
                fits = [text in task.values[name] or text in extra for text in values]
                is_allowed[number] &= labels.spread(np.array(fits))
        found: Mask = wanted & is_allowed.any(axis=0)
        return found


def histories(
    units: Units, origin: Origin, read_snapshots: Callable[[], Sequence[KeyedRows]]
) -> list[History]:
    if units.shape.date not in units.rows.labels:
        return []
    return [History(target, own, origin, read_snapshots) for target, own in units.targets]
