"""Interpreting one file's columns by its dataset's shape."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hubvet.columnar.arrays import Ints, positions, texts
from hubvet.columnar.labels import Labels, repeated
from hubvet.common.dates import MOST_ODD_DATES, iso_date
from hubvet.common.similar import Speller
from hubvet.common.wording import number_text
from hubvet.config.load import Hub
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, POINT_TYPES, ColumnType, Kind
from hubvet.formats.raw import RawFile
from hubvet.read.binding import Binding
from hubvet.read.cells import (
    CellStyle,
    Fit,
    Values,
    distinct_cells,
    fit_of,
    interpret,
    read_labels,
    read_values,
)
from hubvet.read.frame import Part
from hubvet.read.partitions import has_type, partition_spelling
from hubvet.read.shape import Shape
from hubvet.read.source import ColumnMap, DataFile

_MOST_RESPELT = 2_000
_NUMERIC = (ColumnType.DOUBLE, ColumnType.INTEGER)


def read_part(
    file: DataFile, raw: RawFile, binding: Binding, shape: Shape, columns: ColumnMap, hub: Hub
) -> Part:
    style = CellStyle(
        na=tuple(hub.settings.na) if raw.is_csv else (),
        other_separator=raw.is_csv and raw.separator != ",",
        configured_days=hub.model.day_range,
        other_dates=_odd_dates(raw, binding, shape) if raw.is_csv else (),
    )
    part = Part(file, raw, binding, style, columns, shape.value)
    for name, due in shape.types.items():
        checked = name in shape.required or name in shape.key
        typed = name in binding.stored and checked and not raw.is_csv
        if typed and (fit := fit_of(part.stored(name), due)) is not Fit.SAME:
            part.mistyped[name] = fit
        if name == shape.value:
            part.values = _numbers(part, name, due)
        elif name in shape.key or due not in _NUMERIC:
            part.labels[name] = _labels(part, name, due, shape.kind, hub)
        else:
            _numbers(part, name, due)
    if shape.sparse:
        ids = part.labels[OUTPUT_TYPE_ID]
        codes = ids.spread(ids.missing.astype(np.int32))
        part.labels[OUTPUT_TYPE] = Labels.of_text(codes, texts(["pmf", None]))
        part.absent.discard(OUTPUT_TYPE)
    if shape.lists_output_types and OUTPUT_TYPE_ID in part.labels:
        _respell_ids(part, hub.model)
    return part


def _odd_dates(raw: RawFile, binding: Binding, shape: Shape) -> tuple[str, ...]:
    dated = [at for name, at in binding.stored.items() if shape.types[name] is ColumnType.DATE]
    odd: list[str] = []
    for column in map(raw.table.column, dated if len(dated) > 1 and raw.table.num_rows else ()):
        if not iso_date(column[0].as_py() or ""):
            odd += filter(None, distinct_cells(column).values[:MOST_ODD_DATES].to_pylist())
    return tuple(odd)


def _note_malformed(part: Part, name: str, rows: Ints, meaningless: Ints) -> None:
    """In Parquet the column's type is at fault, and of its cells only those with no meaning."""
    if part.raw.is_csv or part.mistyped.get(name) is Fit.WRONG:
        faulty = rows if part.raw.is_csv else meaningless
        if len(faulty):
            part.malformed[name] = faulty


def _numbers(part: Part, name: str, due: ColumnType) -> Values:
    if name in part.binding.stored:
        values, malformed = read_values(part.stored(name), due is ColumnType.INTEGER, part.style)
        _note_malformed(part, name, malformed, values.unparsed)
        return values
    supplied = _supplied(part, name, due)
    if supplied is not None and supplied.sound[0]:
        return Values(np.array(supplied.spread(supplied.numbers)))
    part.absent.add(name)
    return Values(np.full(part.size, np.nan), unparsed=np.arange(part.size))


def _labels(part: Part, name: str, due: ColumnType, kind: Kind, hub: Hub) -> Labels:
    supplied = _supplied(part, name, due)
    if name not in part.binding.stored:
        supplied = supplied or _only_possible(name, kind, hub, part.size)
        if supplied is None:
            part.absent.add(name)
            return Labels.constant("", part.size, sound=False)
        return _as_configured(supplied, part, name, hub.model)
    style = part.style
    if style.na and name in hub.model.task_ids:
        # A configured value is never missing: NA is also Namibia.
        style = replace(style, na=tuple(t for t in style.na if t not in hub.model.masks(name)))
    labels, malformed = read_labels(part.stored(name), due, style)
    _note_malformed(part, name, malformed, labels.rows_with(~labels.sound))
    labels = _as_configured(labels, part, name, hub.model)
    if supplied is None or name not in part.binding.in_path or not supplied.sound[0]:
        return labels
    # Hubverse tools take the folder's word, so the rules do too.
    supplied = _as_configured(supplied, part, name, hub.model)
    if not labels.values.equals(supplied.values):
        differing = labels.rows_with((positions(labels.values, supplied.values) < 0) & labels.sound)
        if len(differing):
            part.contradicting[name] = differing
    return supplied


def _as_configured(labels: Labels, part: Part, name: str, model: TaskModel) -> Labels:
    """With "1" read as the location "01", and the like."""
    if model.task_ids.get(name) is not ColumnType.TEXT and name != OUTPUT_TYPE:
        return labels
    meant = respellings(labels, name, model)
    # A code stored as the number 1 is the column's fault, not the row's.
    if meant and part.mistyped.get(name) is not Fit.WRONG:
        part.misspelt[name] = labels.rows_with(labels.is_in(meant))
    return labels.respelt(meant)


def respellings(labels: Labels, name: str, model: TaskModel) -> dict[str, str | None]:
    """The values that differ from a configured one in spelling alone, each with that one."""
    known = model.masks(name)
    if len(labels.values) > len(known) + _MOST_RESPELT:
        return {}
    unknown = (text for text in labels.values.to_pylist() if text and text not in known)
    return {text: found.meant for text in unknown if (found := model.speller(name).respell(text))}


def _respell_ids(part: Part, model: TaskModel) -> None:
    """An oracle's point row has no id, and the pmf or cdf id "1.0" is "1"."""
    ids, types = part.labels[OUTPUT_TYPE_ID], part.labels[OUTPUT_TYPE]
    if ids.missing.all() or len(ids.values) > len(model.distribution_ids) + _MOST_RESPELT:
        return
    known = set(model.distribution_ids)
    unknown = [text for text in ids.values.to_pylist() if text and text not in known]
    meant: dict[str, str | None] = {}
    if unknown and model.id_type is ColumnType.TEXT:
        speller = Speller(known)
        meant = {
            text: known_id for text in unknown if (known_id := _meant_id(text, known, speller))
        }
    needless = types.one_of(POINT_TYPES) & ids.spread(ids.filled)
    if meant or needless.any():
        misspelt = needless | ids.one_of(meant)
        part.misspelt[OUTPUT_TYPE_ID] = np.flatnonzero(misspelt)
        padded = Labels.concat([ids.respelt(meant), Labels.constant(None, 1)])
        codes = np.where(needless, padded.codes[-1], padded.codes[:-1])
        part.labels[OUTPUT_TYPE_ID] = replace(padded, codes=codes)


def _meant_id(text: str, known: set[str], speller: Speller) -> str | None:
    if respelling := speller.respell(text):
        return respelling.meant
    try:
        plain = number_text(float(text.replace(",", ".")))
    except ValueError:
        return None
    return plain if plain in known else None


def _supplied(part: Part, name: str, due: ColumnType) -> Labels | None:
    """A column that a folder's name or the settings give."""
    if name in part.binding.in_path:
        text = part.file.partition.values[part.binding.in_path[name]]
    elif name in part.columns.constants:
        text = part.columns.constants[name]
    else:
        return None
    one = _one_value(text, due)
    return Labels(repeated(0, part.size), one.values, one.sound, one.numbers)


def _only_possible(name: str, kind: Kind, hub: Hub, size: int) -> Labels | None:
    """An absent column that could hold only one value leaves the key whole."""
    if hub.model.task_ids.get(name) is not ColumnType.TEXT:
        return None
    tasks = (task for task in hub.model.tasks if task.has_series or kind is not Kind.SERIES)
    values = frozenset().union(*(task.values[name] for task in tasks))
    return Labels.constant(next(iter(values)), size) if len(values) == 1 else None


@lru_cache(maxsize=4096)
def _one_value(text: str | None, due: ColumnType) -> Labels:
    spelt = partition_spelling(text, due)
    if due is ColumnType.TEXT or not has_type(spelt, due):
        return Labels.constant(text, 1, sound=due is ColumnType.TEXT)
    _, numbers, _ = interpret(texts([spelt]), due, CellStyle())
    return Labels.constant(spelt, 1, number=float(numbers[0]))
