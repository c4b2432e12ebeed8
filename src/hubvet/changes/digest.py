"""What is kept of one batch's edits once its rows are let go."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from hubvet import limits
from hubvet.changes.columns import column_differences
from hubvet.changes.edits import Edits, Repairable, answerable, find_edits
from hubvet.changes.moves import Moves, touched_moves
from hubvet.changes.scale import slice_columns
from hubvet.datasets.arrays import Floats, Ints, differ, flagged
from hubvet.datasets.dataset import BatchKey, Dataset
from hubvet.datasets.keys import group, keys_of
from hubvet.errors import Unreadable
from hubvet.findings import Example, Revision
from hubvet.hub.types import AS_OF, ColumnType
from hubvet.rows.context import Rows
from hubvet.rows.presence import Selection
from hubvet.rows.survey import Survey
from hubvet.wording import amount

LARGEST_REVISIONS = 10

_MOST_VALUES = 10_000
_MOST_SNAPSHOTS_SHOWN = 200


class Action(StrEnum):
    ADDED = "added"
    REVISED = "changed"
    REMOVED = "removed"


@dataclass(frozen=True)
class EditGroup:
    """The rows of one file and snapshot that were edited in one way. Repairs are left out."""

    action: Action
    path: str
    snapshot: str | None
    count: int
    examples: list[Example]
    first_key: dict[str, str | None]
    first_values: tuple[float, float]  # old and new


@dataclass
class Digest:
    counts: Counter[str] = field(default_factory=Counter)
    groups: list[EditGroup] = field(default_factory=list)
    revisions: list[Revision] = field(default_factory=list)
    moves: dict[BatchKey, list[Moves]] = field(default_factory=dict)
    added_values: set[tuple[str, str]] = field(default_factory=set)  # (column, value), dates too
    base_values: set[tuple[str, str]] = field(default_factory=set)
    removed_series: Counter[Selection] = field(default_factory=Counter)
    snapshot_dates: dict[tuple[str, Selection], set[str]] = field(default_factory=dict)
    column_changes: dict[str, tuple[int | None, list[str]]] = field(default_factory=dict)
    gaps: dict[str, Unreadable] = field(default_factory=dict)  # base files that were not read

    @property
    def is_complete(self) -> bool:
        return not self.counts["partial_head"] and not self.counts["partial_base"]

    def absorb(self, other: "Digest") -> None:
        self.counts.update(other.counts)
        self.groups += other.groups
        self.revisions += other.revisions
        self.added_values |= other.added_values
        self.base_values |= other.base_values
        self.removed_series.update(other.removed_series)
        self.column_changes |= other.column_changes
        self.gaps |= other.gaps
        for key, moves in other.moves.items():
            self.moves.setdefault(key, []).extend(moves)
        for snapshot, dates in other.snapshot_dates.items():
            self.snapshot_dates.setdefault(snapshot, set()).update(dates)


def series_columns(dataset: Dataset) -> list[str]:
    """The task IDs that aren't dates."""
    return [name for name in dataset.shape.unit if dataset.shape.types[name] is not ColumnType.DATE]


def digest_batch(
    head: Rows | None,
    base: Rows | None,
    old: tuple[Survey, Dataset] | None,
    repairable: Callable[[], Repairable],
    spoilt: Mapping[str, Ints],
) -> Digest:
    """Either side's batch may be absent. `old` is the dataset that the head's continues."""
    digest = Digest(gaps=dict(base.frame.unreadable) if base else {})
    keyless = head is not None and _lost_its_key(head, base)
    digest.counts["partial_head"] += keyless or bool(head and not head.frame.is_whole)
    digest.counts["partial_base"] += bool(base and not base.frame.is_whole)
    if keyless or digest.gaps:
        return digest
    edits = find_edits(head, base)
    if head and not head.frame.is_whole:
        edits = edits._replace(removed=edits.removed[:0])
    if (
        head
        and head.size
        and old
        and base
        and base.size
        and head.dataset.source.layout is not old[1].source.layout
    ):
        edits = edits._replace(added=_of_same_targets(head, base, edits.added))
    owed = answerable(edits, head, base, repairable, spoilt)
    digest.counts.update(
        added=len(edits.added),
        revised=len(edits.revised),
        removed=len(edits.removed),
        repaired=len(edits.removed) - len(owed.removed),
        lost_at_base=sum(f.count for p in (base.frame.parts if base else ()) for f in p.raw.damage),
        base_rows=base.size if base else 0,
    )
    if base and base.size:
        _note_base(digest, base, owed)
    if head and head.size:
        _note_head(digest, head, base, edits, owed)
        if old:
            _note_against(digest, head, base, edits, owed, *old)
    return digest


def _lost_its_key(head: Rows, base: Rows | None) -> bool:
    """A column that the base lacked as well doesn't stop the comparison."""
    lacking = set(head.shape.key) & head.frame.absent - (base.frame.absent if base else set())
    return bool(lacking) or not all(part.binding.key_is_whole for part in head.frame.parts)


def _of_same_targets(head: Rows, base: Rows, rows: Ints) -> Ints:
    """Several older files may merge into one dataset, which then adds nothing to each of them."""
    for name in set(head.model.target_columns) & set(head.labels) & set(base.labels):
        labels = head.labels[name]
        rows = rows[labels.is_in(sorted(base.labels[name].distinct()))[labels.codes[rows]]]
    return rows


def _values(rows: Rows, picks: Ints | None) -> Iterator[tuple[str, str]]:
    for name in (*series_columns(rows.dataset), rows.shape.date):
        labels = rows.labels[name] if picks is None else rows.labels[name].take(picks)
        present = labels.values.filter(labels.used() & labels.sound & ~labels.missing)
        column = "" if name == rows.shape.date else name
        yield from ((column, text) for text in present[:_MOST_VALUES].to_pylist())


def _combinations(rows: Rows, picks: Ints, columns: list[str]) -> Iterator[tuple[Selection, int]]:
    groups = group(keys_of([rows.labels[name].take(picks) for name in columns], len(picks)))
    firsts = picks[groups.first_rows[: 10 * _MOST_VALUES]]
    cells = [rows.labels[n].values.take(rows.labels[n].codes[firsts]).to_pylist() for n in columns]
    for size, *texts in zip(groups.sizes()[: len(firsts)].tolist(), *cells, strict=True):
        yield tuple(zip(columns, texts, strict=True)), size


def _note_base(digest: Digest, base: Rows, owed: Edits) -> None:
    digest.base_values.update(_values(base, None))
    digest.removed_series.update(
        dict(_combinations(base, owed.removed, series_columns(base.dataset)))
    )
    digest.groups += _groups(Action.REMOVED, base, owed.removed, base.frame.values[owed.removed])


def _note_head(digest: Digest, head: Rows, base: Rows | None, edits: Edits, owed: Edits) -> None:
    digest.added_values.update(_values(head, edits.added))
    if base and len(edits.revised):
        before = base.frame.values
        digest.groups += _groups(Action.REVISED, head, owed.revised, before[owed.revised_from])
        digest.revisions += _largest(head, edits.revised, before[edits.revised_from])


def _note_against(
    digest: Digest,
    head: Rows,
    base: Rows | None,
    edits: Edits,
    owed: Edits,
    survey: Survey,
    old: Dataset,
) -> None:
    shape = head.shape
    if shape.versioned and old.shape.versioned:
        added = owed.added[~flagged(head.size, head.unkeyed, head.duplicates.surplus)[owed.added]]
        digest.groups += _groups(Action.ADDED, head, added, np.full(len(added), np.nan))
        targets = [name for name in shape.unit if name in head.model.target_columns]
        for (snapshot, date, *target), _ in _combinations(
            head, added, [AS_OF, shape.date, *targets]
        ):
            if snapshot[1] and date[1]:
                digest.snapshot_dates.setdefault((snapshot[1], tuple(target)), set()).add(date[1])
    if len(shape.shared(old.shape, shape.unit)) == len(shape.unit) == len(old.shape.unit):
        moves = touched_moves(head, base, edits, owed, old, survey)
        restated = ~np.isnan(moves.old) & differ(moves.old, moves.new)
        restated &= (
            flagged(head.size, edits.added)[moves.rows]
            & ~flagged(head.size, head.unvalued)[moves.rows]
        )
        digest.counts["restated"] += int(np.count_nonzero(restated))
        digest.revisions += _largest(head, moves.rows[restated], moves.old[restated])
        for part, start, _ in head.frame.by_part(moves.rows):
            key = tuple(head.dataset.path_value(part.file, c) for c in slice_columns(head.dataset))
            own = moves.where((moves.rows >= start) & (moves.rows < start + part.size))
            digest.moves.setdefault(key, []).append(own)
    if old.source.layout is head.dataset.source.layout:
        model = base or survey.rows(old, next(reversed(old.own_batches.values())))
        by_path = {part.path: part for part in model.frame.parts}
        for part in head.frame.parts if by_path else ():
            if phrases := column_differences(part, by_path.get(part.path, model.frame.parts[-1])):
                digest.column_changes[part.path] = (part.raw.header_line, phrases)


def _groups(action: Action, rows: Rows, picks: Ints, old: Floats) -> Iterator[EditGroup]:
    value = rows.shape.value

    def example(row: int, before: float) -> Example:
        shown = rows.frame.example(row)
        if action is Action.REVISED:
            shown.cells[f"{value} before"] = amount(before)
        return Example(cells=shown.cells) if action is Action.REMOVED else shown

    for part, _, own in rows.frame.by_part(picks):
        versions = [rows.labels[AS_OF].take(own)] if rows.shape.versioned else []
        groups = group(keys_of(versions, len(own)))
        sizes = groups.sizes()
        order = np.argsort(groups.codes, kind="stable") if len(sizes) > 1 else np.arange(len(own))
        for nth, (start, size) in enumerate(
            zip((np.cumsum(sizes) - sizes).tolist(), sizes.tolist(), strict=True)
        ):
            most = 1 if action is Action.ADDED else limits.EXAMPLES_PER_FINDING
            some = own[order[start : start + min(size, most)]]
            before = old[np.searchsorted(picks, some)].tolist()
            first = int(some[0])
            yield EditGroup(
                action,
                part.path,
                rows.labels[AS_OF].text(first) if versions else None,
                size,
                list(map(example, some.tolist(), before)) if nth < _MOST_SNAPSHOTS_SHOWN else [],
                rows.describe(first),
                (before[0], float(rows.frame.values[first])),
            )


def _largest(head: Rows, rows: Ints, old: Floats) -> Iterator[Revision]:
    """The largest of each target, whose scales may differ by orders of magnitude."""
    new = head.frame.values[rows]
    with np.errstate(over="ignore"):
        sizes = np.nan_to_num(np.abs(new - old))
    targets = [head.labels[n].take(rows) for n in head.shape.unit if n in head.model.target_columns]
    groups = group(keys_of(targets, len(rows)))
    # An oracle repeats a value for each point output type.
    most = 4 * LARGEST_REVISIONS if head.is_point is not None else LARGEST_REVISIONS
    for code in range(min(len(groups.first_rows), limits.LISTED_ITEMS)):
        own = np.flatnonzero(groups.codes == code)
        if len(own) > most:
            own = own[np.argpartition(-sizes[own], most)[:most]]
        for at in own.tolist():
            row = int(rows[at])
            as_point = head.is_point is not None and head.is_point[row]
            before, after = (None if np.isnan(v) else float(v) for v in (old[at], new[at]))
            key = head.describe(row, head.shape.unit if as_point else head.shape.key)
            yield Revision(key=key, old=before, new=after)
