"""Values that are copies of earlier ones."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hubvet.common.wording import observed
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.feed.repeats import Copy, Run, find_copy, find_runs
from hubvet.findings import Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.suspects import MISTAKES, Suspect, notice_if, report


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
def period_repeated(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        if copy := find_copy(panel):
            largest = np.argsort(-np.nan_to_num(panel.new[copy.period])).tolist()
            yield from report(
                panel,
                [Suspect(series, copy.period) for series in largest if copy.is_copied[series]],
                "The source may not have published the new date yet. Run the update again once "
                "it has.",
                say=partial(_same_values, panel, copy),
                hidden_by=["dates-shifted"],
                at_most=notice_if(copy.is_usual) or (None if copy.is_proven else Severity.WARNING),
            )


def _same_values(panel: Panel, copy: Copy, suspects: Sequence[Suspect]) -> str:
    return (
        f"{panel.date(copy.period)} has the same values as {panel.date(copy.source)} in "
        f"{len(suspects):,} of {np.sum(np.abs(panel.new[copy.period]) > 0):,} series. They are "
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
def carried_forward(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        runs = find_runs(panel)
        for is_usual in (False, True):
            yield from report(
                panel,
                [_standing_still(panel, run) for run in runs if run.is_usual == is_usual],
                "The source may have stopped updating it. If so, publish NA for those dates.",
                hidden_by=(*MISTAKES, "precision-lost", "scale-shift"),
                at_most=notice_if(is_usual),
            )


def _standing_still(panel: Panel, run: Run) -> Suspect:
    sentence = (
        f"{panel.name(run.series)} has been {observed(panel.new[run.last, run.series])} on every "
        f"date from {panel.date(run.first)} to {panel.date(run.last)}"
    )
    return Suspect(run.series, run.last, sentence)
