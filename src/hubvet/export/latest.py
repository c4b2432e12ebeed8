"""A latest file beside the snapshots. It has no as_of to be written under, and adds nothing."""

import datetime
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import as_floats, contiguous, differ
from hubvet.common.wording import amount, cells_phrase, plural
from hubvet.export.columns import Columns
from hubvet.export.sources import Sources
from hubvet.export.tables import places
from hubvet.options import Progress
from hubvet.read.cells import as_text
from hubvet.read.dataset import Dataset
from hubvet.rows.points import TOLERANCE


def differences(
    datasets: Sequence[Dataset], columns: Columns, progress: Progress
) -> dict[Dataset, str | None]:
    """For each dataset with no as_of beside some that have one: how it differs from them."""
    latest = [dataset for dataset in datasets if not dataset.shape.versioned]
    if not latest or len(latest) == len(datasets):
        return {}
    in_force = {
        dataset.path: pa.concat_tables(
            Sources([dataset], columns, progress).in_force(datetime.date.max)
        )
        for dataset in datasets
        if dataset.shape.versioned
    }
    return {
        dataset: _difference(Sources([dataset], columns, progress), in_force) for dataset in latest
    }


def _difference(latest: Sources, in_force: dict[str, pa.Table]) -> str | None:
    """None if each of its values is in force in some of the snapshots."""
    columns, table = latest.columns, pa.concat_tables(latest.tables())
    value = columns.kind.value_column
    ours = as_floats(contiguous(table[value]))
    is_repeated, is_known = np.zeros((2, len(table)), bool)
    found = {}
    for path, snapshots in in_force.items():
        slots = places(table, snapshots, columns.unit)
        theirs = np.append(as_floats(contiguous(snapshots[value])), np.nan)[slots]
        is_repeated |= (slots >= 0) & ~differ(ours, theirs, TOLERANCE)
        is_known |= slots >= 0
        found[path] = (slots >= 0, theirs)
    differs = ~is_repeated & (is_known | ~np.isnan(ours))
    if not differs.any():
        return None
    row = int(np.argmax(differs))
    cells = {name: as_text(table[name].take([row]))[0].as_py() for name in columns.unit}
    held = [
        f"{path} has {amount(values[row])}" for path, (is_in, values) in found.items() if is_in[row]
    ]
    other = held[0] if held else "no snapshot has a row"
    return (
        f"It differs from them in {plural(int(differs.sum()), 'value')}: for "
        f"{cells_phrase(cells)}, it has {amount(ours[row])}, but {other}"
    )
