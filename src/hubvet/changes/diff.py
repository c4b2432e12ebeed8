"""One dataset's change as a whole. Untouched files are read only to settle an open question."""

from dataclasses import dataclass
from itertools import groupby, zip_longest

from hubvet import limits
from hubvet.changes.digest import LARGEST_REVISIONS, Action, Digest, EditGroup
from hubvet.changes.moves import Moves
from hubvet.changes.scale import Shift, find_shifts
from hubvet.datasets.dataset import Dataset
from hubvet.errors import Unreadable
from hubvet.findings import DatasetChange, Revision
from hubvet.hub.types import AS_OF, iso_date, tomorrow
from hubvet.lazy import lazy
from hubvet.rows.presence import absent_from, all_values, unseen_dates
from hubvet.rows.survey import Survey
from hubvet.trees.revisions import Revisions


@dataclass
class DatasetDiff:
    head: Survey
    base: Survey
    new: Dataset | None
    old: Dataset | None
    digest: Digest

    @property
    def dataset(self) -> Dataset:
        dataset = self.new or self.old
        assert dataset is not None
        return dataset

    @property
    def head_is_whole(self) -> bool:
        """If not, what seems to be gone may only be unreadable."""
        return not self.digest.counts["partial_head"]

    def edits(self, *actions: Action) -> list[EditGroup]:
        return [group for group in self.digest.groups if group.action in actions]

    def path_now(self, path: str) -> str:
        """Where to point for a file of the base."""
        stayed = self.new and self.old and self.new.path == self.old.path
        return path if stayed or path.startswith(self.dataset.path) else self.dataset.path

    def _snapshots(self, survey: Survey, dataset: Dataset | None) -> set[str]:
        if dataset is None or not dataset.shape.versioned:
            return set()
        return set(filter(iso_date, all_values(survey, dataset, AS_OF)))

    @lazy
    def old_snapshots(self) -> set[str]:
        return self._snapshots(self.base, self.old)

    @lazy
    def snapshots(self) -> set[str]:
        return self._snapshots(self.head, self.new)

    @lazy
    def newest(self) -> str | None:
        """The base's newest snapshot. One dated in the future is a slip, and doesn't count."""
        latest = tomorrow()
        return max((day for day in self.old_snapshots if day <= latest), default=None)

    @lazy
    def lost(self) -> dict[str, list[str]]:
        if self.new is None or not self.head_is_whole:
            return {}
        cells = {cell for series in self.digest.removed_series for cell in series}
        return self._absent(self.head, self.new, {(c, text) for c, text in cells if text})

    @lazy
    def gained(self) -> dict[str, list[str]]:
        cells = {cell for cell in self.digest.added_values - self.digest.base_values if cell[0]}
        return self._absent(self.base, self.old, cells) if self.old else {}

    def _absent(
        self, survey: Survey, dataset: Dataset, cells: set[tuple[str, str]]
    ) -> dict[str, list[str]]:
        found = {
            column: sorted(absent_from(survey, dataset, column, (text for _, text in own)))
            for column, own in groupby(sorted(cells), key=lambda cell: cell[0])
            if column in dataset.shape.unit
        }
        return {column: values for column, values in found.items() if values}

    @lazy
    def new_dates(self) -> list[str]:
        dates = {text for c, text in self.digest.added_values - self.digest.base_values if not c}
        if dates and self.old and AS_OF in self.old.batch_columns:
            dates = unseen_dates(self.base, self.old, dates)
        return sorted(dates)

    def base_row_count(self) -> int:
        files = self.old.source.files if self.old else []
        raws = (self.old.raw(file) for file in files if self.old)
        return sum(raw.table.num_rows for raw in raws if not isinstance(raw, Unreadable))

    @lazy
    def shifts(self) -> list[Shift]:
        touched = {key: Moves.concat(moves) for key, moves in self.digest.moves.items()}
        return find_shifts(self.head, self.new, touched) if self.new and touched else []

    def summary(self) -> DatasetChange:
        counts, most = self.digest.counts, limits.LISTED_ITEMS
        moved = self.new and self.old and self.new.path != self.old.path
        known = not self.digest.gaps
        return DatasetChange(
            path=self.dataset.path,
            kind=self.dataset.kind.value,
            status="deleted" if not self.new else "modified" if self.old else "added",
            previous_path=self.old.path if moved and self.old else None,
            complete=self.digest.is_complete,
            rows_added=counts["added"],
            rows_revised=counts["revised"],
            rows_removed=counts["removed"],
            values_restated=counts["restated"],
            new_snapshots=sorted(self.snapshots - self.old_snapshots)[-most:] if known else [],
            removed_snapshots=sorted(self.old_snapshots - self.snapshots)[-most:]
            if self.head_is_whole
            else [],
            new_date_count=len(self.new_dates),
            new_dates=self.new_dates[-most:],
            series_gained={column: values[:most] for column, values in self.gained.items()},
            series_lost={column: values[:most] for column, values in self.lost.items()},
            largest_revisions=self._largest_revisions(),
        )

    def _largest_revisions(self) -> list[Revision]:
        """Targets take turns, so that a count's revisions don't crowd out a proportion's."""

        def rank(revision: Revision) -> tuple[float, str]:
            missing = revision.old is None or revision.new is None
            return (
                0 if missing else -abs((revision.new or 0) - (revision.old or 0)),
                repr(revision.key),
            )

        by_target: dict[tuple[str | None, ...], dict[str, Revision]] = {}
        for revision in sorted(self.digest.revisions, key=rank):
            target = tuple(revision.key.get(c) for c in self.dataset.hub.model.target_columns)
            by_target.setdefault(target, {}).setdefault(repr(revision.key), revision)
        turns = zip_longest(*(revisions.values() for revisions in by_target.values()))
        return sorted([r for turn in turns for r in turn if r][:LARGEST_REVISIONS], key=rank)


@dataclass(frozen=True)
class Comparison:
    """What the change rules look at."""

    revisions: Revisions
    head: Survey
    base: Survey
    diffs: list[DatasetDiff]

    @property
    def continued(self) -> list[DatasetDiff]:
        """Of the datasets that are on both sides."""
        return [diff for diff in self.diffs if diff.new and diff.old]
