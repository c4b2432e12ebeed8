"""The columns that the exported datasets get."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from hubvet.config.load import Hub
from hubvet.config.types import AS_OF, OUTPUT_TYPE, OUTPUT_TYPE_ID, ColumnType, Kind, simplest
from hubvet.onboarding.inference import Description, further_columns
from hubvet.read.cells import ARROW_TYPES
from hubvet.read.dataset import Dataset
from hubvet.read.shape import OUTPUT_COLUMNS

# R and hubdata take an integer to have 32 bits.
_STORED = {**ARROW_TYPES, ColumnType.INTEGER: pa.int32()}


@dataclass(frozen=True)
class Columns:
    hub: Hub
    date: str
    description: Description

    @property
    def kind(self) -> Kind:
        return self.description.kind

    @property
    def unit(self) -> list[str]:
        return self.description.unit

    @property
    def key(self) -> list[str]:
        if self.kind is Kind.SERIES:
            return [*self.unit, AS_OF] if self.description.versioned else self.unit
        return [*self.unit, *OUTPUT_COLUMNS] if self.description.has_output_types else self.unit

    @property
    def types(self) -> dict[str, ColumnType]:
        model, description = self.hub.model, self.description
        types = {name: model.task_ids.get(name, ColumnType.DATE) for name in description.unit}
        if description.has_output_types:
            types |= {OUTPUT_TYPE: ColumnType.TEXT, OUTPUT_TYPE_ID: model.id_type}
        types[description.kind.value_column] = model.value_type
        if description.versioned:
            types[AS_OF] = ColumnType.DATE
        return types | description.further

    @property
    def schema(self) -> pa.Schema:
        return pa.schema({name: _STORED[due] for name, due in self.types.items()})


def date_column(hub: Hub, sources: Sequence[Dataset], in_settings: str | None) -> str:
    """One name for both datasets: the declared one, or else the forecasts', which tools expect."""
    if hub.target_config:
        return hub.target_config.date_col
    if in_settings and any(source.shape.date == in_settings for source in sources):
        return in_settings
    in_first = sources[0].shape.date
    wanted = hub.model.date_task_id(in_first) or in_first
    is_taken = any(wanted in s.shape.unit and wanted != s.shape.date for s in sources)
    return in_first if is_taken else wanted


def columns_of(hub: Hub, sources: Sequence[Dataset], date: str) -> Columns:
    """Those that hold all the sources, which are of one kind."""
    kind = sources[0].kind
    shapes = [source.shape for source in sources]
    names = (date if name == shape.date else name for shape in shapes for name in shape.unit)
    description = Description(
        kind,
        unit=[name for name in dict.fromkeys(names) if name in (*hub.model.task_ids, date)],
        versioned=any(AS_OF in shape.types for shape in shapes),
        has_output_types=any(shape.lists_output_types for shape in shapes),
        further=_further_types(sources) if kind is Kind.SERIES else {},
    )
    return Columns(hub, date, description)


def _further_types(sources: Sequence[Dataset]) -> dict[str, ColumnType]:
    """Undeclared, a column's type must fit every file."""
    seen: dict[str, set[ColumnType]] = {}
    for source in sources:
        shape = source.shape
        found = [{n: shape.types[n] for n in shape.required if n not in (*shape.key, shape.value)}]
        for batch in source.own_batches.values() if shape.open else ():
            parts = source.read(batch).parts
            found += (further_columns(part, shape, as_written=True) for part in parts)
        found.append(dict.fromkeys(source.source.further_key, ColumnType.TEXT))
        for name, due in (item for types_found in found for item in types_found.items()):
            is_guessed_whole = due is ColumnType.INTEGER and not shape.declared
            seen.setdefault(name, set()).add(ColumnType.DOUBLE if is_guessed_whole else due)
    return {name: simplest(types) for name, types in seen.items()}
