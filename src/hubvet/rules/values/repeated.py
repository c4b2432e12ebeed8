"""Values that are copies of earlier ones."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hubvet.common.wording import observed
from hubvet.compare.panel import Panel
from hubvet.feed.repeats import Copy, find_repeated_periods, find_runs
from hubvet.findings import Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import Suspect, report, worst_first


@rule(
    "period-repeated",
    "error",
    "A new date copies an earlier one in nearly every series, and that is no habit of this hub.",
    "Zeros, and repeats that small or coarse values give by chance, are no evidence. It is only a "
    "warning where part of the series repeat, or too few to be sure, and for coarse values and "
    "running totals. It is a notice in a hub that has done so three times before.",
    example="2025-10-25 has the same value as 2025-10-18 in all 53 locations.",
    fix="Run the update again once the source has published the new date.",
)
def period_repeated(panel: Panel) -> Iterator[Outcome]:
    for copy in find_repeated_periods(panel.unproven):
        largest = np.argsort(-np.nan_to_num(panel.update.new[copy.period]))
        copied = largest[copy.is_copied[largest]].tolist()
        yield from report(
            panel,
            [Suspect(series, copy.period, is_usual=copy.is_usual) for series in copied],
            partial(_same_values, panel, copy),
            "The source may not have published the new date yet. Run the update again once it has.",
            at_most=None if copy.is_proven else Severity.WARNING,
            is_one_event=True,
        )


def _same_values(panel: Panel, copy: Copy, suspects: Sequence[Suspect]) -> str:
    valued = np.sum(np.abs(panel.update.new[copy.period]) > 0)
    return (
        f"{panel.date(copy.period)} has the same values as {panel.date(copy.source)} in "
        f"{len(suspects):,} of {valued:,} series. They are "
        f"{panel.names([suspect.series for suspect in suspects], 3)}"
    )


@rule(
    "carried-forward",
    "warning",
    "One series has had the same value for three dates or more, which its noise rules out.",
    "Zeros, small or coarse values, and running totals repeat by themselves, and pass. After "
    "three such warnings in a row it is a notice.",
    example="Location 36 has 412, 530, 498, 498, 498 and now 498.",
    fix="Check whether the source still updates it. If not, publish NA for those dates.",
)
def carried_forward(panel: Panel) -> Iterator[Outcome]:
    runs = {run.series: run for run in find_runs(panel.update)} if panel.has_past else {}

    def standing_still(suspect: Suspect) -> str:
        series, first, last, _ = runs[suspect.series]
        return (
            f"{panel.name(series)} has been {observed(panel.update.new[last, series])} on every "
            f"date from {panel.date(first)} to {panel.date(last)}"
        )

    for is_usual in (False, True):
        alike = (run for run in runs.values() if run.is_usual == is_usual)
        yield from report(
            panel,
            [Suspect(run.series, run.last, is_usual=is_usual) for run in alike],
            worst_first(panel, standing_still),
            "The source may have stopped updating it. If so, publish NA for those dates.",
        )
