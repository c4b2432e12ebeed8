"""Fitting a document to its model, in a hub administrator's words."""

import copy
from collections.abc import Callable, Collection
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hubvet.common import limits
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import quote, shorten
from hubvet.config.reading.document import Document, Place, json_path
from hubvet.options import NEVER_DATES

M = TypeVar("M", bound=BaseModel)

_EXPECTED = {
    "model_type": "an object or table",
    "dict_type": "an object or table",
    "list_type": "a list",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "float_type": "a number",
    "share": "a number from 0 to 1",
    "sensitivity": "a number from 0.25 to 4",
    "string_too_short": "some text",
    "too_short": "a list of one item or more",
}


def _no_reserved_column(name: str) -> str:
    if name in NEVER_DATES or not name.isprintable():
        raise ValueError("a column of dates")
    return name


DateColumn = Annotated[str, AfterValidator(_no_reserved_column)]


def fit(
    document: Document,
    model: type[M],
    dispensable: Callable[[Place], bool],
    known_keys: Collection[str] = (),
) -> M | None:
    """Record every fault. If all are in dispensable places, go on without those places."""
    content = document.content
    for attempt in range(3):
        if content is None:
            break
        try:
            return model.model_validate(content)
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        if attempt == 0:
            for error in errors[: limits.FINDINGS_PER_RULE]:
                document.complain(error["loc"], *_phrase(error, known_keys))
        places = {e["loc"][:-1] if e["type"] == "missing" else e["loc"] for e in errors}
        if not all(place and dispensable(place) for place in places):
            break
        content = copy.deepcopy(content)
        for place in sorted(places, key=_later_items_first):
            _remove(content, place)
    return None


def _later_items_first(place: Place) -> list[tuple[int, str]]:
    return [(-step, "") if isinstance(step, int) else (0, step) for step in place]


def _remove(content: Any, place: Place) -> None:
    try:
        for step in place[:-1]:
            content = content[step]
        del content[place[-1]]
    except (LookupError, TypeError):
        return  # it went with its parent


def _phrase(error: ErrorDetails, known_keys: Collection[str]) -> tuple[str, str]:
    place, kind = error["loc"], error["type"]
    name = str(place[-1]) if place else ""
    if kind == "missing":
        return f"{quote(name)} is missing from {json_path(place[:-1])}", f"Add {quote(name)}."
    if kind == "extra_forbidden":
        hint = did_you_mean(name, set(known_keys) - {name}) or "Remove it, or move it to its table."
        return f"{quote(name)} is not a known setting here", hint.strip()
    if kind in ("greater_than_equal", "less_than_equal"):
        kind = "sensitivity" if name == "sensitivity" else "share"
    expected = _EXPECTED.get(kind) or str(
        error.get("ctx", {}).get("expected") or error["msg"].removeprefix("Value error, ")
    )
    found = shorten(repr(error["input"]), 60)
    return f"{json_path(place)} is {found}, but must be {expected}", f"Change it to {expected}."
