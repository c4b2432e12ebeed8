"""Deciding what to repair in one file, whatever its format, from one reading of it."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import NO_ROWS, Ints, either, flagged, matches, texts
from hubvet.common.dates import has_time_of_day
from hubvet.common.wording import plural, quote
from hubvet.config.types import ColumnType
from hubvet.formats.raw import RawFile
from hubvet.read.cells import (
    ARROW_TYPES,
    as_text,
    distinct_cells,
    has_no_text,
    typed_column,
    without_na,
)
from hubvet.read.dataset import Dataset
from hubvet.read.frame import Part
from hubvet.read.number_spellings import DECIMALS_OR_THOUSANDS, parse_numbers, respell_numbers
from hubvet.read.repairable import is_disposable, is_losslessly_typed, is_misspelt
from hubvet.rows.rows import Rows


class LeftAlone(Exception):
    """Repairing the file would settle a question that only its author can."""


@dataclass
class FileEdits:
    """Columns go by their position in the file."""

    renamed: dict[int, str] = field(default_factory=dict)
    dropped_columns: set[int] = field(default_factory=set)
    cells: dict[int, pa.Array] = field(default_factory=dict)  # new text, null where unchanged
    retyped: dict[int, pa.Array] = field(default_factory=dict)
    dropped_rows: Ints = field(default_factory=lambda: NO_ROWS)
    column_notes: dict[int, list[str]] = field(default_factory=dict)
    row_notes: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        notes = (note for of_column in self.column_notes.values() for note in of_column)
        return list(dict.fromkeys([*notes, *self.row_notes]))

    def note(self, position: int, note: str) -> None:
        self.column_notes.setdefault(position, []).append(note)

    def set_cells(self, position: int, replacements: pa.Array, note: str) -> None:
        if count := len(replacements) - replacements.null_count:
            self.cells[position] = replacements
            self.note(position, f"{note} ({plural(count, 'cell')})")

    def final_text(self, raw: RawFile, position: int) -> pa.Array:
        written = self.retyped.get(position, raw.table.column(position))
        text = as_text(written)
        return pc.coalesce(self.cells[position], text) if position in self.cells else text


def plan_columns(parts: Sequence[Part], dataset: Dataset, spared: Collection[int]) -> FileEdits:
    """`parts` are one file's. The cells of the `spared` columns stay as they are."""
    edits = FileEdits()
    raw = parts[0].raw
    names: dict[int, tuple[Part, str]] = {}
    for part in parts:
        names |= {position: (part, name) for name, position in part.binding.stored.items()}
        for name, stand_in in part.binding.missing.items():
            if name in part.binding.stored and is_misspelt(part, name, dataset.shape):
                position = part.binding.stored[name]
                meant = part.columns.own_name(name)
                edits.renamed[position] = meant
                edits.note(position, f"Rename the column {quote(stand_in)} to {quote(meant)}")
    for position in parts[0].binding.unexpected:
        if position not in names and is_disposable(parts[0], position, dataset.hub.model):
            edits.dropped_columns.add(position)
            what = "which holds only row numbers, blanks or a copy"
            edits.note(position, f"Drop column {position + 1}, {what}")
    kept = set(range(raw.table.num_columns)) - edits.dropped_columns - set(spared)
    for position in sorted(kept) if raw.table.num_rows else ():
        part, name = names.get(position, (parts[0], ""))
        if name in part.misspelt and name not in part.contradicting:
            _respell_values(part, name, edits)
        elif name in part.mistyped:
            _retype(part, name, dataset.shape.types[name], edits)
        elif raw.is_csv:
            _respell_cells(part, position, name, dataset.shape.types.get(name), edits)
    return edits


def _respell_values(part: Part, name: str, edits: FileEdits) -> None:
    position, labels = part.binding.stored[name], part.labels[name]
    written = as_text(part.stored(name))
    # An id on a point row is read as missing, but dropping it is no respelling.
    meant = labels.values.take(
        pa.array(labels.codes, mask=~flagged(part.size, part.misspelt[name]))
    )
    note = f"Spell {quote(part.binding.own_names[name])} as tasks.json does"
    edits.set_cells(position, pc.if_else(pc.not_equal(meant, written), meant, None), note)


def _retype(part: Part, name: str, due: ColumnType, edits: FileEdits) -> None:
    if not is_losslessly_typed(part, name):
        return
    if labels := part.labels.get(name):
        column = typed_column(labels, due)
    else:
        column = pa.array(part.values.numbers, from_pandas=True).cast(ARROW_TYPES[due])
    if due is ColumnType.INTEGER and (pc.max(pc.abs(column)).as_py() or 0) < 2**31:
        column = column.cast(pa.int32())
    position = part.binding.stored[name]
    edits.retyped[position] = column
    edits.note(position, f"Store {quote(part.binding.own_names[name])} as {column.type}")


def _respell_cells(
    part: Part, position: int, name: str, due: ColumnType | None, edits: FileEdits
) -> None:
    may_have_commas = due in (None, ColumnType.DOUBLE) and part.style.other_separator
    if name not in part.malformed and not may_have_commas:
        return
    written = as_text(part.raw.table.column(position))
    if due in (ColumnType.DATE, ColumnType.LOGICAL):
        labels = part.labels[name]
        cells = distinct_cells(pa.chunked_array([written]))
        has_time = np.array([has_time_of_day(text) for text in cells.values.to_pylist()])
        plain = flagged(part.size, part.malformed[name]) & labels.spread(labels.sound)
        meant = labels.values.take(pa.array(labels.codes, mask=~plain | cells.spread(has_time)))
    else:
        meant = _plain_numbers(written, due, part)
    if due is not None:
        bare = pc.utf8_trim_whitespace(written)
        meant = pc.if_else(pc.is_in(bare, texts(part.style.na)), bare, meant)
    what = "dates as YYYY-MM-DD" if due is ColumnType.DATE else "plain numbers"
    note = f"Write {what} in {quote(part.raw.table.column_names[position])}"
    edits.set_cells(position, pc.if_else(pc.not_equal(meant, written), meant, None), note)


def _plain_numbers(written: pa.Array, due: ColumnType | None, part: Part) -> pa.Array:
    """Digits are kept as they are. A column of no known type must be numbers throughout."""
    foreign = part.style.other_separator
    cells = pc.ascii_trim(without_na(written, part.style.na), " \t")
    parsed = parse_numbers(cells, due is ColumnType.INTEGER, foreign)
    if foreign and (parsed.meaningless & matches(cells, DECIMALS_OR_THOUSANDS)).any():
        raise LeftAlone("in some numbers, a point or comma could mark decimals or thousands")
    if due is None and parsed.meaningless.any():
        return pa.nulls(len(written), pa.string())
    odd = parsed.malformed | matches(cells, ".*,.*")
    if due is ColumnType.INTEGER:
        whole = odd & (np.abs(parsed.numbers) < 2**53)
        numbers = np.where(whole, parsed.numbers, 0).astype(np.int64)
        return pa.array(numbers, mask=~whole).cast(pa.string())
    return pc.if_else(odd & ~parsed.meaningless, respell_numbers(cells, odd, foreign), None)


def plan_rows(rows: Rows, planned: Mapping[str, FileEdits]) -> None:
    """Adds the deletion of empty rows, and of exact duplicates across the batch's files."""
    seen: set[Hashable] = set()
    suspects = either(rows.size, rows.empty, rows.duplicates.surplus, rows.duplicates.first)
    # Two places that both had 0 look alike once their codes are lost.
    suspects = np.setdiff1d(suspects, rows.collapsed)
    done: set[str] = set()
    for part, start, in_part in rows.frame.by_part(suspects):
        edits = planned.get(part.path)
        if edits is None or part.path in done or any(map(has_no_text, part.raw.table.columns)):
            continue
        done.add(part.path)
        empty, repeats = [], []
        for row, cells in zip(
            (in_part - start).tolist(), _final_cells(part, edits, in_part - start), strict=True
        ):
            said = frozenset([*cells.items(), *part.file.partition.values.items()])
            if all(text in (None, "", *part.style.na) for text in cells.values()):
                empty.append(row)
            elif said in seen:
                repeats.append(row)
            seen.add(said)
        edits.dropped_rows = np.array(sorted([*empty, *repeats]), np.int64)
        for found, what in ((empty, "empty row"), (repeats, "exact duplicate")):
            if found:
                edits.row_notes.append(f"Delete {plural(len(found), what)}")


def _final_cells(part: Part, edits: FileEdits, rows: Ints) -> Iterator[dict[str, str | None]]:
    """Each row's cells once they are repaired, with the value as its number."""
    columns = {}
    for position, name in enumerate(part.raw.table.column_names):
        if position not in edits.dropped_columns:
            name = edits.renamed.get(position, name)
            cells = edits.final_text(part.raw, position).take(rows)
            if position == part.binding.stored.get(part.value_column):
                numbers = pa.array(part.values.numbers[rows], from_pandas=True)
                cells = pc.coalesce(as_text(numbers), cells)
            columns[name if name not in columns else f"{name}\0{position}"] = cells.to_pylist()
    return (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
