"""Looking up the value that a series gives a unit, now or as of some date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hubvet.datasets.arrays import Floats, Ints, Mask, flagged
from hubvet.datasets.dataset import Batch, BatchKey, Dataset
from hubvet.datasets.keys import Keys, joint_keys, locate
from hubvet.datasets.labels import Labels
from hubvet.hub.types import AS_OF, day_number
from hubvet.rows.context import Rows
from hubvet.rows.survey import Survey


@dataclass
class InForce:
    """Per wanted unit, but for the last two."""

    found: Mask
    usable: Mask  # found, and the value is beyond doubt
    values: Floats
    as_of: Floats
    strays: int = 0  # rows passed whose key is in doubt: they may be the units not found
    whole: bool = True  # every file passed could be read


def batches_holding(
    survey: Survey, dataset: Dataset, wanted: Mapping[str, Labels]
) -> Iterator[tuple[float, Batch]]:
    """The batches whose folders don't rule the wanted values out, newest snapshot first."""
    columns = dataset.batch_columns
    filters = {
        at: set(wanted[name].values.filter(wanted[name].used()).to_pylist())
        for at, name in enumerate(columns)
        if name in wanted
    }
    keys: list[BatchKey] = list(dataset.own_batches) if not filters else []
    for at, values in list(filters.items())[:1]:
        index = survey.once((dataset, "batches by", at), lambda: _index(dataset, at))  # noqa: B023
        keys = sorted((key for value in values for key in index.get(value, ())), key=repr)
    dated = [
        (day_number(key[columns.index(AS_OF)]) if AS_OF in columns else -np.inf, key)
        for key in keys
        if all(key[at] in values for at, values in filters.items())
    ]
    for as_of, key in sorted(dated, key=lambda pair: -pair[0]):
        yield as_of, dataset.own_batches[key]


def _index(dataset: Dataset, at: int) -> dict[str | None, list[BatchKey]]:
    index: dict[str | None, list[BatchKey]] = {}
    for key in dataset.own_batches:
        index.setdefault(key[at], []).append(key)
    return index


def values_in_force(
    survey: Survey,
    series: Dataset,
    wanted: Mapping[str, Labels],
    cutoffs: Floats,
    skip_padding: bool = False,
) -> InForce:
    """`wanted` has the series' column names, and a cutoff of infinity asks for the latest value.

    With `skip_padding`, older snapshots are not searched for dates after their own as_of.
    """
    size = len(cutoffs)
    result = InForce(
        np.zeros(size, bool), np.zeros(size, bool), np.full(size, np.nan), np.full(size, np.nan)
    )
    newest = None
    for as_of, batch in batches_holding(survey, series, wanted):
        pending = ~result.found
        newest = as_of if newest is None else newest
        if skip_padding and as_of < newest:
            dates = wanted[series.shape.date]
            pending &= ~dates.spread(dates.numbers > as_of)
        if not pending.any():
            break
        asked = np.flatnonzero(pending & (cutoffs >= as_of))
        if len(asked):
            _search(survey.rows(series, batch), wanted, asked, cutoffs[asked], result)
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
    if len(versions.values) == 1:
        hits = np.where(cutoffs >= versions.numbers[0], locate(sought, held), -1)
    else:
        hits = _latest_within(held, versions, sought, cutoffs)
    asked, hits = asked[hits >= 0], hits[hits >= 0]
    result.found[asked] = True
    result.usable[asked] = ~flagged(rows.size, rows.unvalued, rows.unkeyed)[hits]
    result.values[asked] = rows.frame.values[hits]
    result.as_of[asked] = versions.numbers[versions.codes[hits]]


def _latest_within(held: Keys, versions: Labels, sought: Keys, cutoffs: Floats) -> Ints:
    """For each sought key, its row with the latest version up to the cutoff, or -1."""
    dated = ~np.isnan(versions.numbers)
    days = np.sort(versions.numbers[dated])
    units = locate(held, sought)
    rows = np.flatnonzero((units >= 0) & versions.spread(dated))
    if not len(rows):
        return np.full(len(cutoffs), -1)
    ranks = np.searchsorted(days, versions.numbers)
    places = units[rows].astype(np.int64) * len(days) + ranks[versions.codes[rows]]
    order = np.argsort(places)
    places = places[order]
    floors = locate(sought, sought).astype(np.int64) * len(days)
    slots = np.searchsorted(places, floors + np.searchsorted(days, cutoffs, side="right")) - 1
    return np.where((slots >= 0) & (places[slots] >= floors), rows[order[slots]], -1)
