"""New values that are far from what was to be expected."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.statistics import quantile, stabilised
from hubvet.common.wording import for_cells
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.compare.totals import is_total
from hubvet.findings import Gap, NotChecked, Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.expectation import FEWEST_PERIODS, Expectation, expect
from hubvet.rules.values.misplaced import is_misplaced
from hubvet.rules.values.suspects import MISTAKES, Suspect, number, report

_DEVIATIONS = 3.6
_DEVIATIONS_PER_TENFOLD = 0.6
_USUAL_SHARE = 0.9
_FEW_EVENTS = 50
_MINOR_SHARE = 0.003
_MOST_PAIRED = 200
# Scores at which two values are odd where they stand, and fit where the other does.
_ODD, _FITS = 0.75, 0.15
_HINT = "Check these values at the source: a late or partial report, or a slipped decimal point."


class Surprises(NamedTuple):
    """Tables as the panel's."""

    margin: Floats  # per series
    score: Floats  # over 1 for an added value that is outside its range
    usual: Floats  # per series: a score that it, or the worst series of a date, has often had


def find_surprises(panel: Panel) -> Surprises:
    expected = panel.derived(expect)
    # The more values an update has, the further the worst of them strays by chance.
    deviations = _DEVIATIONS + _DEVIATIONS_PER_TENFOLD * np.log10(max(panel.is_added.sum(), 1))
    margin = expected.margin(deviations, panel.sensitivity)
    score = expected.surprise(expected.value) / margin
    past = np.where(np.isnan(panel.old) | panel.is_revised, np.nan, score)
    worst = quantile(past, 1, axis=1)
    is_long = np.count_nonzero(~np.isnan(worst)) >= 20
    of_hub = quantile(worst, _USUAL_SHARE) if is_long else 0
    # A glitch scores twice: on its date, and on the way back.
    of_series = np.sort(np.nan_to_num(past[-52:]), axis=0)[-min(4, len(past))]
    usual = np.maximum(of_hub, of_series)
    return Surprises(margin, np.where(panel.is_added, np.nan_to_num(score), 0), usual)


@rule(
    "implausible-value",
    "warning",
    "A new value is far from what its own past and the other series lead one to expect.",
    "What all series share is taken out first, small counts are allowed their noise, and the "
    "limit comes from the series' own history. It also reports two series whose new values would "
    "fit each other. A surprise of a size that the hub often has is a notice, and so is one of a "
    "few cases in a very small series.",
    example="Location 39 has 194, 201 and 188, then 8, while the others hold steady.",
    fix="Check the value at the source. If the report is incomplete, publish NA or wait for it.",
)
def implausible_value(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in filter(lambda panel: panel.is_added.any(), panels(diff)):
        expected = panel.derived(expect)
        if np.isnan(expected.noise).all():
            reason = (
                f"New values{for_cells(panel.target)} were not held against the past, which has "
                f"fewer than {FEWEST_PERIODS} dates."
            )
            yield NotChecked(kind=Gap.RULE, path=diff.dataset.path, reason=reason)
            continue
        _, score, usual = panel.derived(find_surprises)
        worst = score.max(axis=0)
        partners = _exchanged(panel, expected)
        is_warned = ((worst > np.maximum(usual, 1)) | (partners >= 0)) & ~_is_minor(panel)
        is_explained = is_misplaced(panel)
        is_negative = panel.new[-1] < 0
        of_all_series = ("level-jump", "stale-snapshot") if expected.is_step else ()
        for wanted, causes in (
            (is_explained, ("series-swapped",)),
            (~is_explained & is_total(panel), ("total-mismatch",)),
            (~is_explained & ~is_total(panel) & is_negative, ("below-minimum",)),
            (~is_explained & ~is_total(panel) & ~is_negative, ()),
        ):
            found = wanted & ((worst > 1) | is_warned)
            suspects = _suspects(panel, found, partners)
            at_most = None if (found & is_warned).any() else Severity.NOTICE
            hidden_by = (*MISTAKES, "scale-shift", *of_all_series, *causes)
            yield from report(panel, suspects, _HINT, hidden_by=hidden_by, at_most=at_most)


def _is_minor(panel: Panel) -> Mask:
    """Series with few cases lately, and next to none of the target's."""
    largest = np.nan_to_num(quantile(panel.new[panel.last_old :], 1))
    found: Mask = (largest < _FEW_EVENTS * panel.event) & (largest < _MINOR_SHARE * largest.sum())
    return found


def _exchanged(panel: Panel, expected: Expectation) -> Ints:
    """For each series, another with which it seems to have exchanged its last value. Else -1."""
    margin, score, _ = panel.derived(find_surprises)
    odd = np.argsort(-score[-1])[:_MOST_PAIRED]
    odd = odd[score[-1, odd] > _ODD]
    # Each odd series' value, as a value of each of the others.
    as_others = stabilised(panel.new[-1, odd, None] / panel.event)
    fits = (expected.surprise(as_others, -1) / margin)[:, odd] < _FITS
    ours, theirs = np.nonzero(fits & fits.T)
    partners = np.full(panel.keys.size, -1)
    partners[odd[ours]] = odd[theirs]
    return partners


def _suspects(panel: Panel, wanted: Mask, partners: Ints) -> list[Suspect]:
    expected, (margin, score, _) = panel.derived(expect), panel.derived(find_surprises)
    suspects = []
    for series in np.argsort(-score.max(axis=0), kind="stable").tolist():
        if wanted[series]:
            period = int(np.argmax(score[:, series]))
            share = 1 if score[period, series] > 1 else _ODD
            bounds = expected.bounds(panel, period, series, share * margin[series])
            low, high = (number(panel, bound) for bound in bounds)
            sentence = (
                f"{panel.name(series)} is {number(panel, panel.new[period, series])} on "
                f"{panel.date(period)}, where {low} to {high} was expected"
            )
            if partners[series] >= 0:
                sentence += f", and would fit {panel.name(int(partners[series]))}"
            suspects.append(Suspect(series, period, sentence, bounds))
    return suspects
