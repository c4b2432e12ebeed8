"""The rules' declarations, for `hubvet rules` and for the manual."""

import textwrap
from collections.abc import Iterable

from hubvet.rules.catalog import BUILT_IN, FAMILIES
from hubvet.rules.declaration import Rule


def list_rules(rules: Iterable[Rule]) -> str:
    families = {**FAMILIES, "Plugins": [rule for rule in rules if rule.id not in BUILT_IN]}
    blocks = (
        "\n".join([family, *(f"  {rule.id:<24} {rule.severity:<8} {rule.summary}" for rule in own)])
        for family, own in families.items()
        if own
    )
    return "\n\n".join(blocks) + "\n\n`hubvet rules RULE` explains one.\n"


def explain_rule(rule: Rule) -> str:
    blocks = [
        f"{rule.id} ({rule.severity})",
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
        "changed in [hubvet.toml](settings.md). The rules under Changes need a base.",
    ]
    for family, rules in FAMILIES.items():
        rows = (
            f"| [`{rule.id}`](#{rule.id}) | {rule.severity} | {rule.summary} |" for rule in rules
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
