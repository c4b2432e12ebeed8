"""Settings that would accept or cover what looks deliberate."""

import json
from collections.abc import Iterator

from hubvet.common.similar import Speller
from hubvet.config.load import Hub
from hubvet.config.types import OUTPUT_TYPE, ColumnType, Kind
from hubvet.read.dataset import Dataset
from hubvet.read.discovery import DataFile, Layout, Source
from hubvet.read.revision import HubRevision
from hubvet.read.shape import VALUE_NAMES
from hubvet.rows.presence import all_values

_MOST_VALUES = 30
_MOST_FILES = 10


def _toml(text: str) -> str:
    return json.dumps(text)


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _toml(name)


def suggest_settings(revision: HubRevision, hub: Hub, unknown_columns: set[str]) -> list[str]:
    """Blocks of TOML. `unknown_columns` are those that unknown-value reported."""
    values = list(_extra_values(revision, hub, unknown_columns))
    paths = [path for path in revision.inventory.other_files if path.endswith((".csv", ".parquet"))]
    declared = (_declaration(revision, hub, path) for path in paths[:_MOST_FILES])
    return [*(["\n".join(["[extra-values]", *values])] if values else []), *filter(None, declared)]


def _extra_values(revision: HubRevision, hub: Hub, columns: set[str]) -> Iterator[str]:
    model = hub.model
    for column in sorted(columns & set(model.task_ids)):
        held = (
            all_values(revision, d, column) for d in revision.datasets if column in d.shape.unit
        )
        unknown = sorted(set().union(*held) - set(model.known(column)))
        if len(unknown) <= _MOST_VALUES:
            numeric = model.task_ids[column] in (ColumnType.INTEGER, ColumnType.DOUBLE)
            meant = [text for text in unknown if not model.speller(column).is_near_miss(text)]
            if meant:
                yield f"{_key(column)} = [{', '.join(meant if numeric else map(_toml, meant))}]"


def _declaration(revision: HubRevision, hub: Hub, path: str) -> str | None:
    source = Source(path, Kind.SERIES, Layout.DECLARED, [DataFile(path)])
    dataset = Dataset(source, revision.tree, hub, ())
    names, model = dataset.columns, hub.model
    value = next((name for name in VALUE_NAMES if name in names), None)
    if value is None or dataset.shape.date not in names:
        return None
    kind = Kind.ORACLE if value == "oracle_value" or OUTPUT_TYPE in names else Kind.SERIES
    lines = ["[[datasets]]", f"path = {_toml(path)}", f"kind = {_toml(kind.value)}"]
    if value != kind.value_column:
        lines.append(f"rename = {{ {value} = {_toml(kind.value_column)} }}")
    fitting = {name: task for name, task in model.targets.items() if task.has_series}
    if fitting and not set(model.target_columns) <= set(names):
        likeliest = Speller(fitting).nearest(path.rpartition("/")[2]) or next(iter(fitting))
        keys = fitting[likeliest].target_keys
        constants = ", ".join(f"{_key(name)} = {_toml(text)}" for name, text in keys.items())
        lines.append(
            f"constants = {{ {constants} }}"
            + "  # check that this is its target" * (len(fitting) > 1)
        )
    return "\n".join(lines)
