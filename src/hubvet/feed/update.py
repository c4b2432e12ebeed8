"""One target's values before and after a change, as two tables of periods by series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar, cast

import numpy as np

from hubvet.columnar.arrays import Floats, Mask, differ
from hubvet.columnar.labels import Labels
from hubvet.feed.habits import Habits, PastTable, is_reset
from hubvet.feed.periods import FEWEST_PERIODS, RECENT_PERIODS, is_new_period
from hubvet.feed.statistics import count_known, lagged

T = TypeVar("T")

_STEP_DECIMALS = 9  # a difference of two decimals has noise in its last digits


@dataclass(frozen=True, eq=False)
class Update:
    days: Floats  # per period
    step: float
    old: Floats
    new: Floats
    last_old: int  # the base's last period, early rows aside. -1 if it has none
    labels: Mapping[str, Labels]  # per series, the cells that tell it apart
    is_compositional: bool  # then the tables have each composition's total
    sensitivity: float  # every limit for a warning is divided by it
    read_snapshots: Callable[[], Sequence[PastTable]]  # the base's

    @property
    def width(self) -> int:
        return int(self.new.shape[1])

    @cached_property
    def _results(self) -> dict[object, object]:
        return {}

    def derived(self, compute: Callable[[Self], T]) -> T:
        """`compute(self)`, worked out once."""
        if compute not in self._results:
            self._results[compute] = compute(self)
        return cast(T, self._results[compute])

    def forget(self) -> None:
        self._results.clear()
        self.increments._results.clear()

    @cached_property
    def new_periods(self) -> list[int]:
        continued = self.is_added & (count_known(self.old) > 0)
        is_new = is_new_period(count_known(self.old.T), continued.sum(axis=1))
        return [period for period in np.flatnonzero(is_new).tolist() if period > self.last_old]

    @cached_property
    def habits(self) -> Habits:
        """As the base shows them. A target that is new has only its own values to go by."""
        values = self.old[: self.last_old + 1] if self.last_old >= 0 else self.new
        return Habits(values, self.step, self.read_snapshots)

    @cached_property
    def is_added(self) -> Mask:
        found: Mask = np.isnan(self.old) & ~np.isnan(self.new)
        return found

    @cached_property
    def is_backfilled(self) -> Mask:
        """Added values with too little published past, or far back in their own series."""
        so_far = np.cumsum(~np.isnan(self.old), axis=0)
        is_far_back = so_far[-1] - so_far > RECENT_PERIODS
        found: Mask = self.is_added & ((so_far < FEWEST_PERIODS) | is_far_back)
        return found

    @cached_property
    def is_revised(self) -> Mask:
        is_other = differ(self.old.ravel(), self.new.ravel()).reshape(self.old.shape)
        found: Mask = is_other & ~np.isnan(self.old + self.new)
        return found

    @cached_property
    def is_changed(self) -> Mask:
        return self.is_added | self.is_revised

    @cached_property
    def increments(self) -> Self:
        """What each period adds, if the values are running totals. Otherwise they are that."""
        if not self.habits.is_running_total:
            return self
        return replace(self, old=_steps(self.old), new=_steps(self.new), read_snapshots=tuple)


def _steps(totals: Floats) -> Floats:
    """A fall adds nothing, and neither does the way back from one."""
    resets = is_reset(totals)[:, None]
    before = np.where(resets, 0, lagged(totals, 1))
    highest = np.where(resets, 0, np.maximum(before, np.nan_to_num(lagged(before, 1))))
    steps: Floats = np.maximum(totals - highest, 0)
    return steps.round(_STEP_DECIMALS)
