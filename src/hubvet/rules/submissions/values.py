"""A forecast's values."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import flagged
from hubvet.common.naming import for_named_cells
from hubvet.common.wording import amount
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, SUBMISSIONS
from hubvet.rows.distributions import Distributions
from hubvet.rows.rows import Rows
from hubvet.rule_api import Outcome, RowFault, rule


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
    round_ = rows.hub.round
    cells = {name: rows.labels[name].text(row) for name in (round_.free_task_ids if round_ else ())}
    filled = {name: text for name, text in cells.items() if text is not None}
    return for_named_cells(rows.revision.names, filled)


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
    distributions = rows.derived(Distributions)
    if not len(distributions.rows):
        return
    picks = np.flatnonzero(distributions.judged("quantile") | distributions.judged("cdf"))
    picks = picks[np.lexsort((distributions.ranks[picks], distributions.units.codes[picks]))]
    ordered, values = distributions.rows[picks], rows.frame.values[distributions.rows[picks]]
    falls = np.flatnonzero((np.diff(distributions.units.codes[picks]) == 0) & (np.diff(values) < 0))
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
    distributions = rows.derived(Distributions)
    if not len(distributions.rows) or not (judged := distributions.judged("pmf")).any():
        return
    values = rows.frame.values[distributions.rows]
    size = len(distributions.units.first_rows)
    sums = np.bincount(distributions.units.codes[judged], values[judged], size)
    is_off = np.abs(sums - 1) > rows.hub.settings.thresholds.pmf_tolerance
    units = np.flatnonzero(is_off & (distributions.count(judged) > 0))
    firsts = distributions.first_rows[units]
    yield RowFault(
        rows=firsts,
        column=rows.shape.value,
        noun="forecast",
        message=lambda row: (
            f"The probabilities{_forecast_phrase(rows, row)} sum to "
            f"{sums[units[firsts == row][0]]:.12g}, not 1"
        ),
        hint="Divide each by their sum, and don't round them afterwards.",
        may_be_misread=firsts[~distributions.is_whole[units]],
    )
