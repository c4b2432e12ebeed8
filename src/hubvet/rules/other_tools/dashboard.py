"""What the hubverse dashboard needs."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hubvet.common import limits
from hubvet.common.dates import iso_date
from hubvet.common.wording import for_cells, plural, quote, quoted_listing
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.tasks.file import TASKS_PATH
from hubvet.config.types import AS_OF, OUTPUT_TYPE, Kind
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.presence import all_values, tasks_of
from hubvet.rows.recent import recent_rows
from hubvet.rule_api import Fault, Outcome, one_row, rule

_WHOLE_SHARE = 0.9


@rule(
    "dashboard-unready",
    "notice",
    "The hubverse dashboard would fail, or draw too little.",
    "predtimechart wants the series' date column named as the forecasts' is, and draws only each "
    "target's latest snapshot, so that must be whole. hubEvals refuses an oracle column that is no "
    "task ID, and can't score an output type that the oracle has no rows of. Raise this rule if "
    "the hub has a dashboard.",
    example="date,target,location,observation, where forecasts have target_end_date",
    fix='Rename "date" to "target_end_date".',
)
def dashboard_unready(revision: HubRevision) -> Iterator[Outcome]:
    config_changed = revision.is_changed(TASKS_PATH) or revision.is_changed(SETTINGS_PATH)
    for dataset in revision.datasets:
        source, tasks = dataset.source, dataset.hub.model.tasks
        # The dashboard draws no compositional target.
        is_drawn = any(task.target.target_type != "compositional" for task in tasks)
        is_changed = config_changed or any(revision.is_changed(file.path) for file in source.files)
        if dataset.is_standard and is_drawn and is_changed and dataset.columns:
            check = _series_faults if dataset.kind is Kind.SERIES else _oracle_faults
            yield from check(revision, dataset)


def _series_faults(revision: HubRevision, series: Dataset) -> Iterator[Fault]:
    date = series.shape.date
    wanted = series.hub.model.date_task_id(date)
    if wanted and wanted != date and date in series.columns:
        yield Fault(
            message=f"predtimechart looks for the dates under {quote(wanted)}, not {quote(date)}",
            hint="Rename the column as the forecasts have it.",
            path=series.path,
            column=date,
        )
    if not series.shape.versioned:
        return
    for target, sizes in _snapshot_sizes(revision, series).items():
        latest = max(sizes)
        most = max(sizes.values())
        if sizes[latest] < _WHOLE_SHARE * most:
            yield Fault(
                message=f"predtimechart draws only the snapshot {latest}{for_cells(dict(target))}, "
                f"which has {plural(sizes[latest], 'row')} where an earlier one has {most:,}",
                hint="Publish the whole series in each snapshot, not only what changed.",
                path=series.path,
                column=AS_OF,
                identity=(target, latest),
                cells=one_row({**dict(target), AS_OF: latest}),
            )


def _snapshot_sizes(
    revision: HubRevision, series: Dataset
) -> dict[tuple[tuple[str, str | None], ...], Counter[str]]:
    """By target, the number of rows of each recent snapshot."""
    targets = tuple(name for name in series.hub.model.target_columns if name in series.shape.unit)
    sizes: dict[tuple[tuple[str, str | None], ...], Counter[str]] = {}
    for rows, is_recent in recent_rows(revision, series):
        recent = np.flatnonzero(is_recent)
        groups = rows.groups((*targets, AS_OF), recent)
        firsts = recent[groups.first_rows[: limits.FILES]]
        for row, size in zip(firsts.tolist(), groups.sizes().tolist(), strict=False):
            if iso_date(snapshot := rows.labels[AS_OF].text(row) or ""):
                target = tuple((name, rows.labels[name].text(row)) for name in targets)
                sizes.setdefault(target, Counter())[snapshot] += size
    return sizes


def _oracle_faults(revision: HubRevision, oracle: Dataset) -> Iterator[Fault]:
    model, shape = oracle.hub.model, oracle.shape
    for name in (shape.date, AS_OF):
        if name in oracle.columns and name not in model.task_ids:
            yield Fault(
                message=f"hubEvals refuses the oracle's column {quote(name)}, which is no task ID",
                hint="Drop it before the oracle is scored."
                if name == AS_OF
                else "Name it as the forecasts do.",
                path=oracle.path,
                column=name,
            )
    if shape.lists_output_types and (held := all_values(revision, oracle, OUTPUT_TYPE)):
        tasks = tasks_of(revision, oracle)
        if absent := sorted({name for task in tasks for name in task.outputs} - held):
            yield Fault(
                message=f"hubEvals can't score {quoted_listing(absent, last='or')} forecasts, "
                "since the oracle has no rows of that output type",
                hint="Add the rows, if such forecasts are to be scored.",
                path=oracle.path,
                column=OUTPUT_TYPE,
            )
