"""A hub's own rule. Try it: hubvet check examples/hub --plugin examples/plugins/whole_counts.py"""

from collections.abc import Iterator

import pyarrow.compute as pc

from hubvet import RowFault, Rows, rule


@rule(
    "fractional-count",
    "error",
    "A count of admissions is not a whole number.",
    "A fraction means that a rate or a smoothed series was exported in place of the counts.",
)
def fractional_count(rows: Rows) -> Iterator[RowFault]:
    if rows.kind != "time-series":
        return
    values = rows.table["observation"]
    is_count = pc.equal(rows.table["target"], "wk inc flu hosp")
    yield RowFault(
        rows=pc.and_(is_count, pc.not_equal(values, pc.floor(values))),
        column="observation",
        message=lambda row: f"{values[row]} admissions is not a whole number",
        hint="Export the counts as they were reported.",
    )
