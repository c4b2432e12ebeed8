"""A forecast against what was last observed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.common.dates import day_number, day_text, iso_date
from hubvet.common.naming import named_cells
from hubvet.common.wording import for_cells, listing, rounded
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.stored import StoredRows
from hubvet.compare.units import greatest
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, SUBMISSIONS, Kind
from hubvet.feed.habits import FEWEST_SERIES
from hubvet.feed.statistics import count_known, median, quantile, spread, stabilised
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Rows
from hubvet.rule_api import Fault, Outcome, one_row, rule, splittable

_FAR_FACTOR = 50
_FACTOR_OF_MOST = 4  # no wave moves most places so far in a period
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
    "last three values, and further than it has moved before. A whole target is if most of its "
    "series are over four times off in one direction, or its sum is 50 times off. Compositional "
    "targets and a handful of counts are left out.",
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
            past = _past(rows, central, observed, series.shape.date, day)
            is_told = np.zeros(central.size, bool)
            targets = central.groups(rows.model.target_columns)
            for members in targets.members():
                for fault in _far_target(rows, central.take(members), past.of(members)):
                    is_told[members] = True
                    yield fault
            others = np.flatnonzero(~is_told)
            yield from _far_series(rows, central.take(others), past.of(others))


def _observed(revision: HubRevision, series: Dataset, day: float) -> KeyedRows:
    """The values in force for the year up to a day, newest first."""
    columns, date = series.shape.series_columns, series.shape.date
    stored = StoredRows(revision, series, {name: name for name in series.shape.key})
    found, _ = stored.recent_in_force()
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


class _Past(NamedTuple):
    """A column for each forecast series, and a row for each of its dates, from its last back."""

    values: Floats
    days: Floats
    periods: Floats  # per series, from its last date to the forecast's

    def of(self, series: Ints) -> "_Past":
        return _Past(self.values[:, series], self.days[:, series], self.periods[series])

    @property
    def is_count(self) -> Mask:
        found: Mask = (np.nan_to_num(self.values) % 1 == 0).all(axis=0)
        return found


def _past(rows: Rows, central: KeyedRows, observed: KeyedRows, date: str, day: float) -> _Past:
    """Empty for a series whose last observation is too old to say anything."""
    series = observed.places_in(central, central.labels)
    order = np.flatnonzero(series >= 0)[np.argsort(series[series >= 0], kind="stable")]
    ages = np.arange(len(order)) - np.searchsorted(series[order], series[order])
    values, days = np.full((2, max(ages.max(initial=0) + 1, 2), central.size), np.nan)
    values[ages, series[order]] = observed.values[order]
    days[ages, series[order]] = observed.labels[date].per_row()[order]
    values[:, days[0] <= day - _OLDEST_OBSERVATION_DAYS] = np.nan
    forecast_days = np.full(central.size, day)
    if labels := rows.labels.get(rows.shape.date):
        forecast_days = np.nan_to_num(labels.take(central.positions).per_row(), nan=day)
    return _Past(values, days, np.maximum(np.abs(forecast_days - days[0]) / (days[0] - days[1]), 1))


def _far_together(rows: Rows, central: KeyedRows, past: _Past) -> Mask:
    """The series that are all far off the same way, if they are most. Together they need less."""
    is_judged = (count_known(past.values) >= _FEWEST_DATES) & (
        past.values[0] > _HANDFUL * past.is_count
    )
    if is_judged.sum() < FEWEST_SERIES:
        return np.zeros(central.size, bool)
    values = past.values[:, is_judged]
    # The last value may be incomplete, or a wave's peak.
    low, high = quantile(values[:2], 0), quantile(values[:_LAST_DATES], 1)
    shared_moves = median(np.log(values[:-1] / values[1:]), axis=1)
    usual = _DEVIATIONS * spread(shared_moves) * np.sqrt(median(past.periods[is_judged]))
    limit = np.exp(
        np.fmax(usual, np.log(_FACTOR_OF_MOST)) / rows.hub.settings.thresholds.sensitivity
    )
    forecast, found = central.values[is_judged], np.zeros(central.size, bool)
    for ratios in (low / forecast, forecast / high):
        if median(ratios) > limit:
            found[is_judged] = ratios > np.sqrt(limit)
    return found


def _far_target(rows: Rows, central: KeyedRows, past: _Past) -> Iterator[Fault]:
    is_known = ~np.isnan(past.values[0])
    forecast, seen = float(central.values[is_known].sum()), float(past.values[0, is_known].sum())
    is_handful = seen < _HANDFUL and past.is_count.all()
    is_sum_far = seen > 0 and not is_handful and not 1 / _FAR_FACTOR < forecast / seen < _FAR_FACTOR
    count = int(_far_together(rows, central, past).sum())
    if is_sum_far or count:
        cells = central.cells(0, rows.model.target_columns)
        example = rows.frame.example(int(central.positions[0]))
        reach = f". {count:,} of the {central.size:,} series are far off in that way" * bool(count)
        yield Fault(
            message=f"The central forecasts{for_cells(cells)} sum to {rounded(forecast)}, where "
            f"the last observed values sum to {rounded(seen)}{reach}",
            hint="Check the unit: a day's count for a week's, a rate for a count, a percent for a "
            "proportion, or a log scale.",
            path=rows.path,
            line=example.line,
            row=example.row,
            column=rows.shape.value,
            count=count or 1,
            cells=one_row(cells),
            may_be_misread=True,
        )


def _far_series(rows: Rows, central: KeyedRows, past: _Past) -> Iterator[Fault]:
    history, dates = past.values, past.days
    smallest = quantile(np.where(history > 0, history, np.nan), 0)
    of_a_rate = np.where((history == 0).any(axis=0), smallest, smallest / _LARGE_COUNT)
    event = np.where(past.is_count, 1, of_a_rate)
    scaled, forecast = stabilised(history / event), stabilised(central.values / event)
    usual = _DEVIATIONS * spread(np.diff(scaled, axis=0)) * np.sqrt(past.periods)
    low, high = (quantile(scaled[:_LAST_DATES], share) for share in (0, 1))
    gaps = np.maximum(low - forecast, forecast - high) * rows.hub.settings.thresholds.sensitivity
    is_known = count_known(history) >= _FEWEST_DATES
    far = np.flatnonzero(is_known & (gaps > np.maximum(usual, _LEAST_GAP)))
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
