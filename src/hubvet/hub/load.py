"""Loading all of a hub's config at one revision."""

from dataclasses import dataclass, replace

from hubvet.hub.document import ConfigFault, Document, Place, read_document
from hubvet.hub.model import TaskModel
from hubvet.hub.settings import SETTINGS_PATH, Settings, read_settings
from hubvet.hub.target_config import TARGET_CONFIG_PATH, TargetConfig, read_target_config
from hubvet.hub.tasks import TASKS_PATH, Tasks
from hubvet.hub.validation import fit
from hubvet.options import Options
from hubvet.similar import did_you_mean
from hubvet.trees.tree import Tree
from hubvet.wording import listing, quote

ADMIN_PATH = "hub-config/admin.json"
CONFIG_PATHS = (TASKS_PATH, TARGET_CONFIG_PATH, SETTINGS_PATH, ADMIN_PATH)


@dataclass(frozen=True)
class Hub:
    """A config that data can be checked against. The settings include the caller's options."""

    model: TaskModel
    target_config: TargetConfig | None
    settings: Settings


@dataclass(frozen=True)
class Config:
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


def load_config(tree: Tree, options: Options) -> Config:
    settings, settings_document = read_settings(tree)
    overrides = ("date_col", "strict_dates", "block_on", "fail_on")
    settings = settings.model_copy(
        update={name: value for name in overrides if (value := getattr(options, name)) is not None}
    )
    documents = {TASKS_PATH: read_document(tree, TASKS_PATH), SETTINGS_PATH: settings_document}
    for path in (TARGET_CONFIG_PATH, ADMIN_PATH):
        if tree.exists(path):
            documents[path] = read_document(tree, path)
    tasks = fit(documents[TASKS_PATH], Tasks, _dispensable_in_tasks)
    if tasks is None:
        return Config(None, settings, documents)
    if settings.output_type_id_datatype == "auto":
        tasks.output_type_id_datatype = None
    model = TaskModel(tasks, settings.extra_values, settings.output_type_id_datatype)
    _check_names(settings, settings_document, model)
    declared = documents.get(TARGET_CONFIG_PATH)
    target_config = read_target_config(declared, model) if declared else None
    return Config(Hub(model, target_config, settings), settings, documents)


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
