"""Which of the base's datasets each of the head's continues."""

from dataclasses import dataclass, field

from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.source import Layout
from hubvet.trees.revisions import Revisions


@dataclass
class Lineage:
    predecessors: dict[Dataset, list[Dataset]] = field(default_factory=dict)
    deleted: list[Dataset] = field(default_factory=list)


def trace(head: HubRevision, base: HubRevision, revisions: Revisions) -> Lineage:
    by_path = {dataset.path: dataset for dataset in head.datasets}
    lineage = Lineage({dataset: [] for dataset in head.datasets})
    moved = []
    for old in base.datasets:
        if (same := by_path.get(old.path)) and same.kind is old.kind:
            lineage.predecessors[same].append(old)
        else:
            moved.append(old)
    newcomers = [dataset for dataset, olds in lineage.predecessors.items() if not olds]
    for old in moved:
        is_left = any(head.tree.exists(file.path) for file in old.source.files)
        if not old.source.files or (not old.is_standard and is_left):
            continue
        if successor := _successor(old, head, newcomers):
            # Dropping one of two conflicting copies is a repair, not a change to the other.
            if not old.is_standard or successor in newcomers:
                lineage.predecessors[successor].append(old)
        elif not _only_misfiled(old, head, revisions):
            lineage.deleted.append(old)
    return lineage


def _successor(old: Dataset, head: HubRevision, newcomers: list[Dataset]) -> Dataset | None:
    same_kind = [d for d in (*newcomers, *head.datasets) if d.kind is old.kind]
    successors = [d for d in same_kind if d.is_standard]
    if not old.is_standard:
        alike = [
            d for d in same_kind if d in newcomers and d.source.constants == old.source.constants
        ]
        if old.source.layout is Layout.DECLARED:
            successors = [d for d in successors if d in newcomers]
        successors = alike + successors
    return successors[0] if successors else None


def _only_misfiled(old: Dataset, head: HubRevision, revisions: Revisions) -> bool:
    """The dataset is still there, in a form that another rule reports."""
    misfiled = [path for path, kind in head.inventory.wrong_format.items() if kind is old.kind]
    misfiled += [path for path in head.inventory.unreadable if old.path.startswith(path)]
    return any(map(revisions.changed, misfiled))
