"""Whether values have moved so far that their unit of measure may have changed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hubvet.changes.moves import Moves, unmoved
from hubvet.datasets.arrays import Mask
from hubvet.datasets.dataset import Batch, BatchKey, Dataset
from hubvet.datasets.keys import Groups, group, keys_of
from hubvet.findings import Chart
from hubvet.hub.types import AS_OF, OUTPUT_TYPE, ColumnType, day_text
from hubvet.rows.presence import Selection
from hubvet.rows.survey import Survey
from hubvet.wording import shorten

SUM_FACTOR = 2
SERIES_FACTOR = 5
SERIES_POINTS = 3

_CHART_POINTS = 26
_MOST_DESCRIBED = 3


@dataclass(frozen=True)
class Shift:
    selection: Selection
    ratio: float
    sums: tuple[float, float] | None  # None for a single series
    chart: Chart | None
    row: int | None  # in the head's batch


def slice_columns(dataset: Dataset) -> list[str]:
    """The partition columns that keep a series' whole history together."""
    return [name for name in dataset.batch_columns if name not in (AS_OF, dataset.shape.date)]


def find_shifts(survey: Survey, dataset: Dataset, touched: Mapping[BatchKey, Moves]) -> list[Shift]:
    """Units left alone only draw a ratio towards 1, so they are read only to test a suspicion."""
    scale = _Scale(dataset)
    for moves in touched.values():
        scale.add(moves)
    suspects = {key for key, moves in touched.items() if next(scale.series(moves, False), None)}
    series: list[Shift] = []
    for key, batches in _slices(dataset, touched) if suspects or scale.is_suspect() else ():
        if key in suspects or scale.is_suspect():
            rest = unmoved(survey, dataset, batches, touched.get(key))
            for moves in rest:
                scale.add(moves)
            if key in suspects:
                whole = Moves.concat([touched[key], *rest])
                series += scale.series(whole, True)
    if not series and not scale.shifted():
        return []
    every = Moves.concat(list(touched.values()))
    found = [
        Shift(s, new / old, (old, new), None, None) for s, (old, new) in scale.shifted().items()
    ]
    kept: list[Shift] = []
    for shift in (
        sorted(found, key=lambda shift: (len(shift.selection), repr(shift.selection))) + series
    ):
        if not any(
            wider.sums and set(wider.selection) <= set(shift.selection) for wider in kept[:100]
        ):
            described = shift.sums and len(kept) < _MOST_DESCRIBED
            kept.append(scale.drawn(shift, every) if described else shift)
    return kept


def _slices(
    dataset: Dataset, touched: Mapping[BatchKey, Moves]
) -> list[tuple[BatchKey, list[Batch]]]:
    columns, own = slice_columns(dataset), dataset.batch_columns
    slices: dict[BatchKey, list[Batch]] = {key: [] for key in touched}
    for key in sorted(
        dataset.own_batches,
        key=lambda key: (key[own.index(AS_OF)] or "" if AS_OF in own else "", repr(key)),
        reverse=True,
    ):
        slices.setdefault(tuple(key[own.index(c)] for c in columns), []).append(
            dataset.own_batches[key]
        )
    return list(slices.items())


def _grouped(moves: Moves, columns: list[str]) -> Groups:
    return group(keys_of([moves.labels[name] for name in columns], len(moves.rows)))


def _selection(moves: Moves, columns: list[str], at: int) -> Selection:
    return tuple((name, moves.labels[name].text(at)) for name in columns)


def _on_both_sides(moves: Moves) -> Mask:
    return ~(np.isnan(moves.old) | np.isnan(moves.new))


class _Scale:
    def __init__(self, dataset: Dataset) -> None:
        shape, self._model = dataset.shape, dataset.hub.model
        self._date = shape.date
        self._targets = [name for name in shape.unit if name in self._model.target_columns]
        self._strata = [
            name
            for name in shape.unit
            if name not in (*self._targets, "location") and shape.types[name] is not ColumnType.DATE
        ]
        self._series = [n for n in shape.key if n in (*shape.unit, OUTPUT_TYPE) and n != shape.date]
        self._sums: dict[Selection, tuple[float, float]] = {}

    def add(self, moves: Moves) -> None:
        wanted = _on_both_sides(moves)
        for name in (*self._targets, *self._strata):
            labels = moves.labels[name]
            # Unknown values can be countless. One that a hub keeps on purpose comes often.
            if len(labels.values) > 10_000:
                wanted &= labels.spread(labels.is_in(self._model.known(name)) | labels.missing)
        moves = moves.where(wanted)
        for columns in (self._targets, *([*self._targets, name] for name in self._strata)):
            groups = _grouped(moves, columns)
            old, new = (np.bincount(groups.codes, side).tolist() for side in (moves.old, moves.new))
            for index, first in enumerate(groups.first_rows.tolist()):
                selection = _selection(moves, columns, first)
                before, after = self._sums.get(selection, (0, 0))
                self._sums[selection] = (before + old[index], after + new[index])

    def is_suspect(self) -> bool:
        """A sum that was 0 has no ratio yet, but may get one from the units left alone."""
        return bool(self.shifted()) or any(new and not old for old, new in self._sums.values())

    def shifted(self) -> dict[Selection, tuple[float, float]]:
        return {
            selection: (old, new)
            for selection, (old, new) in self._sums.items()
            if old and not 1 / SUM_FACTOR < new / old < SUM_FACTOR
        }

    def series(self, moves: Moves, complete: bool) -> Iterator[Shift]:
        """Unless the moves are `complete`, those that could still prove to have shifted."""
        positive = (moves.old > 0) & (moves.new > 0)
        far = positive & (
            (moves.new >= SERIES_FACTOR * moves.old) | (moves.old >= SERIES_FACTOR * moves.new)
        )
        if np.count_nonzero(far) < 2:
            return
        groups = _grouped(moves, self._series)
        points, far_points = (
            np.bincount(groups.codes[m], minlength=len(groups.first_rows)) for m in (positive, far)
        )
        suspect = (far_points >= 2) & (2 * far_points >= points)
        if complete:
            suspect &= points >= SERIES_POINTS
        picks = np.flatnonzero(positive & suspect[groups.codes])
        ratios = moves.new[picks] / moves.old[picks]
        ratios = ratios[np.lexsort((ratios, groups.codes[picks]))]
        sizes = points[suspect]
        starts = np.cumsum(sizes) - sizes
        medians = (ratios[starts + (sizes - 1) // 2] + ratios[starts + sizes // 2]) / 2
        shifted = (medians >= SERIES_FACTOR) | (medians <= 1 / SERIES_FACTOR) | (not complete)
        firsts = groups.first_rows[suspect][shifted].tolist()
        for nth, (first, median) in enumerate(zip(firsts, medians[shifted].tolist(), strict=True)):
            shift = Shift(_selection(moves, self._series, first), median, None, None, None)
            yield self.drawn(shift, moves) if complete and nth < _MOST_DESCRIBED else shift

    def drawn(self, shift: Shift, moves: Moves) -> Shift:
        """With a chart of its sum by date, up to the last date that moved."""
        dates = moves.labels[self._date]
        wanted = _on_both_sides(moves) & ~np.isnan(dates.spread(dates.numbers))
        for name, text in shift.selection:
            labels = moves.labels[name]
            wanted &= labels.spread(labels.missing if text is None else labels.is_in([text]))
        moves = moves.where(wanted)
        moved = np.flatnonzero(moves.old != moves.new)
        if not len(moved):
            return shift
        days, codes = np.unique(dates.numbers[moves.labels[self._date].codes], return_inverse=True)
        end = min(int(codes[moved].max()) + 3, len(days))
        window = slice(max(end - _CHART_POINTS, 0), end)
        old, new = (
            np.nan_to_num(np.bincount(codes, side)[window]) for side in (moves.old, moves.new)
        )
        chart = Chart(
            title=shorten(
                ", ".join(text or "missing" for _, text in shift.selection) or "all values"
            ),
            dates=[day_text(day) for day in days[window]],
            old=old.tolist(),
            new=new.tolist(),
        )
        return Shift(shift.selection, shift.ratio, shift.sums, chart, int(moves.rows[moved].min()))
