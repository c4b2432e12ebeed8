"""Values that come with no update to compare: a first import, a new location, a backfill."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubvet.common import limits
from hubvet.common.wording import listing, observed, plural
from hubvet.compare.panel import Panel
from hubvet.compare.published import published_panels
from hubvet.feed.history import Stretch, find_odd_stretches
from hubvet.findings import Severity
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api import Outcome, WholeDataset, rule
from hubvet.rules.values.suspects import Suspect, report, value_at

_HINT = "Check them at the source: a slipped decimal point, a missed report, or another unit."


@rule(
    "implausible-history",
    "warning",
    "A value with no published past is far from its neighbours on both sides.",
    "It judges a first import, a new series' history and a backfill. It finds a spike, a dip, "
    "zeros in a wave, and a stretch in another unit, unless the other series move alike. With no "
    "base it judges all values in force, and gives notices: the worst ten for each target. "
    "Compositional targets are left out.",
    example="A new location's history has 188, 201, 1940, 212 and 230.",
    fix="Check the value at the source. If no right one can be had, publish NA.",
)
def implausible_history(panel: Panel) -> Iterator[Outcome]:
    update = panel.update
    if update.is_backfilled.any() and not update.is_compositional:
        yield from _report(panel, find_odd_stretches(update, update.is_backfilled), None)


@implausible_history.also
def _whole_dataset(whole: WholeDataset) -> Iterator[Outcome]:
    for panel in published_panels(whole.revision, whole.dataset):
        stretches = find_odd_stretches(panel.update, panel.update.is_added)
        if whole.base:
            stretches = [own for own in stretches if not _is_published(whole.base, panel, own)]
        yield from _report(panel, stretches, None if whole.base else Severity.NOTICE)


def _is_published(base: HubRevision, panel: Panel, stretch: Stretch) -> bool:
    """Whether another of the base's datasets had the value, as last week's file does."""
    shape, row = panel.shape, panel.row_at(stretch.first, stretch.series)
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
    by_cell = {(own.series, own.first): own for own in stretches}

    def say(suspects: Sequence[Suspect]) -> str:
        first = suspects[0]
        said = _sentence(panel, by_cell[first.series, first.period])
        if others := sum(own.period == first.period for own in suspects) - 1:
            said += f". That date is odd in {others:,} more series"
        if dates := len({own.period for own in suspects}) - 1:
            said += f". The history has {plural(dates, 'more odd date')}"
        return said

    suspects = [Suspect(own.series, own.first, last=own.last) for own in stretches]
    topic = tuple(panel.target.values())
    yield from report(panel, suspects, say, _HINT, at_most=at_most, lists_dates=True, topic=topic)


def _sentence(panel: Panel, stretch: Stretch) -> str:
    series, first, last, before, after, _ = stretch
    sentence = value_at(panel, first, series)
    sentence += f" and alike until {panel.date(last)}" * (last > first)
    sides = [observed(value) for value in (before, after) if value is not None]
    if len(sides) == 2:
        return f"{sentence}, between {listing(sides)}"
    return sentence + (f", after {sides[0]}" if after is None else f", and then {sides[0]}")
