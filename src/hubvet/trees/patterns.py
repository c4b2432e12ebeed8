"""Path patterns: * and ? within a name, ** across folders, and {column} for a cell."""

import re
from fnmatch import translate

_COLUMN = re.compile(r"\{([A-Za-z_]\w*)\}")
_TOKEN = re.compile(r"\{[A-Za-z_]\w*\}|\*+|\?|\[!?+[^/][^\]/]*\]|.", re.DOTALL)
_DATE = r"(?<!\d)\d{4}[-_.]?\d\d[-_.]?\d\d(?!\d)"


class PathPattern:
    def __init__(self, text: str) -> None:
        self.text = text
        self.columns = list(dict.fromkeys(_COLUMN.findall(text)))
        self.is_literal = not self.columns and not any(mark in text for mark in "*?[")
        first = text.partition("/")[0]
        self.top = "" if any(mark in first for mark in "*?[{") else first
        self._names = [None if name == "**" else name for name in text.split("/")]
        self._patterns = {
            name: [_compile(name, as_dates) for as_dates in (True, False)]
            for name in self._names
            if name is not None
        }

    def cells(self, path: str) -> dict[str, str] | None:
        """What the path says of each {column}. None if it doesn't match."""
        found = self._match(path)
        return found[0] if found else None

    def template(self, path: str) -> str:
        """A matching path with its cells as {column}, which the files of one dataset share."""
        found = self._match(path)
        return found[1] if found else path

    def _match_name(self, wanted: str, name: str) -> re.Match[str] | None:
        as_dates, as_anything = self._patterns[wanted]
        return as_dates.fullmatch(name) or as_anything.fullmatch(name)

    def _match(self, path: str) -> tuple[dict[str, str], str] | None:
        # For each number of the path's names that are matched so far, the first way to do so.
        names = path.split("/")
        reached: dict[int, list[re.Match[str] | str]] = {0: []}
        for wanted in self._names:
            if wanted is None:
                start = min(reached, default=len(names) + 1)
                ends = range(start, len(names) + 1)
                reached = {end: [*reached[start], *names[start:end]] for end in ends}
                continue
            reached = {
                at + 1: [*way, found]
                for at, way in reached.items()
                if at < len(names) and (found := self._match_name(wanted, names[at]))
            }
        if len(names) not in reached:
            return None
        cells: dict[str, str] = {}
        template = [
            step if isinstance(step, str) else _blank(step, cells) for step in reached[len(names)]
        ]
        return cells, "/".join(template)


def _blank(found: re.Match[str], cells: dict[str, str]) -> str:
    name = found.string
    for column in sorted(found.groupdict(), key=found.start, reverse=True):
        cells[column] = found[column]
        name = f"{name[: found.start(column)]}{{{column}}}{name[found.end(column) :]}"
    return name


def _compile(name: str, as_dates: bool) -> re.Pattern[str]:
    """A date has separators of its own, so a column of dates is first tried as exactly that."""
    pieces = []
    seen = set()
    for token in _TOKEN.findall(name):
        if _COLUMN.fullmatch(token):
            column = token[1:-1]
            is_date = as_dates and (column == "as_of" or "date" in column)
            cell = f"(?P<{column}>{_DATE if is_date else '.+?'})"
            pieces.append(f"(?P={column})" if column in seen else cell)
            seen.add(column)
        elif token.startswith("*"):
            pieces.append(".*?")
        else:
            pieces.append(translate(token).removesuffix("\\Z").removesuffix("\\z"))
    return re.compile("".join(pieces), re.DOTALL)
