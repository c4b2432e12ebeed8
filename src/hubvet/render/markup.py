"""Markdown in which a hub's text can't mention anyone, link anywhere or leave its table."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from hubvet.common.wording import shorten, visible
from hubvet.findings import Mark, Plot

# A word, or a quotation with whatever touches it. One that was cut short runs to the end.
_CHUNK = re.compile(r"""[^\s"`]*(?:"(?:[^"]|"")*+(?:"|$)|`[^`]*`)\S*|\S+""")
_PUNCTUATED = re.compile(r"(\(?)(.+?)([.,;:)?]{0,3})")
_HARMLESS = re.compile(
    r"[A-Za-z]+(?:['-][A-Za-z]+)*'?|UTF-\d+|[-+]?\d+(?:[,.]\d+)*%?|\d{4}-\d\d-\d\d", re.ASCII
)
_COMMIT = re.compile(r"(?<![0-9A-Za-z])[0-9a-fA-F]{7,}(?![0-9A-Za-z])")
_CHART_POINTS = 14


def code(text: str, most: int = 300) -> str:
    text = visible(shorten(text, most)).replace("##[", "## [")
    if not text.strip():
        return f'`"{text}"`'
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    pad = " " * ("`" in text or text != text.strip())
    return f"{fence}{pad}{text}{pad}{fence}"


def prose(text: str, most: int = 1_500) -> str:
    """Plain words stay as they are. Anything else, and all that is quoted, becomes code."""

    def render(chunk: str) -> str:
        parts = _PUNCTUATED.fullmatch(chunk)
        before, core, after = parts.groups() if parts else ("", chunk, "")
        if _HARMLESS.fullmatch(core) and not _COMMIT.search(core):
            return chunk
        return before + code(core[1:-1] if re.fullmatch("`[^`]+`", core) else core) + after

    return " ".join(map(render, _CHUNK.findall(visible(shorten(text, most)))))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """The cells are Markdown already."""

    def line(cells: Sequence[str]) -> str:
        # Renderers disagree on whether a backslash can undo the escape of a bar.
        escaped = (cell.replace("\\|", "\\ |").replace("|", "\\|") for cell in cells)
        return "| " + " | ".join(escaped) + " |"

    return [line(header), line(["---"] * len(header)), *map(line, rows)]


def folded(summary: str, lines: Sequence[str], opened: bool = False) -> list[str]:
    return [
        f"<details{' open' * opened}><summary>{summary}</summary>",
        "",
        *lines,
        "",
        "</details>",
    ]


def mermaid(plot: Plot) -> list[str]:
    """Only digits get into the diagram. Its title stands above it, as code."""
    marks = {mark.date: mark for mark in plot.marks}
    # Mermaid's lines have no gaps, so a line with nothing to show runs under the new one.
    points = []
    for date, was, now in zip(plot.dates, plot.old, plot.new, strict=False):
        mark = marks.get(date, Mark(date=date))
        if now is not None and re.fullmatch(r"\d{4}-\d\d-\d\d", date, re.ASCII):
            values = [now if value is None else value for value in (mark.low, mark.high, was, now)]
            points += [(date, *values)] if all(map(math.isfinite, values)) else []
    marked = next((at for at, point in enumerate(points) if point[0] in marks), len(points))
    points = points[: marked + _CHART_POINTS // 2][-_CHART_POINTS:]
    if len(points) < 2:
        return []
    dates, low, high, old, new = zip(*points, strict=True)
    lines, colours, key = [old, new], "#8c959f, #e16f24", "old in grey, new in orange"
    if all(value is None for value in plot.old):
        lines, colours, key = [new], "#e16f24", "values in orange"
    if high != new:
        lines, colours = [low, high, *lines], f"#2da44e, #2da44e, {colours}"
        key += ", the expected range in green"
    if marks and (flagged := [date for date in dates if date in marks]):
        key += f". Flagged: {flagged[0]}"

    def numbers(values: Sequence[float]) -> str:
        return ", ".join(format(Decimal(f"{value:.6g}"), "f") for value in values)

    # Mermaid draws every label, with room for five characters, and merges equal ones.
    forms = ([date[part] for date in dates] for part in (slice(5, 10), slice(2, 7), slice(4)))
    labels = next((form for form in forms if len(set(form)) == len(form)), list(dates))
    return [
        f"{code(plot.title)}: {key}.",
        "",
        "```mermaid",
        '%%{init: {"xyChart": {"height": 260}, "themeVariables": {"xyChart": '
        '{"plotColorPalette": "' + colours + '"}}}}%%',
        "xychart-beta",
        f'    x-axis "{dates[0]} to {dates[-1]}" ['
        + ", ".join(f'"{label}"' for label in labels)
        + "]",
        *(f"    line [{numbers(line)}]" for line in lines),
        "```",
    ]
