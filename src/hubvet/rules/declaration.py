"""How a rule is declared and what it reports. Plugins use just the same."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeVar

from pydantic import BaseModel, Field

from hubvet.findings import Chart, Example, NotChecked
from hubvet.hub.settings import Level
from hubvet.wording import quote


class Scope(StrEnum):
    """What a check is given."""

    HUB = "hub"  # a Survey: the config and the list of files
    FILES = "files"  # Rows, even where no file of the batch could be read
    ROWS = "rows"  # Rows, of at least one row
    JOINS = "joins"  # an oracle's Rows, also when only the series changed
    FORECASTS = "forecasts"  # a Forecast
    CHANGE = "change"  # a Comparison


@dataclass(frozen=True, kw_only=True)
class Fault:
    """A fault of a file or of the hub. A message is a sentence without its full stop."""

    message: str
    hint: str = ""
    path: str | None = None
    line: int | None = None
    row: int | None = None
    column: str | None = None
    json_path: str | None = None
    count: int = 1
    fixable: bool = False
    examples: Sequence[Example] = ()
    chart: Chart | None = None
    cause: Hashable = None  # recognises the fault at the base; by default its message does
    copies: int = 1  # more copies than at the base make it new
    stands_alone: bool = False  # never merged with others of its file and column
    always_new: bool = False
    new_if_changed: bool = False


@dataclass(frozen=True, kw_only=True)
class RowFault:
    """Rows with one fault. A callable is given the first offender in each file."""

    rows: Any  # a boolean mask or sorted row numbers, in NumPy or Arrow
    message: str | Callable[[int], str]
    hint: str | Callable[[int], str] = ""
    column: str | None = None
    fixable: bool | Callable[[int], bool] = False
    noun: str = "row"
    identity: Sequence[str] | None = None  # columns that recognise it; by default key and column
    degree: Any = None  # per row; a higher one than at the base makes it new
    by_value: bool = False  # a finding for each value of the column
    tolerated: Callable[[str], bool] | None = None  # values inherited wherever the base held them
    disputed: Any = None  # further rows that a repair may remove or revise


Outcome = Fault | RowFault | NotChecked
Check = Callable[[Any], Iterable[Outcome]]
C = TypeVar("C", bound=Check)


class Rule(BaseModel):
    id: str = Field(pattern=r"^[a-z][a-z0-9]*(-[a-z0-9]+)*$")
    severity: Level
    summary: str
    explanation: str = ""
    example: str = ""
    fix: str = ""
    checks: dict[Scope, Check] = Field(default={}, exclude=True)

    def also(self, scope: Scope) -> Callable[[C], C]:
        """Add a check of another scope to this rule."""

        def add(check: C) -> C:
            self.checks[scope] = check
            return check

        return add


def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    example: str = "",
    fix: str = "",
    scope: Scope = Scope.ROWS,
) -> Callable[[Check], Rule]:
    """Declare a rule. The function yields Fault, RowFault and NotChecked."""
    return lambda check: Rule(
        id=id,
        severity=severity,
        summary=summary,
        explanation=explanation,
        example=example,
        fix=fix,
        checks={scope: check},
    )


def cells_phrase(cells: Mapping[str, str | None]) -> str:
    """'location "US", target "wk inc flu hosp"'."""
    return ", ".join(f"{name} {quote(text)}" for name, text in cells.items())
