"""A snapshot that brings nothing new, or is far behind its date."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number, day_text
from hubvet.common.wording import for_cells
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.panel import panel_of
from hubvet.compare.timeline import Timeline
from hubvet.config.types import AS_OF
from hubvet.feed.habits import is_common
from hubvet.findings import Severity
from hubvet.rule_api import Evidence, Fault, Outcome, one_row, rule


@rule(
    "stale-snapshot",
    "warning",
    "A new snapshot brings no new date for one of its targets, or ends unusually early.",
    "This is the commonest bad update: the job ran before the source had published, and stamped "
    "last week's data as new. A date whose values are all missing isn't new. Nor is one that is "
    "all zero, unless the feed is so low that zeros are to be expected, and doesn't pad with them. "
    "It is a notice where snapshots often end as far behind their as_of. It also reports a "
    "snapshot that ends two periods or more further behind than the last ones did.",
    example="The snapshots of 2025-10-22 and 2025-10-29 both end on 2025-10-18.",
    fix="Run the update again once the source has published.",
)
def stale_snapshot(diff: DatasetDiff) -> Iterator[Outcome]:
    if diff.is_versioned and np.isfinite(diff.newest):
        for timeline in diff.timelines:
            if np.isfinite(timeline.last_before):
                yield from _stale_snapshots(diff, timeline)


def _stale_snapshots(diff: DatasetDiff, timeline: Timeline) -> Iterator[Fault]:
    units, panel = timeline.units, panel_of(diff, timeline.target)
    habits = panel.update.habits if panel else None
    of_target = diff.edits.added.where(diff.edits.added.matching(timeline.target))
    seen = set(units.days[units.old.is_observed].tolist())
    # A date that only early rows had is new once others have it.
    seen -= set(units.days[timeline.is_gained & (units.days > timeline.last_before)].tolist())
    last_day = units.last_day(units.old.has_value & timeline.is_due(units.old))
    # A snapshot that only brings late series up to date restates nothing.
    is_catch_up = not (units.is_edited & units.old.has_value).any()
    for snapshot in (day for day in diff.new_snapshots if day_number(day) > diff.newest):
        rows = of_target.where(of_target.labels[AS_OF].equal_to(snapshot))
        dates = rows.labels[diff.shape.date]
        observed = dates.take(np.flatnonzero(np.abs(rows.values) > 0))
        days = set(observed.numbers[observed.used() & observed.sound].tolist())
        is_stale = rows.size and days <= seen and not (is_catch_up and days)
        seen |= days
        is_due = ~np.isnan(rows.values) & (dates.per_row() < day_number(snapshot) + timeline.step)
        reached = float(np.fmax.reduce(dates.per_row()[is_due], initial=-np.inf))
        has_new_zeros, last_day = reached > last_day, max(reached, last_day)
        if is_stale and has_new_zeros and habits and not timeline.is_compositional:
            is_stale = habits.pads_with_zeros or not habits.expects_zeros
        delay = day_number(snapshot) - reached
        which = f"The new snapshot {snapshot}"
        if is_stale:
            is_usual = habits and days and not has_new_zeros and is_common(habits.delays >= delay)
            end = f"its values end on {day_text(max(days))}" if days else "it has no values"
            message = f"{which} has no new date{for_cells(timeline.target)}: {end}"
            yield _fault(diff, timeline, rows, message, bool(is_usual))
        elif habits and not is_catch_up and rows.size and habits.is_overdue(delay):
            message = (
                f"{which} ends on {day_text(reached)}{for_cells(timeline.target)}, {delay:.0f} "
                f"days before its date, where {np.median(habits.delays):.0f} are usual"
            )
            yield _fault(diff, timeline, rows, message, is_usual=False)


def _fault(
    diff: DatasetDiff, timeline: Timeline, rows: KeyedRows, message: str, is_usual: bool
) -> Fault:
    units = timeline.units
    series = units.rows.take(units.series.first_rows).labels
    dates = {day for own in diff.timelines for day in own.dates.tolist()}
    lacked = Labels.listed(day_text(day) for day in dates if day > timeline.last_gained)
    target = {n: Labels.constant(text, len(lacked.codes)) for n, text in timeline.target.items()}
    return Fault(
        message=message,
        hint="The source may not have published yet. Run the update again once it has.",
        at_most=Severity.NOTICE if is_usual else None,
        cells=one_row({**timeline.target, **rows.cells(0, [AS_OF])}),
        explicable=bool(rows.has_faulty_cell.any()) or not diff.is_whole,
        evidence=Evidence({name: series[name] for name in units.series_columns}),
        explains=[{**target, diff.shape.date: lacked}],
        **diff.location(rows, AS_OF),
    )
