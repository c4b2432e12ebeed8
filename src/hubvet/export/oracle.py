"""An oracle's rows for each output type, from observed values."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import Mask
from hubvet.config.model import TargetTask
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, POINT_TYPES, ColumnType, Kind
from hubvet.export.columns import Columns
from hubvet.export.tables import Selector, first_of_each, with_cells
from hubvet.read.shape import Shape
from hubvet.rows.rows import id_number

_VALUE = Kind.ORACLE.value_column

Cells = tuple[tuple[str, str | None], ...]


def _outputs(task: TargetTask, output_types: Iterable[str]) -> Iterator[Cells]:
    """An output type and id for each row that an oracle has of one unit."""
    for name in (name for name in task.outputs if name in output_types):
        for id_ in [None] if name in POINT_TYPES else task.outputs[name].ids:
            yield (OUTPUT_TYPE, name), (OUTPUT_TYPE_ID, id_)


def _derivable(task: TargetTask) -> list[str]:
    ids = task.outputs["cdf"].ids if "cdf" in task.outputs else ()
    has_steps = bool(ids) and not np.isnan([id_number(id_) for id_ in ids]).any()
    fitting = (*POINT_TYPES, "cdf") if has_steps else POINT_TYPES
    return [name for name in task.outputs if name in fitting and task.has_series]


def in_full(table: pa.Table, columns: Columns, shape: Shape) -> pa.Table:
    """Older layouts give an observed value no output type, and a pmf no zeros."""
    if shape.lists_output_types and not shape.sparse:
        return table
    is_typed = table[OUTPUT_TYPE].is_valid().to_numpy()
    selector = Selector(table, columns.hub.model.target_columns)
    wanted: dict[Cells, Mask] = {}
    for task in columns.hub.model.tasks:
        of_task = selector.rows(task.values)
        observed = of_task & ~is_typed
        categorised = of_task & is_typed
        for output_types, rows in ((POINT_TYPES, observed), (["pmf"], categorised)):
            for cells in _outputs(task, output_types):
                wanted[cells] = wanted.get(cells, rows) | rows
    pieces = [table.filter(is_typed)]
    for cells, rows in wanted.items():
        zero = {_VALUE: "0"} if (OUTPUT_TYPE, "pmf") in cells else {}
        pieces.append(with_cells(table.filter(rows), dict(cells) | zero))
    return first_of_each(pa.concat_tables(pieces), columns.key)


def derived_columns(series: Columns, oracle: Columns | None, versioned: bool) -> Columns:
    """Those of the hub's oracle, less any second date, which follows from the horizon."""
    model = series.hub.model
    old = oracle.description if oracle else None
    extra = [n for n in (old.unit if old else ()) if model.task_ids.get(n) is not ColumnType.DATE]
    has_steps = any("cdf" in _derivable(task) for task in model.tasks)
    kept = [name for name in (old.unit if old else ()) if name in (*series.unit, *extra)]
    description = series.description._replace(
        kind=Kind.ORACLE,
        unit=list(dict.fromkeys([*kept, *series.unit])),
        versioned=versioned and bool(old and old.versioned),
        has_output_types=old is None or old.has_output_types or has_steps,
        further={},
    )
    return replace(series, description=description)


class Derivation:
    def __init__(self, series: Columns, oracle: Columns) -> None:
        self._series = series
        self._oracle = oracle
        self._model = series.hub.model
        self._derived: dict[Cells, set[str]] = {}  # each target's output types

    def derive(self, latest: pa.Table) -> pa.Table:
        """From a series that has one row to a unit."""
        latest = latest.filter(latest[Kind.SERIES.value_column].is_valid())
        selector = Selector(latest, self._series.unit)
        wanted: dict[Cells, Mask] = {}
        extra = [name for name in self._oracle.unit if name not in self._series.unit]
        for task in filter(_derivable, self._model.tasks):
            if not (rows := selector.rows(self._allowed(task))).any():
                continue
            target = tuple(task.target_keys.items())
            self._derived.setdefault(target, set()).update(_derivable(task))
            has_types = self._oracle.description.has_output_types
            outputs = _outputs(task, _derivable(task)) if has_types else [()]
            others = [[(n, text) for text in sorted(task.values[n], key=str)] for n in extra]
            for output, more in product(outputs, product(*others)):
                cells = (*output, *more)
                wanted[cells] = wanted.get(cells, rows) | rows
        pieces = [self._rows(latest.filter(rows), dict(cells)) for cells, rows in wanted.items()]
        return pa.concat_tables([self._oracle.schema.empty_table(), *pieces])

    def _allowed(self, task: TargetTask) -> Mapping[str, frozenset[str | None]]:
        date = self._model.date_task_id(self._series.date)
        return {**task.values, self._series.date: task.values[date]} if date else task.values

    def _rows(self, observed: pa.Table, cells: Mapping[str, str | None]) -> pa.Table:
        values = observed[Kind.SERIES.value_column]
        if cells.get(OUTPUT_TYPE) == "cdf":
            values = pc.less_equal(values, id_number(cells[OUTPUT_TYPE_ID] or ""))
        by_name = dict(zip(observed.column_names, observed.columns, strict=True)) | {_VALUE: values}
        schema = self._oracle.schema
        arrays = [by_name.get(name, pa.nulls(len(values))) for name in schema.names]
        return with_cells(pa.Table.from_arrays(arrays, schema=schema), cells)

    def carry_over(self, oracle: pa.Table) -> pa.Table:
        """The rows whose target and output type were not derived."""
        names = set(oracle.column_names) & {*self._model.target_columns, OUTPUT_TYPE}
        selector = Selector(oracle, names)
        is_kept = np.ones(oracle.num_rows, bool)
        for target, output_types in self._derived.items():
            is_kept &= ~selector.rows(
                {n: [text] for n, text in target} | {OUTPUT_TYPE: output_types}
            )
        return oracle.filter(is_kept)

    def not_derived(self) -> dict[str, list[str]]:
        """By target, its output types."""
        found: dict[str, dict[str, None]] = {}
        for task in self._model.tasks:
            derived = self._derived.get(tuple(task.target_keys.items()), set())
            for name in (name for name in task.outputs if name not in derived):
                found.setdefault(task.target.target_id, {})[name] = None
        return {target: list(names) for target, names in found.items()}
