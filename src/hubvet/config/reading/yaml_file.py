"""Reading YAML from strangers: nothing is evaluated, and aliases can't multiply it."""

import re
from typing import Any

import yaml

from hubvet.common import limits
from hubvet.common.wording import first_line, quote
from hubvet.config.reading.document import Place, RExpression
from hubvet.errors import Unreadable

_MOST_NODES = 100_000
_BaseLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_BaseLoader):  # type: ignore[misc, valid-type]
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> object:
        seen: set[str] = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<" and key.value in seen:
                line = key.start_mark.line + 1
                raise Unreadable(f"The key {quote(key.value)} appears twice", "Keep one.", line)
            if isinstance(key, yaml.ScalarNode):
                seen.add(key.value)
                key.tag = key.tag.replace(":bool", ":str")  # the key "n" is a name
        return super().construct_mapping(node, deep)


def _untagged(loader: _Loader, tag: str, node: yaml.Node) -> object:
    if isinstance(node, yaml.MappingNode):
        return loader.construct_mapping(node, deep=True)
    return (
        loader.construct_sequence(node, deep=True)
        if isinstance(node, yaml.SequenceNode)
        else node.value
    )


# Plain values are read as R reads them. All others, dates among them, are text.
_Loader.yaml_implicit_resolvers = {}
for _kind, _pattern in {
    "null": r"~|null|Null|NULL|\.na(\.\w+)?|",
    "bool": r"[yYnN]|yes|Yes|YES|no|No|NO|true|True|TRUE|false|False|FALSE|on|On|ON|off|Off|OFF",
    "int": r"[-+]?(0|[1-9][0-9]*|0[0-7]+|0x[0-9a-fA-F]+)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+][0-9]+)?"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_kind}", re.compile(f"(?:{_pattern})$"), None
    )
_Loader.bool_values = {**yaml.SafeLoader.bool_values, "y": True, "n": False}
_Loader.add_constructor("!expr", lambda loader, node: RExpression(loader.construct_scalar(node)))
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)
_Loader.add_multi_constructor("", _untagged)


def _first_document(text: str) -> str:
    """Whatever follows a closing --- line is no part of it, as after front matter."""
    content = re.search(r"(?m)^(?!---|%)[ \t]*[^#\s]", text)
    end = re.compile(r"(?m)^---[ \t]*\r?$").search(text, content.end() if content else len(text))
    return text[: end.start()] if end else text


def _refuse_bombs(text: str) -> None:
    """Counts the values that the aliases stand for, without making them."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    total = 0
    for event in yaml.parse(text, _BaseLoader):
        if isinstance(event, yaml.AliasEvent):
            total += sizes.get(event.anchor, _MOST_NODES + 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            sizes.pop(event.anchor, None)
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100
            total += sizes[event.anchor]
        if total > _MOST_NODES or len(opened) > limits.CONFIG_DEPTH:
            raise Unreadable(
                f"With its aliases followed, the file is past the limit of {_MOST_NODES:,} values "
                f"or {limits.CONFIG_DEPTH} levels",
                "Write the values out, and define any alias before it is used.",
                event.start_mark.line + 1 if event.start_mark else None,
            )


def load_yaml(text: str) -> Any:
    try:
        text = _first_document(text)
        _refuse_bombs(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        hint = "Check the indentation, and put quotes around any text that holds a colon."
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise Unreadable(f"The file is not valid YAML: {problem}", hint, line) from None
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise Unreadable(
            f"The file is not valid YAML: {first_line(error)}", "Correct it."
        ) from None


def yaml_line(text: str, place: Place) -> int:
    """The line of the deepest part of `place` that exists, in text that `load_yaml` has read."""
    node = yaml.compose(_first_document(text), _BaseLoader)
    line = 0
    for step in place:
        children = []
        if isinstance(node, yaml.MappingNode):
            children = [(key, value) for key, value in node.value if key.value == str(step)]
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            children = [(item, item) for item in node.value[step : step + 1]]
        if not children:
            break
        line, node = children[0][0].start_mark.line, children[0][1]
    return line + 1
