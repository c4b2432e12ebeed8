"""A rule for submissions, after the check of reichlab/variant-nowcast-hub.

Try it there: hubvet check --submissions --base main --plugin clade_sums.py
"""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from hubvet import RowFault, Rows, rule

TOLERANCE = 0.001


@rule(
    "clade-sum",
    "error",
    "A forecast's proportions don't sum to 1 over the clades.",
    "That holds for the means, and for each sample, at each location and date.",
    kinds=["submission"],
)
def clade_sum(rows: Rows) -> Iterator[RowFault]:
    table = rows.table.append_column("row", pa.array(range(rows.table.num_rows)))
    forecast = [name for name in rows.table.column_names if name not in ("clade", "value")]
    sums = table.group_by(forecast).aggregate([("value", "sum"), ("row", "min")])
    wrong = sums.filter(pc.greater(pc.abs(pc.subtract(sums["value_sum"], 1)), TOLERANCE))
    totals = dict(zip(wrong["row_min"].to_pylist(), wrong["value_sum"].to_pylist(), strict=True))
    yield RowFault(
        rows=sorted(totals),
        column="value",
        noun="forecast",
        message=lambda row: f"The proportions of this row's forecast sum to {totals[row]:.4g}",
        hint="Divide each by their sum.",
    )
