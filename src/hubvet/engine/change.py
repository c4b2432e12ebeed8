"""What a change touches. Imports nothing heavy, so that an unrelated change passes at once."""

from collections.abc import Iterator
from functools import cached_property

from hubvet.config.admin import METADATA_FOLDER
from hubvet.config.files import ConfigFiles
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


class Change:
    def __init__(self, revisions: Revisions, options: Options) -> None:
        self.revisions = revisions
        self.options = options
        self.head = ConfigFiles(revisions.head)
        self.base = ConfigFiles(revisions.base) if revisions.base else None
        self._sides = [side for side in (self.head, self.base) if side]

    @cached_property
    def touches_target_data(self) -> bool:
        """Or its config. Raises Unavailable if the base can't be listed."""
        if self.base is None:
            return True
        try:
            return any(map(self.revisions.changed, self._target_data_paths()))
        except Unavailable:
            raise
        except Unreadable:
            return True

    def _target_data_paths(self) -> Iterator[str]:
        settings = self.head.settings
        for side in self._sides:
            for folder in _WATCHED_FOLDERS:
                yield from filter(_matters, side.tree.all_files(folder))
            for declared in settings.datasets:
                yield from side.tree.glob(declared.path)
        if settings.population:
            yield settings.population.file

    @cached_property
    def checks_submissions(self) -> bool:
        if self.options.submissions is None:
            return any(side.settings.submissions.check for side in self._sides)
        return self.options.submissions

    @cached_property
    def submissions(self) -> list[str]:
        """The forecast files and model metadata to check, deleted ones too."""
        if not self.checks_submissions:
            return []
        folders = [*sorted({side.output_folder for side in self._sides}), METADATA_FOLDER]
        paths = (path for folder in folders for path in self.revisions.changed_files(folder))
        return [path for path in paths if "README" not in path and not path.endswith(_GITS_OWN)]
