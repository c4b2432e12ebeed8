"""hubvet's own settings: edits of them, and entries that do nothing."""

from collections.abc import Iterator, Mapping

from hubvet.common.wording import cells_phrase, listing, quote, quoted_listing
from hubvet.compare.diff import Comparison
from hubvet.config.settings import SETTINGS_PATH, Settings
from hubvet.rule_api import Fault, Outcome, UnusedEntries, rule


@rule(
    "settings-changed",
    "warning",
    "The change edits hubvet.toml.",
    "A change can't loosen its own check: of severities, thresholds, fail-on, block-on and "
    "strict-dates, the stricter of base and head holds. What describes the data holds at once, "
    "and this finding says what that lets through. From a fork, that too holds only once merged, "
    "or with the label that allows this rule. So does anyone's exception to a deadline.",
    example='[rules]\nduplicate-row = "off"',
    fix="Review the settings. Nothing more is needed.",
)
def settings_changed(comparison: Comparison) -> Iterator[Outcome]:
    if not comparison.revisions.changed(SETTINGS_PATH):
        return
    old, new = (side.config.files.settings for side in (comparison.base, comparison.head))
    before, after = (_flattened(side.model_dump(by_alias=True)) for side in (old, new))
    names = [name for name in before | after if before.get(name) != after.get(name)]
    message = "The change edits hubvet's own settings"
    if names:
        message += f": {quoted_listing(names, 10)}"
    hint = "Review them. A setting that loosens the check holds only once it is merged."
    if not comparison.trusts_settings:
        hint = (
            "Review them. From a fork, what they let through holds only once they are merged, or "
            'with the label "hubvet: allow settings-changed".'
        )
    elif admitted := list(_let_through(old, new, comparison)):
        message += f". They let through {listing(admitted, 10)}"
    yield Fault(message=message, hint=hint, path=SETTINGS_PATH)


def _flattened(settings: Mapping[str, object]) -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in settings.items():
        flat |= (
            {f"{name}.{k}": v for k, v in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    return flat


def _let_through(old: Settings, new: Settings, comparison: Comparison) -> Iterator[str]:
    for column, values in new.extra_values.items():
        if added := [str(v) for v in values if v not in old.extra_values.get(column, [])]:
            yield f"{column} {quoted_listing(added)}"
    for entry in comparison.accepted:
        if entry not in old.accept:
            yield f"{entry.rule} (accepted as {quote(entry.reason)})"
    for extension in new.submissions.extend:
        if extension not in old.submissions.extend:
            yield f"forecasts for {extension.round} until {extension.until}"
    if na := [text for text in new.na if text not in old.na]:
        yield f"{quoted_listing(na)} as missing"
    declared = {dataset.path for dataset in new.datasets}
    if dropped := [dataset.path for dataset in old.datasets if dataset.path not in declared]:
        yield f"any change to {quoted_listing(dropped)}, no longer declared"


@rule(
    "accept-unused",
    "notice",
    "An [[accept]] entry in hubvet.toml matches nothing.",
    "Its anomaly is gone, or its `where` is misspelt. An entry for a rule on changes stays in use "
    "after its pull request, until its cells are gone or no longer odd. One for a rule on "
    "submissions is reported only if no file could ever match it.",
    example='[[accept]]\nrule = "below-minimum"\nwhere = { location = "2" }\nreason = "A '
    'correction"',
    fix='Correct `where` (here to "02"), or remove the entry.',
)
def accept_unused(entries: UnusedEntries) -> Iterator[Outcome]:
    for entry in entries:
        where = cells_phrase({name: str(value) for name, value in entry.where.items()})
        yield Fault(
            message=f"The [[accept]] entry for {entry.rule}, with {where or 'no where'}, matches "
            "nothing",
            hint="Remove it, or correct its `where`.",
            path=SETTINGS_PATH,
            topic=where,
        )
