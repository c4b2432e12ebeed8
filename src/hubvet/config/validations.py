"""hub-config/validations.yml: the checks that hubValidations runs only on request."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hubvet.common import limits
from hubvet.common.encoding import decode
from hubvet.common.wording import quote
from hubvet.config.admin import names_in
from hubvet.config.document import RExpression
from hubvet.config.types import HORIZON, LOCATION
from hubvet.errors import Unreadable
from hubvet.trees.tree import Tree

VALIDATIONS_PATH = "hub-config/validations.yml"

_PERIOD = re.compile(r"(?:lubridate::)?(weeks|days)\(\s*(\d{1,4})?L?\s*\)")
_TEXT = r"""(?:"[^"\\]*"|'[^'\\]*')"""
_TEXTS = rf"(?:{_TEXT}|(?:c|list)\(\s*{_TEXT}(?:\s*,\s*{_TEXT})*\s*\))"
_NAMED = re.compile(rf"(\w+)\s*=\s*({_TEXTS})")
_SELECTION = rf"list\(\s*\w+\s*=\s*{_TEXTS}(?:\s*,\s*\w+\s*=\s*{_TEXTS})*\s*\)"

# The rows in which each named task ID has one of its values. "" names the target.
Selection = dict[str, list[str]]


class DateStep(NamedTuple):
    """`end` must be `start` plus `days`, times the horizon if there is one."""

    start: str
    end: str
    horizon: str | None
    days: int


class PopulationCheck(NamedTuple):
    targets: list[Selection]  # none for all rows
    file: str
    location_column: str
    population_column: str


@dataclass
class OptIns:
    date_steps: list[DateStep] = field(default_factory=list)
    populations: list[PopulationCheck] = field(default_factory=list)
    most_models: int | None = None
    not_run: list[str] = field(default_factory=list)  # each check's name, and why


class _NotPlain(Exception):
    """Only R could tell what an argument means."""


def read_validations(tree: Tree) -> Mapping[str, Any]:
    """Raises Unreadable."""
    if not tree.exists(VALIDATIONS_PATH):
        return {}
    from hubvet.config.yaml_file import load_yaml  # loads PyYAML

    content = load_yaml(decode(tree.read(VALIDATIONS_PATH, limits.MIB)).utf8.decode()) or {}
    if not isinstance(content, dict):
        raise Unreadable("The file holds no mapping", "Its top keys are default and round ids.", 1)
    return {str(name): stages for name, stages in content.items()}


def opt_ins(validations: Mapping[str, Any], round_id: str | None) -> OptIns:
    """A round's checks add to the default ones, and override those of the same name."""
    checks: dict[tuple[str, str], dict[str, Any]] = {}
    for top in ("default", round_id):
        for stage, named in _mapping(validations.get(top or "")).items():
            for name, check in _mapping(named).items():
                old, new = checks.get((stage, name), {}), _mapping(check)
                arguments = _mapping(old.get("args")) | _mapping(new.get("args"))
                checks[stage, name] = old | new | {"args": arguments}
    found = OptIns()
    for (_, name), check in checks.items():
        try:
            _add(found, "" if check.get("source") else str(check.get("fn")), check["args"])
        except _NotPlain as error:
            found.not_run.append(f"The check {quote(name)} was not run: {error}.")
    return found


def _mapping(value: object) -> dict[str, Any]:
    return {str(name): own for name, own in value.items()} if isinstance(value, dict) else {}


def _add(found: OptIns, function: str, arguments: Mapping[str, object]) -> None:
    def text(name: str, default: str | None = None) -> str:
        if not isinstance(value := arguments.get(name, default), str):
            raise _NotPlain(f"its {name} is no plain text")
        return value

    if function in ("opt_check_tbl_horizon_timediff", "opt_check_tbl_col_timediff"):
        horizon = text("horizon_colname", HORIZON) if "horizon" in function else None
        days = _days(arguments["timediff"]) if "timediff" in arguments else 7 if horizon else 14
        found.date_steps.append(DateStep(text("t0_colname"), text("t1_colname"), horizon, days))
    elif function == "opt_check_tbl_counts_lt_popn":
        file = text("popn_file_path", "auxiliary-data/locations.csv")
        columns = text("location_col", LOCATION), text("popn_col", "population")
        found.populations.append(
            PopulationCheck(_selections(arguments.get("targets")), file, *columns)
        )
    elif function == "opt_check_metadata_team_max_model_n":
        most = arguments.get("n_max", 2)
        digits = re.fullmatch(
            r"(\d{1,6})L?", most.code if isinstance(most, RExpression) else str(most)
        )
        if digits is None:
            raise _NotPlain("its n_max is no plain number")
        found.most_models = int(digits[1])
    else:
        raise _NotPlain("it is R code, which a hubvet plugin can replace")


def _days(value: object) -> int:
    period = _PERIOD.fullmatch(value.code.strip()) if isinstance(value, RExpression) else None
    if period is None:
        raise _NotPlain("its timediff is no plain number of weeks or days")
    return int(period[2] or 1) * (7 if period[1] == "weeks" else 1)


def _selections(value: object) -> list[Selection]:
    if value is None:
        return []
    if isinstance(value, RExpression):
        return _selections_in_r(value.code.strip())
    if isinstance(value, list):
        return [selection for own in value for selection in _selections(own)]
    named = _mapping(value) if isinstance(value, dict) else {"": value}
    selection = {name: names_in(own) or [] for name, own in named.items()}
    if not all(selection.values()):
        raise _NotPlain("its targets are no plain list")
    return [selection]


def _selections_in_r(code: str) -> list[Selection]:
    def texts_in(part: str) -> list[str]:
        return [text[1:-1] for text in re.findall(_TEXT, part)]

    if re.fullmatch(_TEXTS, code):
        return [{"": texts_in(code)}]
    if not re.fullmatch(rf"{_SELECTION}|list\(\s*{_SELECTION}(?:\s*,\s*{_SELECTION})*\s*\)", code):
        raise _NotPlain("its targets are no plain list")
    lists = re.findall(_SELECTION, code)
    return [{name: texts_in(values) for name, values in _NAMED.findall(own)} for own in lists]
