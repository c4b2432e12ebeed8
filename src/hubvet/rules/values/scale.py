"""Values that move so far that their unit may have changed."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Mask, differ
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.dates import day_text
from hubvet.common.wording import cells_phrase, rounded, shorten
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.units import Units
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import LOCATION
from hubvet.feed.habits import is_missing_code
from hubvet.findings import Chart
from hubvet.rule_api import Fault, Outcome, divisible, rule

_SUM_FACTOR = 2  # routine updates reached 1.66
_SERIES_FACTOR = 5  # and 2.55 in one series
_CONSTANT_FACTOR = 2
_CONSTANT_TOLERANCE = 1.01  # for rounding
_SERIES_POINTS = 3
_HANDFUL = 50  # counts, whose sum can jump tenfold by chance
_GROWTH_OF_A_HANDFUL = 5
_SHIFTS_NAMED = 2
_CHART_POINTS = 26


class _Shift(NamedTuple):
    cells: dict[str, str | None]  # the target, and perhaps more of the series
    sentence: str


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
    "a new target in percent with no value over 1. Single cells and sums of under 50 counts jump "
    "routinely, and are left out.",
    example="Last week's snapshot has 3.4 for a date, and this week's has 0.034, and "
    "so on for all.",
    fix="Find the cause. If it is the unit, convert the values back to the target's.",
)
def scale_shift(diff: DatasetDiff) -> Iterator[Outcome]:
    shifts = diff.confirmed(partial(_shifts, diff.dataset.hub.model))
    if shifts:
        yield divisible(lambda picks: _fault(diff, [shifts[pick] for pick in picks]), len(shifts))


def _fault(diff: DatasetDiff, shifts: Sequence[_Shift]) -> Fault:
    sentences = [shift.sentence for shift in shifts[:_SHIFTS_NAMED]]
    if more := len(shifts) - len(sentences):
        sentences.append(f"{more:,} more have shifted")
    units = diff.all_units.where(diff.all_units.rows.matching(shifts[0].cells))
    moved = units.rows.where(units.is_edited & differ(units.old.values, units.new.values))
    columns = {name for shift in shifts for name in shift.cells}
    return Fault(
        message=". ".join(sentences),
        hint="The unit may have changed (percent or proportion, count or rate), a region may have "
        "been split or merged, or values may be matched to the wrong locations.",
        count=len(shifts),
        chart=_chart(units, shifts[0].cells),
        cells={name: Labels.listed(shift.cells.get(name) for shift in shifts) for name in columns},
        examples=diff.examples(moved),
        hidden_by=("data-lost", "above-maximum", "series-swapped", "dates-shifted"),
        **diff.location(moved, diff.shape.value),
    )


def _shifts(model: TaskModel, all_units: Units) -> Iterator[_Shift]:
    """The widest first. What lies within a shifted sum is not named again."""
    for target, units in all_units.targets:
        if not units.old.present.any():
            yield from _proportions_for_percents(model, target, units)
        if not (units.is_edited & (np.abs(units.old.values - units.new.values) > 0)).any():
            continue
        is_code = is_missing_code(units.old.values) | is_missing_code(units.new.values)
        units = units.where(~np.isnan(units.old.values + units.new.values) & ~is_code)
        is_counts = _are_counts(units.old.values, units.new.values)
        least = _HANDFUL if is_counts else 0
        strata = [name for name in units.series_columns if name not in (*target, LOCATION)]
        if whole := list(_shifted_sums(units, list(target), least)):
            yield from whole
            continue
        sums = [s for name in strata for s in _shifted_sums(units, [*target, name], least)]
        yield from sums
        for shift in _shifted_series(units, least):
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
            f"No value of the new {cells_phrase(target) or 'target'} is over 1, though its "
            "target_units say percent",
        )


def _shifted_sums(units: Units, columns: Sequence[str], least: float) -> Iterator[_Shift]:
    groups = units.rows.groups(columns)
    old, new = (np.bincount(groups.codes, side.values) for side in (units.old, units.new))
    is_shifted = (
        (old != 0) & _is_beyond(new / old, _SUM_FACTOR) & (old >= least / _GROWTH_OF_A_HANDFUL)
    )
    for code in np.flatnonzero(is_shifted & (np.maximum(old, new) >= least)).tolist():
        cells = units.rows.cells(int(groups.first_rows[code]), columns)
        yield _Shift(
            cells,
            f"The sum for {cells_phrase(cells) or 'the dataset'} goes from {rounded(old[code])} to "
            f"{rounded(new[code])} on the same rows, {new[code] / old[code]:.3g} times as much",
        )


def _shifted_series(units: Units, least: float) -> Iterator[_Shift]:
    units = units.where((units.old.values > 0) & (units.new.values > 0))
    ratios = units.new.values / units.old.values
    codes = units.series.codes
    points = units.series.sizes()
    far = units.count(_is_beyond(ratios, _CONSTANT_FACTOR / _CONSTANT_TOLERANCE))
    larger = np.maximum(*(np.bincount(codes, side.values) for side in (units.old, units.new)))
    suspects = np.flatnonzero((points >= _SERIES_POINTS) & (2 * far >= points) & (larger >= least))
    picks = np.flatnonzero(np.isin(codes, suspects))
    ordered = ratios[picks][np.lexsort((ratios[picks], codes[picks]))]
    ends = np.cumsum(points[suspects])
    starts = ends - points[suspects]
    medians = (ordered[(starts + ends - 1) // 2] + ordered[(starts + ends) // 2]) / 2
    is_constant = ordered[ends - 1] <= _CONSTANT_TOLERANCE * ordered[starts]
    is_shifted = is_constant | _is_beyond(medians, _SERIES_FACTOR)
    for index in np.flatnonzero(is_shifted)[: limits.FILES].tolist():
        first = int(units.series.first_rows[suspects[index]])
        cells = units.rows.cells(first, units.series_columns)
        yield _Shift(
            cells,
            f"The values for {cells_phrase(cells) or 'the dataset'} are "
            f"{'all' if is_constant[index] else 'typically'} {medians[index]:.3g} times what "
            "they were",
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
