"""Data that is gone."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, flagged
from hubvet.common.dates import day_text
from hubvet.common.naming import for_named_cells, named_cells, named_codes
from hubvet.common.wording import for_cells, listing, plural, quote, quoted_listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.panel import is_repaired, panel_of
from hubvet.compare.summary import summarize_whole
from hubvet.compare.units import Units
from hubvet.config.types import HORIZON
from hubvet.feed.habits import HABIT
from hubvet.feed.periods import DAYS_PER_STEP
from hubvet.feed.shape import has_lost_its_shape
from hubvet.findings import Severity
from hubvet.rows.presence import all_values
from hubvet.rule_api import Fault, Outcome, divisible, rule

_LOST_SHARE = 1 / 5
_TRIMMED_SHARE = 1 / 3
_FEW_VALUES = 10
_ROUTINE_SHARE = 0.05
_ROUTINE_SHARE_OF_SERIES = 0.2
_ROUTINE_DATES_OF_SERIES = 8


def _is_trimmed(units: Units) -> Mask:
    """Units in the oldest dates, which no series has any longer."""
    days = units.days[units.new.present & ~np.isnan(units.days)]
    if not len(days):
        return np.zeros(units.rows.size, bool)
    # A stray row or two, dated long before the rest, don't hold the window open.
    strays = HABIT - 1 if len(days) > _FEW_VALUES else 0
    first = np.partition(days, strays)[strays]
    is_stray = days < first - _ROUTINE_DATES_OF_SERIES * DAYS_PER_STEP["week"]
    is_before: Mask = units.days < days[~is_stray].min()
    return is_before


def _dropped_series(units: Units) -> Mask:
    had_rows = units.count(units.old.present & ~_is_trimmed(units)) > 0
    is_gone: Mask = units.count(units.new.present) == 0
    return had_rows & is_gone


@rule(
    "series-dropped",
    "error",
    "A series is gone from the dataset.",
    "A series is one combination of the task IDs that aren't dates, such as one target in one "
    "location. Every forecast for it loses its data. It may go if it lay wholly in oldest dates "
    "that the change trims from every series. In an uneven feed, one of up to 8 values only warns.",
    example="The base has rows for location 02, and the change leaves none.",
    fix="Restore the rows, or retire the value in tasks.json if the hub stops tracking it.",
)
def series_dropped(diff: DatasetDiff) -> Iterator[Outcome]:
    old = diff.pair.old
    for column in diff.lost_columns:
        is_series = column in old.shape.series_columns and not column.startswith(HORIZON)
        if is_series and len(values := all_values(diff.base, old, column)) > 1:
            yield Fault(
                message=f"The column {quote(column)} is gone, and with it the series for "
                f"{quoted_listing(sorted(values))}",
                hint="Restore the column, with the rows of each value.",
                path=diff.path,
                column=column,
                explicable=True,
            )
    if diff.edits.removed.size:
        yield from diff.confirmed(partial(_dropped, diff))


def _dropped(diff: DatasetDiff, units: Units) -> Iterator[Fault]:
    dropped = units.series_rows(_dropped_series(units))
    if dropped.size:
        yield divisible(
            lambda picks: _dropped_fault(diff, units, dropped.take(picks)), dropped.size
        )


def _come_and_go(diff: DatasetDiff, units: Units, dropped: KeyedRows) -> bool:
    """Whether the series had only a few values each, in a feed where that is nothing strange."""
    series = dropped.places_in(units.rows.take(units.series.first_rows), units.series_columns)
    if (units.count(units.old.has_value)[series] > _ROUTINE_DATES_OF_SERIES).any():
        return False
    own = (panel_of(diff, target) for target, _ in units.targets if dropped.matching(target).any())
    return all(panel and panel.update.habits.is_uneven for panel in own)


def _dropped_fault(diff: DatasetDiff, units: Units, dropped: KeyedRows) -> Fault:
    columns, column = units.series_columns, None
    count = int((diff.edits.removed.places_in(dropped, columns) >= 0).sum())
    names = diff.head.names
    named = (named_cells(names, dropped.cells(row, columns)) for row in range(min(dropped.size, 3)))
    what = listing(named, last="or")
    if dropped.size > 3:
        what += f", nor for {dropped.size - 3:,} more series"
    for name in columns:
        left = units.rows.labels[name].take(np.flatnonzero(units.new.present)).distinct()
        gone = dropped.labels[name].distinct()
        if gone and not gone & left:
            column = name
            what = named_codes(names, name, sorted(gone), 10)
            break
    return Fault(
        message=f"No row is left for {what or 'the dataset'} ({plural(count, 'row')} removed)",
        hint="Restore the rows: look for a filter or a join that lost them.",
        path=diff.path,
        column=column,
        count=count,
        at_most=Severity.WARNING if _come_and_go(diff, units, dropped) else None,
        cells={name: dropped.labels[name] for name in columns},
    )


@rule(
    "data-lost",
    "error",
    "Over a fifth of a target's values are removed, blanked, or turned to zero, a constant or "
    "noise.",
    "No routine update does that. It is the mark of a failed download, join or filter. The oldest "
    "dates, trimmed from every series, are counted apart, and may be a third. A history that is "
    "restated but keeps its shape is not lost, and neither is one that is put right.",
    example="The base has a season of values, and the change makes every one NA.",
    fix="Restore the values, and run the update again.",
)
def data_lost(diff: DatasetDiff) -> Iterator[Outcome]:
    return iter(diff.confirmed(partial(_lost_values, diff)))


def _lost_values(diff: DatasetDiff, all_units: Units) -> Iterator[Fault]:
    for target, units in all_units.targets:
        yield from _lost_of_target(diff, target, units)


def _lost_of_target(
    diff: DatasetDiff, target: dict[str, str | None], units: Units
) -> Iterator[Fault]:
    old, new = units.old, units.new
    fates = {
        "removed": old.has_value & ~new.present,
        "blanked": old.has_value & new.present & ~new.has_value,
        "turned to zero": old.is_observed & (new.values == 0),
        "replaced by a constant or by noise": _is_shapeless(units) & (new.values != 0),
    }
    lost = np.flatnonzero(np.logical_or.reduce(list(fates.values())))
    if not len(lost):
        return
    # Zeros after the last observation are padding.
    counted = old.has_value & (units.days <= units.last_day(old.is_observed))
    counted = counted if counted.any() else old.has_value
    # In a target that is mostly zeros, the other values may be what there is to lose.
    if old.is_observed.sum() >= _FEW_VALUES:
        counted = max(counted, old.is_observed, key=lambda own: own[lost].sum() / own.sum())
    total = int(counted.sum())

    is_trimmed = _is_trimmed(units)

    def is_too_many(rows: Ints) -> bool:
        trimmed = counted[rows[is_trimmed[rows]]].sum()
        others = counted[rows].sum() - trimmed
        is_gone = trimmed + others >= _FEW_VALUES or not new.has_value[rows].all()
        return bool(is_gone and (others > _LOST_SHARE * total or trimmed > _TRIMMED_SHARE * total))

    def about(picks: Ints) -> Fault:
        rows = lost[picks]
        count = int(counted[rows].sum())
        how = listing((fate for fate, is_so in fates.items() if is_so[rows].any()), last="or")
        is_ruined = 2 * units.count(flagged(units.rows.size, rows)) > units.count(old.has_value)
        ruined = units.rows.take(units.series.first_rows[is_ruined]).labels
        cells = units.rows.take(rows).labels
        edited = units.rows.take(rows[units.is_edited[rows]])
        return Fault(
            message=f"{count:,} of {plural(total, 'value')}{for_cells(target)} are {how}",
            hint="Restore them: look for a download, join or filter that failed.",
            at_most=None if is_too_many(rows) else Severity.NOTICE,
            count=count,
            examples=diff.examples(edited),
            cells=cells,
            explicable=bool(diff.lost_columns),
            explains=[cells, {name: ruined[name] for name in units.series_columns}],
            **diff.location(edited, diff.shape.value),
        )

    if is_too_many(lost):
        lost = lost[~is_repaired(diff, units.rows.take(lost))]
    if is_too_many(lost):
        yield divisible(about, len(lost))


def _is_shapeless(units: Units) -> Mask:
    """The revised values of series that now keep nothing of their shape."""
    old, new = units.old.values, units.new.values
    revised = np.flatnonzero(units.is_edited & (np.abs(new - old) > 0))
    found = np.zeros(units.rows.size, bool)
    if len(revised) >= _FEW_VALUES:
        revised = revised[np.lexsort((units.days[revised], units.series.codes[revised]))]
        series, width = units.series.codes[revised], len(units.series.first_rows)
        found[revised] = has_lost_its_shape(series, old[revised], new[revised], width)[series]
    return found


@rule(
    "rows-removed",
    "warning",
    "Values in force are gone or blanked, by a new snapshot too.",
    "Over 5% of all, or a target's last date, or over a fifth or over 8 of one series' dates. A "
    "trim of the oldest dates counts only towards the 5%. Invalid rows may be removed from any "
    "dataset, but a large loss of them is shown too.",
    example="The base runs to December, and the change ends in October.",
    fix="Export the whole range again.",
)
def rows_removed(diff: DatasetDiff) -> Iterator[Outcome]:
    if diff.discarded.size > _FEW_VALUES:
        yield from _discarded(diff)
    yield from diff.confirmed(partial(_removed_values, diff))


def _discarded(diff: DatasetDiff) -> Iterator[Fault]:
    gone = diff.discarded.size
    total = sum(batch.base_size for batch in diff.batches)
    if gone > _ROUTINE_SHARE * total:
        total = summarize_whole(diff.base, diff.pair.old, added=False).rows_removed
    if gone > _ROUTINE_SHARE * total:
        yield Fault(
            message=f"{gone:,} of {plural(total, 'row')} are gone ({gone / total:.0%}), all of "
            "which had an invalid key",
            hint="Check that they were to be removed, and not corrected.",
            path=diff.path,
            count=gone,
            examples=diff.examples(diff.discarded, removed=True),
            cells=diff.discarded.labels,
        )


def _removed_values(diff: DatasetDiff, units: Units) -> Iterator[Fault]:
    gone = np.maximum(units.old.filled - units.new.filled, 0)
    rows = np.flatnonzero(gone)

    def about(picks: Ints) -> Fault:
        picked = gone * flagged(len(gone), rows[picks])
        said = list(_losses(diff, units, picked))
        lost = units.rows.take(rows[picks])
        removed = diff.edits.removed.where(diff.edits.removed.places_in(lost, diff.unit) >= 0)
        blanked = lost.where(units.is_edited[rows[picks]])
        return Fault(
            message=". ".join(said[:3]) or f"Values are gone ({picked.sum():,})",
            hint="Check that the export is complete, and covers the same dates as before.",
            at_most=None if said else Severity.NOTICE,
            count=int(picked.sum()),
            examples=diff.examples(removed, removed=True) or diff.examples(blanked),
            cells=lost.labels,
            explicable=bool(diff.lost_columns),
            **diff.location(blanked),
        )

    if any(_losses(diff, units, gone)):
        yield divisible(about, len(rows))


def _losses(diff: DatasetDiff, units: Units, gone: Ints) -> Iterator[str]:
    """`gone` is each unit's number of lost values."""
    count = int(gone.sum())
    total = int(units.old.filled.sum())
    if not count:
        return
    if count > _ROUTINE_SHARE * total:
        yield f"{count:,} of {plural(total, 'value')} are gone ({count / total:.0%})"
    for target, of_target in units.targets:
        last = of_target.last_day(of_target.old.has_value)
        has_receded = of_target.last_day(of_target.new.has_value) < last
        if has_receded and (units.days[gone > 0] == last).any():
            yield f"The last date{for_cells(target)}, {day_text(last)}, has lost its values"
    lost = units.count((gone > 0) & ~units.new.has_value & ~_is_trimmed(units))
    held = units.count(units.old.has_value)
    is_hit = (lost > _ROUTINE_SHARE_OF_SERIES * held) | (lost > _ROUTINE_DATES_OF_SERIES)
    if is_hit.any():
        worst = int(np.argmax(lost * is_hit))
        cells = units.rows.cells(int(units.series.first_rows[worst]), units.series_columns)
        more = f", and {is_hit.sum() - 1:,} more series lose many" if is_hit.sum() > 1 else ""
        which = for_named_cells(diff.head.names, cells)
        yield f"The series{which} loses {lost[worst]:,} of its {held[worst]:,} dates{more}"
