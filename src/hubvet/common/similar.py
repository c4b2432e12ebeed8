"""Guessing what a misspelt name or value was meant to be."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from hubvet.common.wording import quote

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff"))
_MOST_CANDIDATES = 5_000


class Respelling(NamedTuple):
    """A value that differs from exactly one known value, in a way that has no meaning."""

    meant: str
    cause: str


def tidy(text: str) -> str:
    """Without stray, doubled, no-break or invisible spaces."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def bare_name(name: str) -> str:
    """Letters and digits only, in lower case."""
    return "".join(filter(str.isalnum, name)).casefold()


def one_edit_apart(a: str, b: str) -> bool:
    """One character added, dropped or changed, or two neighbours swapped."""
    if a == b or abs(len(a) - len(b)) > 1:
        return False
    at = next(i for i in range(max(len(a), len(b))) if a[i : i + 1] != b[i : i + 1])
    a, b = a[at:], b[at:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def plain_form(text: str) -> str:
    """Without what has no meaning: stray spaces, letter case, and zeros that pad a number."""
    text = tidy(text).casefold()
    digits = re.fullmatch(r"0*([0-9]+?)(\.0+)?", text)
    return digits[1] if digits else text


class Speller:
    """Suggestions from one set of known values."""

    def __init__(self, known: Collection[str]) -> None:
        self._known = sorted(known)
        self._by_form: dict[str, list[str]] = {}
        for value in self._known:
            self._by_form.setdefault(plain_form(value), []).append(value)

    def respell(self, text: str) -> Respelling | None:
        candidates = self._by_form.get(plain_form(text), [])
        if tidy(text) in candidates:
            return Respelling(tidy(text), "space")
        if len(candidates) != 1:
            return None
        meant = candidates[0]
        if tidy(text).casefold() == tidy(meant).casefold():
            return Respelling(meant, "case")
        return Respelling(meant, "zeros" if meant.endswith(tidy(text)) else "number")

    def nearest(self, text: str) -> str | None:
        if respelling := self.respell(text):
            return respelling.meant
        lowered = {value.casefold(): value for value in self._known[:_MOST_CANDIDATES]}
        close = difflib.get_close_matches(text[:200].casefold(), lowered, n=1, cutoff=0.7)
        return lowered[close[0]] if close else None

    def is_near_miss(self, text: str) -> bool:
        """Whether `text` is a slip. Other digits mean another thing: "0-4" is no slip of "0-5"."""
        if plain_form(text) in self._by_form:
            return True
        letters = bare_name(text)
        digits = re.findall(r"\d+", text)
        return any(
            re.findall(r"\d+", value) == digits
            and (
                letters == (other := bare_name(value))
                or (len(other) > 3 and one_edit_apart(letters, other))
            )
            for value in self._known[:_MOST_CANDIDATES]
        )


def did_you_mean(text: str, known: Collection[str]) -> str:
    """A sentence with a trailing space, or nothing."""
    meant = Speller(known).nearest(text)
    return f"Did you mean {quote(meant)}? " if meant else ""
