"""A forecast against what was last observed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Ints
from hubvet.common.dates import day_number, day_text, iso_date
from hubvet.common.naming import named_cells
from hubvet.common.wording import for_cells, listing, rounded
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.stored import StoredRows
from hubvet.compare.units import greatest
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, SUBMISSIONS, Kind
from hubvet.feed.statistics import quantile, spread, stabilised
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Rows
from hubvet.rule_api import Fault, Outcome, one_row, rule, splittable

_FAR_FACTOR = 50
_HANDFUL = 10
_OLDEST_OBSERVATION_DAYS = 70
_HISTORY_DAYS = 370
_FEWEST_DATES = 4
_LAST_DATES = 3
_LARGE_COUNT = 200  # a rate that is never 0 is judged as a count of this size or more
_DEVIATIONS = 4
_LEAST_GAP = 1.7  # on the stabilised scale: five to six times, in large counts


@rule(
    "far-from-observed",
    "warning",
    "Central forecasts are further from what was last observed than the history makes credible.",
    "Medians, or else means or samples, are taken at each series' first date, and held against "
    "the target data up to the round's date. A series is named if it is over five times off its "
    "last three values, and further than it has moved before. A whole target is if its sum is 50 "
    "times off. Compositional targets and a handful of counts are left out.",
    example="Admissions were last observed at 2,380, and the median forecast is 0.71.",
    fix="Check the unit: a rate for a count, a percent for a proportion, or a log scale.",
    kinds=SUBMISSIONS,
)
def far_from_observed(rows: Rows) -> Iterator[Outcome]:
    round_ = rows.hub.round
    wanted = rows.match.rows_where(
        lambda tasks: all(t.has_series and t.target.target_type != "compositional" for t in tasks)
    )
    if round_ is None or not iso_date(round_.id) or not len(wanted):
        return
    for series in rows.revision.preferred(Kind.SERIES):
        columns = series.shape.series_columns
        if set(rows.model.target_columns) <= set(columns) <= set(rows.shape.unit):
            find = partial(_observed, rows.revision, series, day_number(round_.id))
            observed = rows.revision.once((series, round_.id), find)
            central = _central(rows, wanted, columns)
            day = day_number(round_.id)
            recent = observed.where(
                observed.labels[series.shape.date].per_row() > day - _OLDEST_OBSERVATION_DAYS
            )
            last = recent.take(recent.groups(columns).first_rows)
            whole = list(_far_targets(rows, central, last))
            yield from whole
            for fault in whole:
                central = central.where(
                    ~central.matching({n: labels.text(0) for n, labels in fault.cells.items()})
                )
            yield from _far_series(rows, central, observed, series.shape.date, day)


def _observed(revision: HubRevision, series: Dataset, day: float) -> KeyedRows:
    """The values in force for the year up to a day, newest first."""
    columns, date = series.shape.series_columns, series.shape.date
    stored = StoredRows(revision, series, {name: name for name in series.shape.key})
    found = stored.recent_in_force()
    days = found.labels[date].per_row()
    found = found.where((days <= day) & (days > day - _HISTORY_DAYS) & ~np.isnan(found.values))
    found = found.take(np.lexsort((found.as_of, found.labels[date].per_row()))[::-1])
    return found.take(np.sort(found.groups([*columns, date]).first_rows))


def _central(rows: Rows, wanted: Ints, columns: Sequence[str]) -> KeyedRows:
    """For each series, the mean of its most central rows at its first date."""
    types, ids = rows.labels[OUTPUT_TYPE], rows.labels[OUTPUT_TYPE_ID]
    is_median = types.equal_to("median") | (types.equal_to("quantile") & ids.equal_to("0.5"))
    ranks = np.select(
        [is_median, types.equal_to("mean"), types.equal_to("sample")], [3.0, 2.0, 1.0]
    )
    wanted = wanted[(ranks[wanted] > 0) & ~np.isnan(rows.frame.values[wanted])]
    keyed = KeyedRows.of(rows, {name: name for name in columns}).take(wanted)
    dates = rows.labels.get(rows.shape.date)
    days = np.nan_to_num(dates.per_row()[wanted]) if dates else 0
    groups = keyed.groups(columns)
    merit = ranks[wanted] * 1e7 - days
    size = len(groups.first_rows)
    is_best = merit == greatest(merit, groups.codes, size)[groups.codes]
    codes = groups.codes[is_best]
    means = np.bincount(codes, keyed.values[is_best], size) / np.bincount(codes, minlength=size)
    best = np.flatnonzero(is_best)
    return replace(keyed.take(best[np.unique(codes, return_index=True)[1]]), values=means)


def _far_targets(rows: Rows, central: KeyedRows, observed: KeyedRows) -> Iterator[Fault]:
    slots = central.places_in(observed, central.labels)
    central = central.where(slots >= 0)
    last = observed.values[slots[slots >= 0]]
    targets = central.groups(rows.model.target_columns)
    for code, first in enumerate(targets.first_rows.tolist()):
        in_target = targets.codes == code
        forecast = float(central.values[in_target].sum())
        seen = float(last[in_target].sum())
        is_handful = seen < _HANDFUL and bool((last[in_target] == np.floor(last[in_target])).all())
        if seen > 0 and not is_handful and not 1 / _FAR_FACTOR < forecast / seen < _FAR_FACTOR:
            cells = central.cells(first, rows.model.target_columns)
            example = rows.frame.example(int(central.positions[first]))
            yield Fault(
                message=f"The central forecasts{for_cells(cells)} sum to {rounded(forecast)}, "
                f"where the last observed values sum to {rounded(seen)}",
                hint="Check the unit: a rate for a count, a percent for a proportion, or a "
                "log scale.",
                path=rows.path,
                line=example.line,
                row=example.row,
                column=rows.shape.value,
                cells=one_row(cells),
                may_be_misread=True,
            )


def _far_series(
    rows: Rows, central: KeyedRows, observed: KeyedRows, date: str, day: float
) -> Iterator[Fault]:
    series = observed.places_in(central, central.labels)
    days = observed.labels[date].per_row()
    # A row for each of a series' own dates, counting back from its last.
    order = np.flatnonzero(series >= 0)[np.argsort(series[series >= 0], kind="stable")]
    ages = np.arange(len(order)) - np.searchsorted(series[order], series[order])
    history, dates = np.full((2, max(ages.max(initial=0) + 1, 2), central.size), np.nan)
    history[ages, series[order]], dates[ages, series[order]] = observed.values[order], days[order]
    is_count = (np.nan_to_num(history) % 1 == 0).all(axis=0)
    smallest = quantile(np.where(history > 0, history, np.nan), 0)
    event = np.where(
        is_count, 1, np.where((history == 0).any(axis=0), smallest, smallest / _LARGE_COUNT)
    )
    past = stabilised(history / event)
    forecast = stabilised(central.values / event)
    forecast_days = np.full(central.size, day)
    if labels := rows.labels.get(rows.shape.date):
        forecast_days = np.nan_to_num(labels.take(central.positions).per_row(), nan=day)
    periods = np.maximum(np.abs(forecast_days - dates[0]) / (dates[0] - dates[1]), 1)
    margin = np.maximum(_DEVIATIONS * spread(np.diff(past, axis=0)) * np.sqrt(periods), _LEAST_GAP)
    low, high = (quantile(past[:_LAST_DATES], share) for share in (0, 1))
    gaps = np.maximum(low - forecast, forecast - high) * rows.hub.settings.thresholds.sensitivity
    is_known = ((~np.isnan(history)).sum(axis=0) >= _FEWEST_DATES) & (
        dates[0] > day - _OLDEST_OBSERVATION_DAYS
    )
    far = np.flatnonzero(is_known & (gaps > margin))
    far = far[np.argsort(-gaps[far])]

    def about(picks: Ints) -> Fault:
        names = [
            named_cells(rows.revision.names, central.cells(place, central.labels))
            for place in far[picks].tolist()
        ]
        sentences = [
            f"{name} is {rounded(central.values[place])}, where {rounded(history[0, place])} was "
            f"observed on {day_text(dates[0, place])}"
            for name, place in zip(names[:3], far[picks].tolist(), strict=False)
        ]
        more = f". Likewise for {listing(names[3:])}" if names[3:] else ""
        examples = [rows.frame.example(row) for row in central.positions[far[picks][:5]].tolist()]
        return Fault(
            message=f"The central forecast for {'; for '.join(sentences)}{more}",
            hint="Check that each forecast is for this location, and in the target's unit.",
            path=rows.path,
            line=examples[0].line,
            row=examples[0].row,
            column=rows.shape.value,
            count=len(picks),
            examples=examples,
            cells=central.take(far[picks]).labels,
            may_be_misread=True,
        )

    if len(far):
        yield splittable(about, len(far))
