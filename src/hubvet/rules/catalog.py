"""Every built-in rule, and those that plugins add."""

import importlib.util
import sys
from collections.abc import Iterable
from importlib.machinery import SourceFileLoader
from types import ModuleType

from hubvet.common.wording import first_line, quote
from hubvet.config.types import SUBMISSIONS
from hubvet.errors import HubvetError
from hubvet.rules import (
    changes,
    columns,
    dashboard,
    dates,
    duplicates,
    forecast_values,
    hubdata,
    keys,
    layout,
    losses,
    metadata,
    mismatch,
    oracle,
    reading,
    required_rows,
    samples,
    scale,
    scoring,
    snapshots,
    submission_files,
    timeliness,
    values,
)
from hubvet.rules.declaration import Rule


def _declared_in(*modules: ModuleType) -> list[Rule]:
    members = (member for module in modules for member in vars(module).values())
    return list({id(member): member for member in members if isinstance(member, Rule)}.values())


FAMILIES = {
    "Config and layout": _declared_in(layout),
    "Other tools": _declared_in(hubdata, dashboard),
    "Reading": _declared_in(reading),
    "Columns": _declared_in(columns),
    "Rows": _declared_in(keys, duplicates, dates, values),
    "Oracle": _declared_in(oracle, mismatch, scoring),
    "Changes": _declared_in(snapshots, losses, timeliness, scale, changes),
}
# Their modules also add checks to rules of the families above.
FAMILIES["Submissions"] = [
    rule
    for rule in _declared_in(submission_files, metadata, required_rows, forecast_values, samples)
    if rule.kinds == SUBMISSIONS
]
BUILT_IN = {rule.id: rule for family in FAMILIES.values() for rule in family}


def load_rules(plugins: Iterable[str] = ()) -> dict[str, Rule]:
    rules = dict(BUILT_IN)
    for number, path in enumerate(dict.fromkeys(plugins)):
        own = [
            rule
            for rule in _declared_in(_run_plugin(path, number))
            if rule is not BUILT_IN.get(rule.id)
        ]
        if not own:
            raise HubvetError(f"The plugin {quote(path)} declares no rule: use @hubvet.rule.")
        for rule in own:
            if rules.setdefault(rule.id, rule) is not rule:
                raise HubvetError(
                    f"The plugin {quote(path)} declares {rule.id}, which exists already."
                )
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
