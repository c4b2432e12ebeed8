"""How a rule is declared and run, and what it reports. The rules themselves are in rules/."""

from hubvet.rule_api.causes import READING_RULES
from hubvet.rule_api.declaration import OracleBesideSeries, Rule, UnusedEntries, WholeDataset, rule
from hubvet.rule_api.faults import (
    Evidence,
    Fault,
    Outcome,
    RowFault,
    from_config,
    listed_rows,
    one_row,
    splittable,
)

__all__ = [
    "READING_RULES",
    "Evidence",
    "Fault",
    "OracleBesideSeries",
    "Outcome",
    "RowFault",
    "Rule",
    "UnusedEntries",
    "WholeDataset",
    "from_config",
    "listed_rows",
    "one_row",
    "rule",
    "splittable",
]
