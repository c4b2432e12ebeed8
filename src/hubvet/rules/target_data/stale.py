"""A feed that has stopped."""

from collections.abc import Iterator

import numpy as np

from hubvet.common.dates import day_number, day_text
from hubvet.common.wording import for_cells
from hubvet.compare.history import History
from hubvet.compare.standing import ENDED_DAYS, Standing, TargetStanding, of_target
from hubvet.config.load import Hub
from hubvet.config.rounds import round_ids, round_window
from hubvet.config.types import Kind
from hubvet.errors import Unreadable
from hubvet.findings import Severity
from hubvet.read.source import DATA_FOLDER
from hubvet.rule_api import Fault, Outcome, one_row, rule

_SOON_DAYS = 14

Target = dict[str, str | None]


@rule(
    "stale-data",
    "notice",
    "A target's data has stopped, while a round for it is open or opens within two weeks.",
    "It runs only with no base, as on a schedule. Over half of the target's series, taken over all "
    "its datasets, must be two periods or more further behind the clock than the last snapshots "
    "show to be usual. Without as_of, a week is taken to be usual, or a period if that is longer. "
    "Zeros of padding are no data. With `max-age` in hubvet.toml, it is an error past that age, "
    "and also where the age can't be told. A hub whose rounds are over hears nothing.",
    example="Today is 2025-11-26, a round is open, and the series ends on 2025-10-18.",
    fix="Find out why the update has stopped running, or tell the teams that the source has.",
)
def stale_data(standing: Standing) -> Iterator[Outcome]:
    hub = standing.head.config.hub
    if hub is None or standing.head.is_compared or not (targets := _open_targets(hub)):
        return
    has_limit = hub.settings.thresholds.max_age is not None
    if has_limit and (paths := _undated(standing)):
        yield from (_age_unknown("this dataset", path, {}) for path in paths)
    for target in targets:
        if data := _data_of(standing, target):
            yield from _too_old(hub, data)
        elif has_limit and not paths:
            yield _age_unknown(f"the data{for_cells(target)}", DATA_FOLDER, target)


def _open_targets(hub: Hub) -> list[Target]:
    today, model = hub.tomorrow - 1, hub.model
    found: list[Target] = []
    for round_id, config in round_ids(model).items():
        first, last = (day_number(str(day)) for day in round_window(config, round_id) or ("", ""))
        if first - _SOON_DAYS <= today <= last:
            cells = {config.round_id: round_id} if config.round_id_from_variable else {}
            for task in model.tasks_with(cells):
                if task.has_series and task.target_keys not in found:
                    found.append({**task.target_keys})
    return found


def _data_of(standing: Standing, target: Target) -> TargetStanding | None:
    """An oracle stands in for a target that the series doesn't have, but not for an empty one."""
    is_series_empty = bool(standing.head.preferred(Kind.SERIES)) and not standing.series
    found = of_target(standing.series, target)
    if found is None and not is_series_empty:
        found = of_target(standing.oracles, target)
    return found if found and np.isfinite(found.last_day) else None


def _undated(standing: Standing) -> list[str]:
    """Series datasets that can't be read, or none of whose dates can."""
    histories = [own.history for target in standing.series for own in target.coverages]
    dated = {own.origin.dataset for own in histories if len(own.dates)}
    undated = {own.origin.dataset for own in histories} - dated
    return [
        dataset.path
        for dataset in standing.head.datasets
        if dataset.kind is Kind.SERIES and dataset not in dated
        if dataset in undated
        or any(isinstance(dataset.raw(file), Unreadable) for file in dataset.source.files)
    ]


def _age_unknown(what: str, path: str, target: Target) -> Fault:
    return Fault(
        message=f"The age of {what} can't be told: there is no value with a date that can be read",
        hint="max-age asks for fresh data. Restore it, or add an [[accept]] entry if the hub "
        "doesn't publish it.",
        severity=Severity.ERROR,
        path=path,
        cells=one_row(target),
    )


def _too_old(hub: Hub, data: TargetStanding) -> Iterator[Fault]:
    last_days = np.sort(data.last_days.after[data.is_live])
    last = float(last_days[len(last_days) // 2])  # over half of the series end by then
    age = hub.tomorrow - 1 - last
    current = [own for own in data.coverages if own.last_day >= data.last_day - ENDED_DAYS]
    # The dataset with the most series that end then, and of those the one with snapshots.
    stopped = max(
        current,
        key=lambda own: (np.sum(own.last_days.after == last), len(own.history.snapshots)),
    )
    usual, max_age = _usual_age(stopped.history), hub.settings.thresholds.max_age
    is_too_old = max_age is not None and age > max_age
    if is_too_old or age >= usual + 2 * stopped.history.step:
        limit = f"max-age is {max_age}" if is_too_old else f"{usual:.0f} are usual"
        count = int(np.sum(last_days <= last))
        is_of_all = last_days[0] == last_days[-1]
        most = "" if is_of_all else f" or before, in {count:,} of {len(last_days):,} series"
        yield Fault(
            message=f"The data{for_cells(data.target)} ends on {day_text(last)}{most}. That is "
            f"{age:.0f} days ago, where {limit}",
            hint="Teams are forecasting from it. Check that the update still runs.",
            severity=Severity.ERROR if is_too_old else None,
            path=stopped.dataset.path,
            cells=one_row(data.target),
        )


def _usual_age(history: History) -> float:
    """Of the last date when a snapshot is new, plus any wait for the next beyond a period."""
    intervals = np.diff([snapshot.as_of for snapshot in history.snapshots])
    wait = float(np.median(intervals)) - history.step if len(intervals) else 0
    return history.usual_delay + max(wait, 0)
