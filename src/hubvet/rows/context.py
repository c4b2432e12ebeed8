"""A batch of rows, with what several rules need to know about it. Each fact is found once."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from hubvet.datasets.arrays import NO_ROWS, Ints, Mask, differ, flagged, joined
from hubvet.datasets.cells import as_text
from hubvet.datasets.dataset import Dataset
from hubvet.datasets.frame import Frame
from hubvet.datasets.keys import all_distinct, group, keys_of
from hubvet.hub.types import (
    DISTRIBUTION_TYPES,
    OUTPUT_TYPE,
    OUTPUT_TYPE_ID,
    POINT_TYPES,
    ColumnType,
    Kind,
)
from hubvet.lazy import lazy
from hubvet.rows.distributions import Distributions
from hubvet.rows.matching import Classes, Match, TaskSet
from hubvet.rows.points import disagreeing_points

if TYPE_CHECKING:
    from hubvet.rows.survey import Survey

EVERY_WEEKDAY = 0b1111111

_ARROW_TYPES = {
    ColumnType.TEXT: pa.string(),
    ColumnType.DOUBLE: pa.float64(),
    ColumnType.INTEGER: pa.int64(),
    ColumnType.LOGICAL: pa.bool_(),
    ColumnType.DATE: pa.date32(),
}


class Duplicates(NamedTuple):
    surplus: Ints = NO_ROWS
    first: Ints = NO_ROWS  # for each surplus row
    conflicting: Ints = NO_ROWS  # every row of a key that has several values


class Rows:
    """Some files of one dataset. All rows that share a key, or an oracle's unit, are in one batch.

    A plugin needs only `kind`, `path` and `table`.
    """

    def __init__(self, survey: "Survey", dataset: Dataset, frame: Frame) -> None:
        self.survey = survey
        self.dataset = dataset
        self.kind = dataset.kind
        self.path = dataset.path
        self.shape = dataset.shape
        self.model = dataset.hub.model
        self.frame = frame
        self.labels = self.frame.labels
        self.size = self.frame.size

    @lazy
    def table(self) -> pa.Table:
        """With standard names and types. An unparsable cell is null; extra columns are text."""
        columns = {}
        for name, labels in self.labels.items():
            due = self.shape.types[name]
            source = labels.values
            if due in (ColumnType.INTEGER, ColumnType.DOUBLE):
                source = pa.array(labels.numbers, from_pandas=True)
            picks = pa.array(labels.codes, mask=~labels.spread(labels.sound))
            columns[name] = source.take(picks).cast(_ARROW_TYPES[due], safe=False)
        columns[self.shape.value] = pa.array(self.frame.values, from_pandas=True)
        tables = [part.raw.table for part in self.frame.parts]
        read = {own for part in self.frame.parts for own in part.binding.own_names.values()}
        read = {own for own in read if own not in self.shape.types} | set(columns)
        for name in dict.fromkeys(n for t in tables for n in t.column_names if n not in read):
            pieces = [
                as_text(table.column(table.column_names.index(name)).combine_chunks())
                if name in table.column_names
                else pa.nulls(table.num_rows, pa.string())
                for table in tables
            ]
            columns[name] = pa.chunked_array(pieces, pa.string())
        return pa.table(columns)

    @lazy
    def classes(self) -> dict[str, Classes]:
        """For each key column that tasks.json lists values of, the date column aside."""
        return {
            name: self.survey.classifier(name).classify(self.labels[name])
            for name in self.shape.key
            if name != self.shape.date and (name in self.model.task_ids or name == OUTPUT_TYPE)
        }

    @lazy
    def match(self) -> Match:
        return Match.of(self.model, list(self.classes.values()), self.size)

    @lazy
    def date_task_id(self) -> str | None:
        return self.model.date_task_id(self.shape.date)

    @lazy
    def date_classes(self) -> Classes | None:
        if self.date_task_id is None:
            return None
        return self.survey.classifier(self.date_task_id, 0).classify(self.labels[self.shape.date])

    @lazy
    def dated_match(self) -> Match:
        """The tasks that also list the row's date, if any does."""
        return self.match.narrowed(self.date_classes) if self.date_classes else self.match

    @lazy
    def unknown(self) -> dict[str, Ints]:
        found = {}
        for name, classes in self.classes.items():
            labels = self.labels[name]
            if len(rows := labels.rows_with(~classes.known & labels.sound & ~labels.missing)):
                found[name] = rows
        return found

    @lazy
    def empty(self) -> Ints:
        """Rows with nothing in any cell that is read."""
        supplied = {*self.dataset.source.constants, *self.frame.absent}
        columns = [labels for name, labels in self.labels.items() if name not in supplied]
        if not columns or not all(labels.missing.any() for labels in columns):
            return NO_ROWS
        frame = self.frame
        void = NO_ROWS if self.shape.value in frame.absent else frame.void
        blank = np.isnan(frame.values) & ~flagged(self.size, void, frame.non_finite)
        for labels in columns:
            blank &= labels.spread(labels.missing)
        return np.flatnonzero(blank)

    @lazy
    def missing_keys(self) -> dict[str, Ints]:
        """Missing cells that no task allows, in rows that aren't empty."""
        found = {}
        for name in self.shape.key:
            labels = self.labels[name]
            if name == OUTPUT_TYPE_ID or (name == OUTPUT_TYPE and self.shape.sparse):
                continue
            rows = labels.rows_with(labels.missing)
            listed = self.date_task_id if name == self.shape.date else name
            if len(rows) and listed in self.model.task_ids and None in self.model.masks(listed):
                refusing = self.match.rows_where(
                    lambda tasks: not any(None in task.values[listed] for task in tasks)  # noqa: B023
                )
                rows = np.intersect1d(rows, refusing if name == self.shape.date else NO_ROWS)
            if len(rows) and len(rows := np.setdiff1d(rows, self.empty, assume_unique=True)):
                found[name] = rows
        return found

    def weekdays(self, tasks: TaskSet) -> int:
        """A bit for each weekday that the tasks' dates may fall on. Monday is the lowest."""
        if not tasks or not self.date_task_id or any(t.target.time_unit != "week" for t in tasks):
            return EVERY_WEEKDAY
        days = (self.model.weekdays(task.target.target_id, self.date_task_id) for task in tasks)
        return sum(1 << day for day in frozenset().union(*days)) or EVERY_WEEKDAY

    @lazy
    def off_grid(self) -> Ints:
        dates = self.labels[self.shape.date]
        allowed = self.match.per_group(self.weekdays).astype(np.int8)
        known = ~np.isnan(dates.numbers)
        # Day 0 was a Thursday.
        weekday = (np.where(known, dates.numbers, 0).astype(np.int64) + 3) % 7
        bits = (known << weekday).astype(np.int8)
        if not (bits & ~np.bitwise_and.reduce(allowed)).any():
            return NO_ROWS
        return np.flatnonzero(dates.spread(bits) & ~self.match.spread(allowed))

    @lazy
    def needing_output_types(self) -> Ints:
        """An oracle's rows that mean nothing without an output type, where there is none."""
        if self.kind is Kind.SERIES or OUTPUT_TYPE in self.labels:
            return NO_ROWS
        return self.match.rows_where(
            lambda tasks: all(name in DISTRIBUTION_TYPES for t in tasks for name in t.outputs)
        )

    @lazy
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

    @lazy
    def doubtful_cells(self) -> dict[str, Ints]:
        """By key column, the rows whose cell there is at fault."""
        found: dict[str, Ints] = {}
        for name in self.shape.key:
            labels = self.labels[name]
            faulty = [
                labels.rows_with(~labels.sound),
                self.unknown.get(name, NO_ROWS),
                self.missing_keys.get(name, NO_ROWS),
                self.off_grid if name == self.shape.date else NO_ROWS,
                self.distributions.wrong_ids if name == OUTPUT_TYPE_ID else NO_ROWS,
            ]
            if any(map(len, faulty)):
                found[name] = np.flatnonzero(flagged(self.size, *faulty))
        return found

    @lazy
    def unkeyed(self) -> Ints:
        """Rows whose key is incomplete, so that they can't be told from others."""
        faulty = [self.empty, self.needing_output_types, *self.missing_keys.values()]
        faulty += [self.labels[name].rows_with(~self.labels[name].sound) for name in self.shape.key]
        faulty.append(
            self.frame.gather(lambda p: None if p.binding.key_is_whole else np.arange(p.size))
        )
        if len(distributions := self.rows_of_type(*DISTRIBUTION_TYPES)):
            ids = self.labels.get(OUTPUT_TYPE_ID)
            faulty.append(
                distributions[ids.missing[ids.codes[distributions]]] if ids else distributions
            )
        return np.flatnonzero(flagged(self.size, *faulty)) if any(map(len, faulty)) else NO_ROWS

    @lazy
    def duplicates(self) -> Duplicates:
        keys = keys_of([self.labels[name] for name in self.shape.key], self.size)
        if all_distinct(keys):
            return Duplicates()
        rows = np.flatnonzero(~flagged(self.size, self.unkeyed))
        groups = group(keys.take(rows))
        first = rows[groups.first_rows[groups.codes]]
        disputed = np.zeros(len(groups.first_rows), bool)
        disputed[groups.codes[differ(self.frame.values[rows], self.frame.values[first])]] = True
        return Duplicates(rows[first != rows], first[first != rows], rows[disputed[groups.codes]])

    @lazy
    def unvalued(self) -> Ints:
        """Rows whose value is at fault or in dispute, and so is compared with nothing."""
        return joined([self.frame.void, self.frame.non_finite, self.duplicates.conflicting])

    @lazy
    def is_sound(self) -> Mask:
        """Rows with a key that is beyond doubt, each key once."""
        doubtful = (*self.doubtful_cells.values(), self.match.unmatched_rows())
        return ~flagged(self.size, self.unkeyed, self.duplicates.surplus, *doubtful)

    @lazy
    def distributions(self) -> Distributions:
        return Distributions(self)

    @lazy
    def disagreeing_points(self) -> tuple[Ints, Ints]:
        return disagreeing_points(self)

    def describe(self, row: int, columns: tuple[str, ...] | None = None) -> dict[str, str | None]:
        return {name: self.labels[name].text(row) for name in columns or self.shape.unit}
