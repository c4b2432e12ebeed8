"""Loading all of a hub's config at one revision."""

import datetime
from dataclasses import dataclass, replace

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import listing, quote
from hubvet.config.admin import ADMIN_PATH
from hubvet.config.files import ConfigFiles
from hubvet.config.reading.document import ConfigFault, Document, Place
from hubvet.config.reading.fitting import fit
from hubvet.config.rounds import SubmissionRound
from hubvet.config.settings import SETTINGS_PATH, Settings, with_deadlines_of, without_loosening
from hubvet.config.target_config import TARGET_CONFIG_PATH, TargetConfig, read_target_config
from hubvet.config.tasks.file import TASKS_PATH, Tasks
from hubvet.config.tasks.model import TaskModel
from hubvet.config.tasks.spelling import respell_listed_dates
from hubvet.options import Options

CONFIG_PATHS = (TASKS_PATH, TARGET_CONFIG_PATH, SETTINGS_PATH, ADMIN_PATH)


@dataclass(frozen=True)
class Hub:
    """A config that data can be checked against. The settings include the caller's options."""

    model: TaskModel
    target_config: TargetConfig | None
    settings: Settings
    now: datetime.datetime
    round: SubmissionRound | None = None  # for a submission, whose model is then the round's

    @property
    def tomorrow(self) -> float:
        """The latest day that is today anywhere, in days since 1970."""
        return self.now.timestamp() // 86_400 + 1


@dataclass(frozen=True)
class Config:
    files: ConfigFiles
    hub: Hub | None  # None if tasks.json is unusable
    settings: Settings
    documents: dict[str, Document]

    @property
    def faults(self) -> list[ConfigFault]:
        return [
            replace(fault, fatal=self.hub is None and path == TASKS_PATH)
            for path, document in self.documents.items()
            for fault in document.faults
        ]


def load_config(files: ConfigFiles, options: Options, base: ConfigFiles | None = None) -> Config:
    settings, settings_document = files.settings, files.settings_document
    if base and not options.trusts_settings:
        settings = without_loosening(settings, base.settings)
    if base and "settings-changed" not in options.allow:
        settings = with_deadlines_of(base.settings, settings)
    overrides = ("date_col", "strict_dates", "block_on", "fail_on")
    settings = settings.model_copy(
        update={name: value for name in overrides if (value := getattr(options, name)) is not None}
    )
    if options.submissions is not None:
        submissions = settings.submissions.model_copy(update={"check": options.submissions})
        settings = settings.model_copy(update={"submissions": submissions})
    documents = {path: files.document(path) for path in (TASKS_PATH, ADMIN_PATH)}
    documents[SETTINGS_PATH] = settings_document
    if files.tree.exists(TARGET_CONFIG_PATH):
        documents[TARGET_CONFIG_PATH] = files.document(TARGET_CONFIG_PATH)
    tasks = fit(documents[TASKS_PATH], Tasks, _dispensable_in_tasks)
    if tasks is None or not respell_listed_dates(tasks, documents[TASKS_PATH]):
        return Config(files, None, settings, documents)
    if settings.output_type_id_datatype == "auto":
        tasks.output_type_id_datatype = None
    model = TaskModel(tasks, settings.extra_values, settings.output_type_id_datatype)
    _check_names(settings, settings_document, model)
    declared = documents.get(TARGET_CONFIG_PATH)
    target_config = read_target_config(declared, model) if declared else None
    now = options.now or datetime.datetime.now(datetime.UTC)
    return Config(files, Hub(model, target_config, settings, now), settings, documents)


def _dispensable_in_tasks(place: Place) -> bool:
    """Without such a place the rules know less, but nothing that they know is wrong."""
    details = ("round_id", "round_id_from_variable", "output_type_id_datatype")
    return place[-1] in details or "target_metadata" in place or "value" in place[6:]


def _check_names(settings: Settings, document: Document, model: TaskModel) -> None:
    for name in settings.extra_values:
        if name not in model.task_ids:
            document.complain(
                ("extra-values", name),
                f"[extra-values] names {quote(name)}, which is no task ID",
                f"{did_you_mean(name, model.task_ids)}The task IDs are "
                f"{listing(model.task_ids, 10)}.",
            )
    targets = {*model.targets, *(text for c in model.target_columns for text in model.known(c))}
    for target in settings.population.targets if settings.population else ():
        if target not in targets:
            document.complain(
                ("population", "targets"),
                f"[population] names the target {quote(target)}, which is not in tasks.json",
                f"{did_you_mean(target, targets)}List the targets that count people.",
            )
