"""New values that are far from what was to be expected."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import flagged
from hubvet.common.wording import for_cells
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.feed.expectation import Surprise, expect, find_surprises
from hubvet.feed.habits import FEWEST_PERIODS
from hubvet.feed.running_totals import find_falls
from hubvet.feed.totals import is_total
from hubvet.findings import Gap, NotChecked
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.misplaced import is_misplaced
from hubvet.rules.values.suspects import (
    MISTAKES,
    Suspect,
    expected_phrase,
    notice_if,
    report,
    value_at,
)

_HINT = "Check these values at the source: a late or partial report, or a slipped decimal point."


@rule(
    "implausible-value",
    "warning",
    "A new value is far from what its own past and the other series lead one to expect.",
    "What all series share is taken out first, small counts are allowed their noise, and the "
    "limit comes from the series' own history. It also reports two series whose new values would "
    "fit each other. A surprise of a size that the hub often has is a notice, and so is one of a "
    "few cases in a very small series. Of a running total, the rise is judged, and only if it is "
    "too large.",
    example="Location 39 has 194, 201 and 188, then 8, while the others hold steady.",
    fix="Check the value at the source. If the report is incomplete, publish NA or wait for it.",
)
def implausible_value(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in filter(lambda panel: panel.is_added.any(), panels(diff)):
        expected = panel.counts.derived(expect)
        if np.isnan(expected.margin).all():
            reason = (
                f"New values{for_cells(panel.target)} were not held against the past, which has "
                f"fewer than {FEWEST_PERIODS} dates."
            )
            yield NotChecked(kind=Gap.RULE, path=diff.dataset.path, reason=reason)
            continue
        of_all_series = ("level-jump", "stale-snapshot") if expected.is_step else ()
        causes = _causes(panel)
        by_cause: dict[str, list[Surprise]] = {}
        for surprise in find_surprises(panel):
            by_cause.setdefault(causes[surprise.series], []).append(surprise)
        for cause, surprises in by_cause.items():
            yield from report(
                panel,
                [_suspect(panel, surprise) for surprise in surprises],
                _HINT,
                hidden_by=(*MISTAKES, "scale-shift", *of_all_series, *filter(None, [cause])),
                at_most=notice_if(all(surprise.is_usual for surprise in surprises)),
            )


def _causes(panel: Panel) -> list[str]:
    """Per series, the rule whose finding would explain a surprise in it, if any."""
    partners = [fall.partner for fall in panel.derived(find_falls) if fall.partner is not None]
    explained = {
        "series-swapped": is_misplaced(panel),
        "total-falls": flagged(panel.width, np.array(partners, int)),
        "total-mismatch": is_total(panel),
        "below-minimum": panel.new[-1] < 0,
    }
    return list(np.select(list(explained.values()), list(explained), "").tolist())


def _suspect(panel: Panel, surprise: Surprise) -> Suspect:
    series, period, expected, _, partner = surprise
    sentence = (
        f"{value_at(panel, period, series)}, where {expected_phrase(panel, expected)} was expected"
    )
    if partner is not None:
        sentence += f", and would fit {panel.name(partner)}"
    return Suspect(series, period, sentence, expected)
