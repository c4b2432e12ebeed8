"""What a change loses, counted from the rows. No habit or statistic of the feed comes into it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, differ
from hubvet.compare.units import Units, greatest
from hubvet.feed.habits import is_missing_code
from hubvet.feed.shape import is_flattened

_STRAY_ROWS, _STRAY_DAYS = 2, 56  # so few rows, so long before the rest, hold no window open
REPEATS_OF_A_WHOLE_SNAPSHOT = 0.1  # of the rows that it restates. A few may be slips


class Fate(StrEnum):
    REMOVED = "removed"
    BLANKED = "blanked"
    ZEROED = "turned to zero"
    FLATTENED = "replaced by a constant or by noise"
    LEFT_OUT = "left out of the new snapshot"  # and so still in force, from an older one


@dataclass(frozen=True)
class Loss:
    """Per unit. An oracle's unit has a value for each output type and id."""

    units: Units
    had: Ints  # values at the base
    lost: Ints  # how many of them
    fates: dict[Fate, Mask]
    is_trimmed: Mask  # its date is before the first that its target still has

    def only(self, wanted: Mask) -> "Loss":
        """As if the other units had kept their values."""
        fates = {fate: is_so & wanted for fate, is_so in self.fates.items()}
        return replace(self, lost=self.lost * wanted, fates=fates)

    def by_target(self) -> Iterator[tuple[dict[str, str | None], "Loss"]]:
        """Of the targets that lose something."""
        units = self.units
        for code in np.unique(units.target_groups.codes[self.lost > 0]).tolist():
            is_own = units.target_groups.codes == code
            fates = {fate: is_so[is_own] for fate, is_so in self.fates.items()}
            target, own = units.of_target(code)
            had, lost = self.had[is_own], self.lost[is_own]
            yield target, Loss(own, had, lost, fates, self.is_trimmed[is_own])


def count_loss(units: Units) -> Loss:
    old, new = units.old, units.new
    had, has = (side.filled * ~is_missing_code(side.values) for side in (old, new))
    is_zeroed = (had > 0) & (old.values != 0) & (new.values == 0)
    fates = {
        Fate.REMOVED: (had > 0) & ~new.present,
        Fate.BLANKED: (had > 0) & new.present & (has == 0),
        Fate.ZEROED: is_zeroed,
        Fate.FLATTENED: _is_flattened(units, (had > 0) & (has > 0)) & ~is_zeroed,
        Fate.LEFT_OUT: (had > 0) & _is_left_out(units),
    }
    has_a_fate = np.logical_or.reduce(list(fates.values()))
    lost = np.where(has_a_fate, had, np.maximum(had - has, 0))
    return Loss(units, had, lost, fates, is_trimmed(units))


def _is_flattened(units: Units, has_both: Mask) -> Mask:
    old, new = units.old.values, units.new.values
    is_revised = has_both & (np.abs(new - old) > 0)
    found = np.zeros(units.rows.size, bool)
    for target in np.unique(units.target_groups.codes[is_revised]).tolist():
        revised = np.flatnonzero(is_revised & (units.target_groups.codes == target))
        revised = revised[np.lexsort((units.days[revised], units.series.codes[revised]))]
        found[revised] = is_flattened(units.series.codes[revised], old[revised], new[revised])
    return found


def _is_left_out(units: Units) -> Mask:
    """Units that a whole snapshot lacks, in a series that it has. The oldest dates may go.

    A snapshot is whole if it repeats unchanged values. One of new and revised rows leaves none out.
    """
    old, new = units.old, units.new
    is_restated = old.has_value & (new.as_of > old.as_of)
    found = np.zeros(units.rows.size, bool)
    if not is_restated.any():
        return found
    is_repeated = is_restated & ~differ(old.values, new.values)
    targets = units.target_groups.codes
    for target in np.unique(targets[is_repeated]).tolist():
        is_own = targets == target
        repeated = is_repeated & is_own
        if repeated.sum() >= REPEATS_OF_A_WHOLE_SNAPSHOT * (is_restated & is_own).sum():
            # What the last whole snapshot had left out already is not lost again.
            last_whole = np.quantile(old.as_of[repeated], 0.25, method="lower")
            first_day = np.fmin.reduce(units.days[repeated])
            found |= is_own & (old.as_of >= last_whole) & (units.days > first_day)
    found &= new.as_of == old.as_of
    return found & _is_in_new_snapshot(units) if found.any() else found


def _is_in_new_snapshot(units: Units) -> Mask:
    """Per unit: some date of its series is."""
    columns = [name for name in units.shape.unit if name in units.rows.labels]
    series = units.rows.groups(name for name in columns if name != units.shape.date)
    before, after = (
        greatest(side.as_of, series.codes, len(series.first_rows))
        for side in (units.old, units.new)
    )
    found: Mask = (after > before)[series.codes]
    return found


def first_day(units: Units, wanted: Mask) -> float:
    """The head's first date among some units. Before all dates, if it has none."""
    days = units.days[wanted & units.new.present & ~np.isnan(units.days)]
    if len(days) <= 5 * _STRAY_ROWS:
        return float(days.min()) if len(days) else -np.inf
    first_of_the_rest = np.partition(days, _STRAY_ROWS)[_STRAY_ROWS]
    return float(days[days >= first_of_the_rest - _STRAY_DAYS].min())


def is_trimmed(units: Units, by_target: bool = True) -> Mask:
    """Removed units in the oldest dates, which no series of the dataset, or target, still has."""
    is_removed = ~units.new.present
    if not is_removed.any():
        return is_removed
    found = units.days < first_day(units, units.new.present)
    targets = units.target_groups.codes
    for target in np.unique(targets[is_removed & ~found]).tolist() if by_target else ():
        is_own = targets == target
        found |= is_own & (units.days < first_day(units, is_own))
    return found & is_removed
