"""Config files that can't be used as they stand."""

from collections.abc import Iterator

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import quote
from hubvet.config.admin import ADMIN_PATH
from hubvet.config.document import ConfigFault, Place
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.tasks import TASKS_PATH
from hubvet.config.types import ALL_KINDS
from hubvet.errors import Unavailable
from hubvet.findings import Gap, NotChecked
from hubvet.read.revision import HubRevision
from hubvet.rule_api import Outcome, from_config, rule


@rule(
    "config-invalid",
    "error",
    "A config or settings file is missing, unparsable, or breaks its model or schema.",
    "Only what the rules use is checked, unless schemas are given. The data is still checked "
    "wherever the config remains usable; with a faulty target-data.json, columns are inferred. "
    "Submissions also need model-metadata-schema.json and a time zone.",
    example='{\n  "date_col": "target_end_date"\n  "versioned": false\n}',
    fix="Correct the file at the line and JSON path given. Here, add a comma to line 2.",
    kinds=ALL_KINDS,
)
def config_invalid(revision: HubRevision) -> Iterator[Outcome]:
    faults = [*revision.config.faults, *_unknown_rules(revision)]
    faults += filter(None, [revision.populations.fault])
    for path in filter(revision.is_changed, (TASKS_PATH, TARGET_CONFIG_PATH, ADMIN_PATH)):
        document = revision.config.documents.get(path)
        if revision.schemas and document and document.content is not None:
            said = [fault.json_path for fault in document.faults if fault.json_path]
            try:
                faults += [
                    fault
                    for fault in revision.schemas(document)
                    if not any(known == fault.json_path or _names(known, fault) for known in said)
                ]
            except Unavailable as error:
                reason = f"Not held against its schema. {error.message}."
                yield NotChecked(kind=Gap.SCHEMA, path=path, reason=reason)
    yield from map(from_config, faults)


def _names(known_path: str, fault: ConfigFault) -> bool:
    """Whether the schema, at the parent, complains of the key that the model already did."""
    parent, _, key = known_path.rpartition(".")
    return parent == fault.json_path and f"'{key}'" in fault.message


def _unknown_rules(revision: HubRevision) -> Iterator[ConfigFault]:
    settings = revision.config.settings
    named: dict[Place, str] = {("rules", name): name for name in settings.rules}
    named |= {("submissions", "rules", name): name for name in settings.submissions.rules}
    named |= {("accept", index, "rule"): entry.rule for index, entry in enumerate(settings.accept)}
    for place, name in named.items():
        if name not in revision.rule_ids:
            yield revision.config.documents[SETTINGS_PATH].fault(
                place,
                f"There is no rule {quote(name)}",
                f"{did_you_mean(name, revision.rule_ids)}`hubvet rules` lists them. A plugin's "
                "rule needs its plugin to be given.",
            )
