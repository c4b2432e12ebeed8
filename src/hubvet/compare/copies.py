"""Series datasets that hold the same numbers, such as a latest file and the snapshots."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, differ
from hubvet.columnar.keys import joint_keys, locate
from hubvet.compare.standing import ENDED_DAYS, Coverage, Standing, TargetStanding
from hubvet.feed.periods import FEWEST_VALUES
from hubvet.rows.points import TOLERANCE

_NEARLY_ALL = 0.9  # of the shared values, so that an old disagreement hides no new one


class Copies(NamedTuple):
    """One target in two datasets. But for those, each field is per unit of the `other`."""

    one: Coverage
    other: Coverage
    units: Ints  # the same unit of `one`, or -1
    series: Ints  # the same series of `one`, or -1 if it has none that agrees

    @classmethod
    def of(cls, one: Coverage, other: Coverage) -> "Copies":
        ours, theirs = one.history.units, other.history.units
        pairs = [(theirs.rows.labels[name], ours.rows.labels[name]) for name in ours.series_columns]
        pairs.append((theirs.rows.labels[theirs.shape.date], ours.rows.labels[ours.shape.date]))
        units = locate(*joint_keys(pairs, (theirs.rows.size, ours.rows.size)))
        series = other.series.places_in(one.series, ours.series_columns)
        copies = cls(one, other, units, series[theirs.series.codes])
        # A merged file may take some places from another source.
        is_foreign = np.ones(len(series), bool)
        for is_compared, is_same in copies.agreement():
            differing = theirs.count(is_compared & ~is_same)
            is_foreign &= (theirs.count(is_same) == 0) & (differing >= FEWEST_VALUES)
        return copies._replace(series=np.where(is_foreign, -1, series)[theirs.series.codes])

    def aligned(self, values: Floats) -> Floats:
        """Those of `one`."""
        return np.where(self.units >= 0, values[self.units], np.nan)

    def agreement(self) -> Iterator[tuple[Mask, Mask]]:
        """At the base and at the head: the values that both have, and those that are the same."""
        heads = (self.one.history.units.new, self.other.history.units.new)
        for one, other in ((self.one.old, self.other.old), heads):
            ours, theirs = self.aligned(one.values), other.values
            # Any two sources agree on their zeros.
            is_compared = (np.abs(ours) + np.abs(theirs) > 0) & (self.series >= 0)
            yield is_compared, is_compared & ~differ(ours, theirs, TOLERANCE)


def _agree(copies: Copies) -> bool:
    """A copy that has stopped misses the late revisions, so its older half may show it alone."""
    days = copies.other.history.units.days
    for is_compared, is_same in copies.agreement():
        if is_same.sum() >= FEWEST_VALUES:
            is_older = is_compared & (days <= np.nanmedian(days[is_compared]))
            if max(is_same[is_compared].mean(), is_same[is_older].mean()) >= _NEARLY_ALL:
                return True
    return False


def _sharing_a_series(target: TargetStanding) -> list[tuple[Coverage, Coverage]]:
    """So that a file for each of 400 places makes no 80,000 pairs."""
    if len(target.coverages) < 2:
        return []
    holders: dict[int, list[int]] = {}
    ended = target.last_days.before.max() - ENDED_DAYS
    for number, own in enumerate(target.coverages):
        if own.is_changed or (own.last_day >= ended and not own.is_record):
            for series in set(target.series_numbers[number].tolist()):
                holders.setdefault(series, []).append(number)
    pairs = {pair for own in set(map(tuple, holders.values())) for pair in combinations(own, 2)}
    return [(target.coverages[one], target.coverages[other]) for one, other in sorted(pairs)]


def find_copies(standing: Standing) -> list[Copies]:
    def find() -> Iterator[Copies]:
        for one, other in (pair for own in standing.series for pair in _sharing_a_series(own)):
            ours, theirs = (set(own.history.units.series_columns) for own in (one, other))
            is_comparable = ours == theirs and one.dataset is not other.dataset
            if is_comparable and _agree(copies := Copies.of(one, other)):
                yield copies

    return standing.head.once((standing, "copies"), lambda: list(find()))
