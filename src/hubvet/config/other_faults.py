"""What can be wrong with the config files beside tasks.json, though they are well formed."""

import re
from collections.abc import Iterator
from zoneinfo import available_timezones

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import listing, quote
from hubvet.config.admin import FORMATS, time_zone
from hubvet.config.document import ConfigFault, Document
from hubvet.config.model import TaskModel
from hubvet.config.nodes import Node
from hubvet.config.types import DISTRIBUTION_TYPES

_JSON_TYPES = ("string", "number", "integer", "boolean", "array", "object", "null")
_NAMED_SCHEMAS = ("properties", "patternProperties", "definitions", "$defs")
_INNER_SCHEMAS = (
    *("allOf", "anyOf", "oneOf", "not", "if", "then", "else"),
    *("items", "contains", "additionalProperties"),
)
# Keywords of JSON Schema, by the kind of value that they take.
_KEYWORDS: dict[tuple[str, type | tuple[type, ...]], str] = {
    ("an object", dict): "properties patternProperties definitions $defs",
    ("a list", list): "required enum allOf anyOf oneOf examples",
    ("text", str): "pattern format $ref title description",
    ("a number", (int, float)): "minimum maximum minLength maxLength minItems maxItems",
    ("a schema", (dict, bool)): "additionalProperties not if then else contains",
    ("a schema or a list", (dict, bool, list)): "items",
    ("text or a list", (str, list)): "type",
}


def admin_faults(document: Document) -> Iterator[ConfigFault]:
    root = Node.root(document)
    yield from root.key_faults(
        "",
        "schema_version name maintainer contact repository repository_host repository_url citation "
        "file_format timezone model_output_dir cloud hub_models additional_metadata",
    )
    yield from root.at("file_format").outside(FORMATS, "file format")
    if "timezone" in root.keys:
        yield from zone_faults(document)


def zone_faults(admin: Document) -> Iterator[ConfigFault]:
    if time_zone(admin) is None and admin.content is not None:
        zone = Node.root(admin).at("timezone")
        guess = did_you_mean(str(zone.value), available_timezones()) if zone.value else ""
        yield zone.fault(
            f"timezone {f'{quote(str(zone.value))} ' if zone.value else ''}names no time zone, so "
            "windows are taken to be in UTC",
            guess.strip() or 'Give one such as "America/New_York".',
        )


def target_config_faults(document: Document) -> Iterator[ConfigFault]:
    root = Node.root(document)
    shared = "observable_unit versioned additional_metadata"
    yield from root.key_faults("", f"{shared} schema_version date_col time-series oracle-output")
    yield from root.at("time-series").key_faults("", f"{shared} non_task_id_schema")
    yield from root.at("oracle-output").key_faults("", f"{shared} has_output_type_ids")


def unscorable_faults(document: Document, model: TaskModel) -> Iterator[ConfigFault]:
    """Of target-data.json. The standard allows this, so it is a warning."""
    has_ids = Node.root(document).at("oracle-output").at("has_output_type_ids")
    collected = [n for n in DISTRIBUTION_TYPES if any(n in task.outputs for task in model.tasks)]
    if collected and has_ids.value is False:
        yield has_ids.fault(
            f"has_output_type_ids is false, so the hub's {listing(collected)} forecasts can't be "
            "scored",
            "Set it to true, and give the oracle both columns and a row for each id.",
            is_warning=True,
        )


def metadata_schema_faults(document: Document) -> Iterator[ConfigFault]:
    yield from document.faults
    root = Node.root(document)
    yield from _schema_faults(root)
    fields = set(root.at("properties").keys)
    is_named = "model_id" in fields or {"team_abbr", "model_abbr"} <= fields
    if document.content is not None and not is_named:
        yield root.at("properties").fault(
            "The schema has neither model_id nor both team_abbr and model_abbr",
            'Add them to its "properties": hubAdmin rejects the config without.',
        )


def _schema_faults(schema: Node) -> Iterator[ConfigFault]:
    for (phrase, kind), keywords in _KEYWORDS.items():
        for keyword in map(schema.at, keywords.split()):
            if keyword.name in schema.keys and not isinstance(keyword.value, kind):
                yield keyword.fault(
                    f"In JSON Schema, {keyword.name} must be {phrase}", "Correct it."
                )
    for key, meant in schema.misspelt_keys(" ".join(_KEYWORDS.values()).split()).items():
        if meant in ("required", "properties", "type", "enum"):
            message = f"{quote(key)} is no keyword of JSON Schema, so it has no effect"
            yield schema.at(key).fault(message, f"Did you mean {quote(meant)}?", is_warning=True)
    if isinstance(schema.at("type").value, str | list):
        yield from schema.at("type").outside(_JSON_TYPES, "type of JSON Schema")
    try:
        re.compile(str(schema.at("pattern").value))
    except (re.error, RecursionError, OverflowError) as error:
        # JavaScript knows patterns that Python doesn't.
        yield schema.at("pattern").fault(f"The pattern is unusable: {error}", "Correct it.", True)
    for inner in (member for key in _NAMED_SCHEMAS for member in schema.at(key).members()):
        if not isinstance(inner.value, dict | bool):
            yield inner.fault(f"{quote(inner.name)} must be a schema", 'Write {"type": ...}.')
        yield from _schema_faults(inner)
    for inner in (item for key in _INNER_SCHEMAS for item in schema.at(key).items() if item.keys):
        yield from _schema_faults(inner)
