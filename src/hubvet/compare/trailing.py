"""An oracle or a copy that trails the series which it follows. That is a state, and no event."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.compare.standing import ENDED_DAYS, LastDays


class Trailing(NamedTuple):
    """Per series."""

    is_new: Mask  # the change brings it about
    is_old: Mask


def periods_behind(own: Floats, due: Floats, step: float) -> Floats:
    """0 for a series that either side has never had."""
    days = np.where(np.isfinite(own) & np.isfinite(due), due - own, 0)
    periods: Floats = np.ceil(np.round(days / step, 1))
    return periods


def is_waiting(own: LastDays, due: LastDays, step: float, most: int) -> bool:
    """Whether, as a whole, it trails by no more than a hub that publishes in steps allows."""
    is_shared = np.isfinite(own.after) & np.isfinite(due.after)
    if not most or not is_shared.any():
        return False
    ours, theirs = (side.after[is_shared].max(keepdims=True) for side in (own, due))
    return bool(periods_behind(ours, theirs, step)[0] <= most)


def find_trailing(
    own: LastDays, due: LastDays, step: float, most: int, is_changed: bool
) -> Trailing:
    """`most` is the number of periods by which it may trail, unless it `is_changed` itself."""
    before = periods_behind(own.before, due.before, step)
    after = periods_behind(own.after, due.after, step)
    # An oracle that always waits a week has moved on, and is no further behind.
    keeps_its_distance = (own.after > own.before) & (before >= after)
    was_behind = (before > most) | keeps_its_distance
    has_ended = was_behind & (due.after - own.after > ENDED_DAYS)
    is_behind = (after > 0) & ~has_ended
    if not is_changed and is_waiting(own, due, step, most):
        is_behind &= was_behind
    is_new = is_behind & ~was_behind & (is_changed | (after > before))
    return Trailing(is_new, is_behind & ~is_new)
