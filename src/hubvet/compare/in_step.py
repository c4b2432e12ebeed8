"""What kept in step at the base: two copies of one series, or a series and its oracle."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Ints, differ
from hubvet.columnar.keys import joint_keys, locate
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.published import published_histories
from hubvet.config.types import Kind
from hubvet.feed.periods import FEWEST_VALUES
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.points import TOLERANCE

MOST_DATASETS = 50  # of those that a change leaves alone. A hub may keep hundreds of old files

_NEARLY_ALL = 0.9  # of the shared values, so that an old disagreement hides no new one
_DATED_NAME = re.compile(r"\d{4}-?\d\d-?\d\d")


class Reach(NamedTuple):
    """A last date, at the base and at the head."""

    before: float
    after: float

    def falls_behind(self, leader: "Reach") -> bool:
        """What was behind at the base has been stopped on purpose, or was told of then."""
        return -np.inf < leader.before <= self.before and self.after < leader.after


class Track(NamedTuple):
    """One target of one series dataset."""

    dataset: Dataset
    history: History
    diff: DatasetDiff | None  # None if the change leaves the dataset alone

    @property
    def reach(self) -> Reach:
        history = self.history
        return Reach(
            history.last_before, min(history.last_gained, history.last_observed(history.units.new))
        )


class Copies(NamedTuple):
    """Two tracks that agreed at the base, and the units that both have."""

    one: Track
    other: Track
    ours: Ints
    theirs: Ints


def tracks(head: HubRevision, diffs: Sequence[DatasetDiff]) -> list[Track]:
    changed = {diff.dataset: diff for diff in diffs if diff.dataset.kind is Kind.SERIES}
    found = [
        Track(diff.dataset, own, diff) for diff in changed.values() for own in diff.series_histories
    ]
    for dataset in unchanged_series(head, diffs)[:MOST_DATASETS]:
        found += (Track(dataset, own, None) for own in _as_it_stands(head, dataset))
    return found


def unchanged_series(head: HubRevision, diffs: Sequence[DatasetDiff]) -> list[Dataset]:
    """Last name first. A file with a date in its name is that day's record, and never moves on."""
    changed = {diff.dataset for diff in diffs}
    return [
        dataset
        for dataset in reversed(head.datasets)
        if dataset.kind is Kind.SERIES
        and dataset.source.files
        and dataset not in changed
        and not _DATED_NAME.search(dataset.path)
    ]


def _as_it_stands(revision: HubRevision, dataset: Dataset) -> list[History]:
    return [
        replace(own, all_units=replace(own.all_units, old=own.all_units.new))
        for own in published_histories(revision, dataset)
    ]


def find_copies(all_tracks: Sequence[Track]) -> Iterator[Copies]:
    for one, other in combinations(all_tracks, 2):
        ours, theirs = one.history.units, other.history.units
        is_alike = set(ours.series_columns) == set(theirs.series_columns)
        if one.dataset is other.dataset or not is_alike:
            continue
        if one.history.target != other.history.target:
            continue
        columns = [(name, name) for name in ours.series_columns]
        columns.append((ours.shape.date, theirs.shape.date))
        pairs = [(ours.rows.labels[a], theirs.rows.labels[b]) for a, b in columns]
        places = locate(*joint_keys(pairs, (ours.rows.size, theirs.rows.size)))
        copies = Copies(one, other, np.flatnonzero(places >= 0), places[places >= 0])
        old = ours.old.values[copies.ours], theirs.old.values[copies.theirs]
        # Any two sources agree on their zeros.
        is_nonzero = np.abs(old[0]) + np.abs(old[1]) > 0
        agreeing = np.sum(is_nonzero & ~differ(*old, TOLERANCE))
        if agreeing >= max(FEWEST_VALUES, _NEARLY_ALL * is_nonzero.sum()):
            yield copies
