"""What a change touches. Imports nothing heavy, so that an unrelated change passes at once."""

from collections.abc import Iterator
from functools import cached_property

from hubvet.config.admin import METADATA_FOLDER
from hubvet.config.files import ConfigFiles
from hubvet.config.forecast_names import is_submitted, looks_like_forecast
from hubvet.config.types import DATASET_FOLDERS
from hubvet.errors import Unavailable, Unreadable
from hubvet.findings import NotChecked
from hubvet.options import Options
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import is_readme

_NO_FORECASTS = ("target-data/", "auxiliary-data/")
_WATCHED_FOLDERS = ("hub-config", "target-data")


def _matters(path: str) -> bool:
    """In a dataset's own folder, even a README or a dot file can stop other tools."""
    return path.startswith(DATASET_FOLDERS) or not (is_readme(path) or "/." in path)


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
        if self.options.files:
            return False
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
        if self.options.files or not self.checks_submissions:
            return list(self.options.files)
        folders = [*sorted({side.output_folder for side in self._sides}), METADATA_FOLDER]
        paths = (path for folder in folders for path in self.revisions.changed_files(folder))
        skipped = (*_NO_FORECASTS, *(f"{folder}/" for folder in folders))
        elsewhere = self.revisions.added_files(
            lambda path: looks_like_forecast(path) and not path.startswith(skipped)
        )
        return [*filter(is_submitted, paths), *filter(self._has_output_types, elsewhere)]

    def _has_output_types(self, path: str) -> bool:
        """Hubs name other files by round and model too, such as an ensemble's weights."""
        if path.endswith((".gz", ".zip")):
            return True
        try:
            return b"output_type" in self.revisions.head.read(path)
        except Unreadable:
            return False

    def notes(self) -> list[NotChecked]:
        """Why a forecast that the user may have meant is not in the change."""
        checkout, base = self.revisions.checkout, self.revisions.base
        if not self.checks_submissions or self.submissions or not checkout or not base:
            return []
        if not checkout.repository or checkout.repository.commit("HEAD") != base.commit:
            return []
        reason = (
            "The base is HEAD itself, so a forecast that is already committed is no change. Name "
            f"the file, or use `--base {checkout.repository.upstream()}`."
        )
        return [NotChecked(reason=reason)]
