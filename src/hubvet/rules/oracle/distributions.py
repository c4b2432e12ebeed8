"""What must hold within an oracle."""

import math
from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import differ, either
from hubvet.common.wording import amount, quote, quoted_listing
from hubvet.config.types import ALL_KINDS, OUTPUT_TYPE, OUTPUT_TYPE_ID, POINT_TYPES, Kind
from hubvet.rows.distributions import Distributions
from hubvet.rows.points import TOLERANCE, disagreeing_points
from hubvet.rows.rows import Rows, id_number
from hubvet.rule_api import Outcome, RowFault, rule


@rule(
    "output-type-id",
    "error",
    "An id on a point output type, or a pmf or cdf id that the model task lacks.",
    "The oracle's mean, median, quantile and sample rows hold the observed value, with a missing "
    "id. Where ids are text, 1.0 is not 1: the join to the forecasts would drop it. "
    "In a submission, quantiles need the config's ids too, samples any id, and means and "
    "medians none.",
    example="...,output_type,output_type_id,oracle_value\n...,quantile,0.5,2380",
    fix="Write NA for the id, and keep one row for each unit.",
    kinds=ALL_KINDS,
)
def output_type_id(rows: Rows) -> Iterator[Outcome]:
    if OUTPUT_TYPE not in rows.labels or OUTPUT_TYPE_ID not in rows.labels:
        return
    ids, types = rows.labels[OUTPUT_TYPE_ID], rows.labels[OUTPUT_TYPE]
    misspelt = rows.frame.misspelt(OUTPUT_TYPE_ID)

    def written(row: int) -> str:
        return quote(rows.frame.written(OUTPUT_TYPE_ID, row))

    def is_respelt(row: int) -> bool:
        return row in misspelt and ids.text(row) in rows.allowed_ids(row)

    def needs_no_id(row: int) -> bool:
        without = ("mean", "median") if rows.kind is Kind.SUBMISSION else POINT_TYPES
        return types.text(row) in without

    def message(row: int) -> str:
        if needs_no_id(row):
            return (
                f"A {types.text(row)} row has the output_type_id {written(row)}, but must have none"
            )
        if ids.text(row) is None:
            return f"A {types.text(row)} row has no output_type_id"
        return f"output_type_id {written(row)} is not among the model task's {types.text(row)} ids"

    def hint(row: int) -> str:
        if needs_no_id(row):
            why = ": one row serves every level and sample" if rows.kind is Kind.ORACLE else ""
            return f"Leave it missing (NA in CSV, null in Parquet){why}."
        if not rows.allowed_ids(row):
            return "Give each sample an id, which all its rows share."
        if is_respelt(row):
            meant = quote(ids.text(row))
            return f"Write {meant}. Ids are joined as text, so scoring would drop this row."
        number = id_number(ids.text(row) or "")
        for allowed in rows.allowed_ids(row):
            if math.isclose(id_number(allowed), number):
                return f"Write {quote(allowed)}, with just these digits: the id must match exactly."
        return f"The ids are {quoted_listing(rows.allowed_ids(row), 8)}."

    yield RowFault(
        rows=either(rows.size, rows.unknown_ids, misspelt),
        column=OUTPUT_TYPE_ID,
        message=message,
        hint=hint,
        fixable=is_respelt,
    )


def _has_distributions(rows: Rows) -> bool:
    return rows.shape.lists_output_types and len(rows.derived(Distributions).rows) > 0


@rule(
    "incomplete-distribution",
    "error",
    "A unit lacks some of its model task's required pmf or cdf ids.",
    "Scoring joins on the id, so the oracle needs a row for each, also where the value is 0. The "
    "count is of units.",
    example="...,pmf,low,0\n...,pmf,moderate,1",
    fix='Add the row "...,pmf,high,0".',
)
def incomplete_distribution(rows: Rows) -> Iterator[Outcome]:
    if not _has_distributions(rows):
        return
    distributions = rows.derived(Distributions)
    units = distributions.incomplete_units
    units = units[np.argsort(distributions.first_rows[units])]
    firsts = distributions.first_rows[units]
    yield RowFault(
        rows=firsts,
        column=OUTPUT_TYPE_ID,
        noun="unit",
        identity=distributions.columns,
        degree=distributions.shortfalls[units],
        may_be_misread=firsts[distributions.may_be_miskeyed(units)],
        message=lambda row: (
            f"The {rows.labels[OUTPUT_TYPE].text(row)} for "
            f"{rows.phrase(row)} lacks "
            f"{quoted_listing(distributions.missing_ids(row), 8)}"
        ),
        hint="Add a row for each id, also where oracle_value is 0.",
    )


@rule(
    "pmf-not-one-hot",
    "error",
    "A unit's pmf values are not exactly one 1, and otherwise 0.",
    "The oracle knows the outcome, so all probability is on the observed category.",
    example="...,pmf,low,1\n...,pmf,moderate,1\n...,pmf,high,0",
    fix="Keep 1 at the observed category, and write 0 at the others.",
)
def pmf_not_one_hot(rows: Rows) -> Iterator[Outcome]:
    if not _has_distributions(rows):
        return
    distributions = rows.derived(Distributions)
    judged = distributions.judged("pmf")
    values, units = rows.frame.values[distributions.rows], distributions.units.codes
    ones = judged & (values == 1)
    odd = judged & (values != 0) & (values != 1)
    counts = distributions.count(ones)
    all_zero = (counts == 0) & (distributions.count(odd) == 0) & distributions.is_whole
    faulty = odd | (ones & (counts > 1).take(units))
    if all_zero.any():
        is_first = distributions.ranks == distributions.lowest_rank(judged)[units]
        faulty |= judged & all_zero[units] & is_first

    def message(row: int) -> str:
        value = rows.frame.values[row]
        unit = f"The pmf for {rows.phrase(row)}"
        if value != 1:
            return (
                f"{unit} has no 1"
                if value == 0
                else f"{unit} has a value that is {amount(value)}, not 0 or 1"
            )
        observed = [
            int(other) for other in distributions.of_unit(row) if rows.frame.values[other] == 1
        ]
        return (
            f"{unit} has a 1 at {quoted_listing(map(rows.labels[OUTPUT_TYPE_ID].text, observed))}"
        )

    yield RowFault(
        rows=distributions.rows[faulty],
        column=rows.shape.value,
        message=message,
        hint="Write 1 at the observed category and 0 at the others.",
        related={rows.shape.value: distributions.rows_of_units(faulty)},
    )


@rule(
    "cdf-not-step",
    "error",
    "A cdf value is not 0 or 1, or a 0 follows a 1.",
    "The oracle's cdf is 0 at ids below the observed value, and 1 from it on. The order is that of "
    "the ids in tasks.json; rows may come in any. All 0 is valid.",
    example="...,cdf,1,0\n...,cdf,2,1\n...,cdf,3,0",
    fix="Write 1 at id 3 too.",
)
def cdf_not_step(rows: Rows) -> Iterator[Outcome]:
    if not _has_distributions(rows):
        return

    def message(row: int) -> str:
        value = rows.frame.values[row]
        what = "falls back to 0" if value == 0 else f"is {amount(value)}, not 0 or 1,"
        at = quote(rows.labels[OUTPUT_TYPE_ID].text(row))
        return f"The cdf for {rows.phrase(row)} {what} at id {at}"

    distributions = rows.derived(Distributions)
    faulty = distributions.cdf_faults
    yield RowFault(
        rows=distributions.rows[faulty],
        column=rows.shape.value,
        message=message,
        hint="Write 0 at ids below the observed value, and 1 from it on.",
        related={rows.shape.value: distributions.rows_of_units(faulty)},
    )


@rule(
    "oracle-inconsistent",
    "error",
    "One unit's mean, median, quantile and sample rows disagree.",
    "All four hold the same thing: the observed value.",
    example="...,quantile,NA,2380\n...,mean,NA,2391",
    fix="Build all of them from the same version of the series.",
)
def oracle_inconsistent(rows: Rows) -> Iterator[Outcome]:
    if not rows.shape.lists_output_types:
        return
    suspects, middles = rows.derived(disagreeing_points)
    frame, types = rows.frame, rows.labels[OUTPUT_TYPE]

    def message(row: int) -> str:
        other = int(middles[np.searchsorted(suspects, row)])
        return (
            f"For {rows.phrase(row)}, {types.text(row)} is "
            f"{amount(frame.values[row])} "
            f"but {types.text(other)} is {amount(frame.values[other])} on "
            f"{frame.place(other).describe(frame.place(row).part)}"
        )

    yield RowFault(
        rows=suspects[differ(frame.values[suspects], frame.values[middles], TOLERANCE)],
        column=rows.shape.value,
        message=message,
        hint="Every point output type holds the observed value. Build them from the same data.",
        related={rows.shape.value: suspects},
    )
