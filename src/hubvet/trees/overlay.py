"""A folder with some files replaced in memory, for trying a change before making it."""

from pathlib import Path

from hubvet.trees.folder import FolderTree
from hubvet.trees.tree import Node


class OverlayTree(FolderTree):
    def __init__(self, root: Path, replaced: dict[str, bytes]) -> None:
        super().__init__(root)
        self._replaced = replaced

    def _node(self, path: str) -> Node | None:
        return Node.FILE if path in self._replaced else super()._node(path)

    def _content(self, path: str, most: int) -> bytes:
        return self._replaced[path] if path in self._replaced else super()._content(path, most)
