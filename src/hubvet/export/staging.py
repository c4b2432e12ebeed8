"""An export is made and checked in a scratch folder, and only then put in place."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hubvet.common.wording import quote
from hubvet.common.writing import write_atomically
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


def deliver(scratch: Path, paths: Sequence[str], destination: Path) -> None:
    """Each file or folder is copied under a hidden name, and gets its own only once it is whole."""
    destination.mkdir(parents=True, exist_ok=True)
    placed: list[Path] = []
    with TemporaryDirectory(prefix=".hubvet-", dir=destination) as name:
        drafts = Path(name)
        for top in (scratch / path for path in paths):
            for file in filter(Path.is_file, (top, *sorted(top.rglob("*")))):
                write_atomically(drafts / file.relative_to(scratch), file.read_bytes())
        try:
            for path in paths:
                if os.path.lexists(destination / path):
                    raise FileExistsError(errno.EEXIST, f"{path} has appeared meanwhile")
                (destination / path).parent.mkdir(exist_ok=True)
                placed.append((drafts / path).rename(destination / path))
        except BaseException:
            for own in placed:
                own.rename(drafts / own.relative_to(destination))
            raise
