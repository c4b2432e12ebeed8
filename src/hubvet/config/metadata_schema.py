"""What can be wrong with model-metadata-schema.json."""

import re
from collections.abc import Iterator

from hubvet.common.wording import quote
from hubvet.config.reading.document import ConfigFault, Document
from hubvet.config.reading.nodes import Node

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
