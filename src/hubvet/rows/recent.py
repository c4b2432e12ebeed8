"""A dataset's last snapshots, which show what is usual in it."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.common.dates import day_number
from hubvet.config.types import AS_OF
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import batches_holding
from hubvet.rows.presence import all_values
from hubvet.rows.rows import Rows, read_rows

RECENT_SNAPSHOTS = 12  # a quarter of a year, in a weekly feed


def recent_rows(revision: HubRevision, dataset: Dataset) -> Iterator[tuple[Rows, Mask]]:
    """Each batch that holds some of the last snapshots, with their rows. Without as_of, all."""
    days = all_values(revision, dataset, AS_OF) if dataset.shape.versioned else set()
    oldest = min(sorted(map(day_number, days))[-RECENT_SNAPSHOTS:], default=-np.inf)
    for as_of, batch in batches_holding(revision, dataset, {}):
        if -np.inf < as_of < oldest:
            return
        rows = read_rows(revision, dataset, batch)
        if rows.size and days:
            yield rows, rows.labels[AS_OF].per_row() >= oldest
        elif rows.size:
            yield rows, np.ones(rows.size, bool)
