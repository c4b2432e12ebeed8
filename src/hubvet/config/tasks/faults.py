"""What can be wrong with a tasks.json that is well formed."""

import json
from collections.abc import Collection, Iterator

from hubvet.common.dates import iso_date
from hubvet.common.wording import cells_phrase, quote, quoted_listing
from hubvet.config.admin import FORMATS
from hubvet.config.forecast_names import ROUND_ID
from hubvet.config.reading.document import ConfigFault, Document, json_path
from hubvet.config.reading.nodes import Node
from hubvet.config.tasks.model import SERIES_TARGET_TYPES
from hubvet.config.tasks.spelling import is_written_date, resembles_date, slips
from hubvet.config.types import DISTRIBUTION_TYPES, OUTPUT_TYPE, POINT_TYPES, ColumnType

_RESERVED = ("value", "output_type", "output_type_id", "model_id")
_TARGET_TYPES = (*SERIES_TARGET_TYPES, "date", "nominal", "ordinal")

Faults = Iterator[ConfigFault]


def tasks_faults(document: Document) -> Faults:
    root = Node.root(document)
    yield from root.key_faults("", "schema_version rounds derived_task_ids output_type_id_datatype")
    yield from root.at("output_type_id_datatype").outside([*ColumnType, "auto"], "type")
    rounds = root.at("rounds").items()
    tasks = [task for round_ in rounds for task in round_.at("model_tasks").items()]
    yield from _derived(root, tasks)
    yield from _without_values(tasks)
    seen: dict[object, Node] = {}
    for round_ in rounds:
        yield from _round(round_)
        ids = _round_ids(round_)
        if repeated := [round_id for round_id in ids if round_id in seen]:
            yield round_.at("round_id").fault(
                f"The round id {quoted_listing(map(str, repeated))} is also that of "
                f"{json_path(seen[repeated[0]].place)}",
                "Keep each id in one round: a forecast's name must say which it is for.",
            )
        seen |= dict.fromkeys(ids, round_)


def _values(allowed: Node) -> list[object]:
    lists = (allowed.at(key).value for key in ("required", "optional"))
    listed = (given if isinstance(given, list) else [given] for given in lists if given is not None)
    return [value for values in listed for value in values]


def _task_ids(tasks: list[Node]) -> list[str]:
    return list(dict.fromkeys(name for task in tasks for name in task.at("task_ids").keys))


def _round_ids(round_: Node) -> list[object]:
    name = str(round_.at("round_id").value)
    if round_.at("round_id_from_variable").value is not True:
        return [name] if "round_id" in round_.keys else []
    listed = (_values(task.at("task_ids").at(name)) for task in round_.at("model_tasks").items())
    return list(dict.fromkeys(value for values in listed for value in values if value is not None))


def _round(round_: Node) -> Faults:
    yield from round_.key_faults(
        "round_id_from_variable round_id model_tasks submissions_due",
        "round_name derived_task_ids file_format last_data_date additional_metadata",
    )
    tasks = round_.at("model_tasks").items()
    task_ids = _task_ids(tasks)
    yield from round_.at("file_format").outside(FORMATS, "file format")
    yield from _derived(round_, tasks)
    yield from _window(round_.at("submissions_due"), tasks)
    if round_.at("round_id_from_variable").value is True:
        yield from round_.at("round_id").outside(task_ids, "task ID")
        every = _round_ids(round_)
        yield from _unfit_for_file_names(round_, every)
        for task in tasks:
            dates = task.at("task_ids").at(str(round_.at("round_id").value))
            held = set(_values(dates))
            if lacking := [str(round_id) for round_id in every if round_id not in held]:
                yield dates.fault(
                    f"{dates.name} lacks {quoted_listing(lacking)}, which another model task of "
                    "the round has",
                    "List the same round dates in each of a round's model tasks.",
                )
    for name in task_ids:
        yield from _slips([task.at("task_ids").at(name) for task in tasks])
    for task in tasks:
        yield from _model_task(task, task_ids)
    derived = round_.at("derived_task_ids")
    if derived.value is None:
        derived = Node.root(round_.document).at("derived_task_ids")
    free = [name for name in task_ids if name not in (item.value for item in derived.items())]
    yield from _overlaps(tasks, free)


def _overlaps(tasks: list[Node], task_ids: list[str]) -> Faults:
    """Model tasks that one row could belong to. Derived task IDs don't tell them apart."""

    def texts(allowed: Node) -> set[str]:
        return set(map(str, _values(allowed))) - {"None"} or {"NA"}

    def outputs(task: Node) -> set[tuple[str, str]]:
        types = task.at("output_type").members()
        return {(own.name, id_) for own in types for id_ in texts(own.at("output_type_id"))}

    if len(tasks) < 2:
        return
    cells = [{name: texts(task.at("task_ids").at(name)) for name in task_ids} for task in tasks]
    for later, task in enumerate(tasks):
        for earlier in range(later):
            ours, theirs = cells[later], cells[earlier]
            is_apart = any(ours[name].isdisjoint(theirs[name]) for name in task_ids)
            if not is_apart and (both := outputs(tasks[earlier]) & outputs(task)):
                row = {name: min(ours[name] & theirs[name]) for name in task_ids}
                row[OUTPUT_TYPE] = min(both)[0]
                yield task.fault(
                    f"The model task overlaps {json_path(tasks[earlier].place)}: a row with "
                    f"{cells_phrase(row)} could belong to either",
                    "Let them differ in a task ID that isn't derived, or in their output types. "
                    "hubAdmin rejects this from version 1.10.0 on.",
                )
                break


def _without_values(tasks: list[Node]) -> Faults:
    for name in _task_ids(tasks):
        lists = [task.at("task_ids").at(name) for task in tasks]
        is_misspelt = any(allowed.misspelt_keys(["required", "optional"]) for allowed in lists)
        if name not in _RESERVED and not is_misspelt and not any(map(_values, lists)):
            yield lists[0].fault(
                f"The task ID {quote(name)} is null in every model task",
                "List its values in one of them, or remove it from all.",
            )


def _unfit_for_file_names(round_: Node, ids: list[object]) -> Faults:
    unfit = [str(id_) for id_ in ids if not ROUND_ID.fullmatch(str(id_))]
    # Misspelt dates are reported as that.
    are_dates = any(iso_date(str(id_)) or is_written_date(id_) for id_ in ids)
    if unfit := [id_ for id_ in unfit if not (are_dates and resembles_date(id_))]:
        yield round_.at("round_id").fault(
            f"The round id {quoted_listing(unfit)} is neither a date nor letters, digits and _",
            "Respell it in the task ID's values: a forecast's file name starts with it.",
        )


def _slips(lists: list[Node]) -> Faults:
    found = slips(list(map(_values, lists)))
    for allowed in lists if found else ():
        for item in (item for key in ("required", "optional") for item in allowed.at(key).items()):
            if meant := found.get(item.value):
                yield item.fault(
                    f"{allowed.name} lists {quote(str(item.value))}, a near miss of {quote(meant)}",
                    "Spell it the same in every model task as in the data, with no stray space.",
                )


def _derived(parent: Node, tasks: list[Node]) -> Faults:
    derived = parent.at("derived_task_ids")
    yield from derived.outside(_task_ids(tasks), "task ID")
    for item in derived.items():
        if any(task.at("task_ids").at(str(item.value)).at("required").value for task in tasks):
            message = f"{quote(str(item.value))} is derived, but has required values"
            yield item.fault(message, "Make them optional.")


def _window(due: Node, tasks: list[Node]) -> Faults:
    yield from due.key_faults("start end", "relative_to")
    yield from due.at("relative_to").outside(_task_ids(tasks), "task ID")
    if due.keys and (not {"start", "end"} <= set(due.keys) or due.misspelt_keys(["relative_to"])):
        return
    ends = [due.at("start").value, due.at("end").value]
    is_relative = due.at("relative_to").value is not None
    if is_relative:
        days = [end for end in ends if type(end) is int]
    else:
        days = [date.toordinal() for end in ends if (date := iso_date(str(end)))]
    if len(days) < 2 and due.value is not None:
        kind = "whole numbers of days" if is_relative else "dates, or else days with relative_to"
        yield due.fault(f"The start and end of submissions_due are not {kind}", "Correct them.")
    elif days and days[0] > days[1]:
        message = f"submissions_due ends ({ends[1]}) before it starts ({ends[0]})"
        yield due.fault(message, "Exchange them. Days before the round's date are negative.")


def _model_task(task: Node, task_ids: Collection[str]) -> Faults:
    yield from task.key_faults("task_ids output_type target_metadata")
    for allowed in task.at("task_ids").members():
        yield from _allowed(allowed, f"task ID {allowed.name}")
        if allowed.name in _RESERVED:
            message = f"{quote(allowed.name)} is a reserved column, and can't be a task ID"
            yield allowed.fault(message, "Give the task ID another name.")
    for output in task.at("output_type").members():
        named = output._replace(place=(*output.place[:-1],), value=output.name)
        yield from named.outside((*POINT_TYPES, *DISTRIBUTION_TYPES), "output type")
        yield from _output_type(output, task_ids)
    yield from _targets(task)


def _allowed(allowed: Node, what: str) -> Faults:
    yield from allowed.key_faults("", "required optional")
    values = _values(allowed)
    if len(set(values)) == len(values):
        return
    seen: dict[object, str] = {}
    for item in (item for key in ("required", "optional") for item in allowed.at(key).items()):
        if item.value in seen:
            is_twice = seen[item.value] == item.name
            how = "listed twice" if is_twice else "both required and optional"
            yield item.fault(f"{quote(str(item.value))} of {what} is {how}", "Keep one.")
        seen[item.value] = item.name


def _output_type(output: Node, task_ids: Collection[str]) -> Faults:
    ids, value, samples = map(output.at, ("output_type_id", "value", "output_type_id_params"))
    yield from output.key_faults("", "output_type_id output_type_id_params value is_required")
    yield from _allowed(ids, f"the {output.name} ids")
    for item in (
        item for listed in ids.members() for item in listed.items() if output.name == "quantile"
    ):
        if not isinstance(item.value, int | float) or not 0 <= item.value <= 1:
            message = f"The quantile level {json.dumps(item.value)} is no number from 0 to 1"
            yield item.fault(message, "Write levels as proportions, such as 0.975.")
    yield from value.key_faults("", "type minimum maximum")
    yield from value.at("type").outside(("double", "integer"), "type of value")
    yield from _bounds(value, "minimum", "maximum")
    yield from samples.key_faults(
        "",
        "type is_required max_length min_samples_per_task max_samples_per_task compound_taskid_set",
    )
    yield from samples.at("type").outside(("character", "integer"), "type of sample id")
    yield from _bounds(samples, "min_samples_per_task", "max_samples_per_task")
    yield from samples.at("compound_taskid_set").outside(task_ids, "task ID")


def _bounds(parent: Node, least: str, most: str) -> Faults:
    low, high = parent.at(least).value, parent.at(most).value
    if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
        yield parent.at(least).fault(f"{least} {low} is over {most} {high}", "Correct one of them.")


def _targets(task: Node) -> Faults:
    task_ids = task.at("task_ids")
    described: dict[str, set[str]] = {}
    is_whole = True
    for target in task.at("target_metadata").items():
        yield from target.key_faults(
            "target_id target_name target_units target_keys target_type is_step_ahead",
            "time_unit description additional_metadata",
        )
        yield from target.at("target_type").outside(_TARGET_TYPES, "target type")
        yield from target.at("time_unit").outside(("day", "week", "month"), "time unit")
        is_whole &= "target_keys" in target.keys
        for key in target.at("target_keys").members():
            listed = list(map(str, _values(task_ids.at(key.name))))
            if key.name in task_ids.keys:
                faults = list(key.outside(listed, f"{key.name} of this model task"))
            else:
                named = target.at("target_keys")._replace(value=key.name)
                faults = list(named.outside(task_ids.keys, "task ID"))
            described.setdefault(key.name, set()).update(str(item.value) for item in key.items())
            is_whole &= not faults
            yield from faults
    # A misspelt key has left its target without metadata, which is no further fault.
    for name, values in described.items() if is_whole else ():
        for value in map(str, _values(task_ids.at(name))):
            if value not in values:
                message = f"{cells_phrase({name: value})} has no entry in target_metadata"
                yield task_ids.at(name).fault(message, "Add one, or remove the value.")
