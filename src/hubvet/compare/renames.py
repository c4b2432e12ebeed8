"""Pairing datasets that are renamed or moved together, by what they hold."""

from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from hubvet.columnar.keys import locate
from hubvet.compare.keyed_rows import KeyedRows, keys_of_both, with_values
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.shape import THE_DATE
from hubvet.rows.in_force import batches_holding
from hubvet.rows.rows import read_rows


class _Content(NamedTuple):
    rows: KeyedRows  # without snapshot folders all, and else the newest
    series: set[frozenset[tuple[str, str | None]]]


def _content(revision: HubRevision, dataset: Dataset) -> _Content:
    shape = dataset.shape
    columns = {name: name for name in shape.series_columns} | {THE_DATE: shape.date}
    batches = list(batches_holding(revision, dataset, {}))
    newest = takewhile(lambda dated: dated[0] == batches[0][0], batches)
    pieces = [KeyedRows.of(read_rows(revision, dataset, batch), columns) for _, batch in newest]
    rows = KeyedRows.concat([KeyedRows.of(None, columns), *pieces])
    firsts = rows.groups(shape.series_columns).first_rows.tolist()
    return _Content(rows, {frozenset(rows.cells(n, shape.series_columns).items()) for n in firsts})


def _shared_values(old: KeyedRows, new: KeyedRows) -> int:
    keys = keys_of_both(old, new, old.labels)
    return int(np.count_nonzero(locate(*with_values(*keys, old.values, new.values)) >= 0))


def pair_by_content(
    base: HubRevision, head: HubRevision, choices: Mapping[Dataset, Sequence[Dataset]]
) -> dict[Dataset, Dataset]:
    """For each of the base's datasets, the one of its choices that continues it, if any does."""
    contents = {old: _content(base, old) for old in choices}
    contents |= {new: _content(head, new) for new in set().union(*choices.values())}

    def likeness(pair: tuple[Dataset, Dataset]) -> tuple[bool, int, float]:
        old, new = pair
        return (
            old.shape.versioned == new.shape.versioned,
            _shared_values(contents[old].rows, contents[new].rows),
            SequenceMatcher(a=old.path, b=new.path).ratio(),
        )

    pairs = [
        (old, new)
        for old, news in choices.items()
        for new in news
        if not contents[old].series.isdisjoint(contents[new].series)
    ]
    pairs.sort(key=likeness, reverse=True)
    found: dict[Dataset, Dataset] = {}
    taken: set[Dataset] = set()
    for old, new in pairs:
        if old not in found and new not in taken:
            found[old] = new
            taken.add(new)
    # Several files may also have been merged into one.
    for old, new in pairs:
        found.setdefault(old, new)
    return found
