"""The series of values that tasks.json no longer lists. Their published rows are kept."""

from collections.abc import Sequence

from hubvet.feed.periods import FEWEST_VALUES
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import read_rows


def retired_values(revision: HubRevision, datasets: Sequence[Dataset]) -> dict[str, set[str]]:
    """By column. None at all if some unknown value is a slip: a near miss, or on a date or two."""
    dates: dict[tuple[str, str], set[str]] = {}
    for dataset in datasets:
        for batch in dataset.own_batches.values():
            rows = read_rows(revision, dataset, batch)
            if any(len(rows.frame.misspelt(name)) for name in rows.classes):
                return {}
            for name, unknown in rows.unknown.items():
                labels, days = (rows.labels[n].take(unknown) for n in (name, rows.shape.date))
                for value in labels.distinct():
                    if name not in rows.shape.unit or rows.model.speller(name).is_near_miss(value):
                        return {}
                    own = days.take(labels.rows_with(labels.is_in([value])))
                    dates.setdefault((name, value), set()).update(own.distinct())
    retired: dict[str, set[str]] = {}
    for name, value in dates:
        retired.setdefault(name, set()).add(value)
    return retired if all(len(own) >= FEWEST_VALUES for own in dates.values()) else {}
