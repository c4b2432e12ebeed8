"""A hub as it was in one commit."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Protocol, Self, TypeVar

from hubvet.common import limits
from hubvet.errors import NotFetchedFromLfs, Unavailable
from hubvet.trees.git import GitEntry
from hubvet.trees.lfs import LfsObjects
from hubvet.trees.tree import Node, Tree, blob_id, join, refuse_over

T = TypeVar("T")

LISTED_AT_ONCE = "target-data"
_ATTRIBUTES = ".gitattributes"
NODES_BY_MODE = {"040000": Node.FOLDER, "120000": Node.LINK, "160000": Node.SPECIAL}


class ObjectStore(Protocol):
    """Git objects by name. Both methods raise Unavailable for an object that is not at hand."""

    def tree(self, sha: str, recursive: bool) -> list[GitEntry]:
        """The entries of a tree, or of a commit's root."""

    def blob(self, sha: str, most: int) -> bytes: ...


def from_first(stores: Sequence[ObjectStore], get: Callable[[ObjectStore], T]) -> T:
    failure = Unavailable("There is no git repository to read it from", "Check out with git.")
    for store in stores:
        try:
            return get(store)
        except Unavailable as error:
            failure = error
    raise failure


class CommitTree(Tree):
    """Lists a folder only when asked, so that a hub's many forecast files cost nothing."""

    commit: str

    def __init__(
        self,
        commit: str,
        prefix: str,
        stores: Sequence[ObjectStore],
        lfs: LfsObjects,
        local_copy: Callable[[str, str], bytes | None],
    ) -> None:
        """`local_copy(path, sha)` gives that content if the working tree has it."""
        super().__init__()
        self.commit = commit
        self._stores = stores
        self._lfs = lfs
        self._local_copy = local_copy
        self._lock = threading.RLock()
        self._given: dict[str, bytes] = {}
        self._entries: dict[str, GitEntry] = {}
        self._folders: dict[str, dict[str, Node]] = {"": {}}
        entries = self._list(commit, recursive=False)
        self._attributes_above: list[GitEntry] = []
        for name in filter(None, prefix.split("/")):
            self._attributes_above += [entry for entry in entries if entry.path == _ATTRIBUTES]
            folder = next((e for e in entries if e.path == name and e.mode == "040000"), None)
            entries = self._list(folder.sha, recursive=False) if folder else []
        self._add("", entries)
        self._unlisted = {name for name, node in self._folders[""].items() if node is Node.FOLDER}

    def with_file(self, path: str, data: bytes) -> Self:
        """Takes this as the content of one path, whatever the commit has there."""
        self._children(path.rpartition("/")[0])
        self._add("", [GitEntry(path, "100644", blob_id(data, like=self.commit))])
        self._given[path] = data
        return self

    def _list(self, sha: str, recursive: bool) -> list[GitEntry]:
        return from_first(self._stores, lambda store: store.tree(sha, recursive))

    def _add(self, top: str, entries: list[GitEntry]) -> None:
        for entry in entries:
            path = join(top, entry.path)
            folder, _, name = path.rpartition("/")
            self._entries[path] = entry
            self._folders.setdefault(folder, {})[name] = NODES_BY_MODE.get(entry.mode, Node.FILE)

    def _children(self, folder: str) -> dict[str, Node]:
        with self._lock:
            if folder and folder not in self._folders:
                self._children(folder.rpartition("/")[0])
            if folder in self._unlisted:
                is_whole = folder == LISTED_AT_ONCE
                entries = self._list(self._entries[folder].sha, recursive=is_whole)
                self._add(folder, entries)
                self._unlisted.remove(folder)
                inner = (join(folder, e.path) for e in entries if e.mode == "040000")
                self._unlisted.update(() if is_whole else inner)
        return self._folders.get(folder, {})

    def _node(self, path: str) -> Node | None:
        folder, _, name = path.rpartition("/")
        return self._children(folder).get(name)

    def differing(self, other: "CommitTree", folder: str) -> Iterator[str]:
        """The files below a folder that the two commits don't share. Equal folders go unopened."""
        for name in sorted({*self._children(folder), *other._children(folder)}):
            path = join(folder, name)
            entries = [tree._entries.get(path) for tree in (self, other)]
            if len({entry and entry.sha for entry in entries}) > 1:
                are_folders = {entry.mode == "040000" for entry in entries if entry}
                yield from self.differing(other, path) if True in are_folders else ()
                yield from [path] if False in are_folders else ()

    def _link_target(self, path: str) -> str:
        return os.fsdecode(self._blob(self._entries[path].sha, limits.MIB))

    def _content_id(self, path: str) -> str:
        return self._entries[path].sha

    def _blob(self, sha: str, most: int) -> bytes:
        return from_first(self._stores, lambda store: store.blob(sha, most))

    def _content(self, path: str, most: int) -> bytes:
        sha = self._entries[path].sha
        data = self._given[path] if path in self._given else self._local_copy(path, sha)
        if data is None:
            data = self._blob(sha, most)
        refuse_over(len(data), most)
        try:
            return self._lfs.resolve(data, most)
        except NotFetchedFromLfs:
            if self._uses_lfs(path) or self._lfs.is_tracked(path):
                raise
            return data  # a pointer that was committed by mistake, and may be repaired

    def _uses_lfs(self, path: str) -> bool:
        """By this commit's own attributes, which a later change can't take away."""
        folders = accumulate(path.split("/")[:-1], join, initial="")
        inside = (self._entries.get(join(folder, _ATTRIBUTES)) for folder in folders)
        files = [*self._attributes_above, *filter(None, inside)]
        return any(b"filter=lfs" in self._blob(file.sha, limits.MIB) for file in files)
