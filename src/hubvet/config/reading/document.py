"""A JSON or TOML config file: its content, and the line of any place in it."""

import codecs
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from hubvet.common import limits
from hubvet.common.encoding import (
    CONFLICT_MARKER,
    conflict_at,
    decode,
    other_format,
    refuse_placeholder,
)
from hubvet.common.wording import first_line, quote
from hubvet.errors import Unavailable, Unreadable
from hubvet.trees.tree import Tree

Place = Sequence[str | int]

_TOO_DEEP = Unreadable(
    f"The file is nested deeper than the limit of {limits.CONFIG_DEPTH}", "Flatten it.", 1
)
_SPACE = re.compile(r"[ \t\r\n,:]*")
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|//[^\n]*+|/\*.*?(?:\*/|\Z)', re.DOTALL)
_JSON_TOKEN = re.compile(r'(?P<text>"(?:[^"\\]++|\\.)*+")(?P<colon>\s*+:)?|[{}\[\],]')
_SYNTAX_CAUSES = (
    (r"```", "Delete the Markdown code fence, here and at the end."),
    (r"[\u201c\u201d\u201e\u2018\u2019]", "Replace the curly quotes with straight double quotes."),
    (r"[\xa0\u200b\u202f\ufeff]", "Replace the no-break or invisible space with a plain one."),
)
_JSON_CAUSES = (
    (r"//|/\*|#", "JSON has no comments: remove this one."),
    (r"'", "JSON takes double quotes, not single ones."),
    (r",?\s*[\]}]", "Remove the trailing comma before the closing bracket, or pair the brackets."),
    (r"True|False|None|TRUE|FALSE|NULL|NA\b", "JSON spells these true, false and null."),
    (r"\Z", "The file ends too soon: it is cut short, or a closing bracket is missing."),
)


class RExpression(NamedTuple):
    """A YAML value tagged !expr, which R would evaluate."""

    code: str


@dataclass(frozen=True)
class ConfigFault:
    path: str
    message: str
    hint: str
    line: int | None = None
    json_path: str | None = None
    fatal: bool = False  # nothing can be checked
    fixable: bool = False
    is_warning: bool = False  # hubs live with it


@dataclass
class Document:
    path: str
    text: str = ""
    content: Any = None
    faults: list[ConfigFault] = field(default_factory=list)
    line_of: Callable[[Place], int] | None = None  # for YAML

    def fault(self, place: Place, message: str, hint: str) -> ConfigFault:
        find = _toml_offset if self.path.endswith(".toml") else _json_offset
        line = (
            self.line_of(place)
            if self.line_of
            else self.text.count("\n", 0, find(self.text, place)) + 1
        )
        return ConfigFault(self.path, message, hint, line, json_path(place))

    def complain(self, place: Place, message: str, hint: str) -> None:
        self.faults.append(self.fault(place, message, hint))


# Holds a document against its published schema. Raises Unavailable if that can't be had.
SchemaCheck = Callable[[Document], Iterable[ConfigFault]]


def json_path(place: Place) -> str:
    return "$" + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place)


def read_document(tree: Tree, path: str) -> Document:
    """The content is None if the file can't be parsed. The faults say why."""
    document = Document(path)
    try:
        _read_text(document, tree.read(path, limits.CONFIG_BYTES))
        content = _parse(document)
        if _too_deep(content):
            raise _TOO_DEEP
        if not isinstance(content, dict):
            raise Unreadable("The file holds no JSON object", "Its content belongs in { }.", 1)
        document.content = content
    except Unavailable:
        raise
    except Unreadable as error:
        document.faults.append(ConfigFault(path, error.message, error.hint, error.line))
    return document


def _read_text(document: Document, data: bytes) -> None:
    # Empty settings are valid.
    if data.removeprefix(codecs.BOM_UTF8).strip() or not document.path.endswith(".toml"):
        refuse_placeholder(data)
    if kind := other_format(data):
        raise Unreadable(f"The file is {kind}", "Save it as plain UTF-8 text.")
    decoded = decode(data)
    text = decoded.utf8.decode()
    document.text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if message := decoded.fault:
        if not decoded.certain and not _parses(document):
            raise Unreadable(message, "Save it as UTF-8.", decoded.line)
        document.faults.append(
            ConfigFault(
                document.path, message, "Save it as UTF-8.", decoded.line, fixable=decoded.certain
            )
        )


def _parses(document: Document) -> bool:
    """Misread, some code pages give stray backslashes. That is no fault of the syntax."""
    try:
        _parse(Document(document.path, document.text))
    except Unreadable:
        return False
    return True


def _parse(document: Document) -> Any:
    text = document.text
    try:
        if not document.path.endswith(".toml"):
            return _parse_json(document)
        return tomllib.loads(text)
    except RecursionError:
        raise _TOO_DEEP from None
    except ValueError as error:
        if marker := re.search(f"^{CONFLICT_MARKER}", text, re.MULTILINE):
            raise conflict_at(text.count("\n", 0, marker.start()) + 1) from None
        if isinstance(error, json.JSONDecodeError):
            causes = (*_SYNTAX_CAUSES, *_JSON_CAUSES)
            hint = next(
                (hint for pattern, hint in causes if re.compile(pattern).match(text, error.pos)),
                "Look for a missing comma, quote or bracket here or at the end of the line above.",
            )
            said = error.msg.removesuffix(" at").lower()
            raise Unreadable(f"The file is not valid JSON: {said}", hint, error.lineno) from None
        raise _toml_error(text, error) from None


def _toml_error(text: str, error: ValueError) -> Unreadable:
    at = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip("\n").split("\n")
    line = min(int(at[1]), len(lines)) if at else len(lines)
    hint = next(
        (hint for pattern, hint in _SYNTAX_CAUSES if re.search(pattern, lines[line - 1])),
        'Write each setting as name = "value", with text in straight quotes.',
    )
    return Unreadable(f"The file can't be parsed: {first_line(error)}", hint, line)


def _parse_json(document: Document) -> Any:
    has_repeats = False

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal has_repeats
        built = dict(pairs)
        has_repeats |= len(built) < len(pairs)
        return built

    def constant(name: str) -> None:
        if not document.faults:
            hit = re.search(rf"[:,\[]\s*{name}", document.text)
            line = hit and document.text.count("\n", 0, hit.start()) + 1
            message, hint = f"{name} is not valid JSON", "Write null, or a number."
            document.faults.append(ConfigFault(document.path, message, hint, line))

    def load() -> Any:
        content = json.loads(document.text, object_pairs_hook=build, parse_constant=constant)
        if has_repeats:
            document.faults += islice(_repeated_keys(document), limits.FILES)
        return content

    try:
        return load()
    except json.JSONDecodeError as error:
        if not document.text.startswith(("//", "/*"), error.pos):
            raise
        line = error.lineno
    # R reads such a file, so the hub works with it. Blanking keeps every offset.
    document.text = _STRING_OR_COMMENT.sub(_blank_comment, document.text)
    content = load()
    message = "The file has a comment, which R reads but JSON and Python don't allow"
    document.faults.append(ConfigFault(document.path, message, "Remove the comments.", line))
    return content


def _repeated_keys(document: Document) -> Iterator[ConfigFault]:
    """Each at the line of its repeat. The text is valid JSON."""
    place: list[str | int] = []
    seen: list[set[str]] = []
    line, counted = 1, 0
    for token in _JSON_TOKEN.finditer(document.text):
        if token[0] in "{[":
            place.append(0 if token[0] == "[" else "")
            seen.append(set())
        elif token[0] in "}]":
            del place[-1], seen[-1]
        elif token[0] == "," and isinstance(place[-1], int):
            place[-1] += 1
        elif token["colon"]:
            key = place[-1] = json.loads(token["text"])
            if key in seen[-1]:
                line += document.text.count("\n", counted, token.start())
                counted = token.start()
                message = f"The key {quote(key)} appears twice in one object"
                hint = "Keep one: R reads the first and Python the last."
                yield ConfigFault(document.path, message, hint, line, json_path(place))
            seen[-1].add(key)


def _blank_comment(found: re.Match[str]) -> str:
    return found[0] if found[0].startswith('"') else re.sub(r"[^\n]", " ", found[0])


def _too_deep(content: Any) -> bool:
    containers = {dict, list}
    level = [content] if type(content) in containers else []
    for _ in range(limits.CONFIG_DEPTH):
        families = (parent.values() if type(parent) is dict else parent for parent in level)
        level = [
            child
            for children in families
            if not containers.isdisjoint(map(type, children))
            for child in children
            if type(child) in containers
        ]
    return bool(level)


def _json_offset(text: str, place: Place) -> int:
    """Where the deepest part of `place` that exists begins."""
    skip_value = json.JSONDecoder().raw_decode

    def skip_space(at: int) -> int:
        return match.end() if (match := _SPACE.match(text, at)) else at

    found = at = skip_space(0)
    for step in place:
        if text[at] not in "[{":
            break
        in_object = text[at] == "{"
        at = skip_space(at + 1)
        index = 0
        while text[at] not in "]}":
            start = at
            key: str | int = index
            if in_object:
                key, end = skip_value(text, at)
                at = skip_space(end)
            if key == step:
                found = start
                break
            at = skip_space(skip_value(text, at)[1])
            index += 1
        else:
            break
    return found


def _toml_offset(text: str, place: Place) -> int:
    found = 0
    pattern = ""
    for step in place:
        if isinstance(step, str):
            pattern = rf"""^[^#\n]*?(?<![\w-])["']?{re.escape(step)}["']?[ \t]*[=.\]]"""
        hits = list(re.compile(pattern, re.MULTILINE).finditer(text, found))
        if isinstance(step, int) and not text.startswith("[[", found):
            break
        if len(hits) > (nth := step if isinstance(step, int) else 0):
            found = hits[nth].start()
    return found
