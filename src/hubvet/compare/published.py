"""The histories of a dataset as it stands, with no change to compare."""

from functools import cache, partial

from hubvet.common import limits
from hubvet.compare.history import History, histories
from hubvet.compare.locating import Origin
from hubvet.compare.panel import Panel
from hubvet.compare.stored import StoredRows
from hubvet.compare.units import Units
from hubvet.config.types import Kind
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision


def published_histories(revision: HubRevision, dataset: Dataset) -> list[History]:
    """Of all values in force. Beside a change, and of compositions, the recent ones serve."""
    return revision.once((dataset, "histories"), partial(_read, revision, dataset))


def _read(revision: HubRevision, dataset: Dataset) -> list[History]:
    stored = StoredRows(revision, dataset, {name: name for name in dataset.shape.key})
    is_recent = revision.is_compared or _has_only_compositions(dataset)
    rows = stored.recent_in_force()[0] if is_recent else stored.all_in_force()
    units = Units.without_past(dataset, rows)
    return histories(units, Origin(revision, dataset, dataset.path), cache(stored.recent_snapshots))


def _has_only_compositions(dataset: Dataset) -> bool:
    return all(task.target.target_type == "compositional" for task in dataset.hub.model.tasks)


def series_histories(revision: HubRevision) -> list[History]:
    """Of the hub's time series."""
    datasets = revision.preferred(Kind.SERIES)[: limits.HISTORIES]
    return [own for dataset in datasets for own in published_histories(revision, dataset)]


def published_panels(revision: HubRevision, dataset: Dataset) -> list[Panel]:
    """Compositions are left out: they are large, and only samples."""
    if _has_only_compositions(dataset):
        return []
    every = published_histories(revision, dataset)
    wanted = (own for own in every if not own.is_compositional and not own.repeats_a_series)
    return [history.panel for history in wanted if history.panel]


def series_panels(revision: HubRevision) -> list[Panel]:
    datasets = revision.preferred(Kind.SERIES)[: limits.HISTORIES]
    return [panel for dataset in datasets for panel in published_panels(revision, dataset)]
