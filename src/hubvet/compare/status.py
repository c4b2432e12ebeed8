"""The status that a report shows when there is no base."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np

from hubvet.common.dates import day_text
from hubvet.compare.standing import Standing, TargetStanding, of_target
from hubvet.config.settings import Accepted
from hubvet.config.types import ColumnType, spelling
from hubvet.findings import AcceptedAnomaly, DatasetStatus, LateSeries, TargetStatus

Target = dict[str, str | None]


def find_status(standing: Standing, entries: list[Accepted]) -> list[TargetStatus]:
    """For each target that has data, or should have a series. `entries` are on target data."""
    hub = standing.head.config.hub
    tasks = hub.model.tasks if hub else []
    with_data = [own.target for own in (*standing.series, *standing.oracles)]
    with_series: list[Target] = [{**task.target_keys} for task in tasks if task.has_series]
    targets = {tuple(target.items()): target for target in (*with_series, *with_data)}
    return [_status(standing, target, entries) for target in targets.values()]


def _date(day: float) -> str | None:
    return day_text(day) if np.isfinite(day) else None


def _status(standing: Standing, target: Target, entries: list[Accepted]) -> TargetStatus:
    series, oracle = of_target(standing.series, target), of_target(standing.oracles, target)
    held = [own for side in (series, oracle) if side for own in side.coverages]
    paths = [file.path for own in held for file in own.dataset.source.files]
    status = TargetStatus(
        target=target,
        oracle_last_date=_date(oracle.last_day) if oracle else None,
        accepted=list(_accepted(entries, target, [*paths, *(own.dataset.path for own in held)])),
    )
    # A target that the hub works out itself is in the oracle alone.
    if data := series or oracle:
        status.last_date = _date(data.last_day)
        status.series = int(data.is_live.sum())
        status.behind = _behind(data)
        status.datasets = [
            DatasetStatus(path=own.dataset.path, last_date=_date(own.last_day))
            for own in data.coverages
        ]
    return status


def _behind(data: TargetStanding) -> list[LateSeries]:
    days = data.last_days.after
    late = np.flatnonzero(data.is_live & (days < data.last_day))
    columns = {name: data.series.labels[name].take(late).texts() for name in data.columns}
    return [
        LateSeries(cells={name: texts[at] for name, texts in columns.items()}, last_date=date)
        for at, date in enumerate(map(day_text, days[late].tolist()))
    ]


def _accepted(
    entries: list[Accepted], target: Target, paths: list[str]
) -> Iterator[AcceptedAnomaly]:
    """The entries that name no other target, and no other dataset's file."""
    for entry in entries:
        where = {name: spelling(value, ColumnType.TEXT) for name, value in entry.where.items()}
        is_own_target = all(where.get(name, text) == text for name, text in target.items())
        pattern = where.get("path")
        is_own_file = pattern is None or any(fnmatchcase(path, pattern) for path in paths)
        if is_own_target and is_own_file and "model_id" not in where:
            yield AcceptedAnomaly(rule=entry.rule, where=where, reason=entry.reason)
