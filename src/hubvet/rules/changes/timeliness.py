"""Data that is late."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase, for_cells, listing, quoted_listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.panel import panel_of
from hubvet.compare.timeline import Timeline
from hubvet.compare.units import Units
from hubvet.config.types import AS_OF, Kind
from hubvet.findings import Severity
from hubvet.read.dataset import Dataset
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api import Fault, Outcome, causes_of_absence, divisible, one_row, rule

_SERIES_NAMED = 10
_RUN_AGAIN = "The source may be late with them. Run the update again once it has them."
_FILTERED = "Their whole history is left out: look for a filter or a join that lost it."


class _Lag(NamedTuple):
    """One way in which series fall behind."""

    lacks: str
    hint: str
    others: int = 0  # series that are behind in another way, and count towards max-lagging
    at_most: Severity | None = None


@rule(
    "lagging-series",
    "warning",
    "The last date moves on, but series that were up to date get no value for it.",
    "A whole target lags if another with the same time step moves on without it. Where the share "
    "of lagging series is over `max-lagging` in hubvet.toml, this is an error. Otherwise it is "
    "a notice for series that are often late. A series with no row at all in a full snapshot is "
    "told as absent.",
    example="The update adds 2025-10-25 for 50 locations, and three have no row for it.",
    fix="Run the update again once the source has them, or tell the teams which are late.",
)
def lagging_series(diff: DatasetDiff) -> Iterator[Outcome]:
    most = diff.dataset.hub.settings.thresholds.max_lagging
    for timeline in diff.timelines:
        units = timeline.units
        day = _due_day(timeline, diff.timelines)
        if day <= timeline.last_before:
            continue
        were_current = timeline.with_value(units.old, timeline.last_before)
        absent = timeline.expected(day, _is_left_out(diff, units))
        late = timeline.expected(day, were_current & ~timeline.with_value(units.new, day)) & ~absent
        if not (late | absent).any():
            continue
        total = int((were_current | absent).sum())
        is_too_many = most is not None and (late | absent).sum() > most * total
        usual = late & _is_often_late(diff, timeline) & (not is_too_many)
        lacks = f"no value for {day_text(day)}"
        for lag, series in (
            (_Lag("no row at all in the new snapshot", _FILTERED, int(late.sum())), absent),
            (_Lag(lacks, _RUN_AGAIN, int(absent.sum())), late & ~usual),
            (_Lag(f"{lacks}, as is often so", _RUN_AGAIN, at_most=Severity.NOTICE), usual),
        ):
            if series.any():
                about = partial(_lag, diff, timeline, day, units.series_rows(series), total, lag)
                yield divisible(about, int(series.sum()))


def _is_left_out(diff: DatasetDiff, units: Units) -> Mask:
    """Per series: the last snapshot had it, and the new one restates the others' past alone."""
    if not diff.is_versioned:
        return np.zeros(len(units.series.first_rows), bool)
    had = units.count(units.old.as_of == diff.newest)
    has = units.count(units.new.as_of > diff.newest)
    restated = units.count(units.old.present & (units.new.as_of > diff.newest))
    is_full = 2 * restated.sum() > had[has > 0].sum()
    found: Mask = (had > 0) & (has == 0) & is_full
    return found


def _is_often_late(diff: DatasetDiff, timeline: Timeline) -> Mask:
    series = timeline.units.rows.take(timeline.units.series.first_rows)
    if (panel := panel_of(diff, timeline.target)) is None:
        return np.zeros(series.size, bool)
    return panel.habits.is_often_late[series.places_in(panel.keys, panel.labels)]


def _lag(
    diff: DatasetDiff,
    timeline: Timeline,
    day: float,
    lagging: KeyedRows,
    total: int,
    lag: _Lag,
    picks: Ints,
) -> Fault:
    series = lagging.take(picks)
    count = len(picks)
    most = diff.dataset.hub.settings.thresholds.max_lagging
    is_too_many = most is not None and count + lag.others > most * total
    is_stale = timeline.last_after <= timeline.last_before
    columns = "/".join(n for n in timeline.units.series_columns if n not in timeline.target)
    names = quoted_listing(timeline.names(series), _SERIES_NAMED)
    which = f". That is {columns} {names}" if columns and count < total else ""
    return Fault(
        message=f"{count:,} of {total:,} series{for_cells(timeline.target)} ({count / total:.0%}) "
        f"{'has' if count == 1 else 'have'} {lag.lacks}{which}",
        hint=lag.hint,
        severity=Severity.ERROR if is_too_many else None,
        at_most=lag.at_most,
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
