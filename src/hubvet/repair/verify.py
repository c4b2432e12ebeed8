"""Holding a repaired file against what the original meant."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import flagged, texts
from hubvet.read.cells import as_text, has_no_text, without_na
from hubvet.read.frame import Part
from hubvet.read.number_spellings import parse_numbers
from hubvet.repair.edits import FileEdits, LeftAlone


def changed_columns(before: Sequence[Part], after: Sequence[Part], edits: FileEdits) -> set[int]:
    """The original's columns that now mean something else. Raises if the rows differ."""
    old, new = before[0].raw, after[0].raw
    kept_rows = np.flatnonzero(~flagged(old.table.num_rows, edits.dropped_rows))
    kept = [at for at in range(old.table.num_columns) if at not in edits.dropped_columns]
    unread = [sum(flaw.count for flaw in raw.damage if not flaw.fixable) for raw in (old, new)]
    if (len(kept_rows), len(kept)) != new.table.shape or unread[1] > unread[0]:
        raise LeftAlone("the repaired file would not have the same rows")
    if [len(part.absent) for part in before] != [len(part.absent) for part in after]:
        raise LeftAlone("the repaired file would not have the same columns")
    return {
        position
        for old_part, new_part in zip(before, after, strict=True)
        for now, position in enumerate(kept)
        if not _meaning(old_part, position).take(kept_rows).equals(_meaning(new_part, now))
    }


def _meaning(part: Part, position: int) -> pa.Array:
    column = part.raw.table.column(position)
    name = next((n for n, at in part.binding.stored.items() if at == position), None)
    if has_no_text(column):
        return column.combine_chunks()
    written = as_text(column)
    if name in part.contradicting:
        return written
    if name is not None and name in part.labels:
        labels = part.labels[name]
        marks = texts("" if sound else "unparsed " for sound in labels.sound.tolist())
        return pc.binary_join_element_wise(marks, labels.values, "").take(pa.array(labels.codes))
    if not part.raw.is_csv and name is None:
        return written
    cells = without_na(pc.utf8_trim_whitespace(written), part.style.na)
    parsed = parse_numbers(pc.ascii_trim(cells, " \t"), False, part.style.other_separator)
    if name is None and parsed.meaningless.any():
        return written
    numbers = as_text(pa.array(parsed.numbers, from_pandas=True))
    return pc.coalesce(numbers, pc.binary_join_element_wise("unparsed", cells, " "))
