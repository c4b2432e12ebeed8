"""Walking a config as it is written, whatever shape it has."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import listing, quote
from hubvet.config.reading.document import ConfigFault, Document, json_path


class Node(NamedTuple):
    """A place in a document. Its value is None where the document has nothing there."""

    document: Document
    place: tuple[str | int, ...]
    value: object

    @classmethod
    def root(cls, document: Document) -> "Node":
        return cls(document, (), document.content)

    @property
    def name(self) -> str:
        return next((step for step in reversed(self.place) if isinstance(step, str)), "The file")

    @property
    def keys(self) -> list[str]:
        return list(map(str, self.value)) if isinstance(self.value, dict) else []

    def at(self, key: str) -> "Node":
        value = self.value.get(key) if isinstance(self.value, dict) else None
        return Node(self.document, (*self.place, key), value)

    def members(self) -> list["Node"]:
        return list(map(self.at, self.keys))

    def items(self) -> list["Node"]:
        """R writes a list of one as a bare value."""
        if isinstance(self.value, list):
            return [
                Node(self.document, (*self.place, n), item) for n, item in enumerate(self.value)
            ]
        return [] if self.value is None else [self]

    def fault(self, message: str, hint: str, is_warning: bool = False) -> ConfigFault:
        return replace(self.document.fault(self.place, message, hint), is_warning=is_warning)

    def misspelt_keys(self, known: Collection[str]) -> dict[str, str]:
        """Each unknown key that is a near miss of a known one, with that. Others are free."""
        unknown = (key for key in self.keys if key not in known)
        close = {key: get_close_matches(key[:80].lower(), known, 1, 0.8) for key in unknown}
        return {key: found[0] for key, found in close.items() if found}

    def key_faults(self, required: str, optional: str = "") -> Iterator[ConfigFault]:
        """Of an object. Both arguments list keys, separated by spaces."""
        misspelt = self.misspelt_keys([*required.split(), *optional.split()])
        for key, meant in misspelt.items():
            yield self.at(key).fault(
                f"{quote(key)} is no known key here, so it has no effect",
                f"Did you mean {quote(meant)}?",
                # Beside a known key that has a value, it may be the hub's own.
                is_warning=self.at(meant).value is not None,
            )
        for key in required.split() if isinstance(self.value, dict) else ():
            if key not in self.keys and key not in misspelt.values():
                message = f"{quote(key)} is missing from {json_path(self.place)}"
                yield self.fault(message, f"Add {quote(key)}.")

    def outside(self, choices: Collection[str], what: str) -> Iterator[ConfigFault]:
        """For a name, or a list of names, that must be among the choices."""
        for item in self.items():
            if str(item.value) not in choices:
                yield item.fault(
                    f"{self.name} names {quote(str(item.value))}, which is no {what}",
                    f"{did_you_mean(str(item.value), choices)}"
                    f"The choices are {listing(map(quote, choices), 10)}.",
                )
