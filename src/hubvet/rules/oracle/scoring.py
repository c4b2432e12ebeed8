"""The oracle against the forecasts."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Ints, Mask
from hubvet.columnar.keys import joint_keys, locate
from hubvet.common.dates import day_number
from hubvet.common.naming import named_cells
from hubvet.common.wording import listing, plural, quote
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import DISTRIBUTION_TYPES, OUTPUT_TYPE, OUTPUT_TYPE_ID, ColumnType, Kind
from hubvet.findings import Gap, NotChecked
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.forecast import Forecast
from hubvet.rows.in_force import batches_holding
from hubvet.rows.presence import all_values, tasks_of
from hubvet.rows.rows import read_rows
from hubvet.rule_api import Fault, Outcome, RowFault, rule


@rule(
    "oracle-unaligned",
    "warning",
    "The oracle omits a task ID that forecasts need in order to join it.",
    "Any task ID with several values is needed, but for the round's date, the horizon and the "
    "scenario. Without it, forecasts for different things are scored against the same value.",
    example="target_end_date,target,oracle_value\n2025-10-18,wk inc flu hosp,2380",
    fix="Add the location column.",
)
def oracle_unaligned(revision: HubRevision) -> Iterator[Outcome]:
    for oracle in revision.datasets:
        if oracle.kind is not Kind.ORACLE or oracle.is_guess or not oracle.columns:
            continue
        model = oracle.hub.model
        for name in model.task_ids:
            if name not in oracle.shape.unit and _tells_apart(name, oracle, revision):
                first = oracle.source.files[0]
                yield Fault(
                    message=f"The oracle has no {quote(name)} column, though forecasts are for "
                    f"{plural(len(model.known(name)), 'value')} of it",
                    hint="Add the column, or forecasts for all of them are scored "
                    "against one value.",
                    path=oracle.path,
                    line=getattr(oracle.raw(first), "header_line", None),
                    column=name,
                    identity="unaligned",
                )


def _describes_forecasts(name: str, model: TaskModel) -> bool:
    is_date = model.task_ids[name] is ColumnType.DATE
    return is_date or name in model.round_variables or name.startswith(("horizon", "scenario"))


def _tells_apart(name: str, oracle: Dataset, revision: HubRevision) -> bool:
    model = oracle.hub.model
    if _describes_forecasts(name, model) or len(model.known(name)) < 2:
        return False
    # It may have its several values only in targets that this oracle is not about.
    tasks = tasks_of(revision, oracle)
    return len(frozenset().union(*(task.values[name] for task in tasks)) - {None}) > 1


@rule(
    "unscored-forecasts",
    "warning",
    "Submitted forecasts join no oracle row.",
    "It runs only with model-output. Forecasts dated after the oracle's last date are still "
    "waiting for their data, and are left out. A broken forecast file is listed as not checked.",
    example="A forecast for location 25 on 2025-10-18, in an oracle that runs to 2025-11-01\n"
    "without that row.",
    fix="Add the missing rows to the oracle.",
)
def unscored_forecasts(forecast: Forecast) -> Iterator[Outcome]:
    revision, labels = forecast.revision, forecast.frame.labels
    oracles = revision.preferred(Kind.ORACLE)
    dates = {
        oracle.shape.date if oracle.shape.date in labels else forecast.shape.date
        for oracle in oracles
    }
    if not dates <= set(labels):
        reason = "It has no target date to join the oracle by."
        yield NotChecked(kind=Gap.RULE, path=forecast.path, reason=reason)
    if not oracles or not dates <= set(labels):
        return
    date = min(dates)
    last = max(max(all_values(revision, o, o.shape.date), default="") for o in oracles)
    due = labels[date].spread(labels[date].numbers <= day_number(last))
    for column in labels.values():
        due = due & column.spread(column.sound)
    pending = np.flatnonzero(due)
    for oracle in oracles:
        pending = pending[~_joined(forecast, oracle, date, pending)]
    shown = [
        name for name in forecast.shape.key if name in (date, OUTPUT_TYPE, *oracles[0].shape.unit)
    ]

    def message(row: int) -> str:
        by_id = labels[OUTPUT_TYPE].text(row) in DISTRIBUTION_TYPES
        cells = {
            name: labels[name].text(row) for name in ([*shown, OUTPUT_TYPE_ID] if by_id else shown)
        }
        unit = named_cells(forecast.revision.names, cells)
        return f"The oracle has no row for the forecast of {unit}"

    def hint(row: int) -> str:
        unscored = sorted(labels[date].take(pending).distinct())
        return (
            f"Add the rows to the oracle, or they go unscored. This concerns {listing(unscored)}."
        )

    batches = (read_rows(revision, o, batch) for o in oracles for batch in o.own_batches.values())
    is_damaged = len(pending) and any(not b.frame.is_whole or b.frame.absent for b in batches)
    yield RowFault(rows=pending, message=message, hint=hint, may_be_misread=bool(is_damaged))


def _joined(forecast: Forecast, oracle: Dataset, date: str, picks: Ints) -> Mask:
    """As scoring joins: on the shared task IDs, the output type, and a distribution's id."""
    shape, labels = oracle.shape, forecast.frame.labels
    types = labels[OUTPUT_TYPE].take(picks)
    by_id = types.one_of(DISTRIBUTION_TYPES)
    columns = {name: date if name == shape.date else name for name in shape.unit}
    wanted = {
        ours: labels[theirs].take(picks) for ours, theirs in columns.items() if theirs in labels
    }
    found = np.zeros(len(picks), bool)
    for _, batch in batches_holding(forecast.revision, oracle, wanted):
        rows = read_rows(forecast.revision, oracle, batch)
        for with_id in (False, True) if rows.size else ():
            asked = np.flatnonzero(~found & (by_id == with_id))
            if not len(asked) or (with_id and OUTPUT_TYPE_ID not in shape.key):
                continue
            pairs = [(column.take(asked), rows.labels[name]) for name, column in wanted.items()]
            if OUTPUT_TYPE in shape.key and (with_id or not shape.sparse):
                pairs.append((types.take(asked), rows.labels[OUTPUT_TYPE]))
            if with_id and not shape.sparse:
                pairs.append(
                    (labels[OUTPUT_TYPE_ID].take(picks[asked]), rows.labels[OUTPUT_TYPE_ID])
                )
            held, sought = joint_keys([(b, a) for a, b in pairs], (rows.size, len(asked)))
            found[asked] = locate(sought, held) >= 0
    return found
