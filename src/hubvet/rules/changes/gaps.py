"""Dates and snapshots that are skipped."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, flagged
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_and_month_exchanged, day_number, day_text
from hubvet.common.naming import for_named_cells
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.units import Units, greatest
from hubvet.config.types import AS_OF, Kind
from hubvet.feed.habits import HABIT
from hubvet.feed.periods import RECENT_PERIODS, YEAR_PERIODS
from hubvet.findings import Severity
from hubvet.rows.presence import all_values
from hubvet.rows.recent import RECENT_SNAPSHOTS
from hubvet.rule_api import Fault, Outcome, one_row, rule, splittable

_SKIPPED_INTERVALS = 1.9  # two, less a day or so
_SKIPPED_STEPS = 1.5
_DAYS_OF_A_MONTH, _MONTHS = 28, 12


@rule(
    "date-gap",
    "warning",
    "A date or a snapshot is skipped.",
    "A series gets a hole, a date with a value loses its row in mid-series, or a row is dated far "
    "from the rest. It is a notice in a series that often has such holes, and for up to a third of "
    "an uneven feed's. So is a new as_of two or more usual intervals after the last: updates "
    "pause.",
    example="The series ends on 2025-10-18, and the update adds 2025-11-01 alone.",
    fix="Add the rows for 2025-10-25, with NA if there is no value.",
)
def date_gap(diff: DatasetDiff) -> Iterator[Outcome]:
    if diff.dataset.kind is Kind.SERIES:
        yield from diff.confirmed(partial(_new_holes, diff))
    if diff.is_versioned:
        yield from _skipped_snapshots(diff)


class _Holes(NamedTuple):
    """Per hole, the units on each side of it."""

    before: Ints
    after: Ints

    def where(self, wanted: Mask) -> "_Holes":
        return _Holes(self.before[wanted], self.after[wanted])


def _holes(history: History, order: Ints, is_present: Mask) -> _Holes:
    units, present = history.units, order[is_present[order]]
    is_hole = np.diff(units.days[present]) > _SKIPPED_STEPS * history.step
    is_hole &= np.diff(units.series.codes[present]) == 0
    return _Holes(present[:-1][is_hole], present[1:][is_hole])


def _new_holes(diff: DatasetDiff, all_units: Units) -> Iterator[Fault]:
    is_recent = all_units is diff.recent_units
    for history in diff.series_histories if is_recent else diff.histories_of(all_units):
        units = history.units
        if (units.old.present == units.new.present).all():
            continue
        order = np.lexsort((units.days, units.series.codes))
        holes = _holes(history, order, units.new.present)
        days = _first_missing_days(history, order, holes)
        holes, days = holes.where(~np.isnan(days)), days[~np.isnan(days)]
        if not len(days):
            continue
        usual = _is_usual(diff, history, holes, days, _holes(history, order, units.old.present))
        for is_usual in np.unique(usual).tolist():
            own = usual == is_usual
            about = partial(_fault, diff, history, holes.where(own), days[own], is_usual)
            yield splittable(about, int(own.sum()))


def _first_missing_days(history: History, order: Ints, holes: _Holes) -> Floats:
    """Per hole. NaN for one that the base had, wholly or as part of a longer one."""
    units, series = history.units, history.units.series.codes
    old_days = np.where(units.old.present, units.days, np.nan)
    size = len(units.series.first_rows)
    first, last = -greatest(-old_days, series, size), greatest(old_days, series, size)
    start, own = units.days[holes.before], series[holes.before]
    days = np.where((start < first[own]) | (start >= last[own]), start + history.step, np.nan)
    # A hole in which a value has lost its row is told at that date.
    places = np.argsort(order)
    lost = np.flatnonzero((units.old.has_value & ~units.new.present)[order])
    following = np.append(lost, len(order))[np.searchsorted(lost, places[holes.before])]
    has_lost = following < places[holes.after]
    days[has_lost] = units.days[order[following[has_lost]]]
    return days


def _is_usual(
    diff: DatasetDiff, history: History, holes: _Holes, days: Floats, old: _Holes
) -> Mask:
    """Per hole."""
    units, series = history.units, history.units.series.codes
    size = len(units.series.first_rows)
    own = series[holes.before]
    longest = greatest(units.days[holes.after] - units.days[holes.before], own, size)
    is_as_long = units.days[old.after] - units.days[old.before] >= longest[series[old.before]]
    is_as_long &= units.days[old.after] > history.last_before - YEAR_PERIODS * history.step
    is_often = np.bincount(series[old.before][is_as_long], minlength=size) >= HABIT
    usual = is_often[own]
    if panel := diff.panel_of(history.target):
        is_active = units.old.present & (
            units.days > history.last_before - RECENT_PERIODS * history.step
        )
        total = int(np.count_nonzero(units.count(is_active)))
        is_missing = flagged(size, own)
        usual |= panel.update.habits.usual_among(is_missing, is_often, total)[own]
    found: Mask = usual & (_strays(history, holes) < 0)
    return found


def _strays(history: History, holes: _Holes) -> Ints:
    """Per hole, the added unit beside it whose date is far from all the target's others, or -1."""
    units = history.units
    gaps = np.diff(history.dates, prepend=-np.inf, append=np.inf)
    is_alone = np.minimum(gaps[:-1], gaps[1:]) > RECENT_PERIODS * history.step
    is_stray = np.isin(units.days, history.dates[is_alone]) & ~units.old.present
    # A date that most series have is the first after a pause.
    is_stray &= 2 * is_stray.sum() <= len(units.series.first_rows)
    later = np.where(is_stray[holes.after], holes.after, -1)
    return np.where(is_stray[holes.before], holes.before, later)


def _fault(
    diff: DatasetDiff, history: History, every: _Holes, days: Floats, is_usual: bool, picks: Ints
) -> Fault:
    units, holes = history.units, _Holes(every.before[picks], every.after[picks])
    strays = _strays(history, holes)
    first = int(np.argmax(strays)) if strays.max() >= 0 else 0
    series = units.rows.take(holes.before)
    which = for_named_cells(diff.head.names, series.cells(first, units.series_columns))
    day = day_text(days[picks[first]])
    if history.step >= _DAYS_OF_A_MONTH and not (units.days == days[picks[first]]).any():
        day = f"the period after {day_text(units.days[holes.before[first]])}"
    message = f"The series{which} has no row for {day}"
    hint = "Add the rows, with NA where there is no value."
    named = units.rows.take(NO_ROWS)
    if strays[first] >= 0:
        named = units.rows.take(strays[[first]])
        length = units.days[holes.after[first]] - units.days[holes.before[first]]
        message = (
            f"The series{which} has a row dated {day_text(units.days[strays[first]])}, "
            f"{length:,.0f} days from its nearest"
        )
        hint = "Check that date, and above all its year."
    if len(exchanged := _with_day_for_month(history, holes)):
        named = units.rows.take(exchanged[:1])
        written = units.days[exchanged[0]]
        hint = (
            f"Day and month seem to have changed places: {day_text(written)} may be "
            f"{day_text(day_and_month_exchanged(written))}. Check how the dates are parsed."
        )
    count = len(np.unique(units.series.codes[holes.before]))
    return Fault(
        message=message + f", and {count - 1:,} more series have a hole" * (count > 1),
        hint=hint,
        at_most=Severity.NOTICE if is_usual else None,
        count=count,
        cells={
            **{name: series.labels[name] for name in units.series_columns},
            diff.shape.date: Labels.listed(map(day_text, days[picks].tolist())),
        },
        may_be_misread=diff.may_have_unread_rows,
        **diff.location(named, diff.shape.date),
    )


def _with_day_for_month(history: History, holes: _Holes) -> Ints:
    """The added units after holes, if day for month would put most just after the base's end."""
    units = history.units
    added = holes.after[~units.old.present[holes.after]]
    written, codes = np.unique(units.days[added], return_inverse=True)
    meant = np.array([day_and_month_exchanged(day) for day in written.tolist()])
    periods = (meant - history.last_before) / history.step
    fits = ((periods > 0) & (periods <= _MONTHS) & (periods % 1 == 0) & (meant < written))[codes]
    return added[fits] if 2 * fits.sum() > len(added) else NO_ROWS


def _skipped_snapshots(diff: DatasetDiff) -> Iterator[Fault]:
    tomorrow = diff.dataset.hub.tomorrow
    fresh = [day for day in diff.new_snapshots if diff.newest < day_number(day) <= tomorrow]
    if not fresh or not np.isfinite(diff.newest):
        return
    days = sorted(map(day_number, all_values(diff.base, diff.pair.old, AS_OF)))
    intervals = np.diff([day for day in days if 0 < day <= diff.newest][-RECENT_SNAPSHOTS:])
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
            **diff.location(added.where(added.labels[AS_OF].equal_to(fresh[0])), AS_OF),
        )
