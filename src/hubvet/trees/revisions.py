"""The hub as it is, and the base to compare it with."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import quote, quoted_listing
from hubvet.errors import HubvetError, Unavailable, Unreadable
from hubvet.trees.commit import CommitTree, ObjectStore
from hubvet.trees.folder import FolderTree
from hubvet.trees.git import Repository
from hubvet.trees.index import ROOT, IndexObjects
from hubvet.trees.lfs import Download, LfsObjects
from hubvet.trees.tree import Tree, join
from hubvet.trees.working import WorkingTree


@dataclass
class Revisions:
    head: Tree
    base: Tree | None = None
    why_no_base: str | None = None  # set if a base was wanted and can't be had
    checkout: "Checkout | None" = None  # where the head is a working tree or its index
    _changed: dict[str, bool] = field(default_factory=dict)

    def changed(self, path: str) -> bool:
        if self.base is None:
            return True
        if path not in self._changed:
            self._changed[path] = self.head.identity(path) != self.base.identity(path)
        return self._changed[path]

    def changed_files(self, folder: str) -> list[str]:
        """Added, edited or deleted. With git at hand, the others are not even listed."""
        if self.base is None:
            return self.head.files(folder)
        suspects = self.checkout.suspects(self.base, folder) if self.checkout else None
        if suspects is None:
            suspects = {*self.head.all_files(folder), *self.base.all_files(folder)}
        return sorted(filter(self.changed, suspects))

    def added_files(self, is_wanted: Callable[[str], bool]) -> list[str]:
        """Anywhere in the hub."""
        if self.base is None:
            return []
        suspects = self.checkout.suspects(self.base, "") if self.checkout else None
        wanted = filter(is_wanted, self.head.files("") if suspects is None else sorted(suspects))
        return [path for path in wanted if self.head.exists(path) and not self.base.exists(path)]

    def without_base(self, reason: str) -> "Revisions":
        return Revisions(self.head, None, reason)


class Checkout:
    """A hub on disk, with whatever can supply its history."""

    def __init__(
        self,
        hub: Path,
        remote: ObjectStore | None = None,
        prefix: str = "",
        download: Download | None = None,
    ) -> None:
        """`prefix` is the hub's place in the repository, for when git can't say."""
        self.repository: Repository | None = Repository(hub.resolve())
        self.why_no_repository = ""
        try:
            self.prefix = self.repository.prefix
        except Unavailable as error:
            self.repository, self.prefix, self.why_no_repository = None, prefix, error.message
            if "not a git repository" in error.message:
                self.why_no_repository = "The hub is not in a git repository"
        self._stores: Sequence[ObjectStore] = [s for s in (self.repository, remote) if s]
        self._lfs = LfsObjects(self.repository, download)
        self.tree = (
            WorkingTree(self.repository, self._stores, self._lfs)
            if self.repository
            else FolderTree(hub)
        )

    @property
    def root(self) -> Path:
        """The top of the repository."""
        return self.tree.root.parents[self.prefix.count("/")] if self.prefix else self.tree.root

    def commit_tree(self, commit: str) -> CommitTree:
        return CommitTree(commit, self.prefix, self._stores, self._lfs, self._local_copy)

    def against(self, commit: str) -> Revisions:
        try:
            base = self.commit_tree(commit)
        except Unavailable as error:
            return Revisions(self.tree, None, error.message)
        return Revisions(self.tree, base, checkout=self)

    def suspects(self, base: Tree, folder: str) -> set[str] | None:
        """The files below a folder that may differ from the base's. None if git can't say."""
        head = self.repository.commit("HEAD") if self.repository else None
        if head is None or not isinstance(base, CommitTree):
            return None
        committed = () if head == base.commit else base.differing(self.commit_tree(head), folder)
        inside = (path for path in self._uncommitted if f"{path}/".startswith(join(folder, "")))
        return {*committed, *inside}

    @cached_property
    def _uncommitted(self) -> list[str]:
        """Edited or untracked. Asked once for the whole hub, since git looks at every file."""
        if self.repository is None:
            return []
        edited = ("diff-index", "-z", "--name-only", "--relative", "HEAD", "--", ".")
        untracked = ("ls-files", "-z", "--others", "--exclude-standard")
        return [*self.repository.records(*edited), *self.repository.records(*untracked)]

    def against_merge_base(self, ref: str) -> Revisions:
        if self.repository is None:
            raise HubvetError(f"The base {quote(ref)} names no commit. {self.why_no_repository}.")
        commit = self.repository.commit(ref)
        if commit is None:
            branches = self.repository.branches()
            raise HubvetError(
                f"The base {quote(ref)} names no commit in this clone. "
                f"{did_you_mean(ref, branches)}"
                f"Its branches are: {quoted_listing(branches, 10) or 'none'}."
            )
        shared = self.repository.merge_base(commit, "HEAD")
        if shared is None:
            reason = f"{quote(ref)} and HEAD share no commit in this clone, which may be shallow"
            return Revisions(self.tree, None, reason)
        return self.against(shared)

    def staged(self, ref: str | None) -> Revisions:
        """The index against HEAD, or against the merge base of `ref` and HEAD."""
        if self.repository is None:
            raise HubvetError(f"Nothing is staged. {self.why_no_repository}.")
        # `git commit -a` and `git commit FILE` give their hooks an index of their own.
        index = IndexObjects(Repository(self.repository.folder, os.environ.get("GIT_INDEX_FILE")))
        head = CommitTree(ROOT, "", [index], self._lfs, self._local_copy)
        if ref is None and self.repository.commit("HEAD") is None:
            return Revisions(head)
        return replace(self.against_merge_base(ref or "HEAD"), head=head)

    @cached_property
    def _paths_by_content(self) -> dict[str | None, str]:
        return {self.tree.identity(path): path for path in self.tree.files("target-data")}

    def _local_copy(self, path: str, sha: str) -> bytes | None:
        """Spares a process or a request for each file that is unchanged or only moved."""
        try:
            twin = path if self.tree.identity(path) == sha else self._paths_by_content.get(sha)
            return self.tree.read(twin) if twin else None
        except Unreadable:
            return None


def open_revisions(hub: Path, base: str | None, staged: bool = False) -> Revisions:
    if not hub.is_dir():
        raise HubvetError(f"{quote(str(hub))} is not a folder.")
    if staged:
        return Checkout(hub).staged(base)
    return Revisions(FolderTree(hub)) if base is None else Checkout(hub).against_merge_base(base)
