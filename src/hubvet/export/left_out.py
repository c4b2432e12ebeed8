"""Values that are in force only because a later whole snapshot has no row for them."""

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import as_floats, contiguous, differ
from hubvet.compare.loss import REPEATS_OF_A_WHOLE_SNAPSHOT
from hubvet.config.types import AS_OF
from hubvet.export.columns import Columns
from hubvet.export.tables import groups_of, places


def _targets(columns: Columns) -> list[str]:
    return [name for name in columns.hub.model.target_columns if name in columns.unit]


def whole_snapshots(newest_first: pa.Table, columns: Columns) -> pa.Table:
    """A row of each target's snapshots that repeat unchanged values."""
    units = groups_of(newest_first, columns.unit).codes
    order = np.argsort(units, kind="stable")
    follows = units[order[:-1]] == units[order[1:]]
    later, earlier = order[:-1][follows], order[1:][follows]
    values = as_floats(contiguous(newest_first[columns.kind.value_column]))
    restated = newest_first.take(later)
    snapshots = groups_of(restated, [*_targets(columns), AS_OF])
    repeats = np.bincount(snapshots.codes, ~differ(values[later], values[earlier]))
    is_whole = repeats >= REPEATS_OF_A_WHOLE_SNAPSHOT * snapshots.sizes()
    return restated.take(snapshots.first_rows[is_whole])


def count_left_out(in_force: pa.Table, whole: pa.Table, columns: Columns) -> int:
    whole = whole.sort_by([(AS_OF, "descending")])
    own, last_whole = (as_floats(contiguous(t[AS_OF]).cast(pa.int32())) for t in (in_force, whole))
    slots = places(in_force, whole, _targets(columns))
    return int(np.sum(own < np.append(last_whole, np.nan)[slots]))
