"""target-data.json, which fixes the datasets' columns."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import listing, quote
from hubvet.config.reading.document import ConfigFault, Document, Place
from hubvet.config.reading.fitting import DateColumn, fit
from hubvet.config.reading.nodes import Node
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import (
    AS_OF,
    DISTRIBUTION_TYPES,
    OUTPUT_TYPE,
    OUTPUT_TYPE_ID,
    ColumnType,
    Kind,
)

TARGET_CONFIG_PATH = "hub-config/target-data.json"

_RESERVED = (AS_OF, OUTPUT_TYPE, OUTPUT_TYPE_ID, "observation", "oracle_value")


class DatasetConfig(BaseModel):
    model_config = ConfigDict(extra="ignore", strict=True, defer_build=True)

    observable_unit: list[str] | None = None
    versioned: bool | None = None
    has_output_type_ids: bool | None = None
    non_task_id_schema: (
        dict[str, Literal["character", "double", "integer", "logical", "Date"]] | None
    ) = None


class TargetConfig(BaseModel):
    model_config = ConfigDict(extra="ignore", strict=True, defer_build=True)

    observable_unit: list[str] = Field(min_length=1)
    date_col: DateColumn
    versioned: bool | None = None
    series: DatasetConfig | None = Field(default=None, alias="time-series")
    oracle: DatasetConfig | None = Field(default=None, alias="oracle-output")

    @property
    def lists_date(self) -> bool:
        """Whether an observable_unit names the date column, which is part of the unit anyway."""
        own_units = (own.observable_unit or [] for own in (self.series, self.oracle) if own)
        return any(self.date_col in unit for unit in (self.observable_unit, *own_units))

    def of(self, kind: Kind) -> DatasetConfig:
        """One dataset's config, with the global values filled in."""
        of_kind = (self.series if kind is Kind.SERIES else self.oracle) or DatasetConfig()
        unit = [*(of_kind.observable_unit or self.observable_unit), self.date_col]
        versioned = self.versioned if of_kind.versioned is None else of_kind.versioned
        filled_in = {"observable_unit": list(dict.fromkeys(unit)), "versioned": bool(versioned)}
        return of_kind.model_copy(update=filled_in)


def read_target_config(document: Document, model: TaskModel) -> TargetConfig | None:
    """None if it has a fault that would make its columns wrong: they are then inferred."""
    config = fit(document, TargetConfig, dispensable=lambda place: False)
    if config is None:
        return None
    faults_before = len(document.faults)
    units: dict[Place, list[str] | None] = {
        (): config.observable_unit,
        (Kind.SERIES.value,): config.series.observable_unit if config.series else None,
        (Kind.ORACLE.value,): config.oracle.observable_unit if config.oracle else None,
    }
    for place, unit in units.items():
        for index, name in enumerate(unit or []):
            if name not in model.task_ids and name != config.date_col:
                document.complain(
                    (*place, "observable_unit", index),
                    f"observable_unit names {quote(name)}, which is no task ID and not date_col",
                    f"{did_you_mean(name, model.task_ids)}"
                    f"The task IDs are {listing(model.task_ids, 10)}.",
                )
    if model.task_ids.get(config.date_col, ColumnType.DATE) is not ColumnType.DATE:
        document.complain(
            ("date_col",),
            f"date_col is {quote(config.date_col)}, a task ID whose values are not dates",
            "Name the column that holds the date of each observation.",
        )
    for name in config.of(Kind.SERIES).non_task_id_schema or {}:
        if name in model.task_ids or name in (*_RESERVED, config.date_col):
            document.complain(
                (Kind.SERIES.value, "non_task_id_schema", name),
                f"non_task_id_schema names {quote(name)}, which is a task ID or a reserved column",
                "Remove it: its type comes from tasks.json.",
            )
    return config if len(document.faults) == faults_before else None


def target_config_faults(document: Document) -> Iterator[ConfigFault]:
    root = Node.root(document)
    shared = "observable_unit versioned additional_metadata"
    yield from root.key_faults("", f"{shared} schema_version date_col time-series oracle-output")
    yield from root.at("time-series").key_faults("", f"{shared} non_task_id_schema")
    yield from root.at("oracle-output").key_faults("", f"{shared} has_output_type_ids")


def unscorable_faults(
    document: Document, model: TaskModel, has_oracle: bool
) -> Iterator[ConfigFault]:
    """Of target-data.json. The standard allows this, so it is a warning."""
    oracle = Node.root(document).at("oracle-output")
    has_ids = oracle.at("has_output_type_ids")
    collected = [n for n in DISTRIBUTION_TYPES if any(n in task.outputs for task in model.tasks)]
    if collected and (has_oracle or oracle.value is not None) and has_ids.value is not True:
        yield has_ids.fault(
            f"has_output_type_ids is not set to true, so the hub's {listing(collected)} forecasts "
            "can't be scored",
            'Set it under "oracle-output", since it is false by default. Give the oracle '
            "both columns, and a row for each id.",
            is_warning=True,
        )
