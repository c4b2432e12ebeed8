"""Values that come with no update to compare: a first import, a new location, a backfill."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubvet.common import limits
from hubvet.common.wording import observed, plural
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, all_panels, published_panels
from hubvet.feed.expectation import added_scores
from hubvet.feed.habits import FEWEST_PERIODS
from hubvet.feed.history import Stretch, find_odd_stretches
from hubvet.feed.statistics import count_known
from hubvet.findings import Severity
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api import rule
from hubvet.rule_api.declaration import WholeDataset
from hubvet.rule_api.faults import Outcome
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
        is_past = np.arange(len(panel.days))[:, None] <= panel.last_old
        is_first = panel.is_added & (is_past | (count_known(panel.old) < FEWEST_PERIODS))
        # A series that catches up is held against its own past, like any new value.
        is_first &= ~(panel.derived(added_scores) > 1).any(axis=0) if is_first.any() else False
        if is_first.any() and not panel.is_compositional:
            yield from _report(panel, find_odd_stretches(panel, is_first), None)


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
    series, first, last, _, others = stretch
    values = panel.new[:, series]
    before, after = (side[~np.isnan(side)] for side in (values[:first], values[last + 1 :]))
    # A stretch that starts the series shows at its end.
    period = first if len(before) else last
    sentence = value_at(panel, period, series)
    if last > first:
        end = f"until {panel.date(last)}" if len(before) else f"since {panel.date(first)}"
        sentence += f" and alike {end}"
    if len(before) and len(after):
        sentence += f", between {observed(before[-1])} and {observed(after[0])}"
    else:
        sentence += (
            f", after {observed(before[-1])}" if len(before) else f", then {observed(after[0])}"
        )
    if others:
        sentence += (
            f". On that date {others:,} more series {'breaks' if others == 1 else 'break'} too"
        )
    return Suspect(series, period, sentence, last=last)
