"""Values that move so far that their unit may have changed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, differ
from hubvet.columnar.keys import joint_keys, locate
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.naming import named_cells, named_codes
from hubvet.common.wording import listing, rounded, shorten
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.units import Units
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import LOCATION, Kind
from hubvet.feed.habits import is_missing_code
from hubvet.findings import Chart
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api import Evidence, Fault, Outcome, listed_rows, rule, splittable

_SUM_FACTOR = 2  # routine updates reached 1.66
_SERIES_FACTOR = 5  # and 2.55 in one series
_CONSTANT_FACTOR = 2
_CONSTANT_TOLERANCE = 1.01  # for rounding
_SERIES_POINTS = 3
_HANDFUL = 50  # counts, whose sum can jump tenfold by chance
_GROWTH_OF_A_HANDFUL = 5
_MOVED = 1.5  # a series or a value that moves by less has no part in a shift
_SHIFTS_NAMED, _MOST_NAMES = 2, 30
_NEARLY_ALL = 0.9  # of the series, for a shift to be the whole target's
_CHART_POINTS = 26


class _Shift(NamedTuple):
    cells: dict[str, str | None]  # the target, and perhaps more of the series
    sentence: str  # with {} for the cells
    is_rise: bool = False


def _is_beyond(ratios: Floats, factor: float) -> Mask:
    return (ratios >= factor) | (ratios <= 1 / factor)


def _are_counts(*values: Floats) -> bool:
    return all(bool((side == np.floor(side)).all()) for side in values)


@rule(
    "scale-shift",
    "warning",
    "Published values have all moved by a large factor.",
    "Over units on both sides, latest against latest: a target's sum moves 2 times or more (also "
    "per value of each task ID other than location and dates); or over at least 3 positive points, "
    "one series' median ratio is 5 or more, or all its ratios are one factor of 2 or more. Also "
    "a new target in percent with no value over 1. Single cells, sums of under 50 counts, and "
    "small counts that grow under 5 times jump routinely, and are left out. So is a return to what "
    "the snapshots usually held.",
    example="Last week's snapshot has 3.4 for a date, and this week's has 0.034, and "
    "so on for all.",
    fix="Find the cause. If it is the unit, convert the values back to the target's.",
)
def scale_shift(diff: DatasetDiff) -> Iterator[Outcome]:
    if shifts := diff.confirmed(partial(_shifts, diff)):
        about = partial(_fault, diff, diff.all_units, shifts, _owners(diff.all_units, shifts))
        yield splittable(about, len(shifts))


def _is_repaired(diff: DatasetDiff, rows: KeyedRows) -> Mask:
    """Whether each row's value undoes a mistake, or seems to."""
    found = np.zeros(rows.size, bool)
    for panel in diff.panels:
        if panel.update is not panel.actual and rows.matching(panel.target).any():
            found |= panel.is_at(rows, panel.actual.is_revised & ~panel.update.is_revised)
    return found


def _follows_the_series(diff: DatasetDiff, units: Units) -> Mask:
    """An oracle's values that have moved, and equal the series'. There they are judged."""
    found = np.zeros(units.rows.size, bool)
    is_oracle = diff.dataset.kind is Kind.ORACLE
    moved = np.flatnonzero(_has_moved(units)) if is_oracle else NO_ROWS
    for series in diff.head.preferred(Kind.SERIES)[:1] if len(moved) else ():
        shared = diff.shape.shared(series.shape, diff.unit)
        wanted = {theirs: units.rows.labels[ours].take(moved) for ours, theirs in shared}
        held = values_in_force(diff.head, series, wanted, np.full(len(moved), np.inf))
        found[moved] = held.found & ~differ(held.values, units.new.values[moved])
    return found


def _has_moved(units: Units) -> Mask:
    return _is_beyond(units.new.values / units.old.values, _MOVED)


def _owners(units: Units, shifts: Sequence[_Shift]) -> Ints:
    """Per unit, the shift in which it has moved, or -1."""
    owners = np.full(units.rows.size, -1, np.int32)
    for columns in {tuple(shift.cells) for shift in shifts}:
        numbers = [n for n, shift in enumerate(shifts) if tuple(shift.cells) == columns]
        pairs = [
            (units.rows.labels[name], Labels.listed(shifts[n].cells[name] for n in numbers))
            for name in columns
        ]
        places = locate(*joint_keys(pairs, (units.rows.size, len(numbers))))
        owners = np.where(places >= 0, np.array(numbers, np.int32)[places], owners)
    # A series that has moved less, or the other way, is another matter.
    is_both = ~np.isnan(units.old.values + units.new.values)
    codes = units.series.codes
    old, new = (np.bincount(codes, np.where(is_both, s.values, 0)) for s in (units.old, units.new))
    ratios = np.abs(new / old)[codes]
    is_rise = np.array([shift.is_rise for shift in shifts])[owners]
    is_part = np.where(is_rise, ratios >= _MOVED, ratios <= 1 / _MOVED) & _has_moved(units)
    is_new_series = (units.count(units.old.present) == 0)[codes]
    return np.where(is_part | is_new_series, owners, -1)


def _fault(
    diff: DatasetDiff, units: Units, all_shifts: Sequence[_Shift], owners: Ints, picks: Ints
) -> Fault:
    shifts = [all_shifts[pick] for pick in picks]
    sentences = [_sentence(diff, shift) for shift in shifts[:_SHIFTS_NAMED]]
    if others := shifts[_SHIFTS_NAMED:]:
        sentences.append(f"Likewise for {_names(diff, others, shifts[0])}")
    is_moved = np.isin(owners, picks)
    moved = {
        name: labels.take(np.flatnonzero(is_moved)) for name, labels in units.rows.labels.items()
    }
    edited = np.flatnonzero(is_moved & units.is_edited)
    examples = units.rows.take(units.in_turns(edited)[: limits.ROWS_SHOWN])
    is_whole = 2 * units.count(is_moved) > units.count(units.old.present)
    series = units.rows.take(units.series.first_rows[is_whole]).labels
    return Fault(
        message=". ".join(sentences),
        hint="The unit may have changed (percent or proportion, count or rate), a region may have "
        "been split or merged, or values may be matched to the wrong locations.",
        count=len(shifts),
        chart=_chart(units.where(units.rows.matching(shifts[0].cells)), shifts[0].cells),
        cells=listed_rows([shift.cells for shift in shifts]),
        examples=diff.examples(examples),
        may_be_misread=diff.edits.added.has_faulty_cell.sum() > len(edited) / 2,
        evidence=Evidence(moved, np.searchsorted(picks, owners[is_moved])),
        explains=[moved, {name: series[name] for name in units.series_columns}],
        **diff.location(examples, diff.shape.value),
    )


def _names(diff: DatasetDiff, shifts: Sequence[_Shift], first: _Shift) -> str:
    """By the cells in which they differ from the first."""
    differing = [{n: t for n, t in own.cells.items() if first.cells.get(n) != t} for own in shifts]
    columns = {name for cells in differing for name in cells}
    if len(columns) == 1:
        (column,) = columns
        return named_codes(diff.head.names, column, [c.get(column) for c in differing], _MOST_NAMES)
    return listing((named_cells(diff.head.names, cells) for cells in differing), _MOST_NAMES)


def _sentence(diff: DatasetDiff, shift: _Shift) -> str:
    return shift.sentence.format(named_cells(diff.head.names, shift.cells) or "the dataset")


def _shifts(diff: DatasetDiff, all_units: Units) -> Iterator[_Shift]:
    """The widest first. What lies within a shifted sum is not named again."""
    hub = diff.dataset.hub
    power = 1 / hub.settings.thresholds.sensitivity
    for target, units in all_units.targets:
        if not units.old.present.any():
            yield from _proportions_for_percents(hub.model, target, units)
        if not (units.is_edited & (np.abs(units.old.values - units.new.values) > 0)).any():
            continue
        is_code = is_missing_code(units.old.values) | is_missing_code(units.new.values)
        is_right = _is_repaired(diff, units.rows) | _follows_the_series(diff, units)
        old = units.old._replace(values=np.where(is_right, units.new.values, units.old.values))
        units = replace(units, old=old).where(~np.isnan(old.values + units.new.values) & ~is_code)
        is_counts = _are_counts(units.old.values, units.new.values)
        least = _HANDFUL if is_counts else 0
        strata = [name for name in units.series_columns if name not in (*target, LOCATION)]
        if whole := list(_shifted_sums(units, list(target), least, power)):
            yield from whole
            continue
        sums = [s for name in strata for s in _shifted_sums(units, [*target, name], least, power)]
        yield from sums
        for shift in _shifted_series(units, least, power):
            if not any(wider.cells.items() <= shift.cells.items() for wider in sums):
                yield shift


def _proportions_for_percents(
    model: TaskModel, target: dict[str, str | None], units: Units
) -> Iterator[_Shift]:
    said = {str(task.target.target_units).lower() for task in model.tasks_with(target)}
    highest = np.fmax.reduce(units.new.values, initial=0)
    if said and all("percent" in text or "%" in text for text in said) and 0 < highest <= 1:
        yield _Shift(
            target,
            "No value for {} is over 1, though it is new and its target_units say percent",
        )


def _sums(units: Units, codes: Ints) -> list[Floats]:
    """Per code, at the base and at the head."""
    return [np.bincount(codes, side.values).astype(float) for side in (units.old, units.new)]


def _is_late_count(old: Floats, new: Floats, points: Ints, least: float) -> Mask:
    """A few cases to a date, which the late ones can double."""
    is_few = old * _GROWTH_OF_A_HANDFUL < least * points
    found: Mask = is_few & (old < new) & (new < _GROWTH_OF_A_HANDFUL * old)
    return found


def _shifted_sums(
    units: Units, columns: Sequence[str], least: float, power: float
) -> Iterator[_Shift]:
    groups = units.rows.groups(columns)
    old, new = _sums(units, groups.codes)
    is_shifted = (old != 0) & _is_beyond(new / old, _SUM_FACTOR**power)
    is_shifted &= (old >= least / _GROWTH_OF_A_HANDFUL) & (np.maximum(old, new) >= least)
    if len(columns) > len(units.target_columns):
        is_shifted &= ~_is_late_count(old, new, groups.sizes(), least)
    for code in np.flatnonzero(is_shifted).tolist():
        cells = units.rows.cells(int(groups.first_rows[code]), columns)
        whole = _sum_shift(cells, old[code], new[code])
        yield from _of_some_series(units.where(groups.codes == code), whole, least) or [whole]


def _sum_shift(cells: dict[str, str | None], old: float, new: float) -> _Shift:
    return _Shift(
        cells,
        f"The sum for {{}} goes from {rounded(old)} to {rounded(new)} on the same rows, "
        f"{_times(np.divide(new, old))} as much",
        bool(abs(new) > abs(old)),
    )


def _of_some_series(units: Units, whole: _Shift, least: float) -> list[_Shift]:
    """The series that have moved a sum, the largest first. None if nearly all have."""
    old, new = _sums(units, units.series.codes)
    ratios = np.abs(new / old)
    has_moved = ratios >= _MOVED if whole.is_rise else ratios <= 1 / _MOVED
    could_show_it = np.maximum(np.abs(old), np.abs(new)) > least
    moved = np.flatnonzero(has_moved & could_show_it)
    if len(moved) >= _NEARLY_ALL * could_show_it.sum():
        return []
    firsts, columns = units.series.first_rows, units.series_columns
    return [
        _sum_shift(units.rows.cells(int(firsts[own]), columns), old[own], new[own])
        for own in moved[np.argsort(-np.abs(new - old)[moved], kind="stable")].tolist()
    ]


def _times(ratio: float) -> str:
    return f"{ratio:.3g} times" if np.isfinite(ratio) else "countless times"


def _shifted_series(units: Units, least: float, power: float) -> Iterator[_Shift]:
    units = units.where((units.old.values > 0) & (units.new.values > 0))
    ratios = units.new.values / units.old.values
    codes = units.series.codes
    points = units.series.sizes()
    far = units.count(_is_beyond(ratios, _CONSTANT_FACTOR**power / _CONSTANT_TOLERANCE))
    old, new = _sums(units, codes)
    is_large = (np.maximum(old, new) >= least) & ~_is_late_count(old, new, points, least)
    suspects = np.flatnonzero((points >= _SERIES_POINTS) & (2 * far >= points) & is_large)
    picks = np.flatnonzero(np.isin(codes, suspects))
    ordered = ratios[picks][np.lexsort((ratios[picks], codes[picks]))]
    ends = np.cumsum(points[suspects])
    starts = ends - points[suspects]
    medians = (ordered[(starts + ends - 1) // 2] + ordered[(starts + ends) // 2]) / 2
    is_constant = ordered[ends - 1] <= _CONSTANT_TOLERANCE * ordered[starts]
    is_shifted = is_constant | _is_beyond(medians, _SERIES_FACTOR**power)
    for index in np.flatnonzero(is_shifted)[: limits.FILES].tolist():
        first = int(units.series.first_rows[suspects[index]])
        cells = units.rows.cells(first, units.series_columns)
        yield _Shift(
            cells,
            f"The values for {{}} are {'all' if is_constant[index] else 'typically'} "
            f"{_times(medians[index])} what they were",
            bool(medians[index] > 1),
        )


def _chart(units: Units, cells: Mapping[str, str | None]) -> Chart | None:
    """The old and new sum by date, up to the last date that moved."""
    units = units.where(~np.isnan(units.old.values + units.new.values + units.days))
    moved = units.old.values != units.new.values
    if not moved.any():
        return None
    days, codes = np.unique(units.days, return_inverse=True)
    end = min(int(codes[moved].max()) + 3, len(days))
    window = slice(max(end - _CHART_POINTS, 0), end)
    old, new = (np.bincount(codes, side.values)[window] for side in (units.old, units.new))
    return Chart(
        title=shorten(", ".join(text or "missing" for text in cells.values()) or "all values"),
        dates=[day_text(day) for day in days[window]],
        old=np.nan_to_num(old).tolist(),
        new=np.nan_to_num(new).tolist(),
    )
