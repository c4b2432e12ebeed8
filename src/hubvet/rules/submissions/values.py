"""A forecast's values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Ints, flagged
from hubvet.columnar.keys import locate
from hubvet.common.dates import day_number, iso_date
from hubvet.common.wording import amount, for_cells, rounded
from hubvet.compare.keyed_rows import KeyedRows, keys_of_both
from hubvet.compare.units import greatest
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, SUBMISSIONS, Kind
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.distributions import Distributions
from hubvet.rows.in_force import recent_batches
from hubvet.rows.rows import Rows
from hubvet.rule_api import READING_RULES, Fault, Outcome, RowFault, one_row, rule

_FAR_FACTOR = 50
_HANDFUL = 10
_OLDEST_OBSERVATION_DAYS = 70


@rule(
    "missing-value",
    "error",
    "A forecast's value is missing.",
    "Every row of a submission needs a number.",
    example="...,quantile,0.5,NA",
    fix="Fill it in, or leave the whole forecast out if it is optional.",
    kinds=SUBMISSIONS,
)
def missing_value(rows: Rows) -> Iterator[Outcome]:
    frame = rows.frame
    yield RowFault(
        rows=np.isnan(frame.values)
        & ~flagged(rows.size, frame.unparsed, frame.non_finite, rows.empty),
        column=rows.shape.value,
        message="value is missing",
        hint="Fill it in, or leave out all the rows of this forecast if it is optional.",
    )


@rule(
    "value-type",
    "error",
    "A forecast's value is a fraction where its output type takes whole numbers.",
    "The type is the value.type of the row's model task and output type.",
    example="...,sample,1,4000.5",
    fix="Round it.",
    kinds=SUBMISSIONS,
)
def value_type(rows: Rows) -> Iterator[Outcome]:
    values = rows.frame.values
    is_whole = rows.per_output(lambda outputs: bool(outputs) and all(o.is_integer for o in outputs))
    if is_whole.any():
        yield RowFault(
            rows=(is_whole > 0) & (values > np.floor(values)),
            column=rows.shape.value,
            message=lambda row: (
                f"value {amount(values[row])} is no whole number, which tasks.json asks of a "
                f"{rows.labels[OUTPUT_TYPE].text(row)} here"
            ),
            hint="Round the values.",
        )


def _forecast_phrase(rows: Rows, row: int) -> str:
    round_ = rows.dataset.hub.round
    cells = {name: rows.labels[name].text(row) for name in (round_.free_task_ids if round_ else ())}
    return for_cells({name: text for name, text in cells.items() if text is not None})


@rule(
    "not-ascending",
    "error",
    "A forecast's quantiles or cdf values fall.",
    "The order is that of the ids in tasks.json. Ties pass, and there is no tolerance.",
    example="...,quantile,0.25,410\n...,quantile,0.5,395",
    fix="Sort each forecast's values.",
    kinds=SUBMISSIONS,
)
def not_ascending(rows: Rows) -> Iterator[Outcome]:
    own = rows.derived(Distributions)
    if not len(own.rows):
        return
    picks = np.flatnonzero(own.judged("quantile") | own.judged("cdf"))
    picks = picks[np.lexsort((own.ranks[picks], own.units.codes[picks]))]
    ordered, values = own.rows[picks], rows.frame.values[own.rows[picks]]
    falls = np.flatnonzero((np.diff(own.units.codes[picks]) == 0) & (np.diff(values) < 0))
    ids = rows.labels[OUTPUT_TYPE_ID]

    def message(row: int) -> str:
        earlier = int(ordered[np.flatnonzero(ordered == row)[0] - 1])
        high, low = (f"{amount(rows.frame.values[at])} at {ids.text(at)}" for at in (earlier, row))
        kind = rows.labels[OUTPUT_TYPE].text(row)
        return f"The {kind} values{_forecast_phrase(rows, row)} fall from {high} to {low}"

    yield RowFault(
        rows=ordered[falls + 1],
        column=rows.shape.value,
        message=message,
        hint="Sort each forecast's values, so that none is lower than the one before.",
    )


@rule(
    "pmf-sum",
    "error",
    "A forecast's probabilities don't sum to 1.",
    "They may be off by `pmf-tolerance` in hubvet.toml, which is 1.5e-8 by default. The count is "
    "of forecasts.",
    example="...,pmf,low,0.33\n...,pmf,moderate,0.33\n...,pmf,high,0.33",
    fix="Divide each by their sum, and don't round them afterwards.",
    kinds=SUBMISSIONS,
)
def pmf_sum(rows: Rows) -> Iterator[Outcome]:
    own = rows.derived(Distributions)
    if not len(own.rows) or not (judged := own.judged("pmf")).any():
        return
    values, size = rows.frame.values[own.rows], len(own.units.first_rows)
    sums = np.bincount(own.units.codes[judged], values[judged], size)
    is_off = np.abs(sums - 1) > rows.dataset.hub.settings.thresholds.pmf_tolerance
    units = np.flatnonzero(is_off & (own.count(judged) > 0))
    firsts = own.rows[own.units.first_rows[units]]
    yield RowFault(
        rows=firsts,
        column=rows.shape.value,
        noun="forecast",
        message=lambda row: (
            f"The probabilities{_forecast_phrase(rows, row)} sum to "
            f"{sums[units[firsts == row][0]]:.12g}, not 1"
        ),
        hint="Divide each by their sum, and don't round them afterwards.",
        hidden_by=(*READING_RULES, "missing-required", "duplicate-row", "unknown-combination"),
        explicable=firsts[~own.is_whole[units]],
    )


@rule(
    "far-from-observed",
    "warning",
    "A target's central forecasts are 50 times, or a fiftieth of, what was last observed.",
    "Medians, or else means or samples, are summed over the series at their first date. They are "
    "held against each series' last value in the target data, up to the round's date. "
    "Compositional targets and a handful of counts are left out.",
    example="Admissions were last observed at 2,380, and the median forecast is 0.71.",
    fix="Check the unit: a rate for a count, a percent for a proportion, or a log scale.",
    kinds=SUBMISSIONS,
)
def far_from_observed(rows: Rows) -> Iterator[Outcome]:
    round_ = rows.dataset.hub.round
    wanted = rows.match.rows_where(
        lambda tasks: all(t.has_series and t.target.target_type != "compositional" for t in tasks)
    )
    if round_ is None or not iso_date(round_.id) or not len(wanted):
        return
    for series in rows.revision.preferred(Kind.SERIES):
        columns = series.shape.series_columns
        if set(rows.model.target_columns) <= set(columns) <= set(rows.shape.unit):
            find = partial(_last_observed, rows.revision, series, day_number(round_.id))
            observed = rows.revision.once((series, round_.id), find)
            yield from _far_targets(rows, _central(rows, wanted, columns), observed)


def _last_observed(revision: HubRevision, series: Dataset, day: float) -> KeyedRows:
    """One row for each series."""
    columns, date = series.shape.series_columns, series.shape.date
    names = {name: name for name in series.shape.key}
    pieces = [KeyedRows.of(None, names)]
    for batch in recent_batches(revision, series):
        days = batch.labels[date].per_row()
        is_recent = (days <= day) & (days > day - _OLDEST_OBSERVATION_DAYS)
        pieces.append(KeyedRows.of(batch, names).where(is_recent & ~np.isnan(batch.frame.values)))
    found = KeyedRows.concat(pieces)
    found = found.take(np.lexsort((found.as_of, found.labels[date].per_row()))[::-1])
    return found.take(found.groups(columns).first_rows)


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
    groups, merit = keyed.groups(columns), ranks[wanted] * 1e7 - days
    size = len(groups.first_rows)
    is_best = merit == greatest(merit, groups.codes, size)[groups.codes]
    codes = groups.codes[is_best]
    means = np.bincount(codes, keyed.values[is_best], size) / np.bincount(codes, minlength=size)
    return replace(keyed.take(groups.first_rows), values=means)


def _far_targets(rows: Rows, central: KeyedRows, observed: KeyedRows) -> Iterator[Fault]:
    slots = locate(*keys_of_both(central, observed, central.labels))
    central, last = central.where(slots >= 0), observed.values[slots[slots >= 0]]
    targets = central.groups(rows.model.target_columns)
    for code, first in enumerate(targets.first_rows.tolist()):
        own = targets.codes == code
        forecast, seen = float(central.values[own].sum()), float(last[own].sum())
        is_handful = seen < _HANDFUL and bool((last[own] == np.floor(last[own])).all())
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
                hidden_by=("above-population", "above-maximum"),
            )
