"""Which faults of a file have exactly one right repair. Findings and `hubvet fix` both ask here."""

import re
from urllib.parse import quote as percent_encode

import numpy as np
import pyarrow.compute as pc

from hubvet.columnar.arrays import as_mask, matches
from hubvet.common.dates import MOST_ODD_DATES, has_time_of_day
from hubvet.common.similar import bare_name
from hubvet.common.wording import number_text
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import ColumnType
from hubvet.read.binding import WhyUnexpected
from hubvet.read.cells import as_text, distinct_cells, read_values
from hubvet.read.dataset import Dataset
from hubvet.read.frame import Part
from hubvet.read.partitions import Partition, has_type, parse_partition
from hubvet.read.shape import Shape, near_misses
from hubvet.read.source import DataFile

_MOST_CODES = 1_000
INDEX_NAMES = re.compile(r"X|V1|index|__index_level_\d+__")


def is_misspelt(part: Part, name: str, shape: Shape) -> bool:
    """Another name for a date may mean another date, so only its spelling is ever mended."""
    stand_in = part.binding.missing.get(name)
    if stand_in is None:
        return False
    if name == shape.value:
        return bool(near_misses([stand_in], [name]))
    return (
        name != shape.date
        or shape.declared
        or abs(len(bare_name(stand_in)) - len(bare_name(name))) <= 1
    )


def is_disposable(part: Part, position: int, model: TaskModel) -> bool:
    """Whether an unexpected column holds nothing but row numbers, blanks or a copy."""
    table = part.raw.table
    name, why = part.binding.unexpected[position]
    if position >= table.num_columns:
        return False
    if why is WhyUnexpected.TWICE:
        return bool(table.column(position).equals(table.column(table.column_names.index(name))))
    if why is not WhyUnexpected.UNNAMED and not INDEX_NAMES.fullmatch(name):
        return False
    cells = as_text(table.column(position))
    filled = cells.filter(~(matches(cells, r"\s*") | as_mask(cells.is_null())))
    if not len(filled):
        return True
    if part.absent or not matches(filled, r"0|[1-9]\d{0,8}").all():
        return False
    distinct = pc.unique(filled)[:_MOST_CODES].to_pylist()
    for lacking in set(model.task_ids) - set(part.labels):
        if all(map(model.speller(lacking).respell, distinct)):
            return False
    # Filtering and appending leave gaps and restarts, but row numbers mostly count up.
    steps = np.diff(pc.cast(pc.unique(filled), "int64").to_numpy())
    counts_up = 2 * np.count_nonzero(steps == 1) >= len(steps)
    is_varied = len(steps) + 1 > min(len(filled) / 10, _MOST_CODES)
    return bool(is_varied and (counts_up or (position == 0 and (steps > 0).all())))


def meant_cell(part: Part, name: str, due: ColumnType, row: int) -> str | None:
    """The plain spelling of a malformed cell, if it has one."""
    if labels := part.labels.get(name):
        return labels.text(row) if labels.sound[labels.codes[row]] else None
    values = part.values
    if name != part.value_column:
        values, _ = read_values(part.stored(name), due is ColumnType.INTEGER, part.style)
    return None if np.isnan(values.numbers[row]) else number_text(values.numbers[row])


def is_losslessly_typed(part: Part, name: str) -> bool:
    """Whether every cell of a mistyped Parquet column has a plain meaning."""
    if name in part.contradicting or name in part.malformed or name in part.misspelt:
        return False
    if labels := part.labels.get(name):
        written = distinct_cells(part.stored(name)).values[:MOST_ODD_DATES].to_pylist()
        has_times = any(map(has_time_of_day, filter(None, written)))
        return bool(labels.sound[labels.used()].all()) and not has_times
    if name != part.value_column:
        return False
    numbers, non_finite, unparsed = part.values
    largest = max(np.fmax.reduce(numbers, initial=0), -np.fmin.reduce(numbers, initial=0))
    return bool(largest < 2**53) and not len(non_finite) and not len(unparsed)


def meant_path(dataset: Dataset, file: DataFile) -> str:
    """With each partition folder spelt as what it plainly stands for."""
    if not dataset.is_standard or not file.partition.values:
        return file.path
    shape = dataset.shape
    misspelt = near_misses(list(file.partition.values), shape.key)
    near = {in_path: name for name, in_path in misspelt.items()}
    *folders, name = file.path.split("/")
    for at, folder in enumerate(folders):
        for folder_name, text in parse_partition(folder).values.items():
            column = near.get(folder_name, folder_name)
            if text is None or column not in shape.key or has_time_of_day(text):
                continue
            meant = dataset.path_value(DataFile(file.path, Partition({column: text})), column)
            due = shape.types[column]
            is_respelt = meant != text and (due is ColumnType.TEXT or not has_type(text, due))
            if meant and has_type(meant, due) and (is_respelt or column != folder_name):
                folders[at] = f"{column}={percent_encode(meant if is_respelt else text, safe='')}"
    return "/".join([*folders, name])
