"""Small pieces of the sentences that users read."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal

QUOTED = r'"(?:[^"]|"")*+"'  # what `quote` gives

_LONGEST_QUOTE = 80
_MOST_DIGITS_TYPED = 7


def visible(text: str) -> str:
    """Spell out control codes and invisible characters, so that text is only ever text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def log_safe(text: str) -> str:
    """A GitHub runner obeys "::" at the start of a line, and "##[" anywhere."""
    return re.sub(r"(?m)^([^\S\n]*)::", r"\1\\::", text).replace("##[", "## [")


def shorten(text: str, most: int = _LONGEST_QUOTE) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def quote(text: str | None) -> str:
    """A quote within is doubled, as in CSV, so that the text can't seem to end early."""
    return "missing" if text is None else '"' + visible(shorten(text)).replace('"', '""') + '"'


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listing(items: Iterable[str], most: int = 5, last: str = "and") -> str:
    """'a, b and c', or 'a, b and 7 more'."""
    words = list(items)
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted_listing(items: Iterable[str | None], most: int = 5, last: str = "and") -> str:
    return listing(map(quote, items), most, last)


def number_text(number: float) -> str:
    """The shortest exact spelling, and the same as Arrow's, so that both can be compared."""
    if not math.isfinite(number):
        return str(number)
    digits = Decimal(repr(float(number) + 0.0)).normalize()
    return format(digits, "f" if -7 < digits.adjusted() < 10 else "e")


def amount(number: float | None) -> str:
    """Without the noise that arithmetic leaves in a number's last digits."""
    if number is None or math.isnan(number):
        return "missing"
    return number_text(number if number % 1 == 0 else float(f"{number:.12g}"))


def first_line(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return visible(shorten(lines[0], 200)) if lines else type(error).__name__


def cells_phrase(cells: Mapping[str, str | None]) -> str:
    """'location "US", target "wk inc flu hosp"'."""
    return ", ".join(f"{name} {quote(text)}" for name, text in cells.items())


def for_cells(cells: Mapping[str, str | None]) -> str:
    """' for target "wk inc flu hosp"', or nothing."""
    return f" for {cells_phrase(cells)}" if cells else ""


def rounded(number: float) -> str:
    """A computed number, to the digits that a person would say."""
    if math.isinf(number):
        return "a number too large to print"
    if 1000 <= abs(number) < 1e15:
        return f"{number:,.0f}"
    return number_text(float(f"{number:.4g}"))


def observed(number: float) -> str:
    """A value of the data: as it was written, unless its digits are those of a division."""
    if abs(number) < 1e15 and float(f"{number:.{_MOST_DIGITS_TYPED}g}") == number:
        text = number_text(number)
        return text if "e" in text else f"{Decimal(text):,f}"
    return rounded(number)


def range_phrase(low: float, high: float, precision: float, without: float) -> str | None:
    """In round numbers no finer than the data. None unless it leaves out the value `without`."""
    if not math.isfinite(high - low) or low <= without <= high:
        return None

    def bound(number: float, inward: Callable[[float], int]) -> float:
        size = min(abs(number), high - low)
        if not size > 0:
            return number
        place = max(10.0 ** (math.floor(math.log10(size)) - 1), precision)
        return float(f"{inward(round(number / place, 6)) * place:.12g}")

    # Beside the upper bound, a tiny lower one is 0.
    is_tiny = abs(low) <= high / 1000 and without > high
    first, last = bound(0 if is_tiny else low, math.ceil), bound(high, math.floor)
    return f"{observed(first)} to {observed(last)}" if first < last else f"about {rounded(high)}"
