"""A new date that is a copy of an earlier one."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.columnar.statistics import lagged, median
from hubvet.common.wording import listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.findings import Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, report

_NEARLY_ALL = 0.9
_MANY = 0.4
_HABIT_PERIODS = 52
_EARLIER_PERIODS = 60
# As the logarithm of the odds against chance.
_PROOF = 14
_SUSPICION = 4.5
_MOST_FROM_ONE = 6


@rule(
    "period-repeated",
    "error",
    "A new date copies an earlier one in nearly every series, and that is no habit of this hub.",
    "Zeros, and repeats that small counts give by chance, are no evidence. It is a warning where "
    "only part of the series repeat, or too few to be sure, and a notice in a hub that has "
    "repeated a date before.",
    example="2025-10-25 has the same value as 2025-10-18 in all 53 locations.",
    fix="Run the update again once the source has published the new date.",
)
def period_repeated(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        for period in np.flatnonzero(panel.is_added.any(axis=1))[-_EARLIER_PERIODS:].tolist():
            if period > panel.last_old and (faults := list(_repeats(panel, period))):
                yield from faults
                break


def _share(is_same: Mask, values: Floats) -> Floats:
    """Per date, of the series that have a value other than 0."""
    shares: Floats = is_same.sum(axis=-1) / np.maximum((np.abs(values) > 0).sum(axis=-1), 1)
    return shares


def _repeats(panel: Panel, period: int) -> Iterator[Outcome]:
    first = max(period - _EARLIER_PERIODS, 0)
    new = panel.new[period]
    # The copy may be of the values as they were, or as this change revises them.
    is_same = ((panel.new[first:period] == new) | (panel.old[first:period] == new)) & (new != 0)
    source = period - 1 - int(np.argmax(is_same.sum(axis=1)[::-1]))
    is_copy = is_same[source - first]
    share = float(_share(is_copy, new))
    if share < _MANY:
        return
    history = panel.new[: panel.last_old + 1][-_HABIT_PERIODS:]
    steps = np.abs(history - lagged(history, period - source if period - source < 8 else 1))
    was_same = (steps == 0) & (history != 0)
    usual_step = np.fmin(np.nan_to_num(median(steps)), np.abs(new) / 2)
    chance = np.maximum(was_same[-12:].mean(axis=0), 1 / (1 + 2 * usual_step / panel.precision))
    odds = np.minimum(-np.log(chance), _MOST_FROM_ONE)
    # With part of the series, it counts how many ways there are to choose them.
    choices = np.count_nonzero(np.abs(new) > 0) * (share < _NEARLY_ALL) * 0.7
    evidence = odds[is_copy].sum() - choices - np.log(period - source)
    if evidence < _SUSPICION / panel.sensitivity:
        return
    is_habit = np.count_nonzero(_share(was_same, history) >= 0.8 * share) >= 2
    is_proven = share >= _NEARLY_ALL and evidence > _PROOF
    largest = [series for series in np.argsort(-np.nan_to_num(new)).tolist() if is_copy[series]]
    yield from report(
        panel,
        [Suspect(series, period, "") for series in largest],
        "The source may not have published the new date yet. Run the update again once it has.",
        say=partial(_sentence, source),
        hidden_by=["dates-shifted"],
        at_most=Severity.NOTICE if is_habit else None if is_proven else Severity.WARNING,
    )


def _sentence(source: int, panel: Panel, suspects: Sequence[Suspect]) -> str:
    period = suspects[0].period
    names = (panel.name(suspect.series) for suspect in suspects)
    return (
        f"{panel.date(period)} has the same values as {panel.date(source)} in {len(suspects):,} of "
        f"{np.count_nonzero(np.abs(panel.new[period]) > 0):,} series: {listing(names, 3)}"
    )
