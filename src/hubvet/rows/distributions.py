"""The rows of pmfs, cdfs and a forecast's quantiles, in units, held against the config's ids."""

import weakref
from functools import cached_property

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, Mask, flagged, positions, texts
from hubvet.columnar.keys import Groups, Keys, group, locate, pack
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID
from hubvet.rows.rows import Rows, id_number


class Distributions:
    """Arrays are per entry of `rows`, or per unit. A unit here has one output type."""

    def __init__(self, batch: Rows) -> None:
        # Without a cycle, a batch's memory is freed as soon as it is done with.
        self._batch: Rows = weakref.proxy(batch)
        self._ids = batch.labels.get(OUTPUT_TYPE_ID)
        self.rows = batch.rows_of_type(*batch.shape.types_with_ids) if self._ids else NO_ROWS
        self.columns = (*(n for n in batch.shape.unit if n not in batch.shape.derived), OUTPUT_TYPE)

    @cached_property
    def _kinds(self) -> Groups:
        """Rows that share their model tasks and output type."""
        return group(self._batch.output_groups.keys.take(self.rows))

    @cached_property
    def _id_numbers(self) -> Ints:
        """Each row's place in the model's list of all ids, or -1."""
        ids = self._batch.labels[OUTPUT_TYPE_ID]
        every_id = texts(self._batch.model.distribution_ids)
        return ids.spread(positions(ids.values, every_id))[self.rows]

    @property
    def id_values(self) -> Floats:
        """Each row's id as a number, or NaN."""
        numbers = [id_number(text) for text in self._batch.model.distribution_ids]
        return np.array([*numbers, np.nan]).take(self._id_numbers)

    def _ranks_in(self, id_lists: list[list[str]]) -> Ints:
        """Each row's place in its kind's list, or -1."""
        numbers = {text: n for n, text in enumerate(self._batch.model.distribution_ids)}
        table = np.full((len(id_lists), len(numbers) + 1), -1, np.int32)
        for kind, ids in enumerate(id_lists):
            table[kind, [numbers[text] for text in ids]] = np.arange(len(ids))
        return table[self._kinds.codes, self._id_numbers]

    @cached_property
    def _first_of_kinds(self) -> list[int]:
        return list(self.rows[self._kinds.first_rows].tolist())

    @cached_property
    def ranks(self) -> Ints:
        """Each row's place in the config's order of ids, or -1."""
        return self._ranks_in([self._batch.allowed_ids(row) for row in self._first_of_kinds])

    @cached_property
    def units(self) -> Groups:
        return self._batch.groups(self.columns, self.rows)

    @cached_property
    def first_rows(self) -> Ints:
        """Per unit, its first row in the batch."""
        return self.rows[self.units.first_rows]

    def count(self, wanted: Mask) -> Ints:
        """Per unit."""
        return np.bincount(self.units.codes[wanted], minlength=len(self.units.first_rows))

    @cached_property
    def is_sound(self) -> Mask:
        return self._batch.is_sound[self.rows] & (self.ranks >= 0)

    @cached_property
    def is_judged(self) -> Mask:
        """Rows whose values can be held against each other. An unknown location is no obstacle."""
        batch = self._batch
        aside = flagged(batch.size, batch.unkeyed, batch.duplicates.surplus, batch.unvalued)
        return ~aside[self.rows] & (self.ranks >= 0)

    def judged(self, output_type: str) -> Mask:
        types = self._batch.labels[OUTPUT_TYPE]
        return self.is_judged & types.equal_to(output_type)[self.rows]

    @cached_property
    def cdf_faults(self) -> Mask:
        """Values that are not 0 or 1, and zeros after the step."""
        judged = self.judged("cdf")
        values = self._batch.frame.values[self.rows]
        ones: Mask = values == 1
        steps = self.lowest_rank(judged & ones)
        falls: Mask = (values != 0) | (self.ranks > steps.take(self.units.codes))
        return judged & falls & ~ones

    @cached_property
    def shortfalls(self) -> Ints:
        """Per unit, how many required ids it lacks, by the model task that it is closest to."""
        batch, kinds = self._batch, self._kinds
        counted = ~flagged(batch.size, batch.unkeyed, batch.duplicates.surplus)[self.rows]
        choices = [
            [list(o.required_ids) for o in self._batch.outputs(row)] or [[]]
            for row in self._first_of_kinds
        ]
        lacking = []
        for nth in range(max(map(len, choices))):
            required = [options[min(nth, len(options) - 1)] for options in choices]
            due = np.array([len(ids) for ids in required])[kinds.codes[self.units.first_rows]]
            lacking.append(due - self.count(counted & (self._ranks_in(required) >= 0)))
        return np.asarray(np.min(lacking, axis=0) * (not batch.shape.sparse))

    @cached_property
    def incomplete_units(self) -> Ints:
        """Units that lack required ids, of those with a sound row."""
        return np.flatnonzero((self.shortfalls > 0) & (self.count(self.is_sound) > 0))

    def may_be_miskeyed(self, units: Ints) -> Mask:
        """Whether the rows that each unit lacks may be there after all, under a faulty key."""
        batch = self._batch
        wrong_ids = flagged(batch.size, batch.doubtful_cells.get(OUTPUT_TYPE_ID, NO_ROWS))
        found: Mask = (self.count(wrong_ids[self.rows]) >= self.shortfalls)[units]
        for column in self.columns:
            found |= self._explained_by_strays(units, column)
        return found | (not batch.frame.is_whole)

    def _explained_by_strays(self, units: Ints, column: str) -> Mask:
        """Whether just as many rows as a unit lacks differ from it only by a faulty `column`."""
        batch = self._batch
        strays = batch.doubtful_cells.get(column, NO_ROWS)
        if not len(strays) or not len(units):
            return np.zeros(len(units), bool)
        faulty_units = batch.groups(self.columns, strays)
        rows = np.concatenate([self.first_rows[units], strays[faulty_units.first_rows]])
        sizes = np.concatenate([self.shortfalls[units], faulty_units.sizes()])
        others = [Keys.of(batch.labels[name].take(rows)) for name in self.columns if name != column]
        codes, span = pack([*others, Keys(sizes, int(sizes.max()) + 1)], len(rows))
        return locate(Keys(codes[: len(units)], span), Keys(codes[len(units) :], span)) >= 0

    @cached_property
    def is_whole(self) -> Mask:
        """Per unit: nothing is missing from it or set aside."""
        surplus = flagged(self._batch.size, self._batch.duplicates.surplus)[self.rows]
        intact: Mask = (self.count(~self.is_judged & ~surplus) == 0) & (self.shortfalls <= 0)
        return intact & self._batch.frame.is_whole

    def of_unit(self, row: int) -> Ints:
        """The batch's rows in the same unit as this one."""
        unit = self.units.codes[np.searchsorted(self.rows, row)]
        return self.rows[np.flatnonzero(self.units.codes == unit)]

    def rows_of_units(self, wanted: Mask) -> Ints:
        """The batch's rows in the units that have a wanted one."""
        return self.rows[(self.count(wanted) > 0)[self.units.codes]] if wanted.any() else NO_ROWS

    def missing_ids(self, row: int) -> list[str]:
        present = self._batch.labels[OUTPUT_TYPE_ID].take(self.of_unit(row)).distinct()
        lacking = (
            [i for i in output.required_ids if i not in present]
            for output in self._batch.outputs(row)
        )
        return min(lacking, key=len)

    def lowest_rank(self, wanted: Mask) -> Ints:
        """Per unit, among the wanted rows. Beyond every rank if there is none."""
        lowest = np.full(len(self.units.first_rows), np.iinfo(np.int32).max, np.int32)
        np.minimum.at(lowest, self.units.codes[wanted], self.ranks[wanted])
        return lowest
