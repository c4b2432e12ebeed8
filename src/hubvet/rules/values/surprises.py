"""New values that are far from what was to be expected."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import for_cells
from hubvet.compare.panel import Panel
from hubvet.feed.periods import FEWEST_PERIODS
from hubvet.feed.statistics import count_known
from hubvet.feed.surprises import expected_range, find_slip, find_surprises
from hubvet.findings import Gap, NotChecked
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, expected_phrase, report, value_at, worst_first

_HINT = "Check these values at the source: a late or partial report, or a slipped decimal point."


@rule(
    "implausible-value",
    "warning",
    "A new value is far from what its own past and the other series lead one to expect.",
    "What all series share is taken out first, small counts are allowed their noise, and the limit "
    "comes from the series' own history. A value that comes late or early is judged like any "
    "other. It also reports new values that would fit each other's series, or the next row's. A "
    "surprise of a size that the hub often has is a notice, and so is one of a few cases in a very "
    "small series. Of a running total, the rise is judged, and only if it is too large.",
    example="Location 39 has 194, 201 and 188, then 8, while the others hold steady.",
    fix="Check the value at the source. If the report is incomplete, publish NA or wait for it.",
)
def implausible_value(panel: Panel) -> Iterator[Outcome]:
    update = panel.update
    if not panel.has_past or not update.is_added.any():
        return
    # A series that is new is implausible-history's to judge.
    known = count_known(update.old)
    is_short = update.is_added.any(axis=0) & (known > 0) & (known < FEWEST_PERIODS)
    if is_short.any():
        names = f" ({panel.names(np.flatnonzero(is_short).tolist())})" * bool(update.labels)
        reason = (
            f"New values{for_cells(panel.target)} were not held against the past in "
            f"{is_short.sum():,} series{names}, with fewer than {FEWEST_PERIODS} dates."
        )
        yield NotChecked(kind=Gap.RULE, path=panel.origin.dataset.path, reason=reason)
    if known.max() < FEWEST_PERIODS:
        return
    surprises = {(own.series, own.period): own for own in update.derived(find_surprises)}
    suspects = [
        Suspect(series, period, expected_range(update, period, series), is_usual=own.is_usual)
        for (series, period), own in surprises.items()
    ]
    partners = {cell: surprise.partner for cell, surprise in surprises.items()}
    each = worst_first(panel, lambda own: _sentence(panel, own, partners[own.series, own.period]))
    if suspects and (rows := _slip(panel, suspects[0].period)):
        start = (
            f"the values for {panel.date(suspects[0].period)} seem to have slipped by one row: "
            f"the odd ones would fit the row {'below' if rows > 0 else 'above'}. So "
        )
        hint = "Look for a row that was dropped or added before keys and values were put together."
        yield from report(panel, suspects, lambda chosen: start + each(chosen), hint)
    else:
        yield from report(panel, suspects, each, _HINT)


def _slip(panel: Panel, period: int) -> int:
    """In the file's order, or else in that of the codes, which the source may have had."""
    numbers = panel.row_numbers[period]
    series = np.flatnonzero(numbers >= 0)
    ranks = [own.spread(own.ranks())[series] for own in panel.update.labels.values()]
    orders = ([panel.rows.positions[numbers[series]]], ranks[::-1])
    slips = (find_slip(panel.update, period, series[np.lexsort(own)]) for own in orders if own)
    return next(filter(None, slips), 0)


def _sentence(panel: Panel, suspect: Suspect, partner: int | None) -> str:
    series, period, expected, *_ = suspect
    sentence = value_at(panel, period, series)
    if phrase := expected_phrase(panel, panel.update.new[period, series], expected):
        sentence += f", where {phrase} was expected"
    return sentence if partner is None else f"{sentence}, and would fit {panel.name(partner)}"
