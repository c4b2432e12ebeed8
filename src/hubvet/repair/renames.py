"""Giving misspelt folders and datasets their names, never over an existing path."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hubvet.read.dataset import Dataset
from hubvet.read.discovery import standard_name
from hubvet.read.repairable import meant_path
from hubvet.read.source import DATA_FOLDER
from hubvet.trees.folder import FolderTree


class Rename(NamedTuple):
    old: str
    new: str
    obstacle: str | None = None


def plan_renames(tree: FolderTree, datasets: Sequence[Dataset]) -> list[Rename]:
    """The deepest first, so that each path still holds when its turn comes."""
    wanted: dict[str, str] = {}
    doubted: dict[str, str] = {}
    for dataset in datasets:
        for file in dataset.source.files:
            old = file.path.split("/")
            new = meant_path(dataset, file).split("/")
            folders = {
                "/".join(old[: at + 1]): "/".join([*old[:at], new[at]])
                for at in range(len(old))
                if old[at] != new[at]
            }
            wanted |= folders
            if folders and any(part.contradicting for part in dataset.read((file,)).parts):
                doubted |= dict.fromkeys(folders, "a file in it says otherwise")
        if dataset.source.misnamed and dataset.columns:
            wanted[dataset.path] = f"{DATA_FOLDER}/{standard_name(dataset.source)}"
            if sum(other.source.misnamed and other.kind is dataset.kind for other in datasets) > 1:
                doubted[dataset.path] = "another file could be the dataset too"
    claims = Counter(wanted.values())
    for old_path, new_path in wanted.items():
        if claims[new_path] > 1 or _is_taken(tree.root / new_path, tree.root / old_path):
            doubted[old_path] = "that name is taken"
        elif tree.resolve(old_path) != old_path:
            doubted[old_path] = "it is reached through a link"
    ordered = sorted(wanted, key=lambda path: (-path.count("/"), path))
    return [Rename(path, wanted[path], doubted.get(path)) for path in ordered]


def _is_taken(new: Path, old: Path) -> bool:
    """Some file systems ignore letter case, and find the old name under the new."""
    return new.name in os.listdir(old.parent) or (new.exists() and not new.samefile(old))
