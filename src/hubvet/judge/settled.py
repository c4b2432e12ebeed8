"""Whether an [[accept]] entry still has its anomaly, after the change that brought it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubvet.common.dates import day_number
from hubvet.compare.panel import Panel
from hubvet.compare.published import series_panels
from hubvet.config.settings import Accepted
from hubvet.config.types import ColumnType, spelling
from hubvet.feed.expectation import expect
from hubvet.feed.periods import nearest_periods
from hubvet.feed.statistics import last_period
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import values_in_force
from hubvet.rule_api.faults import one_row

_OF_ABSENT_VALUES = ("series-dropped", "rows-removed", "date-gap", "lagging-series")
_OF_ODD_VALUES = ("implausible-value", "implausible-history")
_STILL_ODD = 0.5  # of the limit, which later values have moved


def is_outdated(entry: Accepted, revision: HubRevision) -> bool:
    """For a rule on changes: whether the entry's cells are gone, or no longer odd."""
    hub = revision.config.hub
    where = {name: spelling(value, ColumnType.TEXT) for name, value in entry.where.items()}
    where.pop("path", None)
    if hub is None or not where:
        return False
    datasets = [own for own in revision.datasets if set(where) <= set(own.shape.key)]
    held = [values_in_force(revision, own, one_row(where), np.array([np.inf])) for own in datasets]
    has_rows = any(own.found[0] for own in held)
    is_dated = any(dataset.shape.date in where for dataset in datasets)
    if entry.rule in _OF_ABSENT_VALUES:
        texts = {n: t for n, t in where.items() if hub.model.task_ids.get(n) is ColumnType.TEXT}
        is_misspelt = not datasets or not (has_rows or hub.model.tasks_with(texts))
        is_back = any(not np.isnan(own.values[0]) for own in held)
        is_one_cell = any(
            set(own.shape.unit) - set(hub.model.target_columns) <= set(where) for own in datasets
        )
        return is_misspelt or (is_back and (is_one_cell or entry.rule == "series-dropped"))
    if has_rows and is_dated and entry.rule in _OF_ODD_VALUES:
        scores = [_score(panel, where) for panel in series_panels(revision)]
        return bool(np.fmax.reduce(scores, initial=np.nan) < _STILL_ODD)
    return not has_rows


def _score(panel: Panel, where: Mapping[str, str | None]) -> float:
    """The highest of the published values that the entry names. NaN if none can be judged."""
    update, keys = panel.update, panel.keys
    cells = {name: text for name, text in where.items() if name in (*panel.target, *update.labels)}
    day = day_number(where.get(panel.shape.date))
    (period,) = nearest_periods(update.days, update.step, np.array([day]))
    if period < 0 or not (series := keys.matching(cells)).any():
        return np.nan
    as_published = replace(update, old=update.new, last_old=last_period(update.new))
    scores = expect(as_published.increments).score
    # One of a run of odd values stands out only from those before the run, or after it.
    return float(np.fmax.reduce(scores[max(period - 1, 0) : period + 2, series], axis=None))
