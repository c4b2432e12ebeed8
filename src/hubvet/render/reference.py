"""The rules' declarations, for `hubvet rules` and for the manual."""

import textwrap
from collections.abc import Iterable

from hubvet.config.types import SUBMISSIONS, Kind
from hubvet.rule_api.catalog import BUILT_IN, FAMILIES
from hubvet.rule_api.declaration import Rule


def severities(rule: Rule) -> str:
    """For each kind of data that the rule checks."""
    if rule.kinds == SUBMISSIONS or Kind.SUBMISSION not in rule.kinds:
        return rule.severity
    for_submissions = rule.submission_severity or rule.severity
    if for_submissions == rule.severity:
        return f"{rule.severity}, in submissions too"
    return f"{rule.severity}, but {for_submissions} in submissions"


def _line(rule: Rule) -> str:
    line = f"  {rule.id:<24} {rule.severity:<8} {rule.summary}"
    if severities(rule) == rule.severity:
        return line
    return f"{line} In submissions: {rule.submission_severity or rule.severity}."


def list_rules(rules: Iterable[Rule]) -> str:
    families = {**FAMILIES, "Plugins": [rule for rule in rules if rule.id not in BUILT_IN]}
    blocks = (
        "\n".join([family, *map(_line, members)]) for family, members in families.items() if members
    )
    return "\n\n".join(blocks) + "\n\n`hubvet rules RULE` explains one.\n"


def explain_rule(rule: Rule) -> str:
    blocks = [
        f"{rule.id} ({severities(rule)})",
        textwrap.fill(f"{rule.summary} {rule.explanation}", 88),
        rule.example and "Fails:\n" + textwrap.indent(rule.example, "    "),
        rule.fix and textwrap.fill(f"Fix: {rule.fix}", 88),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def rule_reference() -> str:
    blocks = [
        "# Rules",
        "<!-- Made from the rules' declarations by `make docs`. -->",
        "An error blocks, a warning is shown, and a notice is for information. Any severity can be "
        "changed in [hubvet.toml](settings.md). The rules under Changes need a base. "
        "Those under Submissions run only where [submissions](submissions.md) are checked.",
    ]
    for family, rules in FAMILIES.items():
        rows = (
            f"| [`{rule.id}`](#{rule.id}) | {severities(rule)} | {rule.summary} |" for rule in rules
        )
        blocks += [
            f"## {family}",
            "\n".join(["| Rule | Default | Reports |", "| --- | --- | --- |", *rows]),
        ]
        for rule in rules:
            blocks += [
                f"### {rule.id}",
                f"{rule.summary} {rule.explanation}",
                f"```text\n{rule.example}\n```",
                f"**Fix:** {rule.fix}",
            ]
    return "\n\n".join(blocks) + "\n"
