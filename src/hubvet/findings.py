"""The report: the one shape that every rule reports in and every output is made from."""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from hubvet.common import limits


def _encodable(name: object) -> object:
    """A file's name need not be valid Unicode, but a report must be."""
    return name.encode(errors="backslashreplace").decode() if isinstance(name, str) else name


Name = Annotated[str, BeforeValidator(_encodable)]


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"
    NOTICE = "notice"

    @property
    def rank(self) -> int:
        """0 is the gravest."""
        return list(Severity).index(self)


class _Model(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Example(_Model):
    """One offending row. A removed row has no line or row: it is no longer in the file."""

    line: int | None = None
    row: int | None = None
    cells: dict[str, str | None] = {}


class Chart(_Model):
    """One series before and after a change."""

    title: str
    dates: list[str]
    old: list[float]
    new: list[float]


class Mark(_Model):
    """A value that a finding is about, with the range that was expected if there is one."""

    date: str
    low: float | None = None
    high: float | None = None


class Plot(_Model):
    """One series before and after a change. Unlike a Chart, it may lack values, and mark some."""

    title: str
    dates: list[str]
    old: list[float | None]
    new: list[float | None]
    marks: list[Mark] = []


class Finding(_Model):
    """What one rule found in one file and column."""

    rule: str
    severity: Severity
    new: bool = Field(default=True, description="False if the base already had the fault.")
    blocking: bool = False
    allowed: bool = Field(default=False, description="Lowered to a notice by `allow` or a label.")
    path: Name | None = Field(default=None, description="Relative to the hub.")
    line: int | None = Field(default=None, description="Physical line from 1; null for Parquet.")
    row: int | None = Field(default=None, description="Data row in the file, from 1.")
    column: Name | None = None
    json_path: Name | None = Field(default=None, description="The place in a config file.")
    count: int = Field(
        default=1, description="Exact number of rows; 1 for a fault of a whole file."
    )
    message: str
    hint: str = ""
    fixable: bool = Field(default=False, description="`hubvet fix` repairs it.")
    examples: list[Example] = []
    chart: Chart | None = None
    plots: list[Plot] = Field(default=[], description="The worst series, for a rule on values.")

    @property
    def all_plots(self) -> list[Plot]:
        """With its chart as one."""
        return [Plot(**self.chart.model_dump())] if self.chart else self.plots


class DatasetSummary(_Model):
    """A dataset, and how much of it this run checked."""

    path: Name
    kind: str
    layout: str
    files: int
    files_checked: int
    rows_checked: int
    key: list[str] = []
    assumed: str | None = Field(default=None, description="How a recognised table was read.")
    series: int = Field(default=0, description="How many `plots` were chosen from.")
    plots: list[Plot] = Field(default=[], description="For a page, if it is compared with nothing.")
    deadline: str | None = Field(default=None, description="When a submission's open round closes.")


class Revision(_Model):
    """One value before and after."""

    key: dict[str, str | None]
    old: float | None
    new: float | None


class Trend(_Model):
    """How far one target's series reach after a change, and their recent total."""

    target: dict[str, str | None]
    last_date: str = Field(description="The last date with a value other than 0.")
    up_to_date: int = Field(description="How many series have a value for that date.")
    behind_count: int = 0
    behind: list[str] = Field(default=[], description="Series with recent values, but not that.")
    dates: list[str]
    totals: list[float]
    new_date_count: int = Field(default=0, description="How many of the last dates are new.")
    total_of: str | None = Field(
        default=None, description="The series whose values the totals are, if not all series' sum."
    )


class DatasetChange(_Model):
    """The data diff of one dataset. Lists hold at most `caps.listed_items` items."""

    path: Name
    kind: str
    status: Literal["added", "modified", "deleted"]
    previous_path: Name | None = Field(
        default=None, description="Where the base kept it, if elsewhere."
    )
    complete: bool = Field(default=True, description="False if some rows could not be compared.")
    rows_added: int = 0
    rows_revised: int = 0
    rows_removed: int = 0
    values_restated: int = Field(
        default=0, description="Units that a new snapshot gives another value."
    )
    new_snapshots: list[str] = []
    removed_snapshots: list[str] = []
    new_date_count: int = 0
    new_dates: list[str] = Field(default=[], description="The latest ones.")
    series_gained: dict[str, list[str]] = {}
    series_lost: dict[str, list[str]] = {}
    largest_revisions: list[Revision] = []
    trends: list[Trend] = Field(default=[], description="For a series, one for each target.")
    changed_series: int = 0
    plots: list[Plot] = Field(default=[], description="Changed series, if a page was asked for.")


class LateSeries(_Model):
    """A series that ends before its target does."""

    cells: dict[str, str | None]
    last_date: str


class DatasetStatus(_Model):
    """How far one dataset takes a target."""

    path: Name
    last_date: str | None


class AcceptedAnomaly(_Model):
    """An [[accept]] entry of hubvet.toml."""

    rule: str
    where: dict[str, str | None]
    reason: str


class TargetStatus(_Model):
    """Where one target stands, over all its datasets."""

    target: dict[str, str | None]
    last_date: str | None = Field(default=None, description="Padding aside. Null with no data.")
    series: int = Field(default=0, description="How many have not ended.")
    oracle_last_date: str | None = None
    behind: list[LateSeries] = Field(default=[], description="All that end before `last_date`.")
    datasets: list[DatasetStatus] = []
    accepted: list[AcceptedAnomaly] = Field(default=[], description="Those that may be about it.")


class Gap(StrEnum):
    """What kind of thing a run left unchecked."""

    BASE = "base"  # the comparison with the base, or part of it
    CONFIG = "config"  # all data, for want of a usable config
    DATA = "data"  # a file or dataset
    SCHEMA = "schema"
    RULE = "rule"  # one rule, for some rows
    OTHER = "other"


class NotChecked(_Model):
    """Something that this run says nothing about, and why."""

    kind: Gap = Gap.OTHER
    path: Name | None = None
    reason: str


class Counts(_Model):
    """Numbers of findings, listed or not. The first three count new findings only."""

    errors: int = 0
    warnings: int = 0
    notices: int = 0
    inherited: int = 0
    blocking: int = 0
    unlisted: int = 0


class Caps(_Model):
    """How much a report lists. Counts are exact whatever is listed."""

    findings_per_rule: int = limits.FINDINGS_PER_RULE
    examples_per_finding: int = limits.EXAMPLES_PER_FINDING
    listed_items: int = limits.LISTED_ITEMS
    plots_per_dataset: int = limits.PLOTS_PER_DATASET


class Report(_Model):
    """The result of one run."""

    report_version: Literal[1] = 1
    ok: bool = Field(description="Nothing blocks.")
    skipped: bool = Field(
        default=False, description="The change touches neither target data nor config."
    )
    base: str | None = Field(default=None, description="The commit that the hub was compared with.")
    base_missing: bool = Field(
        default=False, description="A base was wanted, and not all of it was had."
    )
    counts: Counts = Field(default_factory=Counts)
    findings: list[Finding] = []
    datasets: list[DatasetSummary] = []
    changes: list[DatasetChange] = []
    not_checked: list[NotChecked] = []
    status: list[TargetStatus] = Field(default=[], description="Only in a run with no base.")
    max_age: int | None = Field(default=None, description="The setting, if this run applied it.")
    allowed: list[str] = Field(default=[], description="Rules that this run lowered to a notice.")
    rules: dict[str, str] = Field(default={}, description="The summary of each rule that reported.")
    names: dict[str, dict[str, str]] = Field(
        default={}, description="By task ID, the name that the hub gives each code."
    )
    caps: Caps = Field(default_factory=Caps)
    failure: str | None = Field(default=None, description="Why the action reached no verdict.")
    hub_path: Name | None = Field(default=None, description="From the action: its `hub-path`.")
    hub_folder: Name | None = Field(
        default=None, description="From the action: the hub's folder in its repository."
    )
    lines_at: str | None = Field(
        default=None,
        description="From the action: the commit whose lines these are, if not the head.",
    )
