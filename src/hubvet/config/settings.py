"""hubvet.toml."""

import datetime
import posixpath
import re
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from hubvet.common.dates import iso_date
from hubvet.config.reading.document import Document
from hubvet.config.reading.fitting import DateColumn, fit
from hubvet.options import BlockOn, FailOn

SETTINGS_PATH = "hub-config/hubvet.toml"

Level = Literal["error", "warning", "notice", "off"]


def _inside_hub(path: str) -> str:
    normal = posixpath.normpath(path.replace("\\", "/"))
    outside = re.match(r"/|~|[A-Za-z]:|\.\.?(/|$)", normal)
    if outside or "\0" in normal or ".git" in normal.lower().split("/"):
        raise ValueError("a path inside the hub, such as target-data/file.csv")
    return normal


def _plain(value: Any) -> Any:
    if isinstance(value, dict | list):
        raise ValueError("text, a number or a date")
    return value if isinstance(value, int | float) else str(value)


def _time(value: Any) -> str:
    with suppress(ValueError):
        if 1900 < datetime.datetime.fromisoformat(str(value)).year < 9000:
            return str(value)
    raise ValueError("a time such as 2025-10-22T17:00:00-04:00")


HubPath = Annotated[str, AfterValidator(_inside_hub)]
Plain = Annotated[Any, AfterValidator(_plain)]


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        defer_build=True,
        alias_generator=lambda name: name.replace("_", "-"),
    )


class Population(_Table):
    """Where above-population finds its figures."""

    file: HubPath = Field(description="A CSV file with the columns location and population.")
    targets: list[str] = Field(min_length=1, description="The targets that are counts of people.")


class DeclaredDataset(_Table):
    """A file of the hub's own naming, checked as a dataset of its own."""

    path: HubPath = Field(
        description="A path or pattern, with *, ** and {column}. Matches that differ only in "
        "a {column} are one dataset."
    )
    kind: Literal["time-series", "oracle-output"]
    rename: dict[str, str] = Field(
        default={}, description="The file's column names to standard ones."
    )
    constants: dict[str, Plain] = Field(default={}, description="Columns that the file leaves out.")
    wide: dict[str, str] = Field(default={}, description="For each value column, its target.")
    key: list[str] = Field(default=[], description="Further columns that tell rows apart.")


class Thresholds(_Table):
    """Limits that a hub may choose."""

    max_lagging: float | None = Field(
        default=None, ge=0, le=1, description="A greater share of lagging series is an error."
    )
    max_age: int | None = Field(
        default=None, ge=0, description="With no base, a last date more days back is an error."
    )
    max_behind: int = Field(
        default=0,
        ge=0,
        description="Periods by which an oracle or a copy that a change leaves alone may trail.",
    )
    sensitivity: float = Field(
        default=1,
        ge=0.25,
        le=4,
        description="Over 1, the rules on values warn of smaller surprises.",
    )
    pmf_tolerance: float = Field(
        default=1.5e-8, ge=0, le=1, description="How far a submitted pmf may sum from 1."
    )


class Accepted(_Table):
    """A known anomaly, whose findings are lowered to a notice that gives the reason."""

    rule: str
    where: dict[str, Plain] = Field(
        default={},
        description="Cells that pick out its rows, or a path or model_id, with * for any.",
    )
    reason: str = Field(min_length=1)

    def __hash__(self) -> int:
        return hash((self.rule, self.reason, frozenset(self.where.items())))


class Extension(_Table):
    """A later deadline for one round."""

    round: Plain = Field(description="The round's id.")
    until: Annotated[Any, AfterValidator(_time)] = Field(
        description="ISO 8601. With no zone it is in the hub's, and a date alone lasts to its end."
    )
    reason: str = Field(min_length=1)
    models: list[str] = Field(default=[], description="Whom it is for. By default, every model.")

    def end(self, zone: datetime.tzinfo) -> datetime.datetime:
        text = f"{self.until}T23:59:59" if iso_date(self.until) else self.until
        moment = datetime.datetime.fromisoformat(text)
        return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


class Submissions(_Table):
    """The checks of forecast submissions."""

    check: bool = Field(default=False, description="Check submissions too.")
    zipped_csv: bool = Field(default=False, description="Accept .csv.gz and .csv.zip files.")
    edits_in_window: bool = Field(
        default=True, description="A file may be changed or withdrawn while its round is open."
    )
    derived_task_ids: list[str] | None = Field(default=None, description="Overrides tasks.json.")
    rules: dict[str, Level] = Field(default={}, description="Severities for submissions alone.")
    extend: list[Extension] = []


class Settings(_Table):
    """hub-config/hubvet.toml. Flags and action inputs override it."""

    date_col: DateColumn | None = Field(
        default=None, description="The date column, without target-data.json."
    )
    strict_dates: bool = Field(default=False, description="Dates outside tasks.json are errors.")
    block_on: BlockOn = "new"
    fail_on: FailOn = "error"
    na: list[str] = Field(default=["NA", ""], description="How CSV files spell a missing value.")
    output_type_id_datatype: Literal[
        "from_config", "auto", "character", "double", "integer", "logical", "Date"
    ] = "from_config"
    rules: dict[str, Level] = Field(default={}, description="A severity for any rule.")
    extra_values: dict[str, list[Plain]] = Field(
        default={}, description="Accepted though not configured."
    )
    population: Population | None = None
    datasets: list[DeclaredDataset] = []
    thresholds: Thresholds = Field(default_factory=Thresholds)
    accept: list[Accepted] = []
    submissions: Submissions = Field(default_factory=Submissions)


def fit_settings(document: Document) -> Settings:
    """A faulty setting is reported and left out; the others still hold."""
    keys = [
        name.replace("_", "-") for table in _Table.__subclasses__() for name in table.model_fields
    ]
    return fit(document, Settings, lambda place: True, keys) or Settings()


def stricter_settings(head: Settings, base: Settings) -> Settings:
    """The head's settings, with the base's wherever they check more. Severities aside."""
    shares = [side.thresholds.max_lagging for side in (head, base)]
    ages = [side.thresholds.max_age for side in (head, base)]
    thresholds = {
        "max_lagging": min((share for share in shares if share is not None), default=None),
        "max_age": min((age for age in ages if age is not None), default=None),
        "max_behind": min(head.thresholds.max_behind, base.thresholds.max_behind),
        "sensitivity": max(head.thresholds.sensitivity, base.thresholds.sensitivity),
        "pmf_tolerance": min(head.thresholds.pmf_tolerance, base.thresholds.pmf_tolerance),
    }
    stricter = {
        "strict_dates": head.strict_dates or base.strict_dates,
        "block_on": "all" if "all" in (head.block_on, base.block_on) else "new",
        "fail_on": min(head.fail_on, base.fail_on, key=("warning", "error", "never").index),
        "population": _stricter_population(head.population, base.population),
        "thresholds": head.thresholds.model_copy(update=thresholds),
        "submissions": head.submissions.model_copy(
            update={
                "check": head.submissions.check or base.submissions.check,
                "edits_in_window": head.submissions.edits_in_window
                and base.submissions.edits_in_window,
                "derived_task_ids": base.submissions.derived_task_ids,
            }
        ),
    }
    return head.model_copy(update=stricter)


def _stricter_population(head: Population | None, base: Population | None) -> Population | None:
    if not head or not base:
        return head or base
    return head.model_copy(update={"targets": list(dict.fromkeys([*head.targets, *base.targets]))})


def without_loosening(head: Settings, base: Settings) -> Settings:
    """The head's settings, but with nothing that would let more through than the base's."""
    extra_values = {
        name: [value for value in values if value in base.extra_values.get(name, ())]
        for name, values in head.extra_values.items()
    }
    declared = {dataset.path for dataset in base.datasets}
    added = [dataset for dataset in head.datasets if dataset.path not in declared]
    zipped_csv = head.submissions.zipped_csv and base.submissions.zipped_csv
    held_back = {
        **{name: getattr(base, name) for name in ("date_col", "na", "output_type_id_datatype")},
        "population": base.population or head.population,
        "extra_values": extra_values,
        "accept": [entry for entry in head.accept if entry in base.accept],
        "datasets": [*base.datasets, *added],
        "submissions": head.submissions.model_copy(update={"zipped_csv": zipped_csv}),
    }
    return head.model_copy(update=held_back)


def with_deadlines_of(base: Settings, head: Settings) -> Settings:
    """The head's settings, less its new exceptions to a deadline: nobody lets themselves in."""
    accept = [
        entry for entry in head.accept if entry.rule != "outside-window" or entry in base.accept
    ]
    extend = [entry for entry in head.submissions.extend if entry in base.submissions.extend]
    submissions = head.submissions.model_copy(update={"extend": extend})
    return head.model_copy(update={"accept": accept, "submissions": submissions})
