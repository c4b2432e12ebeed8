"""An export is made and checked in a scratch folder, and only then put in place."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hubvet.common.wording import quote
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.types import TARGET_DATA
from hubvet.errors import HubvetError
from hubvet.read.revision import HubRevision
from hubvet.read.source import DATA_FOLDER

_FOLDERS = (DATA_FOLDER, "hub-config")


def require_free(destination: Path, hub: Path) -> None:
    ours, theirs = ([(root / name).resolve() for name in _FOLDERS] for root in (destination, hub))
    if any(folder.is_relative_to(other) for folder in ours for other in theirs):
        raise HubvetError(
            "--to must lie outside the hub's own folders, which export never changes."
        )
    endings = ("", ".csv", ".parquet")
    datasets = (f"{DATA_FOLDER}/{kind}{ending}" for kind in TARGET_DATA for ending in endings)
    for path in (destination / name for name in (*datasets, TARGET_CONFIG_PATH)):
        if os.path.lexists(path):
            raise HubvetError(f"{quote(str(path))} exists. Delete it, or export to another folder.")


@contextmanager
def scratch_hub(revision: HubRevision) -> Iterator[Path]:
    """With the hub's config, and no data."""
    population = revision.config.settings.population
    with TemporaryDirectory(prefix="hubvet-") as name:
        for path in (*revision.config.documents, *([population.file] if population else [])):
            if revision.tree.exists(path):
                Path(name, path).parent.mkdir(parents=True, exist_ok=True)
                Path(name, path).write_bytes(revision.tree.read(path))
        yield Path(name)


def deliver(scratch: Path, paths: Iterable[str], destination: Path) -> None:
    """All the files or none."""
    tops = [scratch / path for path in paths]
    files = [file for top in tops for file in (top, *sorted(top.rglob("*"))) if file.is_file()]
    written: list[Path] = []
    try:
        for file in files:
            path = destination / file.relative_to(scratch)
            path.parent.mkdir(parents=True, exist_ok=True)
            with file.open("rb") as original, path.open("xb") as copy:
                written.append(path)
                shutil.copyfileobj(original, copy)
    except BaseException:
        for path in written:
            path.unlink()
        raise
