"""A step of a whole target."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.columnar.statistics import lagged, quantile, shared_growth, spread
from hubvet.common.wording import rounded
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.compare.plots import plot
from hubvet.compare.totals import is_total
from hubvet.findings import Mark, Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.expectation import FEWEST_PERIODS
from hubvet.rules.values.suspects import MISTAKES, Suspect, report

_ANY_HUBS_LIMIT = 20
_HANDFUL = 50
_HISTORY = 156
_PERSISTENCE = 0.6  # how much of one period's growth carries on into the next
_DEVIATIONS = 4
_LEAST_STEP = np.log(1.6)


@rule(
    "level-jump",
    "warning",
    "A whole target takes a step at a new date that its history makes unlikely.",
    "The step is what most series share, held against the target's trend and how far it has "
    "strayed from that before. A last date that is always low is allowed for. With any history, "
    "a sum of 20 times or a twentieth is reported, unless it is of a handful of counts or the "
    "target is compositional.",
    example="Admissions sum to 8,900, 9,100 and 9,400, and to 4,000 on the new date.",
    fix="Check that the source has reported the whole period, once, and in the usual unit.",
)
def level_jump(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        yield from islice(_jumps(panel), 1)


def _errors(panel: Panel) -> tuple[Floats, Floats, Floats]:
    """Per period: the likeliest shared growth, its error, and the least error of any guess."""
    old, new = (values / panel.event for values in (panel.old, panel.new))
    growth = shared_growth(new, lagged(new, 1))
    trend = _PERSISTENCE * np.nan_to_num(lagged(growth, 1))
    error = growth - trend
    advance = max(len(panel.days) - 1 - panel.last_old, 1)
    # Where the last values are always low at first, they are like the last at the base.
    first_releases = shared_growth(new, lagged(old, advance)) - trend
    cycle = {1: 7, 7: 52}.get(int(panel.step), 12)
    ways = [error, first_releases, growth - lagged(growth, cycle)]
    # After a step that was a mistake, the way back is none.
    was_odd = np.abs(lagged(error, 1)) > _LEAST_STEP
    ways += [np.where(was_odd, way, np.nan) for way in (growth, growth + lagged(error, 1))]
    low, high = (quantile(np.stack(ways), share) for share in (0, 1))
    return trend, error, np.clip(0, low, high)


def _jumps(panel: Panel) -> Iterator[Outcome]:
    trend, error, surprise = _errors(panel)
    past = error[: panel.last_old + 1][-_HISTORY:]
    count = int(np.sum(~np.isnan(past)))
    usual = max(_DEVIATIONS * float(spread(past)) * (1 + 4 / max(count, 1)), _LEAST_STEP)
    for period in range(panel.last_old + 1, len(panel.days)):
        known = np.flatnonzero(~np.isnan(panel.new[:period]).all(axis=1))
        if not len(known):
            continue
        earlier = int(known[-1])
        both = ~np.isnan(panel.new[earlier] + panel.new[period])
        both &= ~is_total(panel) | ~(both & ~is_total(panel)).any()
        before, after = (float(panel.new[at, both].sum()) for at in (earlier, period))
        events = float((np.fmax(panel.new[earlier], panel.new[period]) / panel.event)[both].sum())
        limit = np.hypot(usual, _DEVIATIONS * np.sqrt(3 / max(events, 1))) / panel.sensitivity
        if count >= FEWEST_PERIODS and before > 0 and abs(surprise[period]) > limit:
            middle = before * np.exp(trend[period])
            expected = (middle / np.exp(limit), middle * np.exp(limit))
            is_usual = int(np.sum(np.abs(past) >= abs(error[period]))) >= max(count / 25, 2)
            is_usual = is_usual and not _is_beyond_any_hub(panel, before, after)
            yield from _report(panel, earlier, period, both, expected, is_usual)
        elif _is_beyond_any_hub(panel, before, after):
            yield from _report(panel, earlier, period, both, None, is_usual=False)


def _is_beyond_any_hub(panel: Panel, before: float, after: float) -> bool:
    is_handful = panel.precision >= 1 and (max(before, after) < _HANDFUL or before < _HANDFUL / 5)
    is_exempt = before <= 0 or is_handful or panel.timeline.is_compositional
    return not is_exempt and not 1 / _ANY_HUBS_LIMIT < after / before < _ANY_HUBS_LIMIT


def _report(
    panel: Panel,
    earlier: int,
    period: int,
    both: Mask,
    expected: tuple[float, float] | None,
    is_usual: bool,
) -> Iterator[Outcome]:
    old, new = (
        np.where(np.isnan(table[:, both]).all(axis=1), np.nan, np.nansum(table[:, both], axis=1))
        for table in (panel.old, panel.new)
    )
    sentence = (
        f"the sum of {both.sum():,} series goes from {rounded(new[earlier])} on "
        f"{panel.date(earlier)} to {rounded(new[period])} on {panel.date(period)}"
    )
    if expected:
        sentence += f", where {rounded(expected[0])} to {rounded(expected[1])} was expected"
    low, high = expected or (None, None)
    title = ", ".join([*filter(None, panel.target.values()), "sum of the series"])
    moves = np.where(both, np.abs(panel.new[period] - panel.new[earlier]), -1)
    yield from report(
        panel,
        [Suspect(series, period, sentence) for series in np.argsort(-moves)[: both.sum()].tolist()],
        "Check that the source has reported the whole period, once, and in the usual unit.",
        say=lambda panel, suspects: sentence,
        hidden_by=(*MISTAKES, "scale-shift" if new[period] else "stale-snapshot"),
        at_most=Severity.NOTICE if is_usual else None,
        overview=[
            plot(panel, title, old, new, [Mark(date=panel.date(period), low=low, high=high)])
        ],
    )
