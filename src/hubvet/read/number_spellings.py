"""Numbers as spreadsheets and other locales spell them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import Floats, Mask, as_floats, as_mask, matches, strict_cast
from hubvet.common.similar import tidy
from hubvet.common.wording import quote

DECIMALS_OR_THOUSANDS = r"[+-]?[\d.,]*\d[.,]\d{3}"

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_DOUBLE = rf"[+-]?(?:(?:\d+\.?\d*|\.\d+){_EXPONENT}|(?i:inf|infinity|nan))"
_INTEGER = r"-?\d{1,18}"
_GAP = " \u00a0\u202f\u2009'\u2019"
_MINUS = "\u2212"
_NUMERALS = rf"[\d,.eE+\-\s{_MINUS}{_GAP}]+"
_GAPPED = rf"[+-]?\d{{1,3}}(?:[{_GAP}]\d{{3}})+(?:[.,]\d+)?"
_COMMA_DECIMAL = rf"[+-]?(?:\d+|\d{{1,3}}(?:\.\d{{3}})+),\d+{_EXPONENT}"
_COMMA_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d+)?"
_POINT_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+"

_MISSING = (
    r"#?n/?a|n\.a\.|<na>|na_real_|null|none|nil|nan|nat|missing|unknown|\\n|[-.?\u2013\u2014]*"
)


class ParsedNumbers(NamedTuple):
    numbers: Floats  # NaN where missing or meaningless
    malformed: Mask  # hubverse tools would not read the cell
    meaningless: Mask  # and neither can we


def parse_numbers(cells: pa.Array, whole: bool, other_separator: bool) -> ParsedNumbers:
    """Null cells are missing. Beside another separator, decimal commas are that fault's part."""
    if not other_separator:
        with suppress(pa.ArrowInvalid):
            fine = np.zeros(len(cells), bool)
            to = pa.int64() if whole else pa.float64()
            return ParsedNumbers(as_floats(strict_cast(cells, to)), fine, fine)
    trimmed = pc.ascii_trim(cells, " \t")
    malformed = ~matches(trimmed, _INTEGER if whole else _DOUBLE) & as_mask(cells.is_valid())
    respelt = respell_numbers(trimmed, malformed, other_separator)
    if (grouped := _may_group_thousands(trimmed, other_separator)).any():
        respelt = pc.if_else(grouped, None, respelt)
    numbers = as_floats(respelt.cast(pa.float64()))
    meaningless = as_mask(respelt.is_null()) & as_mask(cells.is_valid())
    if whole:
        meaningless |= np.isfinite(numbers) & (numbers != np.floor(numbers))
    elif other_separator:
        malformed &= ~matches(trimmed, rf"[+-]?\d+,\d+{_EXPONENT}")
    return ParsedNumbers(
        np.where(meaningless, np.nan, numbers), malformed | meaningless, meaningless
    )


def _may_group_thousands(cells: pa.Array, other_separator: bool) -> Mask:
    """Cells like 2.380, in a file that suggests decimal commas and has no plain decimal point."""
    grouped = matches(cells, _POINT_THOUSANDS)
    if not grouped.any() or (matches(cells, r"[+-]?\d*\.\d+") & ~grouped).any():
        return np.zeros(len(cells), bool)
    decimal_commas = matches(cells, _COMMA_DECIMAL) & ~matches(cells, _COMMA_THOUSANDS)
    return grouped & bool(other_separator or decimal_commas.any())


def respell_numbers(cells: pa.Array, odd: Mask, other_separator: bool) -> pa.Array:
    """The column with its odd cells in plain spelling, or null where that would be a guess."""
    result = pc.if_else(odd, None, cells)
    odd = odd.copy()
    odd[odd] = matches(cells.filter(odd), f"{_NUMERALS}|{_DOUBLE}")
    if not odd.any():
        return result
    some = pc.replace_substring(pc.utf8_trim_whitespace(cells.filter(odd)), _MINUS, "-")
    if (gapped := matches(some, _GAPPED)).any():
        some = pc.if_else(gapped, pc.replace_substring_regex(some, f"[{_GAP}]", ""), some)
    decimal, thousands = matches(some, _COMMA_DECIMAL), matches(some, _COMMA_THOUSANDS)
    could_be_grouped = matches(result, _POINT_THOUSANDS)
    points = matches(result, r".*\..*") & ~(could_be_grouped & other_separator)
    # "2,380" alone could be either. The column's other cells may settle it.
    says_decimal = bool((decimal & ~thousands).any())
    says_thousands = bool((thousands & ~decimal).any() or points.any())
    if not says_decimal and (
        says_thousands or (not other_separator and _are_large(result, some, thousands))
    ):
        decimal &= ~thousands
    elif says_decimal and not says_thousands:
        thousands &= ~decimal
    pointless = pc.replace_substring(some, ".", "")
    some = pc.if_else(decimal & ~thousands, pc.replace_substring(pointless, ",", "."), some)
    some = pc.if_else(thousands & ~decimal, pc.replace_substring(some, ",", ""), some)
    return pc.replace_with_mask(result, odd, pc.if_else(matches(some, _DOUBLE), some, None))


def _are_large(plain: pa.Array, odd: pa.Array, grouped: Mask) -> bool:
    """Whether the column's numbers run to hundreds, or several have three digits after a comma."""
    return bool(matches(plain, r"-?[1-9]\d\d+").any()) or len(pc.unique(odd.filter(grouped))) > 1


def missing_spelling_hint(cell: str, na: Sequence[str]) -> str | None:
    if tidy(cell) in na:
        return "Remove the spaces, so that it reads as missing."
    if re.fullmatch(_MISSING, tidy(cell), re.IGNORECASE):
        return (
            f"If {quote(cell)} means missing, write NA or leave the cell empty: hubverse tools "
            "know no other spelling."
        )
    return None


def number_hint(cell: str, meant: str | None, whole: bool) -> str:
    """Why the cell is no number, and what to write."""
    text = tidy(cell)
    if any(character.isdigit() and not character.isascii() for character in text):
        return "Write the number with the plain digits 0 to 9."
    if meant is not None:
        if re.fullmatch(_DOUBLE, text):
            cause = "without the stray space" if text != cell else "as plain digits"
        elif "," in text and float(meant) != float(
            re.sub(f"[,{_GAP}]", "", text.replace(_MINUS, "-"))
        ):
            cause = "with a decimal point, not a decimal comma"
        else:
            cause = "with a plain minus sign" if _MINUS in text else "without thousands separators"
        return f"Write {meant}, {cause}."
    if re.fullmatch(DECIMALS_OR_THOUSANDS, text) and not (whole and "," not in text):
        plain = re.sub("[.,]", "", text)
        decimal = text.replace(",", ".")
        return (
            f"The mark could be a thousands separator ({plain}) or a decimal comma or point "
            f"({decimal}). Write numbers with a decimal point and no separators."
        )
    for pattern, hint in (
        (_DOUBLE, "tasks.json gives this column the type integer. Round it, or change the type."),
        (
            r"[<>\u2264\u2265].*",
            "Write a suppressed or censored value as NA, or as a plain number.",
        ),
        (
            r".*%",
            "Drop the percent sign, and mind whether the target is a percent or a proportion.",
        ),
        (r"#.*|=.*", "This is a spreadsheet formula or its error. Write the value, or NA."),
    ):
        if re.fullmatch(pattern, text):
            return hint
    return "Write a plain number such as 1234.5, or NA where there is none."
