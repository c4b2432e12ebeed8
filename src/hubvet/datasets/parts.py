"""Interpreting one file's columns by its dataset's shape."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hubvet.datasets.arrays import Ints, positions, texts
from hubvet.datasets.binding import Binding
from hubvet.datasets.cells import (
    CellStyle,
    Fit,
    Values,
    fit_of,
    interpret,
    read_labels,
    read_values,
)
from hubvet.datasets.discovery import DataFile, Source
from hubvet.datasets.frame import Part
from hubvet.datasets.labels import Labels, repeated
from hubvet.datasets.partitions import has_type, partition_spelling
from hubvet.datasets.raw import RawFile
from hubvet.datasets.shape import Shape
from hubvet.hub.load import Hub
from hubvet.hub.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, ColumnType, Kind

_NUMERIC = (ColumnType.DOUBLE, ColumnType.INTEGER)


def read_part(
    file: DataFile, raw: RawFile, binding: Binding, shape: Shape, source: Source, hub: Hub
) -> Part:
    is_csv = raw.separator is not None
    style = CellStyle(tuple(hub.settings.na), raw.separator != ",") if is_csv else CellStyle()
    part = Part(file, raw, binding, style)
    for name, due in shape.types.items():
        checked = name in shape.required or name in shape.key
        typed = name in binding.stored and checked and not is_csv
        if typed and (fit := fit_of(part.stored(name), due)) is not Fit.SAME:
            part.mistyped[name] = fit
        if name == shape.value:
            part.values = _numbers(part, name, due, source)
        elif name in shape.key or due not in _NUMERIC:
            part.labels[name] = _labels(part, name, due, source, hub)
        else:
            _numbers(part, name, due, source)
    if shape.sparse:
        ids = part.labels[OUTPUT_TYPE_ID]
        codes = ids.spread(ids.missing.astype(np.int32))
        part.labels[OUTPUT_TYPE] = Labels.of_text(codes, texts(["pmf", None]))
        part.absent.discard(OUTPUT_TYPE)
    return part


def _note_malformed(part: Part, name: str, rows: Ints) -> None:
    # In Parquet the whole column is at fault, not its cells.
    if len(rows) and part.raw.separator is not None:
        part.malformed[name] = rows


def _numbers(part: Part, name: str, due: ColumnType, source: Source) -> Values:
    if name in part.binding.stored:
        values, malformed = read_values(part.stored(name), due is ColumnType.INTEGER, part.style)
        _note_malformed(part, name, malformed)
        return values
    supplied = _supplied(part, name, due, source)
    if supplied is not None and supplied.sound[0]:
        return Values(np.array(supplied.spread(supplied.numbers)))
    part.absent.add(name)
    return Values(np.full(part.size, np.nan), void=np.arange(part.size))


def _labels(part: Part, name: str, due: ColumnType, source: Source, hub: Hub) -> Labels:
    supplied = _supplied(part, name, due, source)
    if name not in part.binding.stored:
        supplied = supplied or _only_possible(name, source, hub, part.size)
        if supplied is None:
            part.absent.add(name)
        return supplied or Labels.constant("", part.size, sound=False)
    style = part.style
    if style.na and name in hub.model.task_ids:
        # A configured value is never missing: NA is also Namibia.
        style = replace(style, na=tuple(t for t in style.na if t not in hub.model.masks(name)))
    labels, malformed = read_labels(part.stored(name), due, style)
    _note_malformed(part, name, malformed)
    if (
        part.mistyped.get(name) is Fit.WRONG
        and due is ColumnType.TEXT
        and name in hub.model.task_ids
    ):
        labels = _with_lost_zeros(labels, name, hub)
    if supplied is None or name not in part.binding.in_path:
        return labels
    # Hubverse tools take the folder's word, so the rules do too.
    if supplied.sound[0] and not labels.values.equals(supplied.values):
        differing = labels.rows_with((positions(labels.values, supplied.values) < 0) & labels.sound)
        if len(differing):
            part.contradicting[name] = differing
    return supplied


def _supplied(part: Part, name: str, due: ColumnType, source: Source) -> Labels | None:
    """A column that a folder's name or the settings give."""
    if name in part.binding.in_path:
        text = part.file.partition.values[part.binding.in_path[name]]
    elif name in source.constants:
        text = source.constants[name]
    else:
        return None
    one = _one_value(text, due)
    return Labels(repeated(0, part.size), one.values, one.sound, one.numbers)


def _only_possible(name: str, source: Source, hub: Hub, size: int) -> Labels | None:
    """An absent column that could hold only one value leaves the key whole."""
    if hub.model.task_ids.get(name) is not ColumnType.TEXT:
        return None
    tasks = (task for task in hub.model.tasks if task.has_series or source.kind is Kind.ORACLE)
    values = frozenset().union(*(task.values[name] for task in tasks))
    return Labels.constant(next(iter(values)), size) if len(values) == 1 else None


@lru_cache(maxsize=4096)
def _one_value(text: str | None, due: ColumnType) -> Labels:
    if due is ColumnType.TEXT or not has_type(text, due):
        return Labels.constant(text, 1, sound=due is ColumnType.TEXT)
    spelt = partition_spelling(text, due)
    number = (
        np.nan if due is ColumnType.LOGICAL else interpret(texts([text]), due, CellStyle())[1][0]
    )
    return Labels.constant(spelt, 1, number=float(number))


def _with_lost_zeros(labels: Labels, name: str, hub: Hub) -> Labels:
    """A code stored as the number 1 stands for "01". That is the column's fault, not the row's."""
    if len(labels.values) > 10 * len(hub.model.masks(name)):
        return labels
    speller = hub.model.speller(name)
    meant = (
        respelling.meant if text and (respelling := speller.respell(text)) else text
        for text in labels.values.to_pylist()
    )
    return replace(labels, values=texts(meant)).merged()
