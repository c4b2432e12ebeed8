"""Which faults of a file have exactly one right repair. Findings and `hubvet fix` both ask here."""

import re

import numpy as np
import pyarrow.compute as pc

from hubvet.columnar.arrays import as_mask, matches
from hubvet.common.dates import MOST_ODD_DATES, has_time_of_day
from hubvet.common.similar import skeleton
from hubvet.common.wording import number_text
from hubvet.config.types import ColumnType
from hubvet.read.binding import Objection
from hubvet.read.cells import as_text, distinct_cells, read_values
from hubvet.read.frame import Part
from hubvet.read.shape import Shape, stand_ins

INDEX_NAMES = re.compile(r"X|V1|index|__index_level_\d+__")


def is_misspelt(part: Part, name: str, shape: Shape) -> bool:
    """Another name for a date may mean another date, so only its spelling is ever mended."""
    stand_in = part.binding.missing.get(name)
    if stand_in is None or name in part.binding.in_path:
        return False
    if name == shape.value:
        return bool(stand_ins([stand_in], [name]))
    return (
        name != shape.date
        or shape.declared
        or abs(len(skeleton(stand_in)) - len(skeleton(name))) <= 1
    )


def is_disposable(part: Part, position: int) -> bool:
    """Whether an unexpected column holds nothing but row numbers, blanks or a copy."""
    table = part.raw.table
    name, objection = part.binding.unexpected[position]
    if position >= table.num_columns:
        return False
    cells = as_text(table.column(position).combine_chunks())
    if objection is Objection.TWICE:
        return bool(
            cells.equals(as_text(table.column(table.column_names.index(name)).combine_chunks()))
        )
    if objection is not Objection.UNNAMED and not INDEX_NAMES.fullmatch(name):
        return False
    filled = cells.filter(~(matches(cells, r"\s*") | as_mask(cells.is_null())))
    if not matches(filled, r"\d{1,9}").all():
        return False
    # Filtering and appending leave gaps and restarts, but row numbers mostly count up by one.
    numbers = pc.cast(filled, "int64").to_numpy()
    first_column = position == 0 and len(np.unique(numbers)) == len(numbers)
    return bool(first_column or 2 * np.count_nonzero(np.diff(numbers) == 1) >= len(numbers) - 1)


def meant_cell(part: Part, name: str, due: ColumnType, row: int) -> str | None:
    """The plain spelling of a malformed cell, if it has one."""
    if labels := part.labels.get(name):
        return labels.text(row) if labels.sound[labels.codes[row]] else None
    values = part.values
    if name not in ("observation", "oracle_value"):
        values, _ = read_values(part.stored(name), due is ColumnType.INTEGER, part.style)
    return None if np.isnan(values.numbers[row]) else number_text(values.numbers[row])


def is_losslessly_typed(part: Part, name: str) -> bool:
    """Whether every cell of a mistyped Parquet column has a plain meaning."""
    if name in part.binding.in_path:
        return name not in part.contradicting
    if labels := part.labels.get(name):
        written = distinct_cells(part.stored(name)).values[:MOST_ODD_DATES].to_pylist()
        has_times = any(map(has_time_of_day, filter(None, written)))
        return bool(labels.sound[labels.used()].all()) and not has_times
    if name not in ("observation", "oracle_value"):
        return False
    numbers, non_finite, unparsed = part.values
    largest = max(np.fmax.reduce(numbers, initial=0), -np.fmin.reduce(numbers, initial=0))
    return bool(largest < 2**53) and not len(non_finite) and not len(unparsed)
