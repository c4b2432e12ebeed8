"""A hub at one revision: its config, its datasets, and what was last worked out about them."""

import threading
from collections.abc import Callable, Collection, Hashable
from typing import TypeVar, cast

from hubvet.config.files import ConfigFiles
from hubvet.config.load import Config, load_config
from hubvet.config.reading.document import SchemaCheck
from hubvet.config.types import Kind
from hubvet.options import Options
from hubvet.read.dataset import Dataset
from hubvet.read.discovery import Inventory, discover
from hubvet.read.names import read_names
from hubvet.read.population import Populations, read_populations
from hubvet.trees.tree import Tree

T = TypeVar("T")

_WEIGHT_KEPT = 1_200_000


class HubRevision:
    def __init__(
        self,
        tree: Tree,
        config: Config,
        rule_ids: Collection[str] = (),
        schemas: SchemaCheck | None = None,
        is_changed: Callable[[str], bool] = lambda path: True,
        earlier: "HubRevision | None" = None,
        is_compared: bool = False,
    ) -> None:
        self.tree = tree
        self.config = config
        self.rule_ids = rule_ids
        self.schemas = schemas
        self.is_changed = is_changed
        self.earlier = earlier
        self.is_compared = is_compared  # it is one side of a change
        self._lock = threading.Lock()
        self._memos: dict[Hashable, object] = {}
        self._memo_locks: dict[Hashable, threading.Lock] = {}
        self._recent: dict[Hashable, tuple[object, int]] = {}
        self._weight_kept = 0

    @property
    def inventory(self) -> Inventory:
        def find() -> Inventory:
            guesses = self.earlier.inventory.guesses if self.earlier else None
            return discover(self.tree, hub, guesses) if (hub := self.config.hub) else Inventory()

        return self.once("inventory", find)

    @property
    def datasets(self) -> list[Dataset]:
        def open_all() -> list[Dataset]:
            datasets: list[Dataset] = []
            for source in self.inventory.sources:
                if hub := self.config.hub:
                    datasets.append(Dataset(source, self.tree, hub, datasets, self.is_changed))
            return datasets

        return self.once("datasets", open_all)

    @property
    def populations(self) -> Populations:
        def read() -> Populations:
            hub, base = self.config.hub, self.earlier
            own = read_populations(self.tree, hub) if hub else Populations()
            # Pointing at another file doesn't loosen that change's own check.
            old = base and base.config.settings.population
            new = self.config.settings.population
            if base and old and new and old.file != new.file:
                return own.at_most(base.populations)
            return own

        return self.once("populations", read)

    @property
    def names(self) -> dict[str, dict[str, str]]:
        hub = self.config.hub
        return self.once("names", lambda: read_names(self.tree, hub, self.datasets) if hub else {})

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Computed by one thread, while any other that needs it waits."""
        if key not in self._memos:
            with self._memo_locks.setdefault(key, threading.Lock()):
                if key not in self._memos:
                    self._memos[key] = compute()
        return cast(T, self._memos[key])

    def recently(self, key: Hashable, compute: Callable[[], T], weigh: Callable[[T], int]) -> T:
        """Like `once`, but only the latest results are kept, up to a total weight."""
        with self._lock:
            if key in self._recent:
                self._recent[key] = self._recent.pop(key)
                return cast(T, self._recent[key][0])
        value = compute()
        with self._lock:
            if key not in self._recent:
                self._recent[key] = (value, weigh(value))
                self._weight_kept += weigh(value)
            while self._weight_kept > _WEIGHT_KEPT and len(self._recent) > 2:
                self._weight_kept -= self._recent.pop(next(iter(self._recent)))[1]
        return value

    def preferred(self, kind: Kind) -> list[Dataset]:
        """The standard dataset if there is one, else the others, last name first."""
        fitting = [d for d in reversed(self.datasets) if d.kind is kind and d.source.files]
        return [d for d in fitting if d.is_standard][:1] or fitting


def open_hub(tree: Tree, options: Options) -> HubRevision:
    """For a command that looks at one revision alone."""
    return HubRevision(tree, load_config(ConfigFiles(tree), options))
