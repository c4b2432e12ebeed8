"""A step of a whole target."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import for_cells, rounded
from hubvet.compare.panel import Panel
from hubvet.compare.plots import plot
from hubvet.feed.expectation import has_company
from hubvet.feed.level import Jump, find_jumps, is_after_a_pause
from hubvet.feed.statistics import last_known
from hubvet.findings import Gap, Mark, NotChecked
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, expected_phrase, report


@rule(
    "level-jump",
    "warning",
    "A whole target takes a step at a new date that its history makes unlikely.",
    "The step is what most series share, held against the target's trend and how far it has "
    "strayed from that before. A last date that is always low is allowed for. With any history, a "
    "sum of 20 times or a twentieth is reported, unless it is of a handful of counts or the target "
    "is compositional. Of running totals, only what they add is judged, and only a rise. The first "
    "date after a pause of over 8 periods may be at any level.",
    example="Admissions sum to 8,900, 9,100 and 9,400, and to 4,000 on the new date.",
    fix="Check that the source has reported the whole period, once, and in the usual unit.",
)
def level_jump(panel: Panel) -> Iterator[Outcome]:
    if is_after_a_pause(panel.update):
        reason = f"The level{for_cells(panel.target)} was not held against that before its pause."
        yield NotChecked(kind=Gap.RULE, path=panel.origin.dataset.path, reason=reason)
    for jump in find_jumps(panel.update) if panel.update.new_periods else ():
        yield from _report(panel, jump)


def _report(panel: Panel, jump: Jump) -> Iterator[Outcome]:
    counts, (earlier, period, summed, expected, is_usual) = panel.update.increments, jump
    old, new = (
        np.where(np.isnan(table).all(axis=1), np.nan, np.nansum(table, axis=1))
        for table in (counts.old[:, summed], counts.new[:, summed])
    )
    what = "the sum" if counts is panel.update else "the summed rise"
    sentence = (
        f"{what} of {summed.sum():,} series goes from {rounded(new[earlier])} on "
        f"{panel.date(earlier)} to {rounded(new[period])} on {panel.date(period)}"
    )
    mark = Mark(date=panel.date(period))
    if expected and (phrase := expected_phrase(panel, new[period], expected)):
        sentence += f", where {phrase} was expected"
        mark.low, mark.high = expected
    title = ", ".join([*filter(None, panel.target.values()), f"{what} of the series"])
    moves = np.where(summed, np.abs(counts.new[period] - counts.new[earlier]), -1)
    order = np.argsort(-moves)[: summed.sum()].tolist()
    # Elsewhere the step is taken out before a series is judged, so it explains no surprise.
    is_explained = np.zeros(counts.new.shape, bool)
    is_shared = has_company(counts.new, last_known(counts.new))[period]
    is_explained[period] = new[period] == 0 or not is_shared
    yield from report(
        panel,
        [Suspect(series, period, is_usual=is_usual) for series in order],
        lambda _: sentence,
        "Check that the source has reported the whole period, once, and in the usual unit.",
        explains=lambda _: is_explained,
        is_one_event=True,
        overview=[plot(panel, title, old, new, [mark])],
    )
