"""Validating config files against the hubverse's JSON Schemas."""

import json
from collections.abc import Iterator
from http.client import HTTPException
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import urlopen

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match
from referencing import Registry

from hubvet.common import limits
from hubvet.common.wording import first_line, quote, shorten, visible
from hubvet.config.reading.document import ConfigFault, Document, json_path
from hubvet.config.reading.versions import declared_version
from hubvet.errors import HubvetError, Unavailable

_SECONDS_TO_WAIT = 5


class Schemas:
    """A folder or URL that holds vX.Y.Z/NAME-schema.json."""

    def __init__(self, source: str) -> None:
        self._source = source.rstrip("/") or "/"
        self._remote = source.startswith(("https://", "http://"))
        self._loaded: dict[str, Any] = {}
        self._outage: str | None = None
        if not self._remote and not Path(source).is_dir():
            raise HubvetError(f"The schemas, {quote(source)}, are neither a folder nor a URL.")

    def faults(self, document: Document) -> Iterator[ConfigFault]:
        """Raises Unavailable if the schema can't be had."""

        version = declared_version(document)
        if version is None:
            yield document.fault(
                ("schema_version",),
                "schema_version names no version of the hubverse schemas",
                "Give the schema's URL, with a version such as v6.0.0 in it.",
            )
            return
        name = f"{version}/{Path(document.path).stem}-schema.json"
        # With an empty registry, no $ref is ever fetched.
        validator = Draft202012Validator(self._load(name), registry=Registry())
        try:
            errors = list(islice(validator.iter_errors(document.content), limits.LISTED_ITEMS))
        except Exception as error:  # a schema is input too, and may be anything
            raise Unavailable(f"{name} is no usable schema ({first_line(error)})", "") from None
        for broken in errors:
            closest = best_match([broken])
            place = tuple(closest.absolute_path)
            said = closest.message.replace(repr(closest.instance), shorten(repr(closest.instance)))
            yield document.fault(
                place,
                f"{json_path(place)} breaks schema {version}: {visible(shorten(said, 300))}",
                "Correct it, or declare the schema version that the file follows.",
            )

    def _load(self, name: str) -> Any:
        if name not in self._loaded:
            try:
                data = (
                    self._download(name) if self._remote else Path(self._source, name).read_bytes()
                )
                self._loaded[name] = json.loads(data)
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", None) or first_line(error)
                raise Unavailable(f"The schema {name} could not be had ({reason})", "") from None
        return self._loaded[name]

    def _download(self, name: str) -> bytes:

        if self._outage is None:
            try:
                with urlopen(f"{self._source}/{name}", timeout=_SECONDS_TO_WAIT) as reply:
                    return bytes(reply.read(limits.CONFIG_BYTES))
            except HTTPError:
                raise
            except (OSError, HTTPException) as error:
                self._outage = first_line(error)
        raise OSError(self._outage)
