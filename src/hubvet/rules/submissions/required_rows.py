"""The rows that a forecast must have."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from hubvet.columnar.arrays import Mask, positions, texts
from hubvet.columnar.keys import group, group_by, joint_keys, locate
from hubvet.columnar.labels import Labels
from hubvet.common.wording import listing
from hubvet.config.rounds import SAMPLE, SubmissionRound
from hubvet.config.tasks.file import Allowed, ModelTask, OutputType
from hubvet.config.types import LOCATION, OUTPUT_TYPE, OUTPUT_TYPE_ID, SUBMISSIONS, spelling
from hubvet.findings import Example
from hubvet.rows.rows import Rows, id_number
from hubvet.rule_api import Fault, Outcome, rule

# Only what the submitted rows call for is ever listed, and no more of that than this.
_MOST_NEEDED = 2_000_000
_VALUES_NAMED = 6

Required: TypeAlias = Mapping[str, Sequence[str | None]]


class _Combinations(NamedTuple):
    """Distinct combinations of some columns' values."""

    columns: dict[str, Labels]
    size: int

    @classmethod
    def of(cls, columns: Mapping[str, Labels], size: int) -> "_Combinations":
        firsts = group_by(columns.values(), size).first_rows
        return cls({name: labels.take(firsts) for name, labels in columns.items()}, len(firsts))

    def where(self, wanted: Mask) -> "_Combinations":
        picks = np.flatnonzero(wanted)
        return _Combinations(
            {name: labels.take(picks) for name, labels in self.columns.items()}, len(picks)
        )

    def without(self, column: str) -> "_Combinations":
        return self.of(
            {name: labels for name, labels in self.columns.items() if name != column}, self.size
        )

    def times(self, column: str, values: Sequence[str | None]) -> "_Combinations":
        """Each combination, with each of the values in a further column."""
        picks = np.repeat(np.arange(self.size), len(values))
        columns = {name: labels.take(picks) for name, labels in self.columns.items()}
        columns[column] = Labels.of_text(np.tile(np.arange(len(values)), self.size), texts(values))
        return _Combinations(columns, len(picks))

    def plus(self, other: "_Combinations") -> "_Combinations":
        columns = {
            n: Labels.concat([labels, other.columns[n]]) for n, labels in self.columns.items()
        }
        return self.of(columns, self.size + other.size)

    def less(self, other: "_Combinations") -> "_Combinations":
        pairs = [(labels, other.columns[name]) for name, labels in self.columns.items()]
        return self.where(locate(*joint_keys(pairs, (self.size, other.size))) < 0)

    def with_required(self, required: Required) -> "_Combinations":
        """And all that comes of putting a required value in place of any cell."""
        needed = self
        for column, values in required.items():
            if values and needed.size < _MOST_NEEDED:
                others = needed.without(column)
                others = others.where(np.arange(others.size) <= _MOST_NEEDED // len(values))
                needed = needed.plus(others.times(column, values))
        return needed


def rows_by_model_task(rows: Rows, round_: SubmissionRound) -> Iterator[tuple[ModelTask, Mask]]:
    """Each model task, with the rows that it allows, each key once."""
    for task in round_.model_tasks:
        allows = rows.match.per_group(lambda tasks: any(t.source is task for t in tasks))  # noqa: B023
        yield task, rows.match.spread(allows) & rows.is_sound


def _unmatched_count(rows: Rows) -> int:
    """Rows that belong to no model task as they stand, and may be the ones that seem missing."""
    unread = sum(
        flaw.count for part in rows.frame.parts for flaw in (*part.raw.damage, *part.raw.dialect)
    )
    return int(np.count_nonzero(~rows.is_sound)) + unread


@rule(
    "missing-required",
    "error",
    "A submission lacks rows that tasks.json requires.",
    "A required value of a task ID is needed wherever another value of it is submitted, and an "
    "output type needs all its required ids. An optional value never calls for another optional "
    "one. Before schema v4, a required output type also calls for the other required ones. The "
    "count is of missing rows.",
    example="Location 01 has quantiles 0.025 and 0.5, where 0.975 is required too.",
    fix="Add the rows that the finding names.",
    kinds=SUBMISSIONS,
)
def missing_required(rows: Rows) -> Iterator[Outcome]:
    round_ = rows.hub.round
    if round_ is None:
        return
    for task, is_own in rows_by_model_task(rows, round_):
        required = _required_values(task, round_)
        if not is_own.any():
            yield from _absent_task(rows, round_, task, required)
            continue
        for output_type, missing in _missing(rows, round_, task, is_own, required):
            if missing.size:
                yield _fault(rows, round_, task, output_type, missing)


def _required_values(task: ModelTask, round_: SubmissionRound) -> Required:
    required: dict[str, Sequence[str | None]] = {}
    for name in round_.free_task_ids:
        allowed = task.task_ids.get(name, Allowed())
        due = round_.model.task_ids[name]
        values = dict.fromkeys(spelling(value, due) for value in allowed.required or ())
        required[name] = list(values) if set(allowed.values) - {None, "NA"} else [None]
    return required


def _is_required(output: OutputType, version: int) -> bool:
    if version >= 4:
        return output.is_required is True
    if output.output_type_id_params:
        return output.output_type_id_params.is_required is True
    return bool(output.output_type_id and output.output_type_id.required)


def _required_ids(round_: SubmissionRound, task: ModelTask, name: str) -> Sequence[str] | None:
    """None for an output type whose ids don't count."""
    outputs = (narrowed.outputs[name] for narrowed in round_.model.tasks if narrowed.source is task)
    output = next(outputs)
    if not output.ids or name == SAMPLE:
        return None
    return output.ids if round_.version >= 4 else output.required_ids


def _missing(
    rows: Rows, round_: SubmissionRound, task: ModelTask, is_own: Mask, required: Required
) -> Iterator[tuple[str, _Combinations]]:
    def submitted(types: Sequence[str], columns: Iterable[str]) -> _Combinations:
        labels = rows.labels[OUTPUT_TYPE]
        wanted = is_own & labels.one_of(types)
        names = list(columns)
        # Distinct keys first, which is far less to copy than the rows of many samples.
        picks = np.flatnonzero(wanted)
        firsts = picks[group(rows.keys(names).take(picks)).first_rows]
        return _Combinations({name: rows.labels[name].take(firsts) for name in names}, len(firsts))

    is_old = round_.version < 4
    calling = [
        n
        for n, output in task.output_type.items()
        if is_old and _is_required(output, round_.version)
    ]
    for name in task.output_type:
        ids = _required_ids(round_, task, name)
        wanted = {**required, **({} if ids is None else {OUTPUT_TYPE_ID: ids})}
        present = seeds = submitted([name], wanted)
        if name in calling:
            called = submitted(calling, required)
            seeds = seeds.plus(called if ids is None else called.times(OUTPUT_TYPE_ID, ids))
        missing = seeds.with_required(wanted).less(present)
        if is_old and name not in calling:
            missing = missing.where(~_is_all_required(missing, required))
        yield name, missing


def _is_all_required(combinations: _Combinations, required: Required) -> Mask:
    found = np.ones(combinations.size, bool)
    for name, values in required.items():
        labels = combinations.columns[name]
        found &= labels.spread(positions(labels.values, texts(values)) >= 0)
    return found


def _absent_task(
    rows: Rows, round_: SubmissionRound, task: ModelTask, required: Required
) -> Iterator[Fault]:
    tasks = round_.model_tasks if round_.version >= 4 else [task]
    due = {
        n
        for model_task in tasks
        for n, output in model_task.output_type.items()
        if _is_required(output, round_.version)
    }
    if round_.version >= 4:
        due |= rows.labels[OUTPUT_TYPE].distinct()
    types = [name for name in task.output_type if name in due]
    if types and all(required.values()):
        values = {name: listed for name, listed in required.items() if list(listed) != [None]}
        yield Fault(
            message=f"The required {listing(types)} forecasts are missing: "
            f"{_values_phrase(values)}",
            hint="Add them: this model task is required in every submission.",
            path=rows.path,
            topic=id(task),
            may_be_misread=_unmatched_count(rows) > 0,
        )


def _values_phrase(values: Required) -> str:
    return ", ".join(
        f"{name} {listing((text or 'NA' for text in listed), _VALUES_NAMED)}"
        for name, listed in values.items()
    )


def _distinct(missing: _Combinations) -> dict[str, list[str | None]]:
    def ordered(labels: Labels) -> list[str | None]:
        values = labels.used_values()
        return sorted(values, key=lambda text: (np.nan_to_num(id_number(text or "")), text or ""))

    return {name: ordered(labels) for name, labels in missing.columns.items()}


def _fault(
    rows: Rows, round_: SubmissionRound, task: ModelTask, output_type: str, missing: _Combinations
) -> Fault:
    """Names one block of the missing rows, in which every value goes with every other."""
    block = missing
    for name in sorted(missing.columns, key=lambda name: name != LOCATION):
        values = _distinct(block)
        if math.prod(map(len, values.values())) == block.size:
            break
        block = block.where(block.columns[name].equal_to(values[name][0]))
    values = {name: listed for name, listed in _distinct(block).items() if listed != [None]}
    ids = values.pop(OUTPUT_TYPE_ID, [])
    what = f"{output_type} {listing(filter(None, ids), _VALUES_NAMED)}".strip()
    places = values.pop(LOCATION, [])
    who = _values_phrase({LOCATION: places}) if places else "The file"
    message = f"{who} {'lack' if len(places) > 1 else 'lacks'} {what}"
    if values:
        message += f" at {_values_phrase(values)}"
    if more := missing.size - block.size:
        message += f", and {more:,} more such {'row is' if more == 1 else 'rows are'} missing"
    is_near = rows.labels[OUTPUT_TYPE].equal_to(output_type)
    for name in round_.free_task_ids:
        is_near = is_near & rows.labels[name].equal_to(block.columns[name].text(0))
    example = rows.frame.example(int(np.argmax(is_near))) if is_near.any() else Example()
    return Fault(
        message=message,
        hint="Add the rows. A forecast that is optional may instead be left out whole.",
        path=rows.path,
        line=example.line,
        row=example.row,
        count=missing.size,
        topic=(id(task), output_type),
        may_be_misread=missing.size <= _unmatched_count(rows),
    )
