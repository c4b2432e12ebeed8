"""Whether the base already had a fault: the same rule, key and meaning, and no more of it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Ints, Mask, flagged, joined
from hubvet.columnar.keys import Keys, joint_keys, locate, pair
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number
from hubvet.compare.units import greatest
from hubvet.config.types import AS_OF
from hubvet.read.dataset import Batch, Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.shape import THE_DATE
from hubvet.rows.forecast import Forecast
from hubvet.rows.in_force import batches_holding
from hubvet.rows.presence import absent_from
from hubvet.rows.rows import Rows, read_rows
from hubvet.rule_api.faults import Cells, Fault, RowFault
from hubvet.rule_api.running import Outcomes
from hubvet.trees.revisions import Revisions

_MOST_VALUES_EXCUSED = 2_000

Subject = Rows | Forecast


class BaseBatch:
    """The base's side of one batch. It is read and checked only if the head has a fault."""

    def __init__(self, revision: HubRevision, dataset: Dataset, files: Batch, head: Batch) -> None:
        self.revision = revision
        self.dataset = dataset
        self.files = files
        self._head_files = head

    @cached_property
    def rows(self) -> Rows | None:
        return read_rows(self.revision, self.dataset, self.files) if self.files else None

    def earlier(self) -> Iterator[Rows]:
        """The batches with the snapshots before the head's, newest first."""
        dataset, file = self.dataset, self._head_files[0]
        if AS_OF not in dataset.batch_columns or AS_OF not in file.shared_cells:
            yield from filter(None, [self.rows])
            return
        cells = {name: dataset.path_value(file, name) for name in dataset.batch_columns}
        as_of = day_number(cells.pop(AS_OF))
        wanted = {name: Labels.constant(text, 1) for name, text in cells.items()}
        for day, batch in batches_holding(self.revision, dataset, wanted):
            if day < as_of:
                yield read_rows(self.revision, dataset, batch)

    def earlier_batches(self) -> list[Rows]:
        """What a new file takes after: the previous snapshot, else the first and last batch."""
        if previous := next(self.earlier(), None):
            return [previous]
        batches = list(self.dataset.own_batches.values())
        return [read_rows(self.revision, self.dataset, b) for b in batches[:1] + batches[-1:]]


def _signature(fault: Fault) -> Hashable:
    return fault.column, fault.message if fault.identity is None else fault.identity


def are_new(
    faults: Sequence[Fault],
    old_faults: Iterable[Fault],
    revisions: Revisions,
    may_move: bool = False,
) -> list[bool]:
    """For each fault, whether it is new. With `may_move`, a file that was moved keeps its own."""
    degrees: dict[tuple[str | None, Hashable], list[int]] = {}
    for old in old_faults:
        moved = may_move and old.path and not revisions.head.exists(old.path)
        degrees.setdefault((None if moved else old.path, _signature(old)), []).append(old.degree)
    verdicts = []
    for fault in faults:
        signature = _signature(fault)
        before = degrees.get((fault.path, signature)) or degrees.get((None, signature))
        is_changed = fault.new_if_changed and revisions.changed(fault.path or "")
        is_new = is_changed or not before or before.pop() < fault.degree
        verdicts.append(is_new and not fault.is_inherited)
    return verdicts


def is_carried_forward(fault: Fault, base: BaseBatch, find: Callable[[Rows], Outcomes]) -> bool:
    """Whether a new file only has a fault that every file before it had."""
    if fault.new_if_changed or not fault.path or base.revision.tree.exists(fault.path):
        return False
    earlier_batches = base.earlier_batches()
    for rows in earlier_batches:
        alike = [old for old in find(rows).faults if _signature(old) == _signature(fault)]
        had_it = {old.path for old in alike if old.degree >= fault.degree}
        if not had_it or len(had_it) < len(rows.frame.parts):
            return False
    return bool(earlier_batches)


class FaultyRows(NamedTuple):
    """Some of the rows that have one fault."""

    subject: Subject
    fault: RowFault
    rows: Ints
    degrees: Ints | None

    @classmethod
    def of(cls, subject: Subject, fault: RowFault, rows: Ints) -> "FaultyRows":
        return cls(
            subject, fault, rows, None if fault.degree is None else np.asarray(fault.degree, int)
        )

    def where(self, wanted: Mask) -> "FaultyRows":
        degrees = None if self.degrees is None else self.degrees[wanted]
        return FaultyRows(self.subject, self.fault, self.rows[wanted], degrees)

    def keys(self, rows: Ints) -> Cells:
        """Of some of the subject's rows."""
        labels = self.subject.frame.labels
        return {name: labels[name].take(rows) for name in self.subject.shape.key if name in labels}

    def role(self, column: str | None) -> str | None:
        """Datasets may name their date column differently."""
        return THE_DATE if column == self.subject.shape.date else column

    def identity(self) -> dict[str | None, str]:
        shape, fault = self.subject.shape, self.fault
        columns = fault.identity or (*shape.key, *filter(None, [fault.column]))
        return {self.role(n): n for n in columns if n not in self.subject.frame.absent}


def not_among(
    head: FaultyRows, old: Iterable[FaultyRows], ignored: str | None = None
) -> FaultyRows:
    """The head's rows that no old row had the fault for. Each old row accounts for one."""
    for base in old:
        if not len(head.rows) or base.role(base.fault.column) != head.role(head.fault.column):
            continue
        theirs = base.identity()
        frame, base_frame = head.subject.frame, base.subject.frame
        columns = [
            (frame.cells(name, head.rows), base_frame.cells(base_name, base.rows))
            for role, name in head.identity().items()
            if role != ignored and (base_name := theirs.get(role))
        ]
        keys = joint_keys(columns, (len(head.rows), len(base.rows)))
        head = head.where(~_had(keys, head, base)) if len(base.rows) else head
    return head


def _had(keys: tuple[Keys, Keys], head: FaultyRows, base: FaultyRows) -> Mask:
    if head.degrees is None or base.degrees is None:
        return pair(*keys) >= 0
    # The gravest pair first, so that the order of rows decides nothing.
    ours, theirs = (np.argsort(-d, kind="stable") for d in (head.degrees, base.degrees))
    partners = pair(keys[0].take(ours), keys[1].take(theirs))
    had = (partners >= 0) & (head.degrees[ours] <= base.degrees[theirs][partners])
    return flagged(len(ours), ours[had])


def faulty_rows(subject: Subject, outcomes: Outcomes) -> list[FaultyRows]:
    return [FaultyRows.of(subject, fault, rows) for fault, rows in outcomes.row_faults]


def new_rows(head: FaultyRows, base: BaseBatch, find: Callable[[Rows], Outcomes]) -> FaultyRows:
    """Less the rows whose fault the base had, or that a new snapshot only carries forward."""
    if base.rows:
        head = not_among(head, faulty_rows(base.rows, find(base.rows)))
    if len(head.rows) and head.fault.tolerated:
        head = head.where(~_is_tolerated(head, base))
    if len(head.rows) and head.subject.shape.versioned and base.dataset.shape.versioned:
        head = _not_carried_forward(head, base, find)
    return head


def _not_carried_forward(
    head: FaultyRows, base: BaseBatch, find: Callable[[Rows], Outcomes]
) -> FaultyRows:
    """A row carries a fault forward if its unit's last row at the base had it."""
    labels, shape = head.subject.frame.labels, head.subject.shape
    unit = shape.shared(base.dataset.shape, shape.unit)
    undecided, carried = head, []
    for earlier in base.earlier():
        if not len(undecided.rows):
            break
        if not earlier.size:
            continue
        pairs = [
            (earlier.labels[base_name], labels[name].take(undecided.rows))
            for name, base_name in unit
        ]
        held, sought = joint_keys(pairs, (earlier.size, len(undecided.rows)))
        slots = locate(sought, held)
        as_of = earlier.labels[AS_OF].per_row()
        last = greatest(as_of, locate(held, held), earlier.size)
        is_last = as_of == last[locate(held, held)]
        own_as_of = labels[AS_OF].take(undecided.rows).per_row()
        is_later = (slots >= 0) & (own_as_of > last[slots])
        old = [faulty.where(is_last[faulty.rows]) for faulty in faulty_rows(earlier, find(earlier))]
        for day in np.unique(own_as_of[is_later]):
            snapshot = undecided.where(is_later & (own_as_of == day))
            carried.append(np.setdiff1d(snapshot.rows, not_among(snapshot, old, AS_OF).rows))
        undecided = undecided.where(slots < 0)
    return head.where(~np.isin(head.rows, joined(carried)))


def _is_tolerated(head: FaultyRows, base: BaseBatch) -> Mask:
    """Offending values that the base held, although its config lacked them too."""
    column = head.fault.column or ""
    old = base.dataset
    if column not in old.shape.unit or column not in old.hub.model.task_ids:
        return np.zeros(len(head.rows), bool)
    labels = head.subject.frame.cells(column, head.rows)
    values = set(labels.values.filter(labels.used())[:_MOST_VALUES_EXCUSED].to_pylist())
    values = set(filter(head.fault.tolerated, values - set(old.hub.model.masks(column)) - {None}))
    absent = base.revision.once(
        (old, column, frozenset(values)), lambda: absent_from(base.revision, old, column, values)
    )
    return labels.one_of(values - absent)
