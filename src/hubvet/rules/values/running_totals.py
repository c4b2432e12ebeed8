"""A running total that falls."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.wording import observed
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.feed.running_totals import Fall, Reset, find_falls, find_reset
from hubvet.feed.statistics import last_known
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import MISTAKES, Suspect, notice_if, report

_CAUSES = (*MISTAKES, "series-swapped", "scale-shift", "precision-lost")


@rule(
    "total-falls",
    "warning",
    "A running total is lower than on the date before.",
    "A target is taken for a running total if its values have all but never fallen. A correction "
    "of up to 3%, or of a few cases, passes. When most series start again together, that is a new "
    "season and a notice, unless they have run for over a year without one, or "
    "all turn to 0.",
    example="Location 13 has 4,210 and 4,890 to date, and then 4,350.",
    fix="Check that the value is the total to date, for this location, and with all its parts.",
)
def total_falls(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        falls = panel.derived(find_falls)
        for is_old, causes in ((False, _CAUSES), (True, (*_CAUSES, "unusual-revision"))):
            yield from report(
                panel,
                [_suspect(panel, own) for own in falls if (own.period <= panel.last_old) == is_old],
                "Check that it is the total to date and not the period's own count, and that it is "
                "this location's.",
                hidden_by=causes,
            )
        if reset := find_reset(panel):
            yield from _report_reset(panel, reset)


def _suspect(panel: Panel, fall: Fall) -> Suspect:
    series, period, before, partner = fall
    sentence = (
        f"the running total of {panel.name(series)} falls from {observed(before)} to "
        f"{observed(panel.new[period, series])} on {panel.date(period)}"
    )
    if partner is not None:
        sentence += f", and would fit {panel.name(partner)}"
    return Suspect(series, period, sentence)


def _report_reset(panel: Panel, reset: Reset) -> Iterator[Outcome]:
    drops = np.nan_to_num(last_known(panel.new)[reset.period] - panel.new[reset.period])
    order = np.argsort(-drops)[: np.sum(drops > 0)].tolist()
    yield from report(
        panel,
        [Suspect(series, reset.period) for series in order],
        "That is right for a new season. Otherwise, a period's counts have replaced the totals.",
        say=lambda suspects: (
            f"the running totals of {len(suspects):,} series start again on "
            f"{panel.date(reset.period)}"
        ),
        hidden_by=_CAUSES,
        at_most=notice_if(reset.is_usual),
    )
