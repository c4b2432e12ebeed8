"""Whether an [[accept]] entry still has its anomaly, after the change that brought it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.common.dates import day_number
from hubvet.compare.panel import Panel
from hubvet.compare.published import series_panels
from hubvet.config.load import Hub
from hubvet.config.settings import Accepted
from hubvet.config.types import ColumnType, spelling
from hubvet.feed.expectation import expect
from hubvet.feed.periods import nearest_periods
from hubvet.feed.statistics import last_period
from hubvet.feed.update import Update
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api.faults import listed_rows

_OF_ABSENT_VALUES = ("series-dropped", "rows-removed", "date-gap", "lagging-series")
_OF_ODD_VALUES = ("implausible-value", "implausible-history")
_STILL_ODD = 0.5  # of the limit, which later values have moved

Where = Mapping[str, str | None]


class _Held(NamedTuple):
    """What the data has at an entry's cells."""

    datasets: Sequence[Dataset]  # those that have its columns
    has_rows: bool
    has_value: bool


def outdated(entries: Sequence[Accepted], revision: HubRevision) -> Iterator[Accepted]:
    """Of entries for rules on changes, those whose cells are gone, or no longer odd."""
    hub = revision.config.hub
    # Entries with the same columns are looked up together: a hub may gather hundreds.
    alike: dict[frozenset[str], list[tuple[Accepted, Where]]] = {}
    for entry in entries:
        cells = {n: spelling(v, ColumnType.TEXT) for n, v in entry.where.items() if n != "path"}
        if cells:
            alike.setdefault(frozenset(cells), []).append((entry, cells))
    for columns, own in alike.items():
        datasets = [dataset for dataset in revision.datasets if columns <= set(dataset.shape.key)]
        wanted = listed_rows([where for _, where in own])
        has_rows, has_value = np.zeros((2, len(own)), bool)
        for dataset in datasets:
            held = values_in_force(revision, dataset, wanted, np.full(len(own), np.inf))
            has_rows |= held.found
            has_value |= ~np.isnan(held.values)
        for (entry, where), *flags in zip(own, has_rows, has_value, strict=True):
            if hub and _is_outdated(entry.rule, where, _Held(datasets, *flags), revision, hub):
                yield entry


def _is_outdated(rule: str, where: Where, held: _Held, revision: HubRevision, hub: Hub) -> bool:
    if rule in _OF_ABSENT_VALUES:
        texts = {n: t for n, t in where.items() if hub.model.task_ids.get(n) is ColumnType.TEXT}
        is_misspelt = not held.datasets or not (held.has_rows or hub.model.tasks_with(texts))
        units = (set(own.shape.unit) - set(hub.model.target_columns) for own in held.datasets)
        is_one_cell = any(unit <= set(where) for unit in units)
        return is_misspelt or (held.has_value and (is_one_cell or rule == "series-dropped"))
    is_dated = any(dataset.shape.date in where for dataset in held.datasets)
    if held.has_rows and is_dated and rule in _OF_ODD_VALUES:
        scores = [_score(panel, where) for panel in series_panels(revision)]
        return bool(np.fmax.reduce(scores, initial=np.nan) < _STILL_ODD)
    return not held.has_rows


def _published_scores(update: Update) -> Floats:
    as_published = replace(update, old=update.new, last_old=last_period(update.new))
    return expect(as_published.increments).score


def _score(panel: Panel, where: Where) -> float:
    """The highest of the published values that the entry names. NaN if none can be judged."""
    update = panel.actual
    cells = {name: text for name, text in where.items() if name in (*panel.target, *update.labels)}
    day = day_number(where.get(panel.shape.date))
    (period,) = nearest_periods(update.days, update.step, np.array([day]))
    if period < 0 or not (series := panel.keys.matching(cells)).any():
        return np.nan
    scores = update.derived(_published_scores)
    # One of a run of odd values stands out only from those before the run, or after it.
    return float(np.fmax.reduce(scores[max(period - 1, 0) : period + 2, series], axis=None))
