"""What a change touches. Imports nothing heavy, so that an unrelated change passes at once."""

from itertools import chain
from operator import methodcaller

from hubvet.common.workers import in_order
from hubvet.config.settings import read_settings
from hubvet.errors import Unavailable, Unreadable
from hubvet.read.discovery import is_readme
from hubvet.trees.revisions import Revisions

_WATCHED_FOLDERS = ("hub-config", "target-data")


def touches_target_data(revisions: Revisions) -> bool:
    """Or its config. Raises Unavailable if the base can't be listed."""
    head, base = revisions.head, revisions.base
    if base is None:
        return True
    try:
        for folder in _WATCHED_FOLDERS:
            paths, before = in_order(methodcaller("files", folder), [head, base])
            differing = set(paths) ^ set(before)
            if any(
                not is_readme(path) for path in chain(differing, filter(revisions.changed, paths))
            ):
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
