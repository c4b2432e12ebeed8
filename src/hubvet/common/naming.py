"""Putting a hub's names beside its codes, in sentences and in cells."""

import re
from collections.abc import Mapping

from hubvet.common.wording import QUOTED, listing, quote

Names = Mapping[str, Mapping[str, str]]  # by task ID and code


def with_name(names: Names, column: str, code: str | None) -> str | None:
    """'Ohio (39)'."""
    name = names.get(column, {}).get(code or "")
    return f"{name} ({code})" if name else code


def named_sentence(names: Names, sentence: str) -> str:
    """'location "39" and "06"' becomes '"Ohio" and "California" (location "39" and "06")'."""

    def named(match: re.Match[str]) -> str:
        if not match["column"]:
            return match[0]
        of_column = next(names[own] for own in names if own.lower() == match["column"].lower())
        codes = [text[1:-1].replace('""', '"') for text in re.findall(QUOTED, match["codes"])]
        known = [quote(of_column.get(code, code)) for code in codes]
        if not any(code in of_column for code in codes):
            return match[0]
        said = listing([*known, *filter(None, [match["more"]])], len(codes) + 1)
        return f"{said} ({match[0]})"

    columns = "|".join(map(re.escape, names))
    codes = rf"{QUOTED}(?:(?:, | and | or ){QUOTED})*"
    # Other quotations are matched too, so that nothing within one is taken for a code.
    pattern = rf"\b(?P<column>(?i:{columns})) (?P<codes>{codes})(?: and (?P<more>[\d,]+ more))?"
    return re.sub(f"{pattern}|{QUOTED}", named, sentence) if names else sentence
