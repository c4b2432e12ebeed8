"""tasks.json, schema v2 to v6. Strict only about what the rules use."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

TASKS_PATH = "hub-config/tasks.json"


def _as_list(value: Any) -> Any:
    # R writes a list of one as a bare value.
    return [value] if isinstance(value, str | int | float) else value


def _plain(values: list[Any] | None) -> list[Any] | None:
    if values and not {dict, list}.isdisjoint(map(type, values)):
        raise ValueError("a list of plain values")
    return values


Plain = Annotated[list[Any] | None, BeforeValidator(_as_list), AfterValidator(_plain)]


class _Lenient(BaseModel):
    model_config = ConfigDict(extra="ignore", strict=True, defer_build=True)


class Allowed(_Lenient):
    required: Plain = None
    optional: Plain = None

    @property
    def values(self) -> list[Any]:
        return (self.required or []) + (self.optional or [])


class ValueSpec(_Lenient):
    type: str = "double"
    minimum: float | None = None
    maximum: float | None = None


# Only submissions use the fields of type `object`, so a fault in one stops no check of target data.
class SampleParams(_Lenient):
    type: str | None = None
    is_required: object = None
    min_samples_per_task: object = None
    max_samples_per_task: object = None
    compound_taskid_set: object = None


class OutputType(_Lenient):
    output_type_id: Allowed | None = None
    output_type_id_params: SampleParams | None = None
    is_required: object = None
    value: ValueSpec = Field(default_factory=ValueSpec)


class TargetMetadata(_Lenient):
    target_id: str = ""
    target_keys: dict[str, Plain] | None = None
    target_type: str | None = None
    is_step_ahead: bool | None = None
    time_unit: str | None = None
    target_name: object = None
    target_units: object = None


class ModelTask(_Lenient):
    task_ids: dict[str, Allowed]
    output_type: dict[str, OutputType]
    target_metadata: list[TargetMetadata] = []


class Round(_Lenient):
    round_id_from_variable: bool = False
    round_id: str = ""
    model_tasks: list[ModelTask] = Field(min_length=1)
    submissions_due: object = None
    file_format: object = None
    derived_task_ids: object = None


class Tasks(_Lenient):
    rounds: list[Round] = Field(min_length=1)
    output_type_id_datatype: str | None = None
    schema_version: object = None
    derived_task_ids: object = None
