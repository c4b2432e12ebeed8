"""Which values a dataset's rows hold, reading no more of it than the question needs."""

from collections.abc import Iterable

from hubvet.columnar.labels import Labels
from hubvet.config.tasks.model import TargetTask
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import batches_holding
from hubvet.rows.rows import Rows, read_rows


def absent_from(
    revision: HubRevision, dataset: Dataset, column: str, values: Iterable[str]
) -> set[str]:
    """Those of the values that no row has. A folder's name alone proves nothing."""
    absent = set(values)
    if not absent or column not in dataset.shape.key:
        return absent
    wanted = Labels.listed(absent)
    for _, batch in batches_holding(revision, dataset, {column: wanted}):
        if column in dataset.batch_columns and dataset.path_value(batch[0], column) not in absent:
            continue
        absent -= _values_in(read_rows(revision, dataset, batch), column)
        if not absent:
            break
    return absent


def all_values(revision: HubRevision, dataset: Dataset, column: str) -> set[str]:
    """For a partition column, the folders' values."""

    def collect() -> set[str]:
        if column in dataset.batch_columns:
            at = dataset.batch_columns.index(column)
            return {text for key in dataset.own_batches if (text := key[at])}
        batches = (read_rows(revision, dataset, batch) for batch in dataset.own_batches.values())
        return {text for rows in batches for text in _values_in(rows, column)}

    return revision.once((dataset, "values of", column), collect)


def tasks_of(revision: HubRevision, dataset: Dataset) -> list[TargetTask]:
    """Those of the targets that the dataset has rows of."""
    model = dataset.hub.model
    tasks = model.tasks
    for column in set(model.target_columns) & set(dataset.shape.unit):
        targets = all_values(revision, dataset, column)
        tasks = [task for task in tasks if task.values[column] & targets]
    return tasks


def _values_in(rows: Rows, column: str) -> set[str]:
    return rows.labels[column].distinct() if rows.size and column in rows.labels else set()
