"""The built-in rules: whatever the files below rules/ declare."""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from types import ModuleType

from hubvet.rule_api.declaration import Rule

_FOLDERS = ("config", "target_data", "oracle", "other_tools", "changes", "values", "submissions")


def _rules_in(package: ModuleType) -> Iterator[Rule]:
    for file in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        module = importlib.import_module(file.name)
        for member in vars(module).values():
            # A file may also import another's rule, to add a check to it.
            checks = list(member.checks.values()) if isinstance(member, Rule) else []
            if checks and inspect.getmodule(checks[0]) is module:
                yield member


_PACKAGES = [importlib.import_module(f"hubvet.rules.{folder}") for folder in _FOLDERS]
FAMILIES = {str(package.__doc__): list(_rules_in(package)) for package in _PACKAGES}
BUILT_IN = {rule.id: rule for family in FAMILIES.values() for rule in family}
