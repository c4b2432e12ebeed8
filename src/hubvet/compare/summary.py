"""The data diff that a report shows."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import zip_longest

import numpy as np

from hubvet.columnar.arrays import Floats, differ
from hubvet.common import limits
from hubvet.common.workers import in_threads
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows, RowFlag
from hubvet.compare.plots import changed_series
from hubvet.compare.trend import trend
from hubvet.compare.units import Units
from hubvet.config.types import AS_OF, OUTPUT_TYPE, POINT_TYPES
from hubvet.findings import DatasetChange, Revision
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.presence import absent_from
from hubvet.rows.rows import read_rows

LARGEST_REVISIONS = 10


def summarize(diff: DatasetDiff) -> DatasetChange:
    totals = {tuple(panel.target.values()): panel.total_cells for panel in diff.panels}
    trends = (
        trend(history, totals.get(tuple(history.target.values()), {}))
        for history in diff.series_histories
    )
    edits, most, old = diff.all_edits, limits.LISTED_ITEMS, diff.pair.old
    units = diff.recent_units
    restated = units.where(
        units.is_edited
        & (units.new.as_of > units.old.as_of)
        & units.old.has_value
        & differ(units.old.values, units.new.values)
    )
    new_dates = sorted(_newcomers(units, diff.shape.date))
    series = units.series_columns
    gained = {n: absent_from(diff.base, old, n, _newcomers(units, n)) for n in series}
    removed = diff.edits.removed.labels
    lost = {n: absent_from(diff.head, diff.dataset, n, removed[n].distinct()) for n in series}
    revisions = [
        *_largest(diff, edits.revised, edits.replaced.values, edits.revised.values),
        *_largest(diff, restated.rows, restated.old.values, restated.new.values),
    ]
    return DatasetChange(
        path=diff.dataset.path,
        kind=diff.dataset.kind.value,
        status="modified",
        previous_path=old.path if old.path != diff.dataset.path else None,
        complete=diff.is_whole,
        rows_added=edits.added.size,
        rows_revised=edits.revised.size,
        rows_removed=int(np.count_nonzero(~edits.removed.marked(RowFlag.UNSEEN))),
        values_restated=restated.rows.size,
        new_snapshots=diff.new_snapshots[-most:],
        removed_snapshots=diff.removed_snapshots[-most:],
        new_date_count=len(new_dates),
        new_dates=new_dates[-most:],
        series_gained={name: sorted(values)[:most] for name, values in gained.items() if values},
        series_lost={name: sorted(values)[:most] for name, values in lost.items() if values},
        largest_revisions=_in_turns(revisions, units.target_columns),
        trends=list(filter(None, trends))[:most],
        changed_series=sum(len(changed_series(panel)) for panel in diff.panels),
    )


def summarize_whole(revision: HubRevision, dataset: Dataset, added: bool) -> DatasetChange:
    """For a dataset that is on one side only."""
    shape, most = dataset.shape, limits.LISTED_ITEMS
    size = 0
    held: dict[str, set[str]] = {shape.date: set(), AS_OF: set()}
    for rows in in_threads(partial(read_rows, revision, dataset), [*dataset.own_batches.values()]):
        size += rows.size
        for name in set(held) & set(shape.key) & set(rows.labels):
            held[name] |= rows.labels[name].distinct()
    change = DatasetChange(path=dataset.path, kind=dataset.kind.value, status="deleted")
    if added:
        change.status, change.rows_added = "added", size
        change.new_snapshots = sorted(held[AS_OF])[-most:]
        change.new_dates = sorted(held[shape.date])[-most:]
        change.new_date_count = len(held[shape.date])
    else:
        change.rows_removed = size
        change.removed_snapshots = sorted(held[AS_OF])[-most:]
    return change


def _newcomers(units: Units, column: str) -> set[str]:
    labels = units.rows.labels.get(column)
    if labels is None:
        return set()
    new, old = (labels.take(np.flatnonzero(side.present)) for side in (units.new, units.old))
    return new.distinct() - old.distinct()


def _largest(diff: DatasetDiff, rows: KeyedRows, old: Floats, new: Floats) -> Iterator[Revision]:
    """The largest of each target, whose scales may differ by orders of magnitude."""
    sizes = np.nan_to_num(np.abs(new - old))
    targets = rows.groups(diff.recent_units.target_columns)
    # An oracle repeats a value for each point output type.
    most = LARGEST_REVISIONS * (len(POINT_TYPES) if OUTPUT_TYPE in rows.labels else 1)
    for code in range(min(len(targets.first_rows), limits.LISTED_ITEMS)):
        picks = np.flatnonzero(targets.codes == code)
        if len(picks) > most:
            picks = picks[np.argpartition(-sizes[picks], most)[:most]]
        for row in picks.tolist():
            key = rows.cells(row, rows.labels)
            if key.get(OUTPUT_TYPE) in POINT_TYPES:
                key = rows.cells(row, diff.unit)
            before, after = (None if np.isnan(v) else float(v) for v in (old[row], new[row]))
            yield Revision(key=key, old=before, new=after)


def _in_turns(revisions: list[Revision], target_columns: Sequence[str]) -> list[Revision]:
    """Targets take turns, so that a count's revisions don't crowd out a proportion's."""

    def rank(revision: Revision) -> tuple[float, str]:
        if revision.old is None or revision.new is None:
            return 0, repr(revision.key)
        return -abs(revision.new - revision.old), repr(revision.key)

    by_target: dict[tuple[str | None, ...], dict[str, Revision]] = {}
    for revision in sorted(revisions, key=rank):
        target = tuple(revision.key.get(name) for name in target_columns)
        by_target.setdefault(target, {}).setdefault(repr(revision.key), revision)
    turns = zip_longest(*(of_target.values() for of_target in by_target.values()))
    chosen = [revision for turn in turns for revision in turn if revision]
    return sorted(chosen[:LARGEST_REVISIONS], key=rank)
