"""The series of values that tasks.json no longer lists. Their published rows are kept."""

from collections.abc import Iterator, Sequence

from hubvet.columnar.arrays import Ints
from hubvet.feed.periods import FEWEST_VALUES
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Rows, read_rows


def retired_values(revision: HubRevision, datasets: Sequence[Dataset]) -> dict[str, set[str]]:
    """By column. None at all if some unknown value is a slip: a near miss, or on a date or two."""
    dates: dict[tuple[str, str], set[str]] = {}
    for dataset in datasets:
        for batch in dataset.own_batches.values():
            rows = read_rows(revision, dataset, batch)
            if _has_slips(rows):
                return {}
            for name, value, own in _unlisted(rows):
                days = rows.labels[rows.shape.date].take(own).distinct()
                dates.setdefault((name, value), set()).update(days)
    retired: dict[str, set[str]] = {}
    for name, value in dates:
        retired.setdefault(name, set()).add(value)
    return retired if all(len(own) >= FEWEST_VALUES for own in dates.values()) else {}


def _has_slips(rows: Rows) -> bool:
    return any(len(rows.frame.misspelt(name)) for name in rows.classes) or any(
        name not in rows.shape.unit or rows.model.speller(name).is_near_miss(value)
        for name, unknown in rows.unknown.items()
        for value in rows.labels[name].take(unknown).distinct()
    )


def _unlisted(rows: Rows) -> Iterator[tuple[str, str, Ints]]:
    """Each value that no target has, and each series that only its own target lacks."""
    series = {rows.shape.series_columns: rows.match.unmatched_rows()}
    for columns, unlisted in (series | {(n,): own for n, own in rows.unknown.items()}).items():
        groups = rows.groups(columns, unlisted)
        for members in groups.members():
            cells = rows.describe(int(unlisted[members[0]]), columns)
            yield "/".join(cells), "/".join(map(str, cells.values())), unlisted[members]
