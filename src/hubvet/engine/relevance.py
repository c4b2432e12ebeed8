"""What a change touches. Imports nothing heavy, so that an unrelated change passes at once."""

from operator import methodcaller

from hubvet.common.workers import in_order
from hubvet.config.settings import read_settings
from hubvet.config.types import TARGET_DATA
from hubvet.errors import Unavailable, Unreadable
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import is_readme

_DATASET_FOLDERS = tuple(f"target-data/{kind}/" for kind in TARGET_DATA)
_WATCHED_FOLDERS = ("hub-config", "target-data")


def _matters(path: str) -> bool:
    """In a dataset's own folder, even a README or a dot file can stop other tools."""
    return path.startswith(_DATASET_FOLDERS) or not (is_readme(path) or "/." in path)


def touches_target_data(revisions: Revisions) -> bool:
    """Or its config. Raises Unavailable if the base can't be listed."""
    head, base = revisions.head, revisions.base
    if base is None:
        return True
    try:
        for folder in _WATCHED_FOLDERS:
            paths, before = in_order(methodcaller("all_files", folder), [head, base])
            if any(map(_matters, set(paths) ^ set(before))):
                return True
            if any(map(revisions.changed, filter(_matters, paths))):
                return True
        settings, _ = read_settings(head)
        patterns = [declared.path for declared in settings.datasets]
        elsewhere = [
            path for tree in (head, base) for pattern in patterns for path in tree.glob(pattern)
        ]
    except Unavailable:
        raise
    except Unreadable:
        return True
    elsewhere += [settings.population.file] if settings.population else []
    return any(map(revisions.changed, elsewhere))
