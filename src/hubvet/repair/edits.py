"""Deciding what to repair in one file, whatever its format."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import NO_ROWS, Ints, as_mask, flagged, matches, texts
from hubvet.columnar.keys import group, keys_of
from hubvet.common.dates import has_time_of_day
from hubvet.common.wording import plural, quote
from hubvet.config.types import ColumnType
from hubvet.read.cells import as_text, distinct_cells
from hubvet.read.frame import Part
from hubvet.read.number_spellings import DECIMALS_OR_THOUSANDS, parse_numbers, respell_numbers
from hubvet.read.repairable import is_disposable, is_misspelt
from hubvet.rows.rows import Rows

_MOST_VALUES = 20_000


class Ambiguous(Exception):
    """Repairing the file would settle a question that only its author can."""


@dataclass
class FileEdits:
    """Columns go by their position in the file."""

    notes: list[str] = field(default_factory=list)
    renamed: dict[int, str] = field(default_factory=dict)
    dropped_columns: set[int] = field(default_factory=set)
    dropped_rows: Ints = field(default_factory=lambda: NO_ROWS)
    cells: dict[int, pa.Array] = field(default_factory=dict)  # new text, null where unchanged

    def set_cells(self, position: int, replacements: pa.Array, note: str) -> None:
        if count := len(replacements) - replacements.null_count:
            earlier = self.cells.get(position)
            self.cells[position] = (
                replacements if earlier is None else pc.coalesce(replacements, earlier)
            )
            self.notes.append(f"{note} ({plural(count, 'cell')})")


def plan_edits(rows: Rows) -> FileEdits:
    """`rows` are one file's. Repairs uncover duplicates, so this is run until it finds nothing."""
    part, edits = rows.frame.parts[0], FileEdits()
    for name, stand_in in part.binding.missing.items():
        if is_misspelt(part, name, rows.shape):
            own = rows.dataset.source.own_name(name)
            edits.renamed[part.binding.stored[name]] = own
            edits.notes.append(f"Rename the column {quote(stand_in)} to {quote(own)}")
    for position in part.binding.unexpected:
        if is_disposable(part, position):
            edits.dropped_columns.add(position)
            edits.notes.append(
                f"Drop column {position + 1}, which holds only row numbers, blanks or a copy"
            )
    if not rows.size:
        return edits
    if part.raw.separator:
        _respell_cells(rows, part, edits)
    _respell_values(rows, part, edits)
    if not edits.notes:
        _drop_rows(rows, part, edits)
    return edits


def _respell_cells(rows: Rows, part: Part, edits: FileEdits) -> None:
    names = {position: name for name, position in part.binding.stored.items()}
    for position, own_name in enumerate(part.raw.table.column_names):
        name = names.get(position, "")
        due = rows.shape.types.get(name)
        if name not in part.malformed and not (
            part.style.other_separator and due in (None, ColumnType.DOUBLE)
        ):
            continue
        written = as_text(part.raw.table.column(position).combine_chunks())
        if due in (ColumnType.DATE, ColumnType.LOGICAL):
            labels = part.labels[name]
            meant = pc.if_else(labels.sound, labels.values, None).take(pa.array(labels.codes))
            cells = written.take(part.malformed[name]).to_pylist()
            exact = part.malformed[name][[not has_time_of_day(cell) for cell in cells]]
            meant = pc.if_else(flagged(part.size, exact), meant, None)
        else:
            meant = _plain_numbers(written, due, part)
        bare = pc.utf8_trim_whitespace(written)
        meant = pc.if_else(
            pc.and_(pc.is_in(bare, texts(part.style.na)), due is not None), bare, meant
        )
        changed = as_mask(pc.not_equal(meant, written))
        what = "dates as YYYY-MM-DD" if due is ColumnType.DATE else "plain numbers"
        edits.set_cells(
            position, pc.if_else(changed, meant, None), f"Write {what} in {quote(own_name)}"
        )


def _plain_numbers(written: pa.Array, due: ColumnType | None, part: Part) -> pa.Array:
    """Digits are kept as they are. A column of no known type must be numbers throughout."""
    foreign, nothing = part.style.other_separator, pa.nulls(len(written), pa.string())
    cells = pc.ascii_trim(pc.if_else(pc.is_in(written, texts(part.style.na)), None, written), " \t")
    parsed = parse_numbers(cells, due is ColumnType.INTEGER, foreign)
    if due is None and parsed.meaningless.any():
        return nothing
    if foreign and (parsed.meaningless & matches(cells, DECIMALS_OR_THOUSANDS)).any():
        raise Ambiguous("in some numbers, a point or comma could mark decimals or thousands")
    odd = parsed.malformed | matches(cells, ".*,.*")
    if due is ColumnType.INTEGER:
        whole = odd & (np.abs(parsed.numbers) < 2**53)
        return pa.array(np.where(whole, parsed.numbers, 0).astype(np.int64), mask=~whole).cast(
            pa.string()
        )
    return pc.if_else(odd & ~parsed.meaningless, respell_numbers(cells, odd, foreign), None)


def _respell_values(rows: Rows, part: Part, edits: FileEdits) -> None:
    for name, found in part.misspelt.items():
        if name in part.binding.stored and name not in part.binding.in_path:
            labels = part.labels[name]
            meant = labels.values.take(pa.array(labels.codes, mask=~flagged(part.size, found)))
            note = f"Spell {quote(part.binding.own_names[name])} as tasks.json does"
            edits.set_cells(part.binding.stored[name], meant, note)


def _drop_rows(rows: Rows, part: Part, edits: FileEdits) -> None:
    table = part.raw.table
    empty = rows.empty
    for column in table.columns if len(empty) else ():
        cells = as_text(column.take(empty).combine_chunks())
        empty = empty[
            as_mask(cells.is_null()) | as_mask(pc.is_in(cells, texts(("", *part.style.na))))
        ]
    repeats = NO_ROWS
    if len(rows.duplicates.surplus) and not part.contradicting:
        copies = np.union1d(rows.duplicates.surplus, rows.duplicates.first)
        repeats = copies[_exact_repeats(rows, part, copies)]
    edits.dropped_rows = np.union1d(empty, repeats)
    for found, what in ((empty, "empty row"), (repeats, "exact duplicate")):
        if len(found):
            edits.notes.append(f"Delete {plural(len(found), what)}")


def _exact_repeats(rows: Rows, part: Part, copies: Ints) -> np.ndarray:
    """Rows that say nothing that an earlier row doesn't, in any column."""
    table, value = part.raw.table, rows.shape.value
    if any(
        pa.types.is_nested(column.type) or pa.types.is_binary(column.type)
        for column in table.columns
    ):
        return np.zeros(len(copies), bool)
    read = {
        part.binding.stored[name]
        for name in (*rows.shape.key, value)
        if name in part.binding.stored
    }
    columns = [rows.frame.cells(name, copies) for name in (*rows.shape.key, value)]
    columns += [
        distinct_cells(table.column(at).take(copies))
        for at in range(table.num_columns)
        if at not in read
    ]
    alike = group(keys_of(columns, len(copies)))
    return np.asarray(alike.first_rows[alike.codes] != np.arange(len(copies)))
