"""How grave each rule is in this run, and what blocks."""

from collections.abc import Mapping, Sequence

from hubvet.errors import HubvetError
from hubvet.findings import Severity
from hubvet.hub.settings import Settings
from hubvet.rules.declaration import Rule, Scope
from hubvet.similar import did_you_mean
from hubvet.wording import quote

_BLOCKING = {"error": [Severity.ERROR], "warning": [Severity.ERROR, Severity.WARNING], "never": []}


class Policy:
    def __init__(
        self,
        rules: Mapping[str, Rule],
        settings: Settings,
        base_settings: Settings | None,
        allow: Sequence[str],
    ) -> None:
        for name in allow:
            if name not in rules:
                raise HubvetError(
                    f"There is no rule {quote(name)} to allow. {did_you_mean(name, rules)}".strip()
                )
        self.allowed = sorted(set(allow))
        self._settings = settings
        levels = {name: settings.rules.get(name, rule.severity) for name, rule in rules.items()}
        if settings.strict_dates:
            levels["unknown-date"] = "error"
        if base_settings:
            # A change to the settings must not be able to hide itself.
            before = base_settings.rules.get("settings-changed", rules["settings-changed"].severity)
            order = [*Severity, "off"]
            levels["settings-changed"] = min(before, levels["settings-changed"], key=order.index)
        self.severities = {
            name: Severity.NOTICE if name in allow else Severity(level)
            for name, level in levels.items()
            if level != "off"
        }
        self._by_scope = {
            scope: [rules[name] for name in self.severities if scope in rules[name].checks]
            for scope in Scope
        }

    def rules(self, scope: Scope) -> list[Rule]:
        """Those that are not turned off."""
        return self._by_scope[scope]

    def blocks(self, rule: str, new: bool) -> bool:
        counts = new or self._settings.block_on == "all"
        return counts and self.severities[rule] in _BLOCKING[self._settings.fail_on]
