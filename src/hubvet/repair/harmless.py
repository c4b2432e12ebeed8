"""Holding back the repairs that would harm the hub."""

from dataclasses import replace
from pathlib import Path

from hubvet.harm import describe_harm, find_harm
from hubvet.options import Options
from hubvet.repair.files import Repair
from hubvet.repair.renames import Rename
from hubvet.trees.folder import FolderTree
from hubvet.trees.overlay import OverlayTree


def without_harm(
    tree: FolderTree, repairs: list[Repair], renames: list[Rename], options: Options
) -> tuple[list[Repair], list[Rename]]:
    """Those of the files that would be harmed are left out, or all if it is some other file."""
    options = replace(options, block_on="new", fail_on="error")
    while changes := _changes(tree, repairs, renames):
        harm = find_harm(tree, OverlayTree(tree.root, changes), options)
        if not harm:
            break
        why = describe_harm(harm)
        edited = [repair.path for repair in repairs if repair.data is not None]
        harmed = {path for path in edited if _renamed(path, renames) == harm[0].path}
        if not harmed:
            renames = [r._replace(obstacle=r.obstacle or why) for r in renames]
            harmed = set(edited) if changes == _changes(tree, repairs, renames) else set()
        repairs = [
            Repair(repair.path, [f"Left alone, because {why}"]) if repair.path in harmed else repair
            for repair in repairs
        ]
    return repairs, renames


def _renamed(path: str, renames: list[Rename]) -> str:
    for old, new, obstacle in renames:
        if not obstacle and f"{path}/".startswith(f"{old}/"):
            path = new + path.removeprefix(old)
    return path


def _changes(
    tree: FolderTree, repairs: list[Repair], renames: list[Rename]
) -> dict[str, bytes | Path | None]:
    changes: dict[str, bytes | Path | None] = {
        tree.real_file(repair.path): None if repair.is_emptied else repair.data
        for repair in repairs
        if repair.data is not None
    }
    moved = {path for r in renames if not r.obstacle for path in tree.all_files(r.old)}
    for path in moved:
        changes[_renamed(path, renames)] = changes.get(path, tree.root / path)
        changes[path] = None
    return changes
