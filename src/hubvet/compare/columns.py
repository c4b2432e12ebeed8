"""How a file's columns differ from those that the base had."""

from typing import NamedTuple

import pyarrow as pa

from hubvet.common.wording import quote, quoted_listing
from hubvet.read.cells import Fit, is_text, stored_type
from hubvet.read.frame import Part
from hubvet.rows.rows import Rows

_KINDS = {
    "integers": pa.types.is_integer,
    "doubles": pa.types.is_floating,
    "dates": pa.types.is_date,
    "timestamps": pa.types.is_timestamp,
    "text": is_text,
}


ColumnChanges = dict[str, tuple[int | None, list[str]]]  # by path: the header's line, and phrases


class _Columns(NamedTuple):
    kinds: dict[str, str | None]  # None where the file stores no type
    faulty: set[str]


def _columns(part: Part) -> _Columns:
    binding, table = part.binding, part.raw.table
    standard = {in_file: name for name, in_file in binding.own_names.items()}
    kinds: dict[str, str | None] = {standard.get(n, n): None for n in part.file.partition.values}
    for name, column in zip(table.column_names, table.columns, strict=True):
        stored = stored_type(column)
        kind = next((kind for kind, test in _KINDS.items() if test(stored)), str(stored))
        typeless = part.raw.is_csv or column.null_count == len(column)
        kinds[standard.get(name, name)] = None if typeless else kind
    return _Columns(
        kinds,
        {
            *binding.missing,
            *map(part.columns.own_name, binding.missing),
            *(name for name, _ in binding.unexpected.values()),
        },
    )


def compare_columns(head: Rows | None, base: Rows | None) -> ColumnChanges:
    """Each file against its own old version, or else against the last of the base's."""
    if head is None or base is None or not base.frame.parts:
        return {}
    by_path = {part.path: part for part in base.frame.parts}
    return {
        part.path: (part.raw.header_line, phrases)
        for part in {part.path: part for part in head.frame.parts}.values()
        if (phrases := _differences(part, by_path.get(part.path, base.frame.parts[-1])))
    }


def _differences(new: Part, old: Part) -> list[str]:
    """Phrases. Faults and their repairs are other rules' business."""
    head, base = _columns(new), _columns(old)
    aside = head.faulty | base.faulty
    phrases = [
        f"{verb} {quoted_listing(names)}"
        for verb, ours, theirs in (("gains", head, base), ("loses", base, head))
        if (names := [n for n in ours.kinds if n not in theirs.kinds and n not in aside])
    ]
    for name, kind in head.kinds.items():
        was = base.kinds.get(name)
        excused = name in aside or name in old.mistyped or new.mistyped.get(name) is Fit.WRONG
        if kind and was and kind != was and not excused:
            phrases.append(f"stores {quote(name)} as {kind}, not {was}")
    return phrases
