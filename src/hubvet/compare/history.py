"""A dataset's rows in force, less any that a change edits: all, or only the recent ones."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, release_freed_memory
from hubvet.common.workers import in_threads
from hubvet.compare.edits import Edits
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.units import in_force
from hubvet.config.types import AS_OF
from hubvet.read.dataset import Batch, BatchKey, Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import batches_holding
from hubvet.rows.rows import read_rows

_RECENT_SNAPSHOTS = 3
_ROWS_BETWEEN_MERGES = 1_000_000


class History:
    def __init__(
        self,
        revision: HubRevision,
        dataset: Dataset,
        key: Mapping[str, str],
        only: Mapping[str, str | None] | None = None,
        edits: Edits | None = None,
    ) -> None:
        """Of the rows with the cells `only`, and with the columns of `key`."""
        self._revision = revision
        self._dataset = dataset
        self._key = key
        self._only = only or {}
        self._unit = [name for name in dataset.shape.unit if name in key]
        self._nothing = KeyedRows.of(None, key)
        self._touched = [edits.added, edits.revised, edits.removed] if edits else [self._nothing]
        edited = KeyedRows.concat(self._touched[:2])
        self._edited = {path: edited.positions[picks] for path, picks in edited.by_file()}

    def _kept(self, batch: Batch) -> KeyedRows:
        rows = read_rows(self._revision, self._dataset, batch)
        keyed = KeyedRows.of(rows, self._key)
        wanted = keyed.matching(self._only)
        starts: dict[str, int] = {}
        for part, start in zip(rows.frame.parts, rows.frame.starts, strict=False):
            starts.setdefault(part.path, start)
        for path, start in starts.items():
            wanted[self._edited.get(path, NO_ROWS) + start] = False
        return in_force(keyed, wanted, self._unit)

    def _merged(self, pieces: Iterable[KeyedRows]) -> KeyedRows:
        held = [self._nothing]
        pending = 0
        for piece in pieces:
            held.append(piece)
            pending += piece.size
            if pending > max(_ROWS_BETWEEN_MERGES, held[0].size):
                held = [self._latest(held)]
                pending = 0
        return self._latest(held)

    def _latest(self, pieces: Sequence[KeyedRows]) -> KeyedRows:
        rows = KeyedRows.concat(pieces)
        return in_force(rows, np.ones(rows.size, bool), self._unit)

    def whole(self) -> KeyedRows:
        return self._merged(in_threads(self._kept, list(self._dataset.own_batches.values())))

    def recent(self) -> tuple[KeyedRows, bool]:
        """From the rounds that the change touches, and their last few snapshots. True if all."""
        dataset, touched = self._dataset, KeyedRows.concat(self._touched)
        sliced = [n for n in dataset.batch_columns if n != AS_OF and n in touched.labels]
        dated = [n for n in sliced if n != dataset.shape.date]
        rounds = {n: touched.labels[n] for n in dated if n not in dataset.shape.series_columns}
        slices: dict[BatchKey, list[Batch]] = {}
        for _, batch in batches_holding(self._revision, dataset, rounds):
            key = tuple(dataset.path_value(batch[0], name) for name in sliced)
            slices.setdefault(key, []).append(batch)

        def walk(key: BatchKey) -> tuple[KeyedRows, int]:
            sought = touched.take(NO_ROWS)
            if len(slices[key]) > _RECENT_SNAPSHOTS:
                sought = touched.where(touched.matching(dict(zip(sliced, key, strict=True))))
            found = self._walk(slices[key], sought)
            return self._latest(found), len(found)

        walked = list(in_threads(walk, list(slices)))
        is_whole = sum(count for _, count in walked) == len(dataset.own_batches)
        kept = KeyedRows.concat([touched.take(NO_ROWS), *(rows for rows, _ in walked)])
        del walked
        release_freed_memory()
        return kept, is_whole

    def _walk(self, newest_first: Sequence[Batch], sought: KeyedRows) -> list[KeyedRows]:
        """Goes back in time until each touched unit's earlier value is found, or can't exist."""
        found: list[KeyedRows] = []
        date = self._dataset.shape.date
        for batch in newest_first:
            if len(found) >= _RECENT_SNAPSHOTS and not sought.size:
                break
            found.append(kept := self._kept(batch))
            if kept.size and sought.size:
                last_day = np.fmax.reduce(kept.labels[date].per_row())
                could_be_older = sought.labels[date].per_row() <= last_day
                is_absent = sought.places_in(kept, self._unit) < 0
                sought = sought.where(could_be_older & is_absent)
        return found
