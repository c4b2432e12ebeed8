"""Config files that can't be used as they stand."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from hubvet.common import limits
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import quote
from hubvet.config.admin import ADMIN_PATH, METADATA_SCHEMA_PATH, admin_faults, zone_faults
from hubvet.config.load import Hub
from hubvet.config.metadata_schema import metadata_schema_faults
from hubvet.config.opt_in_checks import VALIDATIONS_PATH, opt_ins
from hubvet.config.reading.document import ConfigFault, Place
from hubvet.config.reading.nodes import Node
from hubvet.config.reading.versions import mixed_version_faults
from hubvet.config.rounds import round_ids, undeclared_derived
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.target_config import TARGET_CONFIG_PATH, target_config_faults, unscorable_faults
from hubvet.config.tasks.faults import tasks_faults
from hubvet.config.tasks.file import TASKS_PATH
from hubvet.config.types import ALL_KINDS, Kind
from hubvet.errors import Unavailable
from hubvet.findings import Gap, NotChecked
from hubvet.read.revision import HubRevision
from hubvet.read.submissions import Submission, SubmissionConfig
from hubvet.rule_api import Outcome, from_config, rule

_VERSIONED = (TASKS_PATH, TARGET_CONFIG_PATH, ADMIN_PATH)
_CONTENT_CHECKS = {
    TASKS_PATH: tasks_faults,
    ADMIN_PATH: admin_faults,
    TARGET_CONFIG_PATH: target_config_faults,
    METADATA_SCHEMA_PATH: metadata_schema_faults,
}


@rule(
    "config-invalid",
    "error",
    "A config or settings file is missing, unparsable, or breaks its model or schema.",
    "A file that is new or edited is also checked for sense: misspelt keys, values listed twice, "
    "windows and bounds that are upside down, names of no task ID, mixed schema versions. The "
    "data is still checked "
    "wherever the config remains usable; with a faulty target-data.json, columns are inferred. "
    "Submissions also need model-metadata-schema.json and a time zone, and are blocked by a fault "
    "in a check that is meant to guard them.",
    example='{\n  "date_col": "target_end_date"\n  "versioned": false\n}',
    fix="Correct the file at the line and JSON path given. Here, add a comma to line 2.",
    kinds=ALL_KINDS,
)
def config_invalid(revision: HubRevision) -> Iterator[Outcome]:
    faults = [*revision.config.faults, *_unknown_rules(revision)]
    faults += filter(None, [revision.populations.fault])
    if hub := revision.config.hub:
        faults += _content_faults(revision, hub)
    for path in filter(revision.is_changed, _VERSIONED):
        document = revision.config.documents.get(path)
        if revision.schemas and document and document.content is not None:
            said = [fault.json_path for fault in faults if fault.path == path and fault.json_path]
            try:
                faults += [
                    fault
                    for fault in revision.schemas(document)
                    if not any(known == fault.json_path or _names(known, fault) for known in said)
                ]
            except Unavailable as error:
                reason = f"Not held against its schema. {error.message}."
                yield NotChecked(kind=Gap.SCHEMA, path=path, reason=reason)
    yield from map(from_config, dict.fromkeys(faults))
    if hub:
        asked = opt_ins(revision.config.files.validations, None, hub.model)
        for reason in asked.not_run_on_target_data:
            yield NotChecked(kind=Gap.RULE, path=VALIDATIONS_PATH, reason=reason)


def _content_faults(revision: HubRevision, hub: Hub) -> Iterator[ConfigFault]:
    """Those of the files that are new or edited."""
    files = revision.config.files
    for path, find in _CONTENT_CHECKS.items():
        if revision.is_changed(path) and revision.tree.exists(path):
            document = files.document(path)
            said = {fault.json_path for fault in document.faults} - {None}
            faults = islice(find(document), limits.LISTED_ITEMS)
            yield from (fault for fault in faults if fault.json_path not in said)
    documents = revision.config.documents
    if any(map(revision.is_changed, _VERSIONED)):
        others = (documents[path] for path in _VERSIONED if path in documents)
        yield from mixed_version_faults(documents[TASKS_PATH], others)
        if hub.target_config:
            has_oracle = bool(revision.preferred(Kind.ORACLE))
            yield from unscorable_faults(documents[TARGET_CONFIG_PATH], hub.model, has_oracle)
    if any(map(revision.is_changed, (VALIDATIONS_PATH, TASKS_PATH, SETTINGS_PATH))):
        ids = round_ids(hub.model)
        validations = Node.root(files.validations)
        for round_id in ("default", *validations.keys):
            yield from opt_ins(files.validations, round_id, hub.model).faults
        for top in () if validations.misspelt_keys(["default"]) else validations.members():
            for fault in top._replace(value=top.name).outside(["default", *ids], "round"):
                yield replace(fault, message=f"{quote(top.name)} is no round", is_warning=True)
        for extension in Node.root(files.settings_document).at("submissions").at("extend").items():
            yield from extension.at("round").outside(ids, "round")
    if revision.is_changed(TASKS_PATH):
        rounds = hub.model.config.rounds
        dates = (
            undeclared_derived(round_, hub.model, hub.settings.submissions) for round_ in rounds
        )
        if date := next(filter(None, dates), None):
            yield _undeclared(revision, date)


def _undeclared(revision: HubRevision, date: str) -> ConfigFault:
    tasks = Node.root(revision.config.files.document(TASKS_PATH))
    return tasks.at("derived_task_ids").fault(
        f"{date} follows from the horizon, but is not declared derived. It is taken as such",
        f'Add "derived_task_ids": ["{date}"], or hubValidations rejects sound forecasts.',
        is_warning=True,
    )


@config_invalid.also
def _unfit_for_submissions(config: SubmissionConfig) -> Iterator[Outcome]:
    yield from map(from_config, (*config.metadata_schema.faults, *zone_faults(config.admin)))
    # A fault in the settings may be why a check that was asked for is off.
    if not config.revisions.changed(SETTINGS_PATH) or config.options.files:
        document = config.revision.config.files.settings_document
        for fault in (*document.faults, *_unknown_rules(config.revision)):
            is_guard = (fault.json_path or "").startswith("$.popul")
            yield from_config(replace(fault, is_warning=not is_guard))
    yield from map(from_config, filter(None, [config.revision.populations.fault]))


@config_invalid.also
def _unguarded(file: Submission) -> Iterator[Outcome]:
    """However old a fault of validations.yml is, the forecast has not had that check."""
    if file.exists and file.round:
        yield from map(from_config, file.round.opt_ins.faults)
        if file.round.undeclared:
            yield from_config(_undeclared(file.config.revision, file.round.undeclared))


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
