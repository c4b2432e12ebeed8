"""A total that has left its parts."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.columnar.statistics import lagged, median, quantile, spread
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.compare.totals import Total, find_totals
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.misplaced import is_misplaced
from hubvet.rules.values.surprises import find_surprises
from hubvet.rules.values.suspects import MISTAKES, Suspect, number, report

_FEWEST_PERIODS = 3
_HISTORY = 52
_DEVIATIONS = 7
_LEAST_GAP_OF_SUM = 0.04
_LEAST_GAP_OF_MEAN = 0.25
_FEW_EVENTS = 5


@rule(
    "total-mismatch",
    "warning",
    "A series that has tracked the sum or the weighted mean of others no longer does.",
    "The total is found by its values, over any task ID, and may stray as far as it has before. "
    "One that never followed its parts is left alone, and parts that are missing are allowed for.",
    example="The nation has always been the sum of the states, and the new date has twice that.",
    fix="Compute the total again. Leave it out of its own sum, and weight rates by population.",
)
def total_mismatch(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        is_odd = is_misplaced(panel) | (panel.derived(find_surprises).score > 1).any(axis=0)
        found: dict[tuple[str, ...], list[Suspect]] = {}
        for total in panel.derived(find_totals):
            # A part that is wrong, with the total right, is that part's fault.
            of_parts = ("implausible-value",) if is_odd[total.parts].any() else ()
            for suspect in _mismatch(panel, total):
                is_revised = panel.is_revised[suspect.period, total.parts].any()
                cause = ("unusual-revision",) if is_revised else of_parts
                found.setdefault(cause, []).append(suspect)
        for causes, suspects in found.items():
            hint = "Compute the total again: it may count itself, lack a part, or add up rates."
            hidden_by = (*MISTAKES, "series-swapped", "scale-shift", "precision-lost", *causes)
            yield from report(panel, suspects, hint, hidden_by=hidden_by)


def _of_parts(values: Floats, total: Total) -> tuple[Floats, Floats]:
    """Per period: the parts' sum, and what those that are missing last held."""
    parts = values[:, total.parts]
    has_value = ~np.isnan(parts)
    last = np.maximum.accumulate(has_value * np.arange(len(parts))[:, None])
    missing = np.where(has_value, 0, np.take_along_axis(parts, last, 0))
    return np.nansum(parts, axis=1), np.nansum(missing, axis=1)


def _mismatch(panel: Panel, total: Total) -> Iterator[Suspect]:
    (old_sum, _), (new_sum, missing) = (_of_parts(table, total) for table in (panel.old, panel.new))
    old, new = panel.old[:, total.series], panel.new[:, total.series]
    ratios = np.where(old_sum > 0, old / old_sum, np.nan)
    # The ratio may drift, so each period is held against those just before it.
    usual = median(np.stack([lagged(ratios, periods) for periods in (1, 2, 3)]))
    usual[panel.last_old + 2 :] = usual[min(panel.last_old + 1, len(usual) - 1)]
    strayed = np.abs(np.log(ratios / usual))
    past = strayed[: panel.last_old + 1][-_HISTORY:]
    if np.count_nonzero(~np.isnan(past)) < _FEWEST_PERIODS:
        return
    least = _LEAST_GAP_OF_SUM if total.is_sum else _LEAST_GAP_OF_MEAN
    limit = max(_DEVIATIONS * float(spread(past)), 1.5 * float(quantile(past, 0.97)), least)
    # Where the base had strayed already, the change answers only for going further.
    reach = np.exp(np.nan_to_num(strayed) + limit / panel.sensitivity)
    slack = _FEW_EVENTS * panel.event[total.series]
    low = usual * new_sum / reach - slack
    high = usual * (new_sum + 2 * missing) * reach + slack
    is_touched = (panel.is_added | panel.is_revised)[:, [total.series, *total.parts]].any(axis=1)
    is_judged = is_touched & (total.is_sum | np.isnan(old)) & (missing < new_sum)
    gaps = np.where(is_judged, np.nan_to_num(np.maximum(low - new, new - high)), 0)
    if gaps.max() > 0:
        period = int(np.argmax(gaps))
        due = usual[period] * new_sum[period]
        sentence = (
            f"{panel.name(total.series)} is {number(panel, new[period])} on {panel.date(period)}, "
            f"where the {'sum' if total.is_sum else 'mean'} of the other {len(total.parts):,} "
            f"calls for {number(panel, due)}"
        )
        yield Suspect(total.series, period, sentence, (max(low[period], 0), high[period]))
