"""A hub as a folder on disk."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hubvet.common import limits
from hubvet.errors import Unreadable
from hubvet.trees.tree import Node, Tree, blob_id, refuse_over

_NODES = {stat.S_IFREG: Node.FILE, stat.S_IFDIR: Node.FOLDER, stat.S_IFLNK: Node.LINK}


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unreadable(
            f"It can't be opened: {error.strerror}", "Check its permissions."
        ) from None


class FolderTree(Tree):
    def __init__(self, root: Path) -> None:
        super().__init__()
        self.root = root.resolve()
        self._ids: dict[str, str] = {}

    def _at(self, path: str) -> str:
        return os.path.join(self.root, path)

    def _node(self, path: str) -> Node | None:
        with _reading():
            try:
                return _NODES.get(stat.S_IFMT(os.lstat(self._at(path)).st_mode), Node.SPECIAL)
            except (FileNotFoundError, NotADirectoryError, ValueError):
                return None

    def _children(self, folder: str) -> dict[str, Node]:
        with _reading(), os.scandir(self._at(folder)) as entries:
            return {entry.name: _node_of(entry) for entry in entries}

    def _link_target(self, path: str) -> str:
        target = os.readlink(self._at(path))
        if os.path.isabs(target):
            return os.path.relpath(target, os.path.dirname(self._at(path)))
        return target

    def _content(self, path: str, most: int) -> bytes:
        with _reading(), open(self._at(path), "rb", buffering=0) as file:
            refuse_over(os.fstat(file.fileno()).st_size, most)
            return file.readall()

    def _content_id(self, path: str) -> str:
        if path not in self._ids:
            self._ids[path] = self._name_content(path, self._content(path, limits.FILE_BYTES))
        return self._ids[path]

    def _name_content(self, path: str, data: bytes) -> str:
        return blob_id(data)


def _node_of(entry: os.DirEntry[str]) -> Node:
    if entry.is_symlink():
        return Node.LINK
    if entry.is_dir():
        return Node.FOLDER
    return Node.FILE if entry.is_file() else Node.SPECIAL
