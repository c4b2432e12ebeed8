"""What tasks.json implies: the types of columns, and what each target allows."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from hubvet.common.dates import DayRange, day_number, iso_date
from hubvet.common.similar import Speller
from hubvet.config.tasks.file import ModelTask, OutputType, TargetMetadata, Tasks
from hubvet.config.types import (
    DISTRIBUTION_TYPES,
    OUTPUT_TYPE,
    USUAL_DATE_COLUMNS,
    ColumnType,
    named_type,
    simplest,
    spelling,
    type_of,
)

SERIES_TARGET_TYPES = ("continuous", "discrete", "binary", "compositional")


class Output(NamedTuple):
    """One output type of one model task."""

    ids: tuple[str, ...]  # in the config's order
    required_ids: tuple[str, ...]
    minimum: float | None
    maximum: float | None
    is_integer: bool = False


@dataclass(frozen=True, eq=False)
class TargetTask:
    """A model task narrowed to one of its targets."""

    values: Mapping[str, frozenset[str | None]]  # None: the cell may be missing
    outputs: Mapping[str, Output]
    target: TargetMetadata
    target_keys: Mapping[str, str]
    source: ModelTask

    @property
    def has_series(self) -> bool:
        known_type = self.target.target_type in (*SERIES_TARGET_TYPES, None)
        return known_type and self.target.is_step_ahead is not False


class TaskModel:
    """Sets of target tasks are bit masks, so that no grid of values is ever expanded."""

    def __init__(
        self,
        tasks: Tasks,
        extra_values: Mapping[str, list[Any]],
        output_type_id_datatype: str | None,
    ) -> None:
        self.config = tasks
        model_tasks = [task for round_ in tasks.rounds for task in round_.model_tasks]
        self.round_variables = {r.round_id for r in tasks.rounds if r.round_id_from_variable}
        configured: dict[str, set[Any]] = {}
        for task in model_tasks:
            for name, allowed in task.task_ids.items():
                configured.setdefault(name, set()).update(
                    zip(map(type, allowed.values), allowed.values, strict=True)
                )
        self.task_ids = {
            name: simplest(type_of(value) for _, value in values)
            for name, values in configured.items()
        }
        self._spellings = {
            name: {value: spelling(value, self.task_ids[name]) for _, value in values}
            for name, values in configured.items()
        }
        outputs = [output for task in model_tasks for output in task.output_type.values()]
        widest = simplest(named_type(output.value.type) for output in outputs)
        self.value_type = ColumnType.INTEGER if widest is ColumnType.INTEGER else ColumnType.DOUBLE
        self.id_type = (
            named_type(output_type_id_datatype)
            or named_type(tasks.output_type_id_datatype)
            or simplest(kind for output in outputs for kind in _id_types(output))
        )
        self.extra_values = {
            name: frozenset(spelling(value, self.task_ids[name]) for value in values)
            for name, values in extra_values.items()
            if name in self.task_ids
        }
        self.adopt(
            [narrowed for task in model_tasks for narrowed in self.narrow(task, DISTRIBUTION_TYPES)]
        )

    def adopt(self, tasks: list[TargetTask]) -> None:
        """Take these as the tasks, and forget all that was worked out from others."""
        self.tasks = tasks
        self.everything = (1 << len(tasks)) - 1
        self.target_columns = tuple(dict.fromkeys(n for task in tasks for n in task.target_keys))
        self.targets = {task.target.target_id: task for task in tasks if task.target.target_id}
        outputs = (output for task in tasks for output in task.outputs.values())
        self.distribution_ids = list(dict.fromkeys(i for output in outputs for i in output.ids))
        self._masks: dict[str, dict[str | None, int]] = {}
        self._members: dict[int, tuple[TargetTask, ...]] = {}
        self._weekdays: dict[tuple[str, str], frozenset[int]] = {}
        self._spellers: dict[str, Speller] = {}

    def narrow(self, task: ModelTask, listing_ids: Collection[str]) -> Iterator[TargetTask]:
        """`listing_ids` are the output types whose ids are to be taken from the config."""
        values: dict[str, frozenset[str | None]] = {}
        for name in self.task_ids:
            listed = task.task_ids[name].values if name in task.task_ids else []
            texts = frozenset(map(self._spellings[name].__getitem__, listed))
            values[name] = texts | {None} if texts <= {"NA"} else texts
        outputs = {
            name: self._output(output, name in listing_ids)
            for name, output in task.output_type.items()
        }
        described: list[dict[str, str]] = []
        for target in task.target_metadata:
            keys = {
                name: text
                for name, listed in (target.target_keys or {}).items()
                if name in values and listed and (text := spelling(listed[0], self.task_ids[name]))
            }
            narrowed = {name: values[name] & {text} for name, text in keys.items()}
            if all(narrowed.values()):
                described.append(keys)
                yield TargetTask(values | narrowed, outputs, target, keys, task)
        # Targets that the metadata forgets are still allowed.
        names = list(described[0]) if described else []
        for cells in product(*(sorted(values[name], key=str) for name in names)):
            if dict(zip(names, cells, strict=True)) not in described:
                forgotten = {n: frozenset([text]) for n, text in zip(names, cells, strict=True)}
                yield TargetTask(values | forgotten, outputs, TargetMetadata(), {}, task)

    def _output(self, output: OutputType, lists_ids: bool) -> Output:
        def texts(values: list[Any] | None) -> tuple[str, ...]:
            spelt = (spelling(value, self.id_type) for value in values or [])
            return tuple(dict.fromkeys(text for text in spelt if text is not None))

        allowed = output.output_type_id if lists_ids else None
        ids = list(allowed.values) if allowed else []
        # Two lists say nothing about the order between them.
        mixed = allowed and allowed.required and allowed.optional
        if mixed and len({isinstance(i, str) for i in ids}) == 1 and None not in ids:
            ids.sort()
        required = texts(allowed.required if allowed else None)
        value = output.value
        return Output(texts(ids), required, value.minimum, value.maximum, value.type == "integer")

    def masks(self, column: str) -> dict[str | None, int]:
        """For each known value of a task ID or of output_type, the tasks that allow it."""
        if column not in self._masks:
            masks: dict[str | None, int] = {}
            for bit, task in enumerate(self.tasks):
                for text in task.outputs if column == OUTPUT_TYPE else task.values[column]:
                    masks[text] = masks.get(text, 0) | 1 << bit
            for extra in self.extra_values.get(column, ()):
                masks.setdefault(extra, 0 if column in self.target_columns else self.everything)
            self._masks[column] = masks
        return self._masks[column]

    def known(self, column: str) -> list[str]:
        return sorted(text for text in self.masks(column) if text is not None)

    def speller(self, column: str) -> Speller:
        if column not in self._spellers:
            self._spellers[column] = Speller(self.known(column))
        return self._spellers[column]

    def members(self, mask: int) -> tuple[TargetTask, ...]:
        if mask not in self._members:
            self._members[mask] = tuple(t for bit, t in enumerate(self.tasks) if mask >> bit & 1)
        return self._members[mask]

    def date_task_id(self, column: str | None) -> str | None:
        """The task ID whose dates a dataset's date column stands for."""
        names = (column, *USUAL_DATE_COLUMNS) if column else ()
        return next((n for n in names if self.task_ids.get(n) is ColumnType.DATE), None)

    def weekdays(self, target_id: str, date_task_id: str) -> frozenset[int]:
        """The weekdays of a target's configured dates, in any round. Monday is 0."""
        if (target_id, date_task_id) not in self._weekdays:
            tasks = (task for task in self.tasks if task.target.target_id == target_id)
            texts = frozenset().union(*(task.values[date_task_id] for task in tasks))
            dates = (iso_date(text) for text in texts if text)
            self._weekdays[target_id, date_task_id] = frozenset(d.weekday() for d in dates if d)
        return self._weekdays[target_id, date_task_id]

    @cached_property
    def day_range(self) -> DayRange | None:
        """The first and last configured date."""
        dated = (name for name, due in self.task_ids.items() if due is ColumnType.DATE)
        dates = {text for name in dated for text in self._spellings[name].values() if text}
        return (day_number(min(dates)), day_number(max(dates))) if dates else None

    def tasks_with(self, cells: Mapping[str, str | None]) -> tuple[TargetTask, ...]:
        """The tasks that allow all these task ID values."""
        mask = self.everything
        for name, text in cells.items():
            mask &= self.masks(name).get(text, 0)
        return self.members(mask)

    def is_compositional(self, target: Mapping[str, str | None]) -> bool:
        return any(task.target.target_type == "compositional" for task in self.tasks_with(target))


def _id_types(output: OutputType) -> Iterator[ColumnType | None]:
    if output.output_type_id:
        yield from map(type_of, output.output_type_id.values)
    if output.output_type_id_params:
        yield named_type(output.output_type_id_params.type)
