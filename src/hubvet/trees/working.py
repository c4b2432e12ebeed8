"""A folder that git tracks: the index names unchanged files, and those a sparse checkout omits."""

import hashlib
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from hubvet.common import limits
from hubvet.common.encoding import LFS_POINTER
from hubvet.errors import NotFetchedFromLfs, Unreadable
from hubvet.trees.commit import LISTED_AT_ONCE, NODES_BY_MODE, ObjectStore, from_first
from hubvet.trees.folder import FolderTree
from hubvet.trees.git import Repository
from hubvet.trees.lfs import LfsObjects
from hubvet.trees.tree import Node, blob_id, join


@dataclass
class _Index:
    """The index below one folder."""

    unchanged: dict[str, str] = field(default_factory=dict)
    touched: dict[str, str] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    omitted_children: dict[str, dict[str, Node]] = field(default_factory=dict)

    def omit(self, path: str, node: Node, sha: str) -> None:
        self.omitted[path] = sha
        while path:
            path, _, name = path.rpartition("/")
            self.omitted_children.setdefault(path, {})[name] = node
            node = Node.FOLDER


class WorkingTree(FolderTree):
    def __init__(
        self, repository: Repository, stores: Sequence[ObjectStore], lfs: LfsObjects
    ) -> None:
        super().__init__(repository.folder)
        self._repository = repository
        self._stores = stores
        self._lfs = lfs
        self._lock = threading.Lock()
        self._indexes: dict[str, _Index] = {"": _Index()}

    @cached_property
    def _head(self) -> str:
        return self._repository.commit("HEAD") or ""

    def _index(self, path: str) -> _Index:
        top, *below = path.split("/")
        with self._lock:
            if top not in self._indexes and top not in (LISTED_AT_ONCE, "hub-config") and below[1:]:
                top = f"{top}/{below[0]}"  # one model's folder
            if top not in self._indexes:
                self._indexes[top] = self._read_index(top)
        return self._indexes[top]

    def _read_index(self, top: str) -> _Index:
        index = _Index()
        git = self._repository
        touched = set(git.records("diff-files", "-z", "--name-only", "--relative", "--", top))
        for record in git.records("ls-files", "-z", "-v", "--stage", "--", top):
            facts, _, path = record.partition("\t")
            tag, mode, sha, _ = facts.split()
            node = NODES_BY_MODE.get(mode, Node.FILE)
            # Any other tag means that git was told not to look at the file.
            if tag == "H" and node is Node.FILE and path not in touched:
                index.unchanged[path] = sha
            elif (tag in "Ss" and not os.path.lexists(self._at(path))) or (
                node is Node.SPECIAL and not os.path.exists(self._at(path + "/.git"))
            ):
                index.omit(path, node, sha)
            else:
                index.touched[path] = sha
        return index

    def _node(self, path: str) -> Node | None:
        node = super()._node(path)
        if node is Node.FILE or (node is Node.FOLDER and self._has_entries(path)):
            return node
        folder, _, name = path.rpartition("/")
        omitted = self._index(path).omitted_children.get(folder, {}).get(name)
        return omitted if omitted is Node.SPECIAL else node or omitted

    def _has_entries(self, folder: str) -> bool:
        """A submodule that isn't checked out is an empty folder."""
        with suppress(OSError), os.scandir(self._at(folder)) as entries:
            return any(entries)
        return False

    def _children(self, folder: str) -> dict[str, Node]:
        omitted = self._index(join(folder, "")).omitted_children.get(folder)
        if not omitted:
            return super()._children(folder)
        return (super()._children(folder) if super()._node(folder) else {}) | omitted

    def _link_target(self, path: str) -> str:
        if path in self._index(path).omitted:
            return os.fsdecode(self._content(path, limits.MIB))
        return super()._link_target(path)

    def read(self, path: str, most: int = limits.FILE_BYTES) -> bytes:
        """A pointer whose content can't be had stays a pointer, which is a fault of the file."""
        data = super().read(path, most)
        # Without the attribute, a clone gets the pointer, whatever the store has.
        if not data.startswith(LFS_POINTER) or not self._lfs.is_tracked(path):
            return data
        try:
            return self._lfs.resolve(data, most)
        except NotFetchedFromLfs:
            return data

    def _content(self, path: str, most: int) -> bytes:
        if sha := self._index(path).omitted.get(path):
            try:
                return from_first(self._stores, lambda store: store.blob(sha, most))
            except Unreadable as error:
                raise Unreadable(
                    f"The sparse checkout leaves this file out. {error.message}",
                    "Add hub-config and target-data to the checkout's `sparse-checkout`.",
                ) from None
        return super()._content(path, most)

    def _content_id(self, path: str) -> str:
        index = self._index(path)
        return index.unchanged.get(path) or index.omitted.get(path) or super()._content_id(path)

    def _name_content(self, path: str, data: bytes) -> str:
        """Git knows a file in LFS by its pointer, and may convert a text file's line ends."""
        indexed = self._index(path).touched.get(path)
        plain = blob_id(data, like=indexed or self._head)
        if indexed is None or indexed == plain:
            return plain
        oid = hashlib.sha256(data).hexdigest().encode()
        pointer = b"%s\noid sha256:%s\nsize %d\n" % (LFS_POINTER, oid, len(data))
        if blob_id(pointer, like=indexed) == indexed:
            return indexed
        return self._repository.hash_file(path) or plain
