"""The fewest [[datasets]] entries that cover a hub's tables, and next week's too."""

import json
import re
import tomllib
from collections.abc import Collection, Sequence
from itertools import takewhile

from hubvet.common.dates import YEARS_IN_PATH
from hubvet.config.load import Hub
from hubvet.config.settings import DeclaredDataset
from hubvet.read.recognition import Guesses, by_dataset, recognise
from hubvet.read.revision import HubRevision
from hubvet.read.source import DATA_FOLDER
from hubvet.trees.patterns import PathPattern

_MARK = re.compile(r"\{as_of\}|[A-Za-z0-9]+|.", re.DOTALL)


def propose_declarations(
    revision: HubRevision, hub: Hub
) -> tuple[list[DeclaredDataset], dict[str, str]]:
    """Entries for the tables that nothing declares, and why the other tables get none."""
    guessed = (d for d in revision.datasets if d.is_guess)
    tables = sorted(
        [*revision.inventory.other_tables, *(f.path for d in guessed for f in d.source.files)]
    )
    guesses = revision.inventory.guesses or recognise(revision.tree, hub, tables, {})
    files = revision.tree.files(DATA_FOLDER) if tables else []
    reasons = {path: why for path, why in guesses.items() if isinstance(why, str)}
    return _declare(guesses, tables, files), reasons


def _declare(
    guesses: Guesses, tables: Sequence[str], files: Sequence[str]
) -> list[DeclaredDataset]:
    """`tables` were guessed at. A pattern may match none of the hub's other `files`."""
    paths = {
        template: [file.path for file in group] for template, group in by_dataset(tables).items()
    }
    alike: dict[str, tuple[DeclaredDataset, dict[str, set[str]]]] = {}
    for template, guess in guesses.items():
        if isinstance(guess, DeclaredDataset):
            reading = f"{guess.model_dump_json(exclude={'path'})} {'{' in guess.path}"
            escaped = guess.path.replace("[", "[[]").replace("?", "[?]")
            alike.setdefault(reading, (guess, {}))[1][escaped] = set(paths[template])
    declared = []
    for guess, members in alike.values():
        others = set(files).difference(*members.values())
        for pattern in _generalised(list(members), others):
            declared.append(guess.model_copy(update={"path": pattern}))
    return declared


def _generalised(patterns: list[str], others: Collection[str]) -> list[str]:
    def is_safe(pattern: str) -> bool:
        compiled = PathPattern(pattern)
        return all(compiled.cells(path) is None for path in others)

    kept: list[str] = []
    for literal in patterns:
        # Next season's folder differs in its years.
        pattern = YEARS_IN_PATH.sub("*", literal)
        pattern = pattern if is_safe(pattern) else literal
        for index, other in enumerate(kept):
            if (wider := _covering(other, pattern)) and is_safe(wider):
                kept[index] = wider
                break
        else:
            kept.append(pattern)
    return kept


def _covering(first: str, second: str) -> str | None:
    """A pattern for both. None if it would lose the date, or take any file that comes."""
    (*ours, our_name), (*theirs, their_name) = first.split("/"), second.split("/")
    if len(ours) == len(theirs):
        folders = [_either(a, b) for a, b in zip(ours, theirs, strict=True)]
    else:
        start, end = _common_ends(ours, theirs)
        folders = [*start, "**", *end]
    name = _either(our_name, their_name)
    pattern = "/".join([*folders, name])
    is_anything = name.partition(".")[0] == "*" and folders[-1] in (DATA_FOLDER, "*", "**")
    keeps_date = pattern.count("{") == first.count("{") == second.count("{")
    return pattern if keeps_date and not is_anything and "[" not in pattern else None


def _common_ends(first: list[str], second: list[str]) -> tuple[list[str], list[str]]:
    def common(ours: list[str], theirs: list[str]) -> list[str]:
        return [
            a
            for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(ours, theirs, strict=False))
        ]

    start = common(first, second)
    return start, common(first[len(start) :][::-1], second[len(start) :][::-1])[::-1]


def _either(first: str, second: str) -> str:
    if first == second or "**" in (first, second):
        return first if first == second else "**"
    start, end = _common_ends(_MARK.findall(first), _MARK.findall(second))
    return re.sub(r"\*+", "*", "".join([*start, "*", *end]))


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else toml_text(name)


def as_toml(declared: DeclaredDataset) -> str:
    lines = [
        "[[datasets]]",
        f"path = {toml_text(declared.path)}",
        f"kind = {toml_text(declared.kind)}",
    ]
    tables = {"rename": declared.rename, "constants": declared.constants, "wide": declared.wide}
    for name, table in tables.items():
        if table:
            pairs = ", ".join(f"{toml_key(key)} = {toml_text(text)}" for key, text in table.items())
            lines.append(f"{name} = {{ {pairs} }}")
    if declared.key:
        lines.append(f"key = [{', '.join(map(toml_text, declared.key))}]")
    return "\n".join(lines)


def appended(settings: bytes, declared: Sequence[DeclaredDataset]) -> bytes | None:
    """The settings file with the entries at its end. None if they can't be added there."""
    text = "\n\n".join(map(as_toml, declared)) + "\n"
    if settings.strip():
        text = ("\n" if settings.endswith(b"\n") else "\n\n") + text
    try:
        data = settings + text.replace("\n", "\r\n" if b"\r\n" in settings else "\n").encode()
        tomllib.loads(data.decode("utf-8-sig"))
    except ValueError:
        return None
    return data
