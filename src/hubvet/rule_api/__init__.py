"""How a rule is declared and run, and what it reports. The rules themselves are in rules/."""

from hubvet.rule_api.declaration import OracleBesideSeries, Rule, UnusedEntries, WholeDataset, rule
from hubvet.rule_api.faults import (
    READING_RULES,
    Fault,
    Outcome,
    RowFault,
    causes_of_absence,
    divisible,
    from_config,
    one_row,
)

__all__ = [
    "READING_RULES",
    "Fault",
    "OracleBesideSeries",
    "Outcome",
    "RowFault",
    "Rule",
    "UnusedEntries",
    "WholeDataset",
    "causes_of_absence",
    "divisible",
    "from_config",
    "one_row",
    "rule",
]
