"""One dataset's change as a whole. Untouched files are read only to settle an open question."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Mask, joined, release_freed_memory
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number, day_text, iso_date
from hubvet.compare.batch import BatchChanges, DatasetPair, ReportedCells
from hubvet.compare.edits import Edits
from hubvet.compare.history import History, histories
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.locating import Location, Origin
from hubvet.compare.panel import Panel
from hubvet.compare.stored import StoredRows
from hubvet.compare.units import Units
from hubvet.config.settings import Accepted
from hubvet.config.tasks.retirement import Retired
from hubvet.config.types import AS_OF, Kind
from hubvet.errors import Unreadable
from hubvet.findings import Example
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.shape import Shape
from hubvet.rows.in_force import batches_holding
from hubvet.rows.presence import absent_from, all_values
from hubvet.rows.rows import read_rows
from hubvet.trees.revisions import Revisions

T = TypeVar("T")


@dataclass(frozen=True)
class DatasetDiff:
    """What the change rules look at, for a dataset that is on both sides."""

    head: HubRevision
    base: HubRevision
    pair: DatasetPair
    batches: Sequence[BatchChanges]
    retired: Sequence[Retired]
    all_edits: Edits
    edits: Edits  # less the corrections of faulty rows
    discarded: KeyedRows  # invalid rows that were removed
    assumed: KeyedRows  # rows of the base that count as unchanged
    reported_cells: ReportedCells

    @classmethod
    def of(
        cls,
        head: HubRevision,
        base: HubRevision,
        pair: DatasetPair,
        batches: Sequence[BatchChanges],
        retired: Sequence[Retired],
        reported_cells: ReportedCells,
    ) -> "DatasetDiff":
        new = KeyedRows.concat([batch.only_in_head for batch in batches])
        old = KeyedRows.concat([batch.only_in_base for batch in batches])
        all_edits = Edits.between(new, old)
        edits, discarded = all_edits.without_corrections(pair.new.shape.value)
        assumed = old.take(NO_ROWS)
        return cls(
            head, base, pair, batches, retired, all_edits, edits, discarded, assumed, reported_cells
        )

    def without_unread(self) -> "DatasetDiff":
        """As if the head's faulty cells and damaged files still held what the base's did."""
        edits, assumed = self.edits.without_unread(self.shape.value)
        return replace(self, edits=edits, assumed=assumed)

    @property
    def dataset(self) -> Dataset:
        return self.pair.new

    @property
    def shape(self) -> Shape:
        return self.pair.new.shape

    @property
    def is_versioned(self) -> bool:
        """On both sides."""
        return AS_OF in self.pair.head_names

    @property
    def unit(self) -> list[str]:
        return [name for name in self.shape.unit if name in self.pair.head_names]

    @property
    def lost_columns(self) -> list[str]:
        """The base's key columns that the head lacks."""
        return [n for n in self.pair.old.shape.key if n not in self.pair.base_names.values()]

    @cached_property
    def unreadable_in_base(self) -> dict[str, Unreadable]:
        return {p: error for batch in self.batches for p, error in batch.unreadable_in_base.items()}

    def is_retired(self, rows: KeyedRows) -> Mask:
        found = np.zeros(rows.size, bool)
        for entry in self.retired:
            if labels := rows.labels.get(entry.column):
                target = {n: text for n, text in entry.target_keys.items() if n in rows.labels}
                found |= labels.one_of(entry.values) & rows.matching(target)
        return found

    @cached_property
    def newest(self) -> float:
        """The day of the base's newest snapshot. One dated in the future is a slip."""
        old = self.pair.old
        days = all_values(self.base, old, AS_OF) if old.shape.versioned else set()
        for text in sorted(filter(iso_date, days), reverse=True):
            if day_number(text) <= old.hub.tomorrow and not self._lacked([text]):
                return day_number(text)
        return -np.inf

    def _lacked(self, snapshots: Iterable[str]) -> set[str]:
        return absent_from(self.base, self.pair.old, AS_OF, snapshots)

    @cached_property
    def new_snapshots(self) -> list[str]:
        added = self.all_edits.added.labels.get(AS_OF)
        return sorted(self._lacked(added.distinct())) if added else []

    @cached_property
    def removed_snapshots(self) -> list[str]:
        removed = self.edits.removed.labels.get(AS_OF)
        days = removed.distinct() if removed else ()
        return sorted(absent_from(self.head, self.dataset, AS_OF, days))

    @cached_property
    def is_withdrawal(self) -> bool:
        """Whether the newest snapshot goes, with no later one, and leaves an earlier in force."""
        if self.newest not in map(day_number, self.removed_snapshots):
            return False
        left = [day_number(day) for day in all_values(self.head, self.dataset, AS_OF)]
        return bool(left) and max(left) < self.newest

    @property
    def is_whole(self) -> bool:
        """Whether every row could be read and compared."""
        return all(batch.is_whole for batch in self.batches)

    @cached_property
    def may_have_unread_rows(self) -> bool:
        """Whether what seems absent could be in a damaged file, or among added rows with faults."""
        return not self.is_whole or bool(self.edits.added.has_faulty_cell.any())

    def _units(self, kept: KeyedRows) -> Units:
        removed = self.edits.removed
        if self.retired:
            kept = kept.where(~self.is_retired(kept))
            removed = removed.where(~self.is_retired(removed))
        if self.is_withdrawal:
            removed = removed.where(removed.as_of != self.newest)
        edits = replace(self.edits, removed=removed)
        return Units.of(self.dataset, edits, KeyedRows.concat([kept, self.assumed]), self.unit)

    @cached_property
    def _stored(self) -> StoredRows:
        key, only = self.pair.head_names, self.pair.target
        return StoredRows(self.head, self.dataset, key, only, self.edits)

    @cached_property
    def _recent(self) -> tuple[Units, bool]:
        kept, is_whole = self._stored.recent_in_force()
        release_freed_memory()
        return self._units(kept), is_whole

    @property
    def recent_units(self) -> Units:
        """Every touched unit, and those of the recent snapshots."""
        return self._recent[0]

    @cached_property
    def all_units(self) -> Units:
        units, is_whole = self._recent
        return units if is_whole else self._units(self._stored.all_in_force())

    @cached_property
    def _published(self) -> list[KeyedRows]:
        """The base's recent snapshots, newest first."""
        kept = self._stored.recent_snapshots()
        edited = KeyedRows.concat([self.edits.replaced, self.edits.removed, self.assumed])
        if not self.is_versioned or not edited.size:
            return kept
        return list(KeyedRows.concat([*kept, edited]).by_snapshot())

    def histories_of(self, units: Units) -> list[History]:
        return histories(units, self.origin, lambda: self._published)

    @cached_property
    def histories(self) -> list[History]:
        """Of the recent units."""
        return self.histories_of(self.recent_units)

    @property
    def series_histories(self) -> list[History]:
        """None of an oracle."""
        return self.histories if self.dataset.kind is Kind.SERIES else []

    @cached_property
    def panels(self) -> list[Panel]:
        """Of each target that gets values. An oracle has them for those that no series has."""
        added = self.edits.added
        faulty = added.where(added.marked(self.shape.date, self.shape.value))
        found: list[Panel] = []
        for history in self.histories if added.size or self.edits.revised.size else ():
            is_wanted = history.all_units.is_edited.any() and not history.repeats_a_series
            if is_wanted and history.panel:
                has_faulty_rows = bool(faulty.matching(history.target).any())
                found.append(
                    replace(history.panel, siblings=found, has_faulty_rows=has_faulty_rows)
                )
        return found

    def panel_of(self, target: Mapping[str, str | None]) -> Panel | None:
        """If the target gets values, and had some."""
        return next((own for own in self.panels if own.target == target and own.has_past), None)

    @property
    def shortest_step(self) -> float:
        """In days, among the targets. 0 if none has a time step."""
        return min(filter(np.isfinite, (own.step for own in self.histories)), default=0)

    def had_a_finding(self, units: Units) -> Mask:
        """Per unit: a new snapshot supersedes a value that some rule reports at the base."""
        is_superseded = units.new.as_of > units.old.as_of
        days = Labels.listed(map(day_text, np.unique(units.old.as_of[is_superseded].clip(0))))
        found = np.zeros(units.rows.size, bool)
        if not is_superseded.any():
            return found
        for _, batch in batches_holding(self.base, self.pair.old, {AS_OF: days}):
            rows = read_rows(self.base, self.pair.old, batch)
            reported = self.reported_cells(rows).get(self.shape.value, NO_ROWS)
            faulty = self.pair.base_rows(rows).take(joined([reported, rows.unvalued]))
            places = faulty.places_in(units.rows, self.unit)
            found[places[(places >= 0) & (faulty.as_of == units.old.as_of[places])]] = True
        return found & is_superseded

    def confirmed(self, find: Callable[[Units], Iterable[T]]) -> list[T]:
        """What `find` makes of all units. They are read only if the recent ones give it cause."""
        found = list(find(self.recent_units))
        if found and self.all_units is not self.recent_units:
            return list(find(self.all_units))
        return found

    @property
    def path(self) -> str:
        """The dataset's path or, where that is a pattern, a file that the change touches."""
        if self.head.tree.exists(self.dataset.path):
            return self.dataset.path
        touched = [path for batch in self.batches for path in batch.head_paths]
        return touched[-1] if touched else self.dataset.source.files[-1].path

    @cached_property
    def origin(self) -> Origin:
        return Origin(self.head, self.dataset, self.path)

    def location(self, rows: KeyedRows, column: str | None = None) -> Location:
        """Of the first of some rows of the head."""
        return self.origin.location(rows, column)

    def examples(self, rows: KeyedRows, removed: bool = False) -> list[Example]:
        if not removed:
            return self.origin.examples(rows)
        of_base = Origin(self.base, self.pair.old, self.pair.old.path).examples(rows)
        return [Example(cells=example.cells) for example in of_base]


@dataclass(frozen=True)
class Comparison:
    """What the change rules look at, for the hub as a whole."""

    revisions: Revisions
    head: HubRevision
    base: HubRevision
    diffs: Sequence[DatasetDiff]
    added: Sequence[Dataset]
    deleted: Sequence[Dataset]
    retired: Sequence[Retired]
    accepted: Sequence[Accepted]  # the [[accept]] entries that matched a fault
    trusts_settings: bool
