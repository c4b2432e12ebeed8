"""Putting a hub's names beside its codes, in sentences and in cells."""

from collections.abc import Mapping, Sequence

from hubvet.common.wording import quoted_listing

Names = Mapping[str, Mapping[str, str]]  # by task ID and code


def with_name(names: Names, column: str, code: str | None) -> str | None:
    """'Ohio (39)'."""
    name = names.get(column, {}).get(code or "")
    return f"{name} ({code})" if name else code


def named_codes(
    names: Names, column: str, codes: Sequence[str | None], most: int = 5, last: str = "and"
) -> str:
    """'"Ohio" and "Utah" (location "39" and "49")', or the codes alone if they have no names."""
    said = f"{column} {quoted_listing(codes, most, last)}"
    known = names.get(column, {})
    if not any(code in known for code in codes[: most + 1]):
        return said
    return f"{quoted_listing((known.get(code or '', code) for code in codes), most, last)} ({said})"


def named_cells(names: Names, cells: Mapping[str, str | None]) -> str:
    """'"Ohio" (location "39"), target "wk inc flu hosp"'."""
    return ", ".join(named_codes(names, column, [code]) for column, code in cells.items())


def for_named_cells(names: Names, cells: Mapping[str, str | None]) -> str:
    return f" for {named_cells(names, cells)}" if cells else ""
