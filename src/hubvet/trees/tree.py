"""What all trees share: listing files, and following only the links that stay in the hub."""

import hashlib
from abc import ABC, abstractmethod
from enum import Enum, auto

from hubvet.common import limits
from hubvet.common.wording import quote
from hubvet.errors import TooLarge, Unreadable
from hubvet.trees.patterns import PathPattern

_MOST_LINKS = 40
_MOST_ENTRIES = 4 * limits.FILES
_REPLACE_LINK = "Put the data itself in its place."


class Node(Enum):
    FILE = auto()
    FOLDER = auto()
    LINK = auto()
    SPECIAL = auto()


def join(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


def blob_id(data: bytes, like: str = "") -> str:
    """The name that git gives this content, in a repository whose names are `like` that one."""
    algorithm = "sha256" if len(like) == 64 else "sha1"
    digest = hashlib.new(algorithm, b"blob %d\0" % len(data), usedforsecurity=False)
    digest.update(data)
    return digest.hexdigest()


def refuse_over(size: int, most: int) -> None:
    if size > most:
        raise TooLarge(f"The file has {size:,} bytes, over the limit of {most:,}")


class Tree(ABC):
    """Paths are relative to the hub, with forward slashes."""

    commit: str | None = None

    def __init__(self) -> None:
        self._listings: dict[str, list[str]] = {}
        self._real_paths: dict[str, str] = {}

    @abstractmethod
    def _node(self, path: str) -> Node | None:
        """What is at a path whose folders are no links."""

    @abstractmethod
    def _children(self, folder: str) -> dict[str, Node]: ...

    @abstractmethod
    def _link_target(self, path: str) -> str: ...

    @abstractmethod
    def _content(self, path: str, most: int) -> bytes: ...

    @abstractmethod
    def _content_id(self, path: str) -> str: ...

    def exists(self, path: str) -> bool:
        """True also for a link that can't be followed: reading it says why."""
        try:
            return self._node(self.resolve(path)) is not None
        except Unreadable:
            return True

    def read(self, path: str, most: int = limits.FILE_BYTES) -> bytes:
        return self._content(self.real_file(path), most)

    def identity(self, path: str) -> str | None:
        """Equal in two trees only if the file is the same in both. None if there is no file."""
        try:
            if path not in self._real_paths and not self.exists(path):
                return None
            return self._content_id(self.real_file(path))
        except Unreadable as error:
            return error.message

    def all_files(self, folder: str) -> list[str]:
        """Every file below a folder, sorted. What can't be entered is a file."""
        if folder not in self._listings:
            found: list[str] = []
            if self.exists(folder):
                self._follow(folder, (), found, [0])
            self._listings[folder] = sorted(found)
        return self._listings[folder]

    def files(self, folder: str) -> list[str]:
        """Without dot files and dot folders."""
        return [path for path in self.all_files(folder) if "/." not in path]

    def glob(self, pattern: str) -> list[str]:
        """The files that match a `PathPattern`."""
        compiled = PathPattern(pattern)
        if compiled.is_literal:
            return [pattern] if self.exists(pattern) else []
        matches = [path for path in self.files(compiled.top) if compiled.cells(path) is not None]
        # A file's own name may hold braces or brackets.
        return matches or [path for path in self.files(compiled.top) if path == pattern]

    def resolve(self, path: str) -> str:
        """The path without links. Raises rather than leave the hub."""
        if path in self._real_paths:
            return self._real_paths[path]
        real: list[str] = []
        pending = path.split("/")[::-1]
        links = 0
        while pending:
            name = pending.pop()
            if name == ".." and real:
                real.pop()
            elif name == ".." or name.lower() == ".git":
                raise Unreadable("The file is a link that leads out of the hub", _REPLACE_LINK)
            elif name not in ("", "."):
                real.append(name)
                if self._node("/".join(real)) is Node.LINK:
                    links += 1
                    if links > _MOST_LINKS:
                        raise Unreadable("The file is a link in a loop", _REPLACE_LINK)
                    target = self._link_target("/".join(real))
                    real = [] if target.startswith("/") else real[:-1]
                    pending += [".."] if target.startswith("/") else target.split("/")[::-1]
        if links and self._node("/".join(real)) is None:
            raise Unreadable(
                f"The file is a link to {quote('/'.join(real))}, which doesn't exist", _REPLACE_LINK
            )
        return "/".join(real)

    def real_file(self, path: str) -> str:
        """Like `resolve`, and raises unless the path leads to an ordinary file."""
        if path in self._real_paths:
            return self._real_paths[path]
        real = self.resolve(path)
        node = self._node(real)
        if node is None:
            raise Unreadable("The file is missing", "Add it, or correct the path.")
        if node is Node.FOLDER:
            kind = "a folder" if real == path else "a link to a folder, in a loop or for a file"
            raise Unreadable(f"This is {kind}, where a file is expected", _REPLACE_LINK)
        if node is not Node.FILE:
            raise Unreadable(
                "This is a special file (a pipe, a device or a submodule), which is never read",
                _REPLACE_LINK,
            )
        return real

    def _follow(self, path: str, above: tuple[str, ...], found: list[str], seen: list[int]) -> None:
        try:
            real = self.resolve(path)
        except Unreadable:
            found.append(path)
            return
        loops = any(f"{folder}/".startswith(join(real, "")) for folder in above)
        if (not real or self._node(real) is Node.FOLDER) and not loops:
            self._walk(path, real, above, found, seen)
        else:
            found.append(path)

    def _walk(
        self, path: str, real: str, above: tuple[str, ...], found: list[str], seen: list[int]
    ) -> None:
        above = (*above, real)
        children = self._children(real)
        # Folders count too: links can multiply them without adding a file.
        seen[0] += len(children)
        if len(above) > limits.FOLDER_DEPTH or seen[0] > _MOST_ENTRIES:
            raise Unreadable(
                f"The folders are past the limit of {limits.FOLDER_DEPTH} levels or "
                f"{_MOST_ENTRIES:,} entries",
                "Use fewer folders, and look for links that repeat them.",
            )
        for name, node in children.items():
            if name.lower() == ".git" or (name.startswith(".") and not path):
                continue
            child = join(path, name)
            if node is Node.FOLDER:
                self._walk(child, join(real, name), above, found, seen)
            elif node is Node.LINK:
                self._follow(child, above, found, seen)
            else:
                found.append(child)
                if node is Node.FILE:
                    self._real_paths[child] = join(real, name)
        if len(found) > limits.FILES:
            raise Unreadable(
                f"The folder holds more than the limit of {limits.FILES:,} files",
                "Keep the data in fewer files.",
            )


def is_readme(path: str) -> bool:
    return path.rpartition("/")[2].lower().partition(".")[0] == "readme"
