"""An oracle's rows for each output type."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import Mask
from hubvet.config.tasks.model import TargetTask
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, POINT_TYPES, Kind
from hubvet.export.columns import Columns
from hubvet.export.tables import Selector, first_of_each, places, with_cells
from hubvet.read.shape import Shape

_VALUE = Kind.ORACLE.value_column

Cells = tuple[tuple[str, str | None], ...]


def output_cells(task: TargetTask, output_types: Iterable[str]) -> Iterator[Cells]:
    """An output type and id for each row that an oracle has of one unit."""
    for name in (name for name in task.outputs if name in output_types):
        for id_ in [None] if name in POINT_TYPES else task.outputs[name].ids:
            yield (OUTPUT_TYPE, name), (OUTPUT_TYPE_ID, id_)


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
            for cells in output_cells(task, output_types):
                wanted[cells] = wanted.get(cells, rows) | rows
    # A row that no task gives an output type stays as it is, for the check of the result to find.
    is_expanded = ~is_typed & np.logical_or.reduce([is_typed, *wanted.values()])
    pieces = [table.filter(~is_expanded)]
    for cells, rows in wanted.items():
        typed = with_cells(table.filter(rows), dict(cells))
        if (OUTPUT_TYPE, "pmf") in cells:
            lacking = typed.filter(places(typed, table, columns.key) < 0)
            typed = with_cells(first_of_each(lacking, columns.key), {_VALUE: "0"})
        pieces.append(typed)
    return pa.concat_tables(pieces)
