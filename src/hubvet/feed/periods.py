"""A feed's calendar: how long a period is, and where the published ones end."""

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask

DAYS_PER_STEP = {"day": 1.0, "week": 7.0, "month": 30.44}

LATE_PERIODS = 3  # for so long, a date's reports are still coming in
FEWEST_PERIODS = 5  # with fewer, a series' noise is unknown
RECENT_PERIODS = 8  # enough for a spread, and short enough to follow a wave
YEAR_PERIODS = 52  # how far back the usual is looked for: a year, in weekly data
FEWEST_VALUES = 3  # that make a pattern. Two may agree by chance


def usual_step(days: Floats, configured: float | None) -> float:
    """Days from one period to the next, by some sorted, distinct dates. Infinite if unknown."""
    gaps = np.diff(days)
    if configured and len(gaps) < FEWEST_PERIODS:
        return max(configured, float(gaps.min())) if len(gaps) >= FEWEST_VALUES else configured
    gap = float(np.median(gaps)) if len(gaps) else np.inf
    return DAYS_PER_STEP["month"] if 28 <= gap <= 31 else gap


def is_new_period(published: Ints, added: Ints) -> Mask:
    """Per period, by its numbers of values: most are added, and few published ones come later.

    So an early row, or a stray date far ahead, makes no period old.
    """
    so_far = np.cumsum(published)
    is_near_the_end = published.sum() - so_far < LATE_PERIODS * (added + published)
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
