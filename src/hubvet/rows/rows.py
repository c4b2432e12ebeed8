"""A batch of rows, with what several rules need to know about it. Each fact is found once."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, either, flagged, joined
from hubvet.columnar.keys import Groups, Keys, all_distinct, group, group_by, keys_of, pack
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.naming import named_cells
from hubvet.config.tasks.model import Output
from hubvet.config.types import (
    DISTRIBUTION_TYPES,
    OUTPUT_TYPE,
    OUTPUT_TYPE_ID,
    POINT_TYPES,
    Kind,
)
from hubvet.read.cells import as_text, typed_column
from hubvet.read.dataset import Batch, Dataset
from hubvet.read.frame import Frame, Part
from hubvet.read.revision import HubRevision
from hubvet.rows.collapse import Collapse, find_collapse
from hubvet.rows.duplicates import Duplicates, find_duplicates
from hubvet.rows.matching import Classes, Classifier, Match, TaskSet

EVERY_WEEKDAY = 0b1111111

T = TypeVar("T")

_ROWS_A_FILE_WEIGHS = 2_000


class Files:
    """A batch of one dataset's files, even if none of them could be read."""

    def __init__(self, survey: HubRevision, dataset: Dataset, frame: Frame) -> None:
        self.revision = self.survey = survey  # plugins know the revision by the second name
        self.dataset = dataset
        self.kind = dataset.kind
        self.path = dataset.path
        self.shape = dataset.shape
        self.hub = dataset.hub
        self.model = dataset.hub.model
        self.frame = frame
        self.labels = frame.labels
        self.size = frame.size
        self._derived: dict[Hashable, object] = {}


class Rows(Files):
    """The rows of a batch. All that share a key, or an oracle's unit, are in one batch.

    A plugin needs only `kind`, `path` and `table`.
    """

    def derived(self, compute: Callable[["Rows"], T]) -> T:
        """`compute(self)`, worked out once."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        return cast(T, self._derived[compute])

    def keys(self, columns: Iterable[str]) -> Keys:
        return keys_of((self.labels[name] for name in columns), self.size)

    def groups(self, columns: Iterable[str], rows: Ints) -> Groups:
        """Some of the rows, by their cells in some columns."""
        return group_by((self.labels[name].take(rows) for name in columns), len(rows))

    def _classify(self, column: str, labels: Labels, unknown_mask: int | None = None) -> Classes:
        build = partial(Classifier, self.model, column, unknown_mask)
        return self.revision.once((self.model, column, unknown_mask), build).classify(labels)

    @cached_property
    def table(self) -> pa.Table:
        """With standard names and types. An unparsable cell is null; extra columns are text."""
        types = self.shape.types
        columns = {name: typed_column(labels, types[name]) for name, labels in self.labels.items()}
        columns[self.shape.value] = pa.array(self.frame.values, from_pandas=True)
        tables = [part.raw.table for part in self.frame.parts]
        read = {in_file for part in self.frame.parts for in_file in part.binding.own_names.values()}
        read = {in_file for in_file in read if in_file not in self.shape.types} | set(columns)
        for name in dict.fromkeys(n for t in tables for n in t.column_names if n not in read):
            pieces = [
                as_text(table.column(table.column_names.index(name)))
                if name in table.column_names
                else pa.nulls(table.num_rows, pa.string())
                for table in tables
            ]
            columns[name] = pa.chunked_array(pieces, pa.string())
        return pa.table(columns)

    @cached_property
    def classes(self) -> dict[str, Classes]:
        """For each key column that tasks.json lists values of, the date column aside."""
        return {
            name: self._classify(name, self.labels[name])
            for name in self.shape.key
            if name != self.shape.unlisted and (name in self.model.task_ids or name == OUTPUT_TYPE)
        }

    @cached_property
    def match(self) -> Match:
        return Match.of(self.model, list(self.classes.values()), self.size)

    @cached_property
    def date_task_id(self) -> str | None:
        """The task ID that target data's date column stands for. A forecast's is one itself."""
        return None if self.kind is Kind.SUBMISSION else self.model.date_task_id(self.shape.date)

    @cached_property
    def date_classes(self) -> Classes | None:
        if self.date_task_id is None:
            return None
        return self._classify(self.date_task_id, self.labels[self.shape.date], 0)

    @cached_property
    def dated_match(self) -> Match:
        """The tasks that also list the row's date, if any does."""
        return self.match.narrowed(self.date_classes) if self.date_classes else self.match

    @cached_property
    def unknown(self) -> dict[str, Ints]:
        found = {}
        for name, classes in self.classes.items():
            labels = self.labels[name]
            if len(rows := labels.rows_with(~classes.known & labels.filled)):
                found[name] = rows
        return found

    @cached_property
    def empty(self) -> Ints:
        """Rows with nothing in any cell that is read."""
        supplied = {*self.dataset.source.maps[0].constants, *self.frame.absent}
        columns = [labels for name, labels in self.labels.items() if name not in supplied]
        if not columns or not all(labels.missing.any() for labels in columns):
            return NO_ROWS
        frame = self.frame
        unparsed = NO_ROWS if self.shape.value in frame.absent else frame.unparsed
        blank = np.isnan(frame.values) & ~flagged(self.size, unparsed, frame.non_finite)
        for labels in columns:
            blank &= labels.spread(labels.missing)
        return np.flatnonzero(blank)

    @cached_property
    def missing_keys(self) -> dict[str, Ints]:
        """Missing cells that no task allows, in rows that aren't empty."""
        found = {}
        for name in self.shape.key:
            labels = self.labels[name]
            if name == OUTPUT_TYPE_ID or (name == OUTPUT_TYPE and self.shape.sparse):
                continue
            rows = labels.rows_with(labels.missing)
            is_date = name == self.shape.date and self.kind is not Kind.SUBMISSION
            listed = self.date_task_id if is_date else name
            if len(rows) and listed in self.model.task_ids and None in self.model.masks(listed):
                refusing = self.match.rows_where(
                    lambda tasks: not any(None in task.values[listed] for task in tasks)  # noqa: B023
                )
                rows = np.intersect1d(rows, refusing if is_date else NO_ROWS)
            if len(rows) and len(rows := np.setdiff1d(rows, self.empty, assume_unique=True)):
                found[name] = rows
        return found

    def weekdays(self, tasks: TaskSet) -> int:
        """A bit for each weekday that the tasks' dates may fall on. Monday is the lowest."""
        if not tasks or not self.date_task_id or any(t.target.time_unit != "week" for t in tasks):
            return EVERY_WEEKDAY
        days = (self.model.weekdays(task.target.target_id, self.date_task_id) for task in tasks)
        return sum(1 << day for day in frozenset().union(*days)) or EVERY_WEEKDAY

    @cached_property
    def off_grid(self) -> Ints:
        if self.date_task_id is None:
            return NO_ROWS
        dates = self.labels[self.shape.date]
        allowed = self.match.per_group(self.weekdays).astype(np.int8)
        known = ~np.isnan(dates.numbers)
        # Day 0 was a Thursday.
        weekday = (np.where(known, dates.numbers, 0).astype(np.int64) + 3) % 7
        bits = (known << weekday).astype(np.int8)
        if not (bits & ~np.bitwise_and.reduce(allowed)).any():
            return NO_ROWS
        return np.flatnonzero(dates.spread(bits) & ~self.match.spread(allowed))

    def grid_days_around(self, row: int) -> tuple[int, int]:
        """The last day before a row's date, and the first after it, that it could be dated on."""
        day = int(self.labels[self.shape.date].take(np.array([row])).per_row()[0])
        allowed = self.weekdays(self.match.tasks(row))
        days = [other for other in range(day - 7, day + 8) if allowed >> (other + 3) % 7 & 1]
        before = max(other for other in days if other < day)
        after = min(other for other in days if other > day)
        return before, after

    @cached_property
    def without_series(self) -> Ints:
        """A series' rows whose target is not observed over time."""
        if self.kind is not Kind.SERIES:
            return NO_ROWS
        return self.match.rows_where(lambda tasks: not any(task.has_series for task in tasks))

    @cached_property
    def needing_output_types(self) -> Ints:
        """An oracle's rows that mean nothing without an output type, where there is none."""
        if self.kind is not Kind.ORACLE or OUTPUT_TYPE in self.labels:
            return NO_ROWS
        return self.match.rows_where(
            lambda tasks: all(name in DISTRIBUTION_TYPES for t in tasks for name in t.outputs)
        )

    @cached_property
    def is_point(self) -> Mask | None:
        """Rows whose value is an observation. None if all are."""
        types = self.labels.get(OUTPUT_TYPE)
        if types is None:
            return (
                ~flagged(self.size, self.needing_output_types)
                if len(self.needing_output_types)
                else None
            )
        return types.spread(types.is_in(POINT_TYPES) | (types.missing & self.shape.sparse))

    def rows_of_type(self, *output_types: str) -> Ints:
        types = self.labels.get(OUTPUT_TYPE)
        return NO_ROWS if types is None else types.rows_with(types.is_in(output_types))

    @cached_property
    def output_groups(self) -> Groups:
        """Rows that share their model tasks and output type."""
        return group(
            pack([self.dated_match.groups.keys, Keys.of(self.labels[OUTPUT_TYPE])], self.size)
        )

    def per_output(self, measure: Callable[[list[Output]], float]) -> Floats:
        """For each row, a measure of what its model tasks say of its output type."""
        groups = self.output_groups
        measured = [
            measure(self.outputs(row)) for row in groups.first_rows[: limits.FILES].tolist()
        ]
        if len(set(measured)) == 1:
            return np.broadcast_to(float(measured[0]), self.size)
        return np.array(measured, float).take(groups.codes, mode="clip")

    @cached_property
    def unknown_ids(self) -> Ints:
        """Rows whose id the model tasks lack. A forecast's mean and median have none."""
        if OUTPUT_TYPE not in self.labels or OUTPUT_TYPE_ID not in self.labels:
            return NO_ROWS
        ids, types, groups = (
            self.labels[OUTPUT_TYPE_ID],
            self.labels[OUTPUT_TYPE],
            self.output_groups,
        )
        is_forecast = self.kind is Kind.SUBMISSION
        found = []
        for code, first in enumerate(groups.first_rows[: limits.FILES].tolist()):
            if allowed := self.allowed_ids(first):
                is_wrong = ~ids.is_in(allowed) & ids.sound
            elif is_forecast and types.text(first) in POINT_TYPES and self.outputs(first):
                is_wrong = ids.missing if types.text(first) == "sample" else ids.filled
            else:
                continue
            if is_wrong.any():
                in_group = np.flatnonzero(groups.codes == code)
                found.append(in_group[is_wrong[ids.codes[in_group]]])
        return either(self.size, *found)

    def outputs(self, row: int) -> list[Output]:
        """What the row's model tasks say of its output type."""
        name = self.labels[OUTPUT_TYPE].text(row) or ""
        tasks = self.dated_match.tasks(row)
        return list(dict.fromkeys(task.outputs[name] for task in tasks if name in task.outputs))

    def allowed_ids(self, row: int) -> list[str]:
        """In the config's order. Several tasks' numbers are merged by size."""
        outputs = self.outputs(row)
        ids = list(dict.fromkeys(text for output in outputs for text in output.ids))
        are_numbers = len(outputs) > 1 and not np.isnan([*map(id_number, ids)]).any()
        return sorted(ids, key=float) if are_numbers else ids

    @cached_property
    def doubtful_cells(self) -> dict[str, Ints]:
        """By key column, the rows whose cell there means nothing that the config allows."""
        found: dict[str, Ints] = {}
        for name in self.shape.key:
            labels = self.labels[name]
            faulty = [
                labels.rows_with(~labels.sound),
                self.unknown.get(name, NO_ROWS),
                self.missing_keys.get(name, NO_ROWS),
                self.off_grid if name == self.shape.date else NO_ROWS,
                self.collapsed if self.collapse and name == self.collapse.column else NO_ROWS,
                self.unknown_ids if name == OUTPUT_TYPE_ID else NO_ROWS,
            ]
            if any(map(len, faulty)):
                found[name] = np.flatnonzero(flagged(self.size, *faulty))
        return found

    @cached_property
    def meaningless_keys(self) -> Ints:
        """Rows with a key cell that is missing or has no plain meaning."""
        faulty = [self.empty, *self.missing_keys.values()]
        for name in set(self.shape.key) - self.frame.absent:
            faulty.append(self.labels[name].rows_with(~self.labels[name].sound))
        if OUTPUT_TYPE_ID in self.labels:
            ids = self.labels[OUTPUT_TYPE_ID]
            needing = self.rows_of_type(*self.shape.types_with_ids)
            faulty.append(needing[ids.missing[ids.codes[needing]]])
        return either(self.size, *faulty)

    @cached_property
    def lacking_key_column(self) -> Ints:
        """Rows that only a column which their file or dataset lacks could tell from others."""
        key = set(self.shape.key)

        def rows_of(part: Part) -> Ints | None:
            is_short = not part.binding.key_is_whole or not key.isdisjoint(part.absent)
            return np.arange(part.size) if is_short else None

        found = [self.frame.gather(rows_of), self.needing_output_types]
        if OUTPUT_TYPE_ID not in self.labels:
            found.append(self.rows_of_type(*DISTRIBUTION_TYPES))
        return either(self.size, *found)

    @cached_property
    def unkeyed(self) -> Ints:
        """Rows that can't be told from others."""
        return joined([self.meaningless_keys, self.lacking_key_column])

    @cached_property
    def duplicates(self) -> Duplicates:
        keys = self.keys(self.shape.key)
        if all_distinct(keys):
            return Duplicates()
        keyed = np.flatnonzero(~flagged(self.size, self.unkeyed))
        return find_duplicates(keys, self.frame.values, keyed)

    @cached_property
    def collapse(self) -> Collapse | None:
        if self.kind is Kind.SUBMISSION:
            return None
        return find_collapse(
            self.labels, self.frame.values, self.duplicates, self.shape, self.model
        )

    @property
    def collapsed(self) -> Ints:
        """Rows that only seem to repeat each other."""
        return self.collapse.rows if self.collapse else NO_ROWS

    @cached_property
    def unvalued(self) -> Ints:
        """Rows whose value is at fault or in dispute, and so is compared with nothing."""
        return joined([self.frame.unparsed, self.frame.non_finite, self.duplicates.conflicting])

    @cached_property
    def is_sound(self) -> Mask:
        """Rows with a key that is beyond doubt, each key once."""
        doubtful = (*self.doubtful_cells.values(), self.match.unmatched_rows())
        return ~flagged(self.size, self.unkeyed, self.duplicates.surplus, *doubtful)

    def describe(self, row: int, columns: tuple[str, ...] | None = None) -> dict[str, str | None]:
        return {name: self.labels[name].text(row) for name in columns or self.shape.unit}

    def phrase(self, row: int, columns: tuple[str, ...] | None = None) -> str:
        """The same cells in words, with the names that the hub gives them."""
        return named_cells(self.revision.names, self.describe(row, columns))


def id_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def read_rows(revision: HubRevision, dataset: Dataset, batch: Batch) -> Rows:
    """A dataset that is one batch stays in memory. Of others, only the latest batches do."""

    def read() -> Rows:
        return Rows(revision, dataset, dataset.read(batch))

    if len(batch) == len(dataset.source.files):
        return revision.once(dataset, read)
    key = (dataset, *(file.path for file in batch))
    return revision.recently(key, read, lambda rows: rows.size + _ROWS_A_FILE_WEIGHS * len(batch))
