"""An oracle's mean, median, quantile and sample rows, which all hold the observed value."""

import numpy as np

from hubvet.columnar.arrays import Ints, differ, flagged
from hubvet.config.types import POINT_TYPES
from hubvet.rows.rows import Rows

TOLERANCE = 1e-6


def disagreeing_points(rows: Rows) -> tuple[Ints, Ints]:
    """The point rows of units whose values disagree, and for each the row of the middle value."""
    points = rows.rows_of_type(*POINT_TYPES)
    points = points[
        ~flagged(rows.size, rows.unkeyed, rows.unvalued, rows.duplicates.surplus)[points]
    ]
    units = rows.groups(rows.shape.unit, points)
    values = rows.frame.values[points]
    split = np.zeros(len(units.first_rows), bool)
    split[units.codes[differ(values, values[units.first_rows[units.codes]], TOLERANCE)]] = True
    suspects = np.flatnonzero(split[units.codes])
    suspects = suspects[np.lexsort((values[suspects], units.codes[suspects]))]
    sizes = units.sizes()[split]
    middles = points[suspects[np.repeat(np.cumsum(sizes) - sizes + (sizes - 1) // 2, sizes)]]
    order = np.argsort(suspects)
    return points[suspects[order]], middles[order]
