"""hub-config/validations.yml: the checks that hubValidations runs only on request."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import NamedTuple

from hubvet.common import limits
from hubvet.common.encoding import decode
from hubvet.common.wording import quote
from hubvet.config.admin import names_in
from hubvet.config.reading.document import ConfigFault, Document, RExpression
from hubvet.config.reading.nodes import Node
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import HORIZON, LOCATION, ColumnType
from hubvet.errors import Unavailable, Unreadable
from hubvet.trees.tree import Tree

VALIDATIONS_PATH = "hub-config/validations.yml"

_STAGES = """validate_model_file validate_model_data validate_model_metadata
validate_target_file validate_target_dataset validate_target_data"""
_HORIZON_STEP, _FIXED_STEP = "opt_check_tbl_horizon_timediff", "opt_check_tbl_col_timediff"
_POPULATION, _MOST_MODELS = "opt_check_tbl_counts_lt_popn", "opt_check_metadata_team_max_model_n"
_ARGUMENTS = {
    _HORIZON_STEP: "t0_colname t1_colname horizon_colname timediff",
    _FIXED_STEP: "t0_colname t1_colname timediff",
    _POPULATION: "targets popn_file_path popn_col location_col",
    _MOST_MODELS: "n_max",
}
_DEFAULT_COLUMNS = {"horizon_colname": HORIZON, "location_col": LOCATION}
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
    not_run_on_target_data: list[str] = field(default_factory=list)
    faults: list[ConfigFault] = field(default_factory=list)  # of checks that can't be right


class _NotPlain(Exception):
    """Only R could tell what an argument means."""


class _Check(NamedTuple):
    """One named check, as `default` gives it and then as the round does."""

    layers: list[Node]

    def get(self, key: str) -> Node:
        giving = [layer for layer in self.layers if key in layer.keys]
        return (giving or self.layers)[-1].at(key)

    def argument(self, name: str, default: object = None) -> Node:
        given = _Check([layer.at("args") for layer in self.layers]).get(name)
        return given._replace(value=default) if given.value is None else given

    def text(self, name: str, default: str | None = None) -> str:
        if not isinstance(value := self.argument(name, default).value, str):
            raise _NotPlain(f"its {name} is no plain text")
        return value


def read_validations(tree: Tree) -> Document:
    document = Document(VALIDATIONS_PATH)
    if not tree.exists(VALIDATIONS_PATH):
        return document
    from hubvet.config.reading.yaml_file import load_yaml, yaml_line  # loads PyYAML

    try:
        text = decode(tree.read(VALIDATIONS_PATH, limits.MIB)).utf8.decode()
        if not isinstance(content := load_yaml(text) or {}, dict):
            hint = "Its top keys are default and round ids."
            raise Unreadable("The file holds no mapping", hint, 1)
        document.content = {str(name): stages for name, stages in content.items()}
        document.line_of = partial(yaml_line, text)
    except Unavailable:
        raise
    except Unreadable as error:
        document.faults.append(ConfigFault(VALIDATIONS_PATH, error.message, error.hint, error.line))
    return document


def opt_ins(validations: Document, round_id: str | None, model: TaskModel) -> OptIns:
    """A round's checks add to the default ones, and override those of the same name."""
    root = Node.root(validations)
    found = OptIns(faults=list(validations.faults))
    found.faults += root.key_faults("", "default")
    checks: dict[tuple[str, str], _Check] = {}
    for top in map(root.at, filter(None, ("default", round_id))):
        found.faults += top.key_faults("", _STAGES)
        for check in (member for stage in top.members() for member in stage.members()):
            checks.setdefault((str(check.place[1]), check.name), _Check([])).layers.append(check)
    for (stage, name), merged in checks.items():
        try:
            faults = list(_check_faults(merged, model))
            found.faults += faults
            if not faults:
                _add(found, merged)
        except _NotPlain as error:
            not_run = found.not_run_on_target_data if "target" in stage else found.not_run
            not_run.append(f"The check {quote(name)} was not run: {error}.")
    return found


def _function(check: _Check) -> str:
    return "" if check.get("source").value else str(check.get("fn").value)


def _check_faults(check: _Check, model: TaskModel) -> Iterator[ConfigFault]:
    """Where R would stop, or the check would silently cover nothing."""
    for layer in check.layers:
        yield from layer.key_faults("", "fn pkg source args")
    function = _function(check)
    if function not in _ARGUMENTS:
        if get_close_matches(function, _ARGUMENTS, 1, 0.9):
            yield from check.get("fn").outside(_ARGUMENTS, "check of hubValidations")
        return
    misspelt = [
        fault
        for layer in check.layers
        for fault in layer.at("args").key_faults("", _ARGUMENTS[function])
    ]
    yield from misspelt
    for name in () if misspelt else _ARGUMENTS[function].split():
        given = check.argument(name, _DEFAULT_COLUMNS.get(name))
        if name.startswith(("t0", "t1")) and given.value is None:
            yield check.layers[-1].fault(f"The check lacks the argument {name}", "Add it to args.")
        elif name.endswith("colname") or name == "location_col":
            is_date = name.startswith(("t0", "t1"))
            ids = [n for n, due in model.task_ids.items() if due is ColumnType.DATE or not is_date]
            if not isinstance(given.value, RExpression):
                yield from given.outside(ids, "task ID of dates" if is_date else "task ID")
        elif name == "timediff" and not isinstance(given.value, RExpression | None):
            hint = "Write it as R code, such as `!expr lubridate::weeks(1)`."
            yield given.fault(f"timediff is {quote(str(given.value))}, which is no period", hint)
        elif name == "targets":
            yield from _target_faults(given, model)


def _target_faults(targets: Node, model: TaskModel) -> Iterator[ConfigFault]:
    for selection in _selections(targets.value):
        for name, values in selection.items():
            column = name or next(iter(model.target_columns), "")
            if column not in model.task_ids:
                yield from targets._replace(value=column).outside(model.task_ids, "task ID")
                continue
            for value in values:
                named = targets._replace(value=value)
                yield from named.outside(model.known(column), f"{column} in tasks.json")


def _add(found: OptIns, check: _Check) -> None:
    function = _function(check)
    text = check.text
    if function in (_HORIZON_STEP, _FIXED_STEP):
        horizon = text("horizon_colname", HORIZON) if function == _HORIZON_STEP else None
        period = check.argument("timediff").value
        days = _days(period) if period else 7 if horizon else 14
        found.date_steps.append(DateStep(text("t0_colname"), text("t1_colname"), horizon, days))
    elif function == _POPULATION:
        file = text("popn_file_path", "auxiliary-data/locations.csv")
        columns = text("location_col", LOCATION), text("popn_col", "population")
        targets = _selections(check.argument("targets").value)
        found.populations.append(PopulationCheck(targets, file, *columns))
    elif function == _MOST_MODELS:
        most = check.argument("n_max", 2).value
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
        return [selection for item in value for selection in _selections(item)]
    named = value if isinstance(value, dict) else {"": value}
    selection = {str(name): names_in(values) or [] for name, values in named.items()}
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
    return [
        {name: texts_in(values) for name, values in _NAMED.findall(selection)}
        for selection in lists
    ]
