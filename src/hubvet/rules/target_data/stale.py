"""A feed that has stopped."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from hubvet.columnar.keys import group_by
from hubvet.common import limits
from hubvet.common.dates import day_number, day_text
from hubvet.common.wording import for_cells
from hubvet.compare.units import greatest
from hubvet.config.load import Hub
from hubvet.config.rounds import round_ids, round_window
from hubvet.config.tasks.model import TargetTask
from hubvet.config.types import AS_OF, Kind
from hubvet.feed.periods import DAYS_PER_STEP, FEWEST_PERIODS
from hubvet.findings import Severity
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.in_force import batches_holding
from hubvet.rows.rows import Rows, read_rows
from hubvet.rule_api import Fault, Outcome, one_row, rule

_SOON_DAYS = 14
_WEEK = DAYS_PER_STEP["week"]

Target = tuple[tuple[str, str], ...]
LastDays = dict[float, float]  # by as_of, which is -inf where there is none


@rule(
    "stale-data",
    "notice",
    "A target's data has stopped, while a round for it is open or opens within two weeks.",
    "It runs only with no base, as on a schedule. The last date must be two periods or more "
    "further behind the clock than the last snapshots show to be usual. Without as_of, a week is "
    "taken to be usual, or a period if that is longer. Past `max-age` in hubvet.toml it is an "
    "error. A hub whose rounds are over hears nothing.",
    example="Today is 2025-11-26, a round is open, and the series ends on 2025-10-18.",
    fix="Find out why the update has stopped running, or tell the teams that the source has.",
)
def stale_data(revision: HubRevision) -> Iterator[Outcome]:
    hub = revision.config.hub
    if hub is None or revision.is_compared or not (targets := _open_targets(hub)):
        return
    newest: dict[Target, tuple[Dataset, LastDays]] = {}
    for dataset in revision.preferred(Kind.SERIES)[: limits.HISTORIES]:
        for target, own in _last_days(revision, dataset, targets).items():
            if target not in newest or max(own.values()) > max(newest[target][1].values()):
                newest[target] = (dataset, own)
    max_age = hub.settings.thresholds.max_age
    for target, (dataset, last_days) in newest.items():
        last = max(last_days.values())
        age = hub.tomorrow - 1 - last
        step = DAYS_PER_STEP.get(targets[target].target.time_unit or "", _WEEK)
        usual = _usual_age(last_days, step)
        is_too_old = max_age is not None and age > max_age
        if is_too_old or age >= usual + 2 * step:
            limit = f"max-age is {max_age}" if is_too_old else f"{usual:.0f} are usual"
            yield Fault(
                message=f"The data{for_cells(dict(target))} ends on {day_text(last)}, {age:.0f} "
                f"days ago, where {limit}",
                hint="Teams are forecasting from it. Check that the update still runs.",
                severity=Severity.ERROR if is_too_old else None,
                path=dataset.path,
                cells=one_row(dict(target)),
            )


def _open_targets(hub: Hub) -> dict[Target, TargetTask]:
    today, model = hub.tomorrow - 1, hub.model
    found: dict[Target, TargetTask] = {}
    for round_id, config in round_ids(model).items():
        first, last = (day_number(str(day)) for day in round_window(config, round_id) or ("", ""))
        if first - _SOON_DAYS <= today <= last:
            cells = {config.round_id: round_id} if config.round_id_from_variable else {}
            tasks = (task for task in model.tasks_with(cells) if task.has_series)
            found |= {tuple(sorted(task.target_keys.items())): task for task in tasks}
    return found


def _last_days(
    revision: HubRevision, dataset: Dataset, targets: Mapping[Target, TargetTask]
) -> dict[Target, LastDays]:
    """From the last few snapshots, and further back for a target that those lack."""
    found: dict[Target, LastDays] = {}
    snapshots = groupby(batches_holding(revision, dataset, {}), key=lambda dated: dated[0])
    for number, (_, batches) in enumerate(snapshots):
        if number >= FEWEST_PERIODS and len(found) == len(targets):
            break
        for rows in (read_rows(revision, dataset, batch) for _, batch in batches):
            for target, task in targets.items() if rows.size else ():
                for as_of, day in _ends(rows, target, task):
                    own = found.setdefault(target, {})
                    own[as_of] = max(day, own.get(as_of, day))
    return found


def _ends(rows: Rows, target: Target, task: TargetTask) -> Iterator[tuple[float, float]]:
    """Each snapshot's as_of, and its last date that could have been observed."""
    values, days = rows.frame.values, rows.labels[rows.shape.date].per_row()
    is_padded = task.target.target_type == "compositional"
    wanted = (np.abs(values) > 0 if is_padded else ~np.isnan(values)) & (days < rows.hub.tomorrow)
    for name, text in target:
        wanted &= rows.labels[name].equal_to(text) if name in rows.labels else True
    versions = [rows.labels[AS_OF]] if rows.shape.versioned else []
    as_of = versions[0].per_row() if versions else np.full(rows.size, -np.inf)
    wanted &= ~((values == 0) & (days > as_of) & np.isfinite(as_of))
    groups = group_by(versions, rows.size)
    ends = greatest(days[wanted], groups.codes[wanted], len(groups.first_rows))
    is_known = ~np.isnan(ends + as_of[groups.first_rows])
    return zip(as_of[groups.first_rows[is_known]].tolist(), ends[is_known].tolist(), strict=True)


def _usual_age(last_days: LastDays, step: float) -> float:
    """Of the last date when a snapshot is new, plus any wait for the next beyond a period."""
    published = np.array(sorted(filter(np.isfinite, last_days))[-FEWEST_PERIODS:])
    if len(published) < 2:
        return max(step, _WEEK)
    delay = np.median([as_of - last_days[as_of] for as_of in published.tolist()])
    return float(delay + max(np.median(np.diff(published)) - step, 0))
