"""A step of a whole target."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import rounded
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.compare.plots import plot
from hubvet.feed.level import Jump, find_jump
from hubvet.findings import Mark
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import MISTAKES, Suspect, expected_phrase, notice_if, report


@rule(
    "level-jump",
    "warning",
    "A whole target takes a step at a new date that its history makes unlikely.",
    "The step is what most series share, held against the target's trend and how far it has "
    "strayed from that before. A last date that is always low is allowed for. With any history, "
    "a sum of 20 times or a twentieth is reported, unless it is of a handful of counts or the "
    "target is compositional. Of running totals, only what they add is judged, and only a rise.",
    example="Admissions sum to 8,900, 9,100 and 9,400, and to 4,000 on the new date.",
    fix="Check that the source has reported the whole period, once, and in the usual unit.",
)
def level_jump(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        if jump := find_jump(panel):
            yield from _report(panel, jump)


def _report(panel: Panel, jump: Jump) -> Iterator[Outcome]:
    counts, (earlier, period, summed, expected, is_usual) = panel.counts, jump
    old, new = (
        np.where(np.isnan(table).all(axis=1), np.nan, np.nansum(table, axis=1))
        for table in (counts.old[:, summed], counts.new[:, summed])
    )
    what = "the sum" if counts is panel else "the summed rise"
    sentence = (
        f"{what} of {summed.sum():,} series goes from {rounded(new[earlier])} on "
        f"{panel.date(earlier)} to {rounded(new[period])} on {panel.date(period)}"
    )
    if expected:
        sentence += f", where {expected_phrase(panel, expected)} was expected"
    low, high = expected or (None, None)
    title = ", ".join([*filter(None, panel.target.values()), f"{what} of the series"])
    moves = np.where(summed, np.abs(counts.new[period] - counts.new[earlier]), -1)
    yield from report(
        panel,
        [Suspect(series, period) for series in np.argsort(-moves)[: summed.sum()].tolist()],
        "Check that the source has reported the whole period, once, and in the usual unit.",
        say=lambda _: sentence,
        hidden_by=(*MISTAKES, "scale-shift" if new[period] else "stale-snapshot"),
        at_most=notice_if(is_usual),
        overview=[
            plot(panel, title, old, new, [Mark(date=panel.date(period), low=low, high=high)])
        ],
    )
