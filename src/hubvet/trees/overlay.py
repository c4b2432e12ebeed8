"""A folder with some files changed in memory, for trying a change before making it."""

from collections.abc import Mapping
from pathlib import Path

from hubvet.trees.folder import FolderTree
from hubvet.trees.tree import Node, join


class OverlayTree(FolderTree):
    def __init__(self, root: Path, changes: Mapping[str, bytes | Path | None]) -> None:
        """Each path has its content, the file that is moved there, or None if it is deleted."""
        super().__init__(root)
        self._changes = changes
        self._added: dict[str, dict[str, Node]] = {}
        for path in (path for path, content in changes.items() if content is not None):
            node = Node.FILE
            while path:
                path, _, name = path.rpartition("/")
                self._added.setdefault(path, {})[name] = node
                node = Node.FOLDER

    def _node(self, path: str) -> Node | None:
        if path in self._changes:
            return None if self._changes[path] is None else Node.FILE
        return Node.FOLDER if path in self._added else super()._node(path)

    def _children(self, folder: str) -> dict[str, Node]:
        on_disk = super()._children(folder) if super()._node(folder) else {}
        kept = {n: node for n, node in on_disk.items() if join(folder, n) not in self._changes}
        return kept | self._added.get(folder, {})

    def _content(self, path: str, most: int) -> bytes:
        content = self._changes.get(path, path)
        return content if isinstance(content, bytes) else super()._content(str(content), most)
