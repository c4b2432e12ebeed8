"""Data that is late."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number, day_text
from hubvet.common.wording import cells_phrase, for_cells, listing, quoted_listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.timeline import Timeline, timelines
from hubvet.compare.units import Side, Units, greatest
from hubvet.config.types import AS_OF, Kind
from hubvet.findings import Severity
from hubvet.read.dataset import Dataset
from hubvet.rows.in_force import values_in_force
from hubvet.rows.presence import all_values
from hubvet.rule_api import Fault, Outcome, causes_of_absence, divisible, one_row, rule

_SKIPPED_INTERVALS = 1.9
_USUAL_SNAPSHOTS = 9
_SERIES_NAMED = 10
_LOSSES = ("rows-removed", "data-lost", "series-dropped", "history-changed", "snapshot-amended")


@rule(
    "lagging-series",
    "warning",
    "The last date moves on, but series that were up to date get no value for it.",
    "A whole target lags if another with the same time step moves on without it. Where the share "
    "of lagging series is over `max-lagging` in hubvet.toml, this is an error.",
    example="The update adds 2025-10-25 for 50 locations, and three have no row for it.",
    fix="Run the update again once the source has them, or tell the teams which are late.",
)
def lagging_series(diff: DatasetDiff) -> Iterator[Outcome]:
    for timeline in diff.timelines:
        units = timeline.units
        day = _due_day(timeline, diff.timelines)
        if day <= timeline.last_before:
            continue
        were_current = timeline.with_value(units.old, timeline.last_before)
        lagging = timeline.expected(day, were_current & ~timeline.with_value(units.new, day))
        if lagging.any():
            about = partial(
                _lag, diff, timeline, day, units.series_rows(lagging), were_current.sum()
            )
            yield divisible(about, int(lagging.sum()))


def _lag(
    diff: DatasetDiff, timeline: Timeline, day: float, lagging: KeyedRows, total: int, picks: Ints
) -> Fault:
    series = lagging.take(picks)
    count = len(picks)
    most = diff.dataset.hub.settings.thresholds.max_lagging
    is_stale = timeline.last_after <= timeline.last_before
    names = list(filter(None, timeline.names(series)))
    which = f": {quoted_listing(names, _SERIES_NAMED)}" if names and count < total else ""
    return Fault(
        message=f"{count:,} of {total:,} series{for_cells(timeline.target)} ({count / total:.0%}) "
        f"{'has' if count == 1 else 'have'} no value for {day_text(day)}{which}",
        hint="The source may be late with them. Run the update again once it has them.",
        severity=Severity.ERROR if most is not None and count > most * total else None,
        path=diff.path,
        count=count,
        cells={
            **{name: series.labels[name] for name in timeline.units.series_columns},
            diff.shape.date: Labels.constant(day_text(day), count),
        },
        hidden_by=(
            *(["stale-snapshot"] if is_stale else []),
            *("series-dropped", "data-lost"),
            *causes_of_absence(diff.edits.added),
        ),
    )


def _due_day(timeline: Timeline, timelines: Sequence[Timeline]) -> float:
    """The date that the target's series should now reach."""
    units = timeline.units
    if timeline.last_after > timeline.last_before:
        return timeline.last_after
    is_new = units.new.present & ~units.old.present & timeline.is_due(units.new)
    moved = [
        other.last_after
        for other in timelines
        if other.step == timeline.step and other.last_before == timeline.last_before
    ]
    return max([units.last_day(is_new & ~units.new.has_value), *moved])


@rule(
    "date-gap",
    "warning",
    "A date or a snapshot is skipped.",
    "A series that had no holes gets one, a date with a value loses its row in mid-series, or a "
    "new as_of comes two or more usual intervals after the last.",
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
            cells=one_row({AS_OF: fresh[0]}),
            hidden_by=("future-date",),
            **diff.location(added.where(added.labels[AS_OF].equal_to(fresh[0])), AS_OF),
        )


@rule(
    "oracle-behind",
    "warning",
    "The series moves on and the oracle doesn't, or the oracle's as_of moves back.",
    "Only dates that tasks.json lists count, and only an oracle that kept up before: hubs freeze "
    "oracles on purpose.",
    example="The series gains 2025-10-25, and the oracle still ends on 2025-10-18.",
    fix="Build the oracle again from the new series, as `hubvet export --derive-oracle` does.",
)
def oracle_behind(diff: DatasetDiff) -> Iterator[Outcome]:
    for oracle in diff.head.preferred(Kind.ORACLE) if diff.timelines else ():
        behind = [
            timeline for timeline in diff.timelines if _is_left_behind(diff, timeline, oracle)
        ]
        if behind:
            first = behind[0]
            targets = listing(
                cells_phrase(timeline.target) for timeline in behind if timeline.target
            )
            yield Fault(
                message=f"The series reaches {day_text(first.last_after)}, but the oracle still "
                f"ends on {day_text(first.last_before)}{f' for {targets}' if targets else ''}",
                hint="Build the oracle again, or forecasts for the new dates go unscored. "
                "`hubvet export --derive-oracle --to DIR` does that.",
                path=oracle.path,
                cells=one_row(first.target if len(behind) == 1 else {}),
            )
    for batch in diff.batches:
        for path, (old, new) in batch.as_of_setbacks.items():
            yield Fault(
                message=f"The oracle's as_of moves back from {day_text(old)} to {day_text(new)}",
                hint="It was built from an older snapshot. Build it again from the newest, as "
                "`hubvet export --derive-oracle --to DIR` does.",
                path=path,
                column=AS_OF,
            )


def _is_left_behind(diff: DatasetDiff, timeline: Timeline, oracle: Dataset) -> bool:
    model = oracle.hub.model
    date = model.date_task_id(diff.shape.date)
    gained = timeline.dates[
        (timeline.dates > timeline.last_before) & (timeline.dates <= timeline.last_after)
    ]
    listed = [
        d for d in gained if date and model.tasks_with({**timeline.target, date: day_text(d)})
    ]
    if not listed or not np.isfinite(timeline.last_before):
        return False
    units = diff.recent_units
    of_target = units.rows.matching(timeline.target)

    def has(day: float) -> bool:
        rows = units.rows.where(of_target & (units.days == day))
        shared = diff.shape.shared(oracle.shape, diff.unit)
        wanted = {theirs: rows.labels[ours] for ours, theirs in shared}
        found = values_in_force(diff.head, oracle, wanted, np.full(rows.size, np.inf))
        return bool(found.found.any())

    return has(timeline.last_before) and not has(listed[0]) and not has(listed[-1])
