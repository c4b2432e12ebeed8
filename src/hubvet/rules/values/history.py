"""Values that come with no update to compare: a first import, a new location, a backfill."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubvet.common import limits
from hubvet.common.wording import listing, observed, plural
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, all_panels, published_panels
from hubvet.feed.history import Stretch, find_odd_stretches
from hubvet.findings import Severity
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api import Outcome, WholeDataset, rule
from hubvet.rules.values.suspects import MISTAKES, Suspect, notice_if, report, value_at

_HINT = "Check them at the source: a slipped decimal point, a missed report, or another unit."


@rule(
    "implausible-history",
    "warning",
    "A value with no published past is far from its neighbours on both sides.",
    "It judges a first import, a new series' history and a backfill. It finds a spike, a dip, "
    "zeros in a wave, and a stretch in another unit, unless the other series move alike. With no "
    "base it judges all values in force, and gives notices: the worst ten for each target.",
    example="A new location's history has 188, 201, 1940, 212 and 230.",
    fix="Check the value at the source. If no right one can be had, publish NA.",
)
def implausible_history(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in all_panels(diff):
        if panel.is_backfilled.any() and not panel.is_compositional:
            yield from _report(panel, find_odd_stretches(panel, panel.is_backfilled), None)


@implausible_history.also
def _whole_dataset(whole: WholeDataset) -> Iterator[Outcome]:
    for panel in published_panels(whole.revision, whole.dataset):
        stretches = find_odd_stretches(panel, ~np.isnan(panel.new))
        if whole.base:
            stretches = [own for own in stretches if not _is_published(whole.base, panel, own)]
        yield from _report(panel, stretches, notice_if(whole.base is None))


def _is_published(base: HubRevision, panel: Panel, stretch: Stretch) -> bool:
    """Whether another of the base's datasets had the value, as last week's file does."""
    shape, row = panel.diff.shape, panel.row_at(stretch.first, stretch.series)
    for dataset in base.preferred(shape.kind)[: limits.HISTORIES]:
        wanted = {
            theirs: row.labels[ours] for ours, theirs in shape.shared(dataset.shape, shape.unit)
        }
        held = values_in_force(base, dataset, wanted, np.full(row.size, np.inf))
        if (held.values == row.values).any():
            return True
    return False


def _report(
    panel: Panel, stretches: Sequence[Stretch], at_most: Severity | None
) -> Iterator[Outcome]:
    def say(suspects: Sequence[Suspect]) -> str:
        more = f". The history has {plural(len(suspects) - 1, 'more odd date')}"
        return suspects[0].sentence + more * (len(suspects) > 1)

    yield from report(
        panel,
        [_suspect(panel, stretch) for stretch in stretches],
        _HINT,
        say=say,
        hidden_by=(*MISTAKES, "series-swapped", "scale-shift"),
        at_most=at_most,
        topic=tuple(panel.target.values()),
    )


def _suspect(panel: Panel, stretch: Stretch) -> Suspect:
    series, first, last, before, after, _, others = stretch
    sentence = value_at(panel, first, series)
    sentence += f" and alike until {panel.date(last)}" * (last > first)
    sides = [observed(value) for value in (before, after) if value is not None]
    if len(sides) == 2:
        sentence += f", between {listing(sides)}"
    else:
        sentence += f", after {sides[0]}" if after is None else f", and then {sides[0]}"
    if others:
        sentence += f". That date is odd in {others:,} more series"
    return Suspect(series, first, sentence, last=last)
