"""A snapshot that brings nothing new, or is far behind its date."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number, day_text
from hubvet.common.wording import cells_phrase, for_cells, listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.config.types import AS_OF
from hubvet.feed.habits import HABIT, is_common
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
        for history in diff.series_histories:
            if np.isfinite(history.last_before):
                yield from _stale_snapshots(diff, history)


def _stale_snapshots(diff: DatasetDiff, history: History) -> Iterator[Fault]:
    units = history.units
    of_target = diff.edits.added.where(diff.edits.added.matching(history.target))
    seen = set(units.days[units.old.is_observed].tolist())
    # A date that only early rows had is new once others have it.
    seen -= set(units.days[history.is_gained & (units.days > history.last_before)].tolist())
    last_day = history.last_with_zeros(units.old)
    # A snapshot that only brings late series up to date restates nothing.
    is_catch_up = not (units.is_edited & units.old.has_value).any()
    for snapshot in (day for day in diff.new_snapshots if day_number(day) > diff.newest):
        rows = of_target.where(of_target.labels[AS_OF].equal_to(snapshot))
        dates = rows.labels[diff.shape.date]
        observed = dates.take(np.flatnonzero(np.abs(rows.values) > 0))
        days = set(observed.numbers[observed.used() & observed.sound].tolist())
        is_stale = rows.size and days <= seen and not (is_catch_up and days)
        seen |= days
        is_due = ~np.isnan(rows.values) & (dates.per_row() < day_number(snapshot) + history.step)
        reached = float(np.fmax.reduce(dates.per_row()[is_due], initial=-np.inf))
        has_new_zeros, last_day = reached > last_day, max(reached, last_day)
        if is_stale and has_new_zeros:
            is_stale = not history.zeros_are_data
        last_real = max(days, default=reached) if history.pads_with_zeros else reached
        delay = day_number(snapshot) - last_real
        which = f"The new snapshot {snapshot}"
        if is_stale:
            is_usual = days and not has_new_zeros and is_common(history.delays >= delay)
            end = f"its values end on {day_text(max(days))}" if days else "it has no values"
            message = f"{which} has no new date{for_cells(history.target)}: {end}"
            yield _fault(diff, history, rows, message, bool(is_usual))
        elif not rows.size and (strangers := _new_targets_alone(diff, history, snapshot)):
            yield _in_its_place(diff, history, snapshot, strangers)
        elif not is_catch_up and rows.size and _is_overdue(history, delay):
            message = (
                f"{which} ends on {day_text(last_real)}{for_cells(history.target)}, {delay:.0f} "
                f"days before its date, where {history.usual_delay:.0f} are usual"
            )
            yield _fault(diff, history, rows, message, is_usual=False)


def _new_targets_alone(diff: DatasetDiff, history: History, snapshot: str) -> list[History]:
    """The targets of a snapshot that has none of the dataset's, when this one's turn has come."""
    rows = diff.edits.added.where(diff.edits.added.labels[AS_OF].equal_to(snapshot))
    held = [own for own in diff.histories if rows.matching(own.target).any()]
    is_due = day_number(snapshot) - diff.newest > history.step / 2
    was_current = (history.units.old.as_of == diff.newest).any()
    are_new = not any(own.units.old.present.any() for own in held)
    return held if is_due and was_current and are_new else []


def _in_its_place(
    diff: DatasetDiff, history: History, snapshot: str, strangers: Sequence[History]
) -> Fault:
    rows = diff.edits.added.where(diff.edits.added.labels[AS_OF].equal_to(snapshot))
    return Fault(
        message=f"The new snapshot {snapshot} has no row{for_cells(history.target)}. It has only "
        f"{listing(cells_phrase(own.target) for own in strangers)}, which this dataset never had",
        hint="Check that another target's file was not saved under this one's name.",
        cells=one_row({**history.target, AS_OF: snapshot}),
        may_be_misread=bool(rows.has_faulty_cell.any()) or not diff.is_whole,
        **diff.location(rows),
    )


def _is_overdue(history: History, delay: float) -> bool:
    """Two periods further behind than is usual, where the snapshots show what is."""
    if history.is_compositional or not 2 * history.step <= delay < np.inf:
        return False
    return len(history.delays) >= HABIT and delay >= history.usual_delay + 2 * history.step


def _fault(
    diff: DatasetDiff, history: History, rows: KeyedRows, message: str, is_usual: bool
) -> Fault:
    units = history.units
    series = units.rows.take(units.series.first_rows).labels
    dates = {day for own in diff.series_histories for day in own.dates.tolist()}
    lacked = Labels.listed(day_text(day) for day in dates if day > history.last_gained)
    target = {n: Labels.constant(text, len(lacked.codes)) for n, text in history.target.items()}
    hint = "The source may not have published yet. Run the update again once it has."
    days = rows.labels[diff.shape.date].per_row()
    newer = rows.values[days > history.last_gained]
    if len(newer) and np.isnan(newer).all():
        hint = (
            "Its rows for later dates are all NA. If the source has values, look for a join or a "
            "conversion that lost them. If not, run the update again once it has."
        )
    return Fault(
        message=message,
        hint=hint,
        at_most=Severity.NOTICE if is_usual else None,
        cells=one_row({**history.target, **rows.cells(0, [AS_OF])}),
        may_be_misread=bool(rows.has_faulty_cell.any()) or not diff.is_whole,
        evidence=Evidence({name: series[name] for name in units.series_columns}),
        explains=[{**target, diff.shape.date: lacked}],
        **diff.location(rows, AS_OF),
    )
