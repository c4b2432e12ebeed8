"""How grave each rule is in this run, and what blocks. A change can't loosen its own check."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import quote
from hubvet.config.settings import Level, Settings
from hubvet.config.types import Kind
from hubvet.errors import HubvetError
from hubvet.findings import Severity
from hubvet.rule_api.declaration import Rule

_BLOCKING = {"warning": [Severity.ERROR, Severity.WARNING], "error": [Severity.ERROR], "never": []}
_STRICTEST_FIRST: tuple[Level, ...] = ("error", "warning", "notice", "off")


def _level(rule: Rule, settings: Settings, for_submissions: bool) -> Level:
    if rule.id == "unknown-date" and settings.strict_dates:
        return "error"
    if not for_submissions:
        return settings.rules.get(rule.id, rule.severity)
    level = settings.rules.get(rule.id, rule.submission_severity or rule.severity)
    return settings.submissions.rules.get(rule.id, level)


class Policy:
    def __init__(
        self,
        rules: Mapping[str, Rule],
        settings: Settings,
        base_settings: Settings | None,
        allow: Sequence[str],
    ) -> None:
        """`settings` are the head's, after `stricter_settings`."""
        for name in allow:
            if name not in rules:
                raise HubvetError(
                    f"There is no rule {quote(name)} to allow. {did_you_mean(name, rules)}".strip()
                )
        self.rules = rules
        self.allowed = sorted(set(allow))
        self.settings = settings
        self.active: Callable[[type, Kind | None], list[Rule]] = cache(self._active)
        sides = [settings, base_settings or settings]
        self._severities: dict[tuple[str, bool], Severity] = {}
        for rule, for_submissions in product(rules.values(), (False, True)):
            levels = (_level(rule, side, for_submissions) for side in sides)
            if (level := min(levels, key=_STRICTEST_FIRST.index)) != "off":
                self._severities[rule.id, for_submissions] = Severity(level)

    def _active(self, subject_type: type, kind: Kind | None) -> list[Rule]:
        """The rules to run on one kind of dataset, or with None on the hub."""
        return [
            rule
            for rule in self.rules.values()
            if subject_type in rule.checks
            and (kind is None or kind in rule.kinds)
            and (rule.id, kind is Kind.SUBMISSION) in self._severities
        ]

    def severity(self, rule: str, kind: Kind | None) -> Severity:
        return self._severities[rule, kind is Kind.SUBMISSION]

    def blocks(self, severity: Severity, new: bool) -> bool:
        counts = new or self.settings.block_on == "all"
        return counts and severity in _BLOCKING[self.settings.fail_on]
