"""Which of the base's datasets each of the head's continues."""

from dataclasses import dataclass, field

from hubvet.compare.renames import pair_by_content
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
    gone = [old for old in moved if _is_gone(old, head)]
    renamed = _renamed(base, head, gone, newcomers)
    for old in gone:
        if successor := renamed.get(old) or _standard_successor(old, head, newcomers):
            # Dropping one of two conflicting copies is a repair, not a change to the other.
            if not old.is_standard or successor in newcomers:
                lineage.predecessors[successor].append(old)
        elif not _only_misfiled(old, head, revisions):
            lineage.deleted.append(old)
    return lineage


def _is_gone(old: Dataset, head: HubRevision) -> bool:
    is_left = any(head.tree.exists(file.path) for file in old.source.files)
    return bool(old.source.files) and (old.is_standard or not is_left)


def _renamed(
    base: HubRevision, head: HubRevision, gone: list[Dataset], newcomers: list[Dataset]
) -> dict[Dataset, Dataset]:
    choices = {
        old: [
            new
            for new in newcomers
            if new.kind is old.kind and new.source.constants == old.source.constants
        ]
        for old in gone
        if not old.is_standard
    }
    pairs = [(old, new) for old, news in choices.items() for new in news]
    if len(pairs) < 2:
        return dict(pairs)
    found = pair_by_content(base, head, choices)
    # What is left over has changed past knowing, which the comparison will then show.
    taken = set(found.values())
    for old, new in pairs:
        if old not in found and new not in taken:
            found[old] = new
            taken.add(new)
    return found


def _standard_successor(
    old: Dataset, head: HubRevision, newcomers: list[Dataset]
) -> Dataset | None:
    is_declared = old.source.layout is Layout.DECLARED
    candidates = newcomers if is_declared else [*newcomers, *head.datasets]
    return next((new for new in candidates if new.kind is old.kind and new.is_standard), None)


def _only_misfiled(old: Dataset, head: HubRevision, revisions: Revisions) -> bool:
    """The dataset is still there, in a form that another rule reports."""
    misfiled = [path for path, kind in head.inventory.wrong_format.items() if kind is old.kind]
    misfiled += [path for path in head.inventory.unreadable if old.path.startswith(path)]
    return any(map(revisions.changed, misfiled))
