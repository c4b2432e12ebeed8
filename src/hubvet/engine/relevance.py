"""What a change touches. Imports nothing heavy, so that an unrelated change passes at once."""

from operator import methodcaller

from hubvet.common.workers import in_order
from hubvet.config.admin import ADMIN_PATH, METADATA_FOLDER, output_folder
from hubvet.config.document import read_document
from hubvet.config.settings import read_settings
from hubvet.config.types import TARGET_DATA
from hubvet.errors import Unavailable, Unreadable
from hubvet.options import Options
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import is_readme

_DATASET_FOLDERS = tuple(f"target-data/{kind}/" for kind in TARGET_DATA)
_GITS_OWN = ("/.gitkeep", "/.gitignore", "/.gitattributes")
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


def touches_submissions(revisions: Revisions, options: Options) -> bool:
    """False unless they are to be checked."""
    trees = [tree for tree in (revisions.head, revisions.base) if tree]
    is_wanted = options.submissions
    if is_wanted is None:
        is_wanted = any(read_settings(tree)[0].submissions.check for tree in trees)
    return is_wanted and bool(changed_submissions(revisions))


def changed_submissions(revisions: Revisions) -> list[str]:
    """Forecast files and model metadata, deleted ones too."""
    trees = [tree for tree in (revisions.head, revisions.base) if tree]
    folders = {output_folder(read_document(tree, ADMIN_PATH)) for tree in trees}
    paths = (
        p for folder in (*sorted(folders), METADATA_FOLDER) for p in revisions.changed_files(folder)
    )
    return [path for path in paths if "README" not in path and not path.endswith(_GITS_OWN)]
