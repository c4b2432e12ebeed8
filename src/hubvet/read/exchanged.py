"""Two columns that have each other's names, which only their cells can show."""

from itertools import permutations

import numpy as np

from hubvet.common.dates import iso_date
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import ColumnType
from hubvet.formats.raw import RawFile
from hubvet.read.binding import Binding
from hubvet.read.cells import as_text
from hubvet.read.partitions import has_type
from hubvet.read.shape import Shape

_ROWS_TRIED = 50
_NEARLY_ALL = 0.9


def by_content(binding: Binding, raw: RawFile, shape: Shape, model: TaskModel) -> Binding:
    """With two columns read as each other, if one has the other's cells and not its own."""
    table = raw.table
    keys = [name for name in shape.key if name in binding.stored]

    def fits(name: str, text: str | None) -> bool:
        if shape.types[name] is ColumnType.DATE:
            return bool(iso_date(text or ""))
        if name in model.task_ids:
            return text in model.masks(name)
        return name == shape.value and (text == "NA" or has_type(text, ColumnType.DOUBLE))

    def first_cell(name: str) -> str:
        return str(as_text(table.column(binding.stored[name]).slice(0, 1))[0])

    doubted = {name for name in keys if table.num_rows and not fits(name, first_cell(name))}
    if not doubted & {*model.task_ids, shape.date}:
        return binding
    rows = np.linspace(0, table.num_rows - 1, _ROWS_TRIED).astype(int)
    columns = [name for name in (*keys, shape.value) if name in binding.stored]
    cells = {n: as_text(table.column(binding.stored[n]).take(rows)).to_pylist() for n in columns}

    def share(name: str, column: str) -> float:
        return sum(fits(name, text) for text in cells[column]) / len(rows)

    for one, other in permutations(columns, 2):
        is_misnamed = one in doubted and share(one, one) <= 1 - _NEARLY_ALL
        if is_misnamed and min(share(one, other), share(other, one)) >= _NEARLY_ALL:
            stored, names = binding.stored, binding.own_names
            return binding._replace(
                stored=stored | {one: stored[other], other: stored[one]},
                exchanged=(names[one], names[other]),
            )
    return binding
