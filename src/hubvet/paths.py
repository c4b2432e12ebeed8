"""From the paths that a user names to their hub, and the submissions among them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hubvet.common.wording import quote
from hubvet.config.admin import METADATA_FOLDER
from hubvet.config.files import ConfigFiles
from hubvet.config.forecast_names import is_submitted, looks_like_forecast
from hubvet.errors import HubvetError
from hubvet.trees.folder import FolderTree

_THE_HUBS_OWN = ("hub-config", "target-data", "auxiliary-data")


class Named(NamedTuple):
    hub: Path
    files: tuple[str, ...]  # forecasts and metadata, relative to the hub. None: the whole hub
    are_folders: bool  # so that a base may narrow them to those that changed


def locate(paths: Sequence[str]) -> Named:
    hubs = {hub_around(path) for path in paths}
    if len({hub.resolve() for hub in hubs}) > 1:
        raise HubvetError("The paths are in several hubs. Check one hub at a time.")
    hub = min(hubs)
    config = ConfigFiles(FolderTree(hub))
    named = [_submissions(config, Path(os.path.relpath(path, hub)).as_posix()) for path in paths]
    if any(named) and not all(named):
        raise HubvetError("Name either the hub, or forecasts and metadata, but not both.")
    files = tuple(dict.fromkeys(file for of_path in named for file in of_path))
    return Named(hub, files, all(map(os.path.isdir, paths)))


def hub_around(path: str) -> Path:
    if not os.path.lexists(path):
        raise HubvetError(f"{quote(path)} is not a folder or a file.")
    # A sparse checkout may have hub-config in git alone, which the check itself finds out.
    for folder in (Path(os.path.abspath(path)), *Path(os.path.abspath(path)).parents):
        if os.path.lexists(folder / "hub-config"):
            return folder if os.path.isabs(path) else Path(os.path.relpath(folder))
    if os.path.isdir(path):
        return Path(path)
    raise HubvetError(
        f"{quote(path)} is in no hub. Put it in your clone of the hub, in your model's folder."
    )


def _submissions(config: ConfigFiles, path: str) -> list[str]:
    """The file, or those in the folder. Nothing for a path that stands for the hub as a whole."""
    if path == "." or path.partition("/")[0] in _THE_HUBS_OWN:
        return []
    files = config.tree.files(path)
    if files == [path]:
        patterns = (declared.path for declared in config.settings.datasets)
        return [] if any(path in config.tree.glob(pattern) for pattern in patterns) else files
    if not f"{path}/".startswith((f"{config.output_folder}/", f"{METADATA_FOLDER}/")):
        return list(filter(looks_like_forecast, files))
    if not any(map(is_submitted, files)):
        raise HubvetError(f"There is no forecast or metadata in {quote(path)}.")
    return list(filter(is_submitted, files))
