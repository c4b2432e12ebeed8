"""Looking up the value that a series gives a unit, now or as of some date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, flagged
from hubvet.columnar.keys import Keys, joint_keys, locate
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_number
from hubvet.config.types import AS_OF
from hubvet.read.dataset import Batch, BatchKey, Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Rows, read_rows


@dataclass
class InForce:
    """Per wanted unit, but for the last two."""

    found: Mask
    usable: Mask  # found, and the value is beyond doubt
    values: Floats
    as_of: Floats
    strays: int = 0  # rows passed whose key is in doubt: they may be the units not found
    whole: bool = True  # every file passed could be read

    @classmethod
    def nothing(cls, size: int) -> "InForce":
        return cls(
            np.zeros(size, bool), np.zeros(size, bool), np.full(size, np.nan), np.full(size, np.nan)
        )


def batches_holding(
    revision: HubRevision, dataset: Dataset, wanted: Mapping[str, Labels]
) -> Iterator[tuple[float, Batch]]:
    """The batches whose folders don't rule the wanted values out, newest snapshot first."""
    columns = dataset.batch_columns
    keys = revision.once((dataset, "newest first"), lambda: _newest_first(dataset))
    for at, name in enumerate(columns):
        if labels := wanted.get(name):
            values = set(labels.used_values())
            keys = [key for key in keys if key[at] in values]
    for key in keys:
        as_of = day_number(key[columns.index(AS_OF)]) if AS_OF in columns else -np.inf
        yield as_of, dataset.own_batches[key]


def _newest_first(dataset: Dataset) -> list[BatchKey]:
    if AS_OF not in dataset.batch_columns:
        return list(dataset.own_batches)
    at = dataset.batch_columns.index(AS_OF)
    days = {text: day_number(text) for text in {key[at] for key in dataset.own_batches}}
    return sorted(dataset.own_batches, key=lambda key: -days[key[at]])


def values_in_force(
    revision: HubRevision,
    series: Dataset,
    wanted: Mapping[str, Labels],
    cutoffs: Floats,
) -> InForce:
    """`wanted` has the series' column names, and an infinite cutoff asks for the latest value."""
    result = InForce.nothing(len(cutoffs))
    for as_of, batch in batches_holding(revision, series, wanted):
        pending = ~result.found
        if not pending.any():
            break
        asked = np.flatnonzero(pending & (cutoffs >= as_of))
        if len(asked):
            _search(read_rows(revision, series, batch), wanted, asked, cutoffs[asked], result)
    return result


def _search(
    rows: Rows, wanted: Mapping[str, Labels], asked: Ints, cutoffs: Floats, result: InForce
) -> None:
    result.whole &= rows.frame.is_whole and not rows.frame.absent
    if not rows.size:
        return
    result.strays += sum(map(len, rows.doubtful_cells.values()))
    everyone = len(asked) == len(result.found)
    pairs = [
        (rows.labels[name], labels if everyone else labels.take(asked))
        for name, labels in wanted.items()
    ]
    held, sought = joint_keys(pairs, (rows.size, len(asked)))
    versions = (
        rows.labels[AS_OF]
        if rows.shape.versioned
        else Labels.constant("", rows.size, number=-np.inf)
    )
    hits = _latest_within(held, versions, sought, cutoffs)
    asked, hits = asked[hits >= 0], hits[hits >= 0]
    result.found[asked] = True
    result.usable[asked] = ~flagged(rows.size, rows.unvalued, rows.unkeyed)[hits]
    result.values[asked] = rows.frame.values[hits]
    result.as_of[asked] = versions.numbers[versions.codes[hits]]


def _latest_within(held: Keys, versions: Labels, sought: Keys, cutoffs: Floats) -> Ints:
    """For each sought key, its row with the latest version up to the cutoff, or -1."""
    hits = np.full(len(cutoffs), -1)
    for code in np.argsort(-versions.numbers):
        if len(asked := np.flatnonzero((hits < 0) & (cutoffs >= versions.numbers[code]))):
            rows = np.flatnonzero(versions.codes == code)[::-1]
            hits[asked] = np.append(rows, -1)[locate(sought.take(asked), held.take(rows))]
    return hits
