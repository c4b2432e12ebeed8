"""Which values a dataset holds, reading no more of it than the question needs."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from hubvet.datasets.dataset import Dataset
from hubvet.hub.types import AS_OF, day_number
from hubvet.rows.in_force import batches_holding
from hubvet.rows.survey import Survey

Selection = tuple[tuple[str, str | None], ...]  # columns with a value each


def absent_from(survey: Survey, dataset: Dataset, column: str, values: Iterable[str]) -> set[str]:
    """Those of the values that no row of the dataset has."""
    absent = set(values)
    if not absent or column not in dataset.shape.types:
        return absent
    if len(dataset.own_batches) == 1:
        labels = survey.rows(dataset, tuple(dataset.source.files)).labels.get(column)
        return absent - labels.distinct() if labels else absent
    for held in dataset.values_by_file(column, dataset.source.files[::-1]):
        if not (absent := absent - held):
            break
    return absent


def all_values(survey: Survey, dataset: Dataset, column: str) -> set[str]:
    def collect() -> set[str]:
        if column in dataset.batch_columns:
            at = dataset.batch_columns.index(column)
            return {text for key in dataset.own_batches if (text := key[at])}
        if len(dataset.own_batches) > 1:
            return set().union(*dataset.values_by_file(column, dataset.source.files))
        labels = survey.rows(dataset, tuple(dataset.source.files)).labels.get(column)
        return labels.distinct() if labels else set()

    return survey.once((dataset, "values of", column), collect)


def unseen_dates(
    survey: Survey,
    dataset: Dataset,
    dates: set[str],
    before: float = np.inf,
    target: Selection = (),
) -> set[str]:
    """Those of the dates that no snapshot before a day has for the target."""
    unseen = set(dates)
    for as_of, batches in groupby(batches_holding(survey, dataset, {}), key=lambda pair: pair[0]):
        if as_of >= before:
            continue
        has_target = False
        for _, batch in batches:
            rows = survey.rows(dataset, batch)
            if not rows.size:
                continue
            wanted = rows.labels[AS_OF].spread(rows.labels[AS_OF].numbers < before)
            for name, text in target:
                wanted = wanted & rows.labels[name].spread(rows.labels[name].is_in([text or ""]))
            has_target |= bool(wanted.any())
            held = rows.labels[rows.shape.date]
            unseen -= (held if wanted.all() else held.take(np.flatnonzero(wanted))).distinct()
        # Still older snapshots could have a date after this one's as_of only as padding.
        if not unseen or (has_target and day_number(max(unseen)) > as_of):
            break
    return unseen
