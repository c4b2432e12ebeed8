"""One round of tasks.json, as a submission is held against it."""

import copy
import datetime
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from hubvet.common.dates import iso_date
from hubvet.config.admin import names_in
from hubvet.config.opt_in_checks import OptIns
from hubvet.config.reading.versions import major_version
from hubvet.config.settings import Submissions
from hubvet.config.tasks.file import Allowed, ModelTask, OutputType, Round
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import DISTRIBUTION_TYPES, HORIZON, spelling

SAMPLE = "sample"

_LISTING_IDS = ("quantile", *DISTRIBUTION_TYPES)


class Window(NamedTuple):
    """Both days are inside it."""

    first: datetime.date
    last: datetime.date


class SubmissionRound(NamedTuple):
    id: str
    config: Round
    model_tasks: Sequence[ModelTask]
    model: TaskModel  # of these model tasks alone
    task_ids: tuple[str, ...]
    derived: frozenset[str]
    version: int  # of the schema
    opt_ins: OptIns
    undeclared: str | None  # a task ID that is taken as derived, though nothing says so

    @property
    def column(self) -> str | None:
        """The task ID that holds the round's id."""
        is_listed = self.config.round_id_from_variable and self.config.round_id in self.task_ids
        return self.config.round_id if is_listed else None

    @property
    def free_task_ids(self) -> list[str]:
        """Those that tell one forecast from another."""
        return [name for name in self.task_ids if name not in (*self.derived, self.column)]

    @property
    def relative_to(self) -> str | None:
        return _relative_to(self.config)

    def window(self, reference: str | None = None) -> Window | None:
        """`reference` is the date in the `relative_to` column."""
        return round_window(self.config, reference or self.id)


def _relative_to(config: Round) -> str | None:
    due = config.submissions_due
    return str(due["relative_to"]) if isinstance(due, dict) and due.get("relative_to") else None


def round_window(config: Round, reference: str) -> Window | None:
    """None if the config gives none."""
    due = config.submissions_due
    if not isinstance(due, dict):
        return None
    ends = [due.get("start"), due.get("end")]
    if _relative_to(config) is None:
        first, last = (iso_date(str(end)) for end in ends)
        return Window(first, last) if first and last else None
    origin = iso_date(reference)
    days = [end for end in ends if isinstance(end, int) and abs(end) < 10_000]
    if origin is None or len(days) < 2 or not 100 < origin.year < 9_900:
        return None
    return Window(*(origin + datetime.timedelta(count) for count in days))


def round_ids(model: TaskModel) -> dict[str, Round]:
    found: dict[str, Round] = {}
    for round_ in model.config.rounds:
        listed = (_listed(task, round_.round_id, model) for task in round_.model_tasks)
        ids = chain.from_iterable(listed) if round_.round_id_from_variable else [round_.round_id]
        found |= {round_id: round_ for round_id in ids if round_id not in found}
    return found


def _listed(task: ModelTask, name: str, model: TaskModel) -> list[str]:
    values = task.task_ids[name].values if name in task.task_ids else []
    return [text for value in values if (text := spelling(value, model.task_ids[name]))]


def _declared_derived(config: Round, model: TaskModel, settings: Submissions) -> list[str]:
    choices = (settings.derived_task_ids, config.derived_task_ids, model.config.derived_task_ids)
    return next((names for choice in choices if (names := names_in(choice)) is not None), [])


def undeclared_derived(config: Round, model: TaskModel, settings: Submissions) -> str | None:
    """A target date that follows from the horizon, where taking it as free asks the impossible."""
    date = model.date_task_id("date")
    if date is None or date in (config.round_id, *_declared_derived(config, model, settings)):
        return None
    for task in config.model_tasks:
        horizons, dates = (task.task_ids.get(name, Allowed()) for name in (HORIZON, date))
        params = task.output_type.get(SAMPLE, OutputType()).output_type_id_params
        compound = names_in(params and params.compound_taskid_set) or []
        is_apart = HORIZON in compound and date not in compound
        if len(horizons.values) > 1 and dates.values and (horizons.required or is_apart):
            return date
    return None


def submission_round(
    round_id: str, config: Round, model: TaskModel, settings: Submissions, opt_ins: OptIns
) -> SubmissionRound:
    model_tasks = config.model_tasks
    if config.round_id_from_variable:
        model_tasks = [t for t in model_tasks if round_id in _listed(t, config.round_id, model)]
    task_ids = tuple(dict.fromkeys(name for task in config.model_tasks for name in task.task_ids))
    undeclared = undeclared_derived(config, model, settings)
    derived = [*_declared_derived(config, model, settings), *filter(None, [undeclared])]
    version = major_version(model.config.schema_version)
    listing_ids = _LISTING_IDS if version >= 3 else (*_LISTING_IDS, SAMPLE)
    tasks = [narrowed for task in model_tasks for narrowed in model.narrow(task, listing_ids)]
    of_round = copy.copy(model)
    of_round.extra_values = {}
    of_round.adopt(tasks)
    return SubmissionRound(
        round_id,
        config,
        model_tasks,
        of_round,
        task_ids,
        frozenset(derived) & set(task_ids),
        version,
        opt_ins,
        undeclared,
    )
