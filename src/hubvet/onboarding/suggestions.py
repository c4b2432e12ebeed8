"""Settings that would accept or cover what looks deliberate."""

from collections.abc import Iterator

from hubvet.config.load import Hub
from hubvet.config.types import ColumnType
from hubvet.onboarding.declarations import as_toml, propose_declarations, toml_key, toml_text
from hubvet.read.revision import HubRevision
from hubvet.rows.presence import all_values

_MOST_VALUES = 30


def suggest_settings(revision: HubRevision, hub: Hub, unknown_columns: set[str]) -> list[str]:
    """Blocks of TOML. `unknown_columns` are those that unknown-value reported."""
    values = list(_extra_values(revision, hub, unknown_columns))
    declared = propose_declarations(revision, hub)[0]
    return [*(["\n".join(["[extra-values]", *values])] if values else []), *map(as_toml, declared)]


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
                yield (
                    f"{toml_key(column)} = "
                    f"[{', '.join(meant if numeric else map(toml_text, meant))}]"
                )
