"""Files that git keeps as pointers into Git LFS."""

import re
from collections.abc import Callable

from hubvet.common.encoding import LFS_POINTER
from hubvet.errors import NotFetchedFromLfs, Unavailable
from hubvet.trees.git import Repository
from hubvet.trees.tree import refuse_over

_POINTER = re.compile(rb"^oid sha256:([0-9a-f]{64})\r?\nsize (\d{1,18})\r?$", re.MULTILINE)

# Given an object's id and size, its content. Raises Unavailable.
Download = Callable[[str, int], bytes]


class LfsObjects:
    def __init__(self, repository: Repository | None, download: Download | None) -> None:
        self._repository = repository
        self._download = download

    def is_tracked(self, path: str) -> bool:
        """By the working tree's attributes."""
        return self._repository is not None and self._repository.tracks_with_lfs(path)

    def resolve(self, data: bytes, most: int) -> bytes:
        """The content that a pointer stands for. Any other data is returned as it is."""
        pointer = data.startswith(LFS_POINTER) and _POINTER.search(data[:1024])
        if not pointer:
            return data
        oid = pointer[1].decode()
        size = int(pointer[2])
        stored = self._repository.lfs_object(oid) if self._repository else None
        if stored and stored.is_file():
            refuse_over(stored.stat().st_size, most)
            return stored.read_bytes()
        refuse_over(size, most)
        if self._download is None:
            raise NotFetchedFromLfs(
                "Its content is in Git LFS, and was not fetched",
                "Run `git lfs fetch origin` with the base commit first.",
            )
        try:
            return self._download(oid, size)
        except Unavailable as error:
            message = f"Its content is in Git LFS, and {error.message}"
            raise NotFetchedFromLfs(message, error.hint) from None
