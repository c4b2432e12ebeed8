"""Dates and snapshots that are skipped."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number, day_text
from hubvet.common.wording import for_cells
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.timeline import Timeline, timelines
from hubvet.compare.units import Side, Units, greatest
from hubvet.config.types import AS_OF, Kind
from hubvet.findings import Severity
from hubvet.rows.presence import all_values
from hubvet.rule_api import Fault, Outcome, causes_of_absence, divisible, one_row, rule

_SKIPPED_INTERVALS = 1.9  # two, less a day or so
_USUAL_SNAPSHOTS = 9
_LOSSES = ("rows-removed", "data-lost", "series-dropped", "history-changed", "snapshot-amended")


@rule(
    "date-gap",
    "warning",
    "A date or a snapshot is skipped.",
    "A series that had no holes gets one, or a date with a value loses its row in mid-series. A "
    "new as_of that comes two or more usual intervals after the last is a notice: updates pause.",
    example="The series ends on 2025-10-18, and the update adds 2025-11-01 alone.",
    fix="Add the rows for 2025-10-25, with NA if there is no value.",
)
def date_gap(diff: DatasetDiff) -> Iterator[Outcome]:
    if diff.dataset.kind is Kind.SERIES:
        yield from diff.confirmed(partial(_new_holes, diff))
    if diff.is_versioned:
        yield from _skipped_snapshots(diff)


def _extent(units: Units, side: Side) -> tuple[Floats, Floats]:
    """Each series' first and last day."""
    days, codes = units.days[side.present], units.series.codes[side.present]
    size = len(units.series.first_rows)
    return -greatest(-days, codes, size), greatest(days, codes, size)


def _has_holes(timeline: Timeline, side: Side) -> Mask:
    first, last = _extent(timeline.units, side)
    holes: Mask = np.round((last - first) / timeline.step) + 1 > timeline.units.count(side.present)
    return holes


def _new_holes(diff: DatasetDiff, all_units: Units) -> Iterator[Fault]:
    for timeline in timelines(all_units, diff.dataset.hub):
        units = timeline.units
        first, last = (day[units.series.codes] for day in _extent(units, units.new))
        is_inside = (first < units.days) & (units.days < last)
        lost = units.old.has_value & ~units.new.present & is_inside
        was_whole = ~_has_holes(timeline, units.old) & (units.count(units.old.present) > 0)
        broken = (was_whole & _has_holes(timeline, units.new)) | (units.count(lost) > 0)
        if broken.any():
            about = partial(_holes, diff, timeline, units.series_rows(broken), lost)
            yield divisible(about, int(broken.sum()))


def _holes(
    diff: DatasetDiff, timeline: Timeline, broken: KeyedRows, lost: Mask, picks: Ints
) -> Fault:
    units = timeline.units
    rows = broken.take(picks)
    cells = rows.cells(0, units.series_columns)
    is_own = units.rows.matching(cells)
    gone = units.days[is_own & lost]
    day = day_text(gone.min()) if len(gone) else _first_hole(timeline, is_own)
    more = f", and {rows.size - 1:,} more series have a hole" if rows.size > 1 else ""
    return Fault(
        message=f"The series{for_cells(cells)} has no row for {day}{more}",
        hint="Add the rows, with NA where there is no value.",
        path=diff.path,
        column=diff.shape.date,
        count=rows.size,
        cells={
            **{name: rows.labels[name] for name in units.series_columns},
            diff.shape.date: Labels.constant(day, rows.size),
        },
        hidden_by=(*(_LOSSES if lost.any() else ()), *causes_of_absence(diff.edits.added)),
    )


def _first_hole(timeline: Timeline, is_own: Mask) -> str:
    days = np.sort(timeline.units.days[is_own & timeline.units.new.present])
    before = days[np.argmax(np.diff(days) > 1.5 * timeline.step)]
    if timeline.step < 28:
        return day_text(before + timeline.step)
    return f"the period after {day_text(before)}"


def _skipped_snapshots(diff: DatasetDiff) -> Iterator[Fault]:
    fresh = [day for day in diff.new_snapshots if day_number(day) > diff.newest]
    if not fresh or not np.isfinite(diff.newest):
        return
    days = sorted(map(day_number, all_values(diff.base, diff.pair.old, AS_OF)))
    intervals = np.diff([day for day in days if 0 < day <= diff.newest][-_USUAL_SNAPSHOTS:])
    if len(intervals) < 2:
        return
    # A hub that publishes twice a week, or on working days, has long intervals routinely.
    usual = float(np.quantile(intervals, 0.75, method="higher" if len(intervals) > 4 else "lower"))
    usual = max(usual, diff.shortest_step)
    interval = day_number(fresh[0]) - diff.newest
    if interval >= _SKIPPED_INTERVALS * usual:
        added = diff.edits.added
        yield Fault(
            message=f"The new snapshot {fresh[0]} comes {interval:.0f} days after the last, "
            f"{day_text(diff.newest)}, where {usual:.0f} are usual",
            hint="Check its as_of. If an update was missed, add that snapshot if it can be had.",
            at_most=Severity.NOTICE,
            cells=one_row({AS_OF: fresh[0]}),
            hidden_by=("future-date",),
            **diff.location(added.where(added.labels[AS_OF].equal_to(fresh[0])), AS_OF),
        )
