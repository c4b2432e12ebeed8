"""A hub's own rules: loading them, and the arguments that only they take."""

import importlib.util
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from importlib.machinery import SourceFileLoader
from types import ModuleType
from typing import Any

import numpy as np

from hubvet import rule_api
from hubvet.columnar.arrays import Ints
from hubvet.common.wording import first_line, quote
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.config.settings import Level
from hubvet.config.types import TARGET_DATA, Kind
from hubvet.errors import HubvetError
from hubvet.read.revision import HubRevision
from hubvet.read.submissions import MetadataFile, Submission, SubmissionConfig
from hubvet.rows.forecast import Forecast
from hubvet.rows.rows import Files, Rows
from hubvet.rule_api.catalog import BUILT_IN
from hubvet.rule_api.declaration import Check, subject_type


class Scope(StrEnum):
    """Names a check's subject, in place of its argument's type."""

    HUB = "hub"
    FILES = "files"
    ROWS = "rows"
    JOINS = "joins"
    FORECASTS = "forecasts"
    DIFF = "diff"
    CHANGE = "change"
    SUBMISSION = "submission"
    METADATA = "metadata"
    SUBMISSION_CONFIG = "submission-config"
    UNUSED = "unused"


_SUBJECTS: dict[object, type] = {
    Scope.HUB: HubRevision,
    Scope.FILES: Files,
    Scope.ROWS: Rows,
    Scope.JOINS: rule_api.OracleBesideSeries,
    Scope.FORECASTS: Forecast,
    Scope.DIFF: DatasetDiff,
    Scope.CHANGE: Comparison,
    Scope.SUBMISSION: Submission,
    Scope.METADATA: MetadataFile,
    Scope.SUBMISSION_CONFIG: SubmissionConfig,
    Scope.UNUSED: rule_api.UnusedEntries,
}


class Rule(rule_api.Rule):
    """Its checks go by their Scope."""

    def also(self, scope: Scope) -> Callable[[Check[Any]], Check[Any]]:  # type: ignore[override]
        def add(check: Check[Any]) -> Check[Any]:
            self.checks[Scope(scope)] = check
            return check

        return add


def rule(
    id: str,
    severity: Level,
    summary: str,
    explanation: str = "",
    *,
    scope: Scope | None = None,
    example: str = "",
    fix: str = "",
    kinds: Sequence[Kind | str] = TARGET_DATA,
    submission_severity: Level | None = None,
) -> Callable[[Check[Any]], Rule]:
    """Declare a rule. The function takes Rows, unless its argument's type or `scope` says not."""
    return lambda check: Rule(
        id=id,
        severity=severity,
        summary=summary,
        explanation=explanation,
        example=example,
        fix=fix,
        kinds=tuple(map(Kind, kinds)),
        submission_severity=submission_severity,
        checks={Scope(scope) if scope else _scope_of(check): check},
    )


def _scope_of(check: Check[Any]) -> object:
    # A plugin need have no annotations, nor ones that can be resolved.
    with suppress(Exception):
        return {subject: scope for scope, subject in _SUBJECTS.items()}[subject_type(check)]
    return Scope.ROWS


@dataclass(frozen=True, kw_only=True)
class Fault(rule_api.Fault):
    follows: tuple[str, ...] = ()  # hidden_by
    cause: Hashable = None  # identity
    copies: int = 1  # degree
    stands_alone: bool = False  # a topic of its own
    always_new: bool = False  # an identity of its own
    explicable: bool = False  # may_be_misread

    def __post_init__(self) -> None:
        identity = self.identity if self.cause is None else self.cause
        object.__setattr__(self, "hidden_by", self.hidden_by or self.follows)
        object.__setattr__(self, "identity", object() if self.always_new else identity)
        object.__setattr__(self, "may_be_misread", self.may_be_misread or self.explicable)
        object.__setattr__(self, "degree", max(self.degree, self.copies))
        object.__setattr__(self, "topic", object() if self.stands_alone else self.topic)


@dataclass(frozen=True, kw_only=True)
class RowFault(rule_api.RowFault):
    follows: tuple[str, ...] = ()  # hidden_by
    disputed: Ints | Sequence[int] | None = None  # rows whose value is related
    explicable: Ints | bool | None = None  # may_be_misread

    def __post_init__(self) -> None:
        object.__setattr__(self, "hidden_by", self.hidden_by or self.follows)
        if self.explicable is not None:
            object.__setattr__(self, "may_be_misread", self.explicable)
        if self.disputed is not None:
            values = {kind.value_column: np.asarray(self.disputed, int) for kind in Kind}
            object.__setattr__(self, "related", {**values, **self.related})


def load_rules(plugins: Iterable[str] = ()) -> dict[str, rule_api.Rule]:
    """The built-in rules, and those of the plugin files."""
    rules = dict(BUILT_IN)
    for number, path in enumerate(dict.fromkeys(plugins)):
        members = vars(_run_plugin(path, number)).values()
        declared = {id(member): member for member in members if isinstance(member, Rule)}
        if not declared:
            raise HubvetError(f"The plugin {quote(path)} declares no rule: use @hubvet.rule.")
        for plugin_rule in declared.values():
            if plugin_rule.id in rules:
                raise HubvetError(
                    f"The plugin {quote(path)} declares {plugin_rule.id}, which exists already."
                )
            checks = {_SUBJECTS[scope]: check for scope, check in plugin_rule.checks.items()}
            rules[plugin_rule.id] = plugin_rule.model_copy(update={"checks": checks})
    return rules


def _run_plugin(path: str, number: int) -> ModuleType:
    loader = SourceFileLoader(f"hubvet_plugin_{number}", path)
    spec = importlib.util.spec_from_loader(loader.name, loader)
    assert spec is not None
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    try:
        # Compiled here, because importing would write a __pycache__ into the hub.
        exec(loader.source_to_code(loader.get_data(path), path), vars(module))
    except (Exception, SystemExit) as error:
        raise HubvetError(
            f"The plugin {quote(path)} failed to load: {first_line(error)}"
        ) from error
    return module
