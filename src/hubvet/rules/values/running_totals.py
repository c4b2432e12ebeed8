"""A running total that falls."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.common.wording import observed
from hubvet.compare.panel import Panel
from hubvet.feed.running_totals import Fall, Reset, find_falls, find_reset
from hubvet.feed.statistics import last_known
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, report, worst_first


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
def total_falls(panel: Panel) -> Iterator[Outcome]:
    if not panel.has_past:
        return
    falls = {(fall.series, fall.period): fall for fall in panel.update.derived(find_falls)}

    def with_partners(suspects: Sequence[Suspect]) -> Mask:
        cells = np.zeros(panel.update.new.shape, bool)
        for series, period, _, partner in (falls[own.series, own.period] for own in suspects):
            cells[period, [series, series if partner is None else partner]] = True
        return cells

    yield from report(
        panel,
        [Suspect(series, period) for series, period in falls],
        worst_first(panel, lambda own: _sentence(panel, falls[own.series, own.period])),
        "Check that it is the total to date and not the period's own count, and that it is this "
        "location's.",
        explains=with_partners,
    )
    if reset := find_reset(panel.update):
        yield from _report_reset(panel, reset)


def _sentence(panel: Panel, fall: Fall) -> str:
    series, period, before, partner = fall
    sentence = (
        f"the running total of {panel.name(series)} falls from {observed(before)} to "
        f"{observed(panel.update.new[period, series])} on {panel.date(period)}"
    )
    return sentence if partner is None else f"{sentence}, and would fit {panel.name(partner)}"


def _report_reset(panel: Panel, reset: Reset) -> Iterator[Outcome]:
    new = panel.update.new
    drops = np.nan_to_num(last_known(new)[reset.period] - new[reset.period])
    order = np.argsort(-drops)[: np.sum(drops > 0)].tolist()
    return report(
        panel,
        [Suspect(series, reset.period, is_usual=reset.is_usual) for series in order],
        lambda suspects: (
            f"the running totals of {len(suspects):,} series start again on "
            f"{panel.date(reset.period)}"
        ),
        "That is right for a new season. Otherwise, a period's counts have replaced the totals.",
        is_one_event=True,
    )
