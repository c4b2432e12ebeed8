"""A feed's calendar: how long a period is, and where the published ones end."""

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.feed.habits import FEWEST_PERIODS, HABIT

DAYS_PER_STEP = {"day": 1.0, "week": 7.0, "month": 30.44}


def usual_step(days: Floats, configured: float | None) -> float:
    """Days from one period to the next, by some sorted, distinct dates. Infinite if unknown."""
    gaps = np.diff(days)
    if configured and len(gaps) < FEWEST_PERIODS:
        return max(configured, float(gaps.min())) if len(gaps) >= HABIT else configured
    gap = float(np.median(gaps)) if len(gaps) else np.inf
    return DAYS_PER_STEP["month"] if 28 <= gap <= 31 else gap


def is_new_period(published: Ints, added: Ints) -> Mask:
    """Per period, by its numbers of values: most are added, and few published ones come later.

    So an early row, or a stray date far ahead, makes no period old.
    """
    so_far = np.cumsum(published)
    is_near_the_end = published.sum() - so_far < HABIT * (added + published)
    found: Mask = (added > 0) & (added >= published) & (so_far > published) & is_near_the_end
    return found


def last_published(published: Ints, added: Ints) -> int:
    """The base's last period before the first new one, or -1 if it has none."""
    is_before = np.cumsum(is_new_period(published, added)) == 0
    return int(np.flatnonzero(is_before & (published > 0)).max(initial=-1))


def nearest_periods(days: Floats, step: float, wanted: Floats) -> Ints:
    """For each wanted day, the period among `days` that it falls in, or -1."""
    places = np.searchsorted(days, wanted - step / 2, side="right").clip(max=len(days) - 1)
    return np.where(np.abs(days[places] - wanted) <= step / 2, places, -1)
