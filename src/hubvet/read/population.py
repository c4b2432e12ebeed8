"""The population file that hubvet.toml names."""

import math
from dataclasses import dataclass, field, replace

from hubvet.common.similar import bare_name
from hubvet.common.wording import quote
from hubvet.config.load import Hub
from hubvet.config.reading.document import ConfigFault
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.types import LOCATION
from hubvet.errors import Unavailable, Unreadable
from hubvet.formats.csv_file import Vocabulary, read_csv
from hubvet.read.cells import CellStyle, as_text, read_values
from hubvet.read.partitions import code_meant
from hubvet.trees.tree import Tree


@dataclass(frozen=True)
class Populations:
    by_location: dict[str | None, float] = field(default_factory=dict)
    fault: ConfigFault | None = None

    def at_most(self, other: "Populations") -> "Populations":
        """With the smaller figure for each location."""
        smaller = {
            code: min(figure, other.by_location.get(code, figure))
            for code, figure in self.by_location.items()
        }
        return replace(self, by_location=other.by_location | smaller)


def read_populations(tree: Tree, hub: Hub) -> Populations:
    if hub.settings.population is None:
        return Populations()
    path = hub.settings.population.file
    try:
        return Populations(read_figures(tree, path, hub))
    except Unavailable:
        raise
    except Unreadable as error:
        message = f"[population] can't use {quote(path)}. {error.message}"
        where = (path, error.line) if tree.exists(path) else (SETTINGS_PATH, None)
        return Populations(
            fault=ConfigFault(where[0], message, error.hint, where[1], "$.population.file")
        )


def read_figures(
    tree: Tree, path: str, hub: Hub, location: str = LOCATION, population: str = "population"
) -> dict[str | None, float]:
    """By location. The last two arguments name the file's columns."""
    if location not in hub.model.task_ids:
        raise Unreadable(f"The hub has no task ID {quote(location)}", "Remove the check.")
    columns = (bare_name(location), bare_name(population))
    raw = read_csv(tree.read(path), Vocabulary((), columns))
    names = [bare_name(name) for name in raw.table.column_names]
    for flaw in raw.damage:
        raise Unreadable(flaw.message, flaw.hint, flaw.line)
    for name in columns:
        if name not in names:
            hint = f"It needs the columns {location} and {population}."
            raise Unreadable(f"It has no column {quote(name)}", hint, raw.header_line)
    locations, figures = (raw.table.column(names.index(name)) for name in columns)
    values, _ = read_values(figures, False, CellStyle(("NA", ""), raw.separator != ","))
    for row in values.unparsed[:1].tolist():
        message = f"The population {quote(figures[row].as_py())} is not a number"
        raise Unreadable(message, "Write a plain number, or NA.", raw.line(row))
    by_location: dict[str | None, float] = {}
    cells = zip(as_text(locations).to_pylist(), values.numbers.tolist(), strict=True)
    # Rows of one location, such as its age groups, add up.
    for text, figure in dict.fromkeys(cells):
        code = code_meant(hub.model, location, text)
        if not math.isnan(figure):
            by_location[code] = by_location.get(code, 0) + figure
    return by_location
