"""Validates the target data of hubverse forecast hubs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hubvet.version import __version__

if TYPE_CHECKING:
    from hubvet.api import check
    from hubvet.errors import HubvetError
    from hubvet.findings import Finding, Report, Severity
    from hubvet.plugins import Fault, RowFault, Rule, Scope, rule
    from hubvet.rows.rows import Rows

# Loaded on first use, so that a run with nothing to check never pays for pyarrow.
_HOMES = {
    "check": "hubvet.api",
    "HubvetError": "hubvet.errors",
    "Rows": "hubvet.rows.rows",
    **dict.fromkeys(("Finding", "Report", "Severity"), "hubvet.findings"),
    **dict.fromkeys(("Fault", "RowFault", "Rule", "Scope", "rule"), "hubvet.plugins"),
}

__all__ = [
    "Fault",
    "Finding",
    "HubvetError",
    "Report",
    "RowFault",
    "Rows",
    "Rule",
    "Scope",
    "Severity",
    "__version__",
    "check",
    "rule",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubvet' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
