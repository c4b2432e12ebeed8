"""Deriving the oracle from the series, and keeping of the hub's oracle what that can't replace."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import Mask, as_floats, contiguous, differ
from hubvet.config.tasks.model import TargetTask
from hubvet.config.types import AS_OF, OUTPUT_TYPE, OUTPUT_TYPE_ID, POINT_TYPES, ColumnType, Kind
from hubvet.export.columns import Columns
from hubvet.export.oracle import Cells, output_cells
from hubvet.export.sources import Sources
from hubvet.export.tables import Selector, places, with_cells
from hubvet.rows.rows import id_number

_VALUE = Kind.ORACLE.value_column


def _derivable(task: TargetTask) -> list[str]:
    ids = task.outputs["cdf"].ids if "cdf" in task.outputs else ()
    has_steps = bool(ids) and not np.isnan([id_number(id_) for id_ in ids]).any()
    fitting = (*POINT_TYPES, "cdf") if has_steps else POINT_TYPES
    return [name for name in task.outputs if name in fitting and task.has_series]


def derived_columns(series: Columns, oracle: Columns | None) -> Columns:
    """Those of the hub's oracle, less any second date, which follows from the horizon."""
    model = series.hub.model
    old = oracle.description if oracle else None
    extra = [n for n in (old.unit if old else ()) if model.task_ids.get(n) is not ColumnType.DATE]
    has_steps = any("cdf" in _derivable(task) for task in model.tasks)
    kept = [name for name in (old.unit if old else ()) if name in (*series.unit, *extra)]
    description = series.description._replace(
        kind=Kind.ORACLE,
        unit=list(dict.fromkeys([*kept, *series.unit])),
        versioned=bool(old and old.versioned),
        has_output_types=old is None or old.has_output_types or has_steps,
        further={},
    )
    return replace(series, description=description)


class Derivation:
    def __init__(self, series: Columns, old: Sources, day: datetime.date) -> None:
        """`old` reads the hub's oracle in the new columns. `day` is for a series with no as_of."""
        self._series = series
        self._old = old
        self._oracle = old.columns
        self._day = day
        self._model = series.hub.model
        self._derived: dict[str, set[str]] = {}  # each target's output types

    def oracle(self, latest: pa.Table) -> pa.Table:
        """From a series that has one row to a unit. The hub's rows keep their order."""
        has_value = latest[Kind.SERIES.value_column].is_valid()
        withdrawn, latest = latest.filter(pc.invert(has_value)), latest.filter(has_value)
        derived = self._derive(latest, only_listed_dates=True)
        counts, key, unit = self._old.counts, self._oracle.key, self._series.unit
        if not self._old.datasets:
            counts.added += len(derived)
            return derived
        old = self._without(self._old.as_they_are(), withdrawn)
        # Rows that the hub keeps at other dates are brought up to date too, but get no new ones.
        in_old = latest.filter(places(latest, old, unit) >= 0)
        renewed = self._derive(in_old, only_listed_dates=False)
        outcome = [*unit, *({OUTPUT_TYPE} & set(key))]
        is_replaced = places(old, renewed, outcome) >= 0
        slots = places(old, renewed, key)
        is_renewed = (slots >= 0) & (places(old, old, key) == np.arange(len(old)))
        pieces = [
            self._old.merged(old.filter(~is_replaced)),
            self._revised(old.filter(is_renewed), renewed.take(slots[is_renewed])),
            derived.filter(places(derived, old, key) < 0),
        ]
        counts.carried += len(pieces[0])
        counts.added += len(pieces[2])
        counts.dropped += int(np.count_nonzero(is_replaced & ~is_renewed))
        table = pa.concat_tables(pieces)
        order = places(table, old, key)
        return table.take(np.argsort(np.where(order < 0, len(old), order), kind="stable"))

    def _without(self, old: pa.Table, withdrawn: pa.Table) -> pa.Table:
        """Teams must not be scored against a value that the series has taken back."""
        is_withdrawn = places(old, withdrawn, self._series.unit) >= 0
        is_withdrawn &= old[_VALUE].is_valid().to_numpy()
        self._old.counts.withdrawn += int(is_withdrawn.sum())
        self._old.counts.dropped += int(is_withdrawn.sum())
        return old.filter(~is_withdrawn)

    def _revised(self, old: pa.Table, new: pa.Table) -> pa.Table:
        """A row whose value stands keeps its as_of too."""
        is_same = ~differ(as_floats(contiguous(old[_VALUE])), as_floats(contiguous(new[_VALUE])))
        self._old.counts.confirmed += int(is_same.sum())
        self._old.counts.revised += int((~is_same).sum())
        return pa.concat_tables(
            [old.select(new.column_names).filter(is_same), new.filter(~is_same)]
        )

    def _derive(self, latest: pa.Table, only_listed_dates: bool) -> pa.Table:
        selector = Selector(latest, self._series.unit)
        wanted: dict[Cells, Mask] = {}
        extra = [name for name in self._oracle.unit if name not in self._series.unit]
        for task in filter(_derivable, self._model.tasks):
            if not (rows := selector.rows(self._allowed(task, only_listed_dates))).any():
                continue
            self._derived.setdefault(task.target.target_id, set()).update(_derivable(task))
            has_types = self._oracle.description.has_output_types
            outputs = output_cells(task, _derivable(task)) if has_types else [()]
            others = [[(n, text) for text in sorted(task.values[n], key=str)] for n in extra]
            for output, more in product(outputs, product(*others)):
                cells = (*output, *more)
                wanted[cells] = wanted.get(cells, rows) | rows
        pieces = [self._rows(latest.filter(rows), dict(cells)) for cells, rows in wanted.items()]
        return pa.concat_tables([self._oracle.schema.empty_table(), *pieces])

    def _allowed(
        self, task: TargetTask, only_listed_dates: bool
    ) -> Mapping[str, frozenset[str | None]]:
        allowed = {name: texts for name, texts in task.values.items() if name != self._series.date}
        if only_listed_dates and (date := self._model.date_task_id(self._series.date)):
            allowed[self._series.date] = task.values[date]
        return allowed

    def _rows(self, observed: pa.Table, cells: Mapping[str, str | None]) -> pa.Table:
        values = observed[Kind.SERIES.value_column]
        if cells.get(OUTPUT_TYPE) == "cdf":
            values = pc.less_equal(values, id_number(cells[OUTPUT_TYPE_ID] or ""))
        by_name = dict(zip(observed.column_names, observed.columns, strict=True)) | {_VALUE: values}
        by_name.setdefault(AS_OF, pa.repeat(self._day, len(values)))
        schema = self._oracle.schema
        arrays = [by_name.get(name, pa.nulls(len(values))) for name in schema.names]
        return with_cells(pa.Table.from_arrays(arrays, schema=schema), cells)

    def not_derived(self) -> dict[str, list[str]]:
        """By target, its output types."""
        found: dict[str, dict[str, None]] = {}
        for task in self._model.tasks:
            derived = self._derived.get(task.target.target_id, set())
            for name in (name for name in task.outputs if name not in derived):
                found.setdefault(task.target.target_id, {})[name] = None
        return {target: list(names) for target, names in found.items()}
