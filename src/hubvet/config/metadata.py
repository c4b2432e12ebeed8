"""A model's metadata, held against the hub's schema and against its file's name."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from jsonschema import Draft202012Validator, FormatChecker
from jsonschema.validators import validator_for
from referencing import Registry

from hubvet.common import limits
from hubvet.common.dates import iso_date
from hubvet.common.encoding import decode
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import first_line, listing, quote, shorten
from hubvet.config.admin import METADATA_SCHEMA_PATH
from hubvet.config.reading.document import Place, json_path
from hubvet.config.reading.yaml_file import load_yaml, yaml_line
from hubvet.errors import Unreadable

_WORD = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_HOST = r"[A-Za-z0-9]++(?:-++[A-Za-z0-9]++)*+"
_DAY = r"\d{4}-\d\d-\d\d"
# The formats that R's validator enforces in practice, each with an example.
_PATTERNS = {
    "email": (
        rf"{_WORD}(?:\.{_WORD})*@(?:{_HOST}\.)+{_HOST}",
        "one address, such as a@example.org",
    ),
    "uri": (
        r"[A-Za-z][A-Za-z0-9+.-]*:(?:[A-Za-z0-9._~!$&'()*+,;=:@/?#\[\]-]|%[0-9A-Fa-f]{2})+",
        "a whole address, such as https://example.org",
    ),
    "date": (_DAY, "a date such as 2025-10-22"),
    "date-time": (
        rf"{_DAY}[Tt ]\d\d:\d\d:\d\d(?:\.\d+)?(?:[Zz]|[+-]\d\d(?::?\d\d)?)?",
        "a time such as 2025-10-22T17:00:00Z",
    ),
}


def _has_format(name: str, value: object) -> bool:
    if not isinstance(value, str):
        return True
    is_real_day = not name.startswith("date") or iso_date(value[:10]) is not None
    return is_real_day and re.fullmatch(_PATTERNS[name][0], value, re.ASCII) is not None


_FORMATS = FormatChecker(())
for _name in _PATTERNS:
    _FORMATS.checks(_name)(partial(_has_format, _name))


def metadata_faults(data: bytes, stem: str, schema: Any) -> Iterator[tuple[int, str, str]]:
    """Each fault's line, message and hint. Raises Unreadable."""
    decoded = decode(data)
    if decoded.fault:
        raise Unreadable(decoded.fault, "Save it as UTF-8.", decoded.line)
    content = load_yaml(text := decoded.utf8.decode())
    if not isinstance(content, dict):
        raise Unreadable("The file holds no fields", "Write each as `name: value`.", 1)
    faults = [*_schema_faults(schema, content), *_name_faults(stem, content)]
    for place, message, hint in faults[: limits.FINDINGS_PER_RULE]:
        yield yaml_line(text, place), message, hint


def _unwrapped(value: Any) -> Any:
    """A list of one is the schema's to fault, and still names the model."""
    is_one = isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list | dict)
    return value[0] if is_one else value


def _name_faults(stem: str, content: Mapping[str, object]) -> Iterator[tuple[Place, str, str]]:
    fields = ["model_id"] if "model_id" in content else ["team_abbr", "model_abbr"]
    if not all(name in content for name in fields):
        yield (), "The file names no model", "Give model_id, or team_abbr and model_abbr."
    elif (model := "-".join(str(_unwrapped(content[name])) for name in fields)) != stem:
        message = f"The file is named {quote(stem)}, but is about the model {quote(model)}"
        yield fields[:1], message, f"Make {listing(fields)} and the file's name agree."


def _schema_faults(schema: Any, content: object) -> Iterator[tuple[Place, str, str]]:

    if schema is None:
        return
    try:
        # With an empty registry, no $ref is ever fetched.
        validator = validator_for(schema, Draft202012Validator)(
            schema, registry=Registry(), format_checker=_FORMATS
        )
        errors = list(islice(validator.iter_errors(_as_json(content)), limits.LISTED_ITEMS))
    except Exception as error:  # a schema is input too, and may be anything
        message = f"It can't be held against {METADATA_SCHEMA_PATH} ({first_line(error)})"
        yield (), message, "The hub's administrators must correct the schema."
        return
    for broken in errors:
        place = tuple(broken.absolute_path)
        where = json_path(place).removeprefix("$").removeprefix(".") or "The file"
        said = broken.message.replace(repr(broken.instance), shorten(repr(broken.instance)))
        yield (
            place,
            f"{where}: {shorten(said, 400)}",
            _schema_hint(broken.validator, broken.validator_value, broken.instance),
        )


def _as_json(value: object) -> Any:
    if isinstance(value, dict):
        return {str(name): _as_json(member) for name, member in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _schema_hint(keyword: object, wanted: object, found: object) -> str:
    if keyword == "format":
        return f"Write {_PATTERNS[str(wanted)][1]}, or leave the field out if it is optional."
    if keyword == "enum" and isinstance(wanted, list):
        return f"{did_you_mean(str(found), list(map(str, wanted)))}Write one of the listed values."
    if keyword == "type" and isinstance(found, list) and len(found) == 1:
        return "Write the value alone, and not as a list."
    if (keyword, wanted) == ("type", "string") and not isinstance(found, list | dict | None):
        return "Put it in quotes."
    return "Add it." if keyword == "required" else f"{METADATA_SCHEMA_PATH} says what is allowed."
