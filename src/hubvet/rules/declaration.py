"""How a rule is declared. Plugins use just the same."""

from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from typing import Any, Literal, TypedDict, TypeVar, Unpack, overload

from pydantic import BaseModel, Field

from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.config.settings import Accepted, Level
from hubvet.config.types import TARGET_DATA, Kind
from hubvet.read.revision import HubRevision
from hubvet.read.submissions import MetadataFile, Submission, SubmissionConfig
from hubvet.rows.forecast import Forecast
from hubvet.rows.rows import Rows
from hubvet.rules.faults import Outcome


class Scope(StrEnum):
    """What a check is given."""

    HUB = "hub"
    FILES = "files"  # a batch, even where none of its files could be read
    ROWS = "rows"  # a batch of at least one row
    JOINS = "joins"  # an oracle's batch, also when only the series changed
    FORECASTS = "forecasts"
    DIFF = "diff"
    CHANGE = "change"
    SUBMISSION = "submission"  # a forecast file as a whole
    METADATA = "metadata"
    SUBMISSION_CONFIG = "submission-config"
    UNUSED = "unused"  # the [[accept]] entries that matched nothing


S = TypeVar("S")
Check = Callable[[S], Iterable[Outcome]]
RowScope = Literal[Scope.FILES, Scope.ROWS, Scope.JOINS]


SUBMISSION_SCOPES = (Scope.SUBMISSION, Scope.METADATA, Scope.SUBMISSION_CONFIG)


class Rule(BaseModel):
    id: str = Field(pattern=r"^[a-z][a-z0-9]*(-[a-z0-9]+)*$")
    severity: Level
    summary: str
    explanation: str = ""
    example: str = ""
    fix: str = ""
    kinds: tuple[Kind, ...] = TARGET_DATA
    submission_severity: Level | None = None  # where it differs from that for target data
    # `rule` has checked each function against its scope's subject.
    checks: dict[Scope, Check[Any]] = Field(default={}, exclude=True)

    def also(self, scope: Scope) -> Callable[[Check[S]], Check[S]]:
        """Add a check of another scope to this rule."""

        def add(check: Check[S]) -> Check[S]:
            self.checks[scope] = check
            return check

        return add


class _Details(TypedDict, total=False):
    example: str
    fix: str
    kinds: Sequence[Kind | str]
    submission_severity: Level


@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.SUBMISSION],
    **details: Unpack[_Details],
) -> Callable[[Check[Submission]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.METADATA],
    **details: Unpack[_Details],
) -> Callable[[Check[MetadataFile]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.SUBMISSION_CONFIG],
    **details: Unpack[_Details],
) -> Callable[[Check[SubmissionConfig]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.UNUSED],
    **details: Unpack[_Details],
) -> Callable[[Check[Sequence[Accepted]]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: RowScope = ...,
    **details: Unpack[_Details],
) -> Callable[[Check[Rows]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.HUB],
    **details: Unpack[_Details],
) -> Callable[[Check[HubRevision]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.FORECASTS],
    **details: Unpack[_Details],
) -> Callable[[Check[Forecast]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.DIFF],
    **details: Unpack[_Details],
) -> Callable[[Check[DatasetDiff]], Rule]: ...
@overload
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Literal[Scope.CHANGE],
    **details: Unpack[_Details],
) -> Callable[[Check[Comparison]], Rule]: ...
def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Scope = Scope.ROWS,
    **details: Unpack[_Details],
) -> Callable[[Check[Any]], Rule]:
    """Declare a rule. The function yields Fault, RowFault and NotChecked."""
    if unknown := set(details) - set(_Details.__annotations__):
        raise TypeError(f"rule() takes no argument {unknown.pop()}")
    words = {"id": id, "severity": severity, "summary": summary, "explanation": explanation}
    return lambda check: Rule.model_validate({**words, **details, "checks": {scope: check}})
