"""A hub at one revision: its config, its datasets, and the batches last read."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar

from hubvet.datasets.dataset import Batch, Dataset
from hubvet.datasets.discovery import Inventory, Layout, discover
from hubvet.hub.load import Config
from hubvet.hub.schemas import Schemas
from hubvet.hub.types import Kind
from hubvet.rows.context import Rows
from hubvet.rows.matching import Classifier
from hubvet.rows.population import Populations, read_populations
from hubvet.trees.tree import Tree

T = TypeVar("T")

_ROWS_KEPT = 1_200_000
_ROWS_A_FILE_WEIGHS = 2_000


class Survey:
    def __init__(
        self,
        tree: Tree,
        config: Config,
        rule_ids: Collection[str] = (),
        schemas: Schemas | None = None,
        validated: Collection[str] = (),
    ) -> None:
        """`validated` are the config files to hold against the schemas."""
        self.tree = tree
        self.config = config
        self.rule_ids = rule_ids
        self.schemas = schemas
        self.validated = validated
        self.inventory = Inventory()
        self.populations = Populations()
        self.datasets: list[Dataset] = []
        if hub := config.hub:
            self.inventory = discover(tree, hub)
            self.populations = read_populations(tree, hub)
            self.datasets += [Dataset(s, tree, hub, self.datasets) for s in self.inventory.sources]
        self._lock = threading.Lock()
        self._memos: dict[Hashable, Any] = {}
        self._memo_locks: dict[Hashable, threading.Lock] = {}
        self._recent: OrderedDict[Hashable, tuple[Rows, int]] = OrderedDict()
        self._rows_kept = 0

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Computed by one thread, while any other that needs it waits."""
        if key not in self._memos:
            with self._memo_locks.setdefault(key, threading.Lock()):
                if key not in self._memos:
                    self._memos[key] = compute()
        value: T = self._memos[key]
        return value

    def classifier(self, column: str, unknown_mask: int | None = None) -> Classifier:
        model = self.datasets[0].hub.model
        return self.once((column, unknown_mask), lambda: Classifier(model, column, unknown_mask))

    def rows(self, dataset: Dataset, batch: Batch) -> Rows:
        """A dataset that is one batch stays in memory. Of others, only the latest batches do."""
        if len(batch) == len(dataset.source.files):
            return self.once(dataset, lambda: Rows(self, dataset, dataset.read(batch)))
        key = (dataset, *(file.path for file in batch))
        with self._lock:
            if key in self._recent:
                self._recent.move_to_end(key)
                return self._recent[key][0]
        rows = Rows(self, dataset, dataset.read(batch))
        weight = rows.size + _ROWS_A_FILE_WEIGHS * len(batch)
        with self._lock:
            if key not in self._recent:
                self._recent[key] = (rows, weight)
                self._rows_kept += weight
            while self._rows_kept > _ROWS_KEPT and len(self._recent) > 2:
                self._rows_kept -= self._recent.popitem(last=False)[1][1]
        return rows

    def preferred(self, kind: Kind) -> list[Dataset]:
        """The standard dataset if there is one, else the others, last name first."""
        fitting = [d for d in reversed(self.datasets) if d.kind is kind and d.source.files]
        return [d for d in fitting if d.source.layout is Layout.STANDARD][:1] or fitting
