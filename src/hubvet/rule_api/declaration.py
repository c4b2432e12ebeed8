"""How a rule is declared. The type of a check's one argument says what it looks at."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, NewType, TypeVar, get_type_hints

from pydantic import BaseModel, Field

from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.panel import Panel
from hubvet.config.settings import Accepted, Level
from hubvet.config.types import TARGET_DATA, Kind
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.rows import Rows
from hubvet.rule_api.faults import Outcome

S = TypeVar("S")
Check = Callable[[S], Iterable[Outcome]]

# An oracle's rows, which are looked at also when only the series has changed.
OracleBesideSeries = NewType("OracleBesideSeries", Rows)

# What the rules that need a base look at.
CHANGE_SUBJECTS = (Comparison, DatasetDiff, Panel)


class UnusedEntries(list[Accepted]):
    """The [[accept]] entries that matched nothing."""


class WholeDataset(NamedTuple):
    """A dataset with nothing to be compared with: the change brings it, or there is no base."""

    revision: HubRevision
    dataset: Dataset
    base: HubRevision | None


class Rule(BaseModel):
    id: str = Field(pattern=r"^[a-z][a-z0-9]*(-[a-z0-9]+)*$")
    severity: Level
    summary: str
    explanation: str = ""
    example: str = ""
    fix: str = ""
    kinds: tuple[Kind, ...] = TARGET_DATA
    submission_severity: Level | None = None  # where it differs from that for target data
    checks: dict[object, Check[Any]] = Field(default={}, exclude=True)  # by their subject's type

    def also(self, check: Check[S]) -> Check[S]:
        """Add a check of another subject to this rule."""
        self.checks[subject_type(check)] = check
        return check


def subject_type(check: Check[S]) -> type[S]:
    first: type[S] = next(iter(get_type_hints(check).values()))
    return first


def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str,
    *,
    example: str,
    fix: str,
    kinds: Sequence[Kind] = TARGET_DATA,
    submission_severity: Level | None = None,
) -> Callable[[Check[S]], Rule]:
    """Declare a rule. The function yields Fault, RowFault and NotChecked."""
    return lambda check: Rule(
        id=id,
        severity=severity,
        summary=summary,
        explanation=explanation,
        example=example,
        fix=fix,
        kinds=tuple(kinds),
        submission_severity=submission_severity,
        checks={subject_type(check): check},
    )
