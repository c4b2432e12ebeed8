"""Reading the head and the base, each under the config that it is to be judged by."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from hubvet.config.admin import ADMIN_PATH
from hubvet.config.load import CONFIG_PATHS, Config, Hub, load_config
from hubvet.config.settings import Settings, stricter_settings
from hubvet.config.tasks.retirement import Retired, find_retired, with_retired
from hubvet.engine.change import Change
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import Tree


class Sides(NamedTuple):
    change: Change
    head: HubRevision
    base: HubRevision | None
    retired: Sequence[Retired] = ()

    @property
    def revisions(self) -> Revisions:
        return self.change.revisions

    @property
    def datasets(self) -> list[Dataset]:
        return [*self.head.datasets, *(self.base.datasets if self.base else ())]

    @property
    def config_changed(self) -> bool:
        """Whether data that the change leaves alone may be judged differently."""
        population = self.head.config.settings.population
        paths = [path for path in CONFIG_PATHS if path != ADMIN_PATH]
        paths += [population.file] if population else []
        return any(map(self.revisions.changed, paths))


def read_sides(change: Change, rule_ids: Collection[str]) -> Sides:
    revisions, options = change.revisions, change.options
    schemas = None
    if options.schemas:
        from hubvet.config.reading.schemas import Schemas  # loads jsonschema

        schemas = Schemas(options.schemas).faults

    def revision(tree: Tree, config: Config, earlier: HubRevision | None = None) -> HubRevision:
        is_compared = change.base is not None
        return HubRevision(tree, config, rule_ids, schemas, revisions.changed, earlier, is_compared)

    head = base = load_config(change.head, options, change.base)
    if change.base is None:
        return Sides(change, revision(change.head.tree, head), None)
    retired: list[Retired] = []
    if any(map(revisions.changed, CONFIG_PATHS)):
        base = load_config(change.base, options)
        # A change that repairs the config doesn't answer for the data's old faults.
        base = replace(base, hub=_with_declarations(base.hub or head.hub, head.settings))
        settings = stricter_settings(head.settings, base.settings)
        hub = head.hub
        if hub and base.hub:
            retired = find_retired(hub.model, base.hub.model)
            model = with_retired(hub.model, base.hub.model, retired)
            hub = replace(hub, model=model, settings=settings)
        head = replace(head, hub=hub, settings=settings)
    old = revision(change.base.tree, base)
    return Sides(change, revision(revisions.head, head, old), old, retired)


def _with_declarations(hub: Hub | None, head: Settings) -> Hub | None:
    """Nor does a change that declares a file answer for the faults that it had."""
    if hub is None:
        return None
    of_base = hub.settings.datasets
    new = [declared for declared in head.datasets if declared.path not in {d.path for d in of_base}]
    return replace(hub, settings=hub.settings.model_copy(update={"datasets": [*new, *of_base]}))
