"""A local git repository, through plumbing commands that write nothing and use no network."""

import os
import re
import subprocess
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from hubvet.common.wording import shorten, visible
from hubvet.errors import Unavailable
from hubvet.trees.tree import refuse_over

_SETTINGS = (
    "safe.directory=*",  # a container runs as another user than the clone's owner
    "safe.bareRepository=explicit",  # a hub's own files could pose as a repository
    "protocol.allow=never",
    "core.fsmonitor=false",
    # The image has no git-lfs, and elsewhere it would write to the repository.
    "filter.lfs.required=false",
    "filter.lfs.process=",
    "filter.lfs.clean=",
)
_ENVIRONMENT = {
    "GIT_OPTIONAL_LOCKS": "0",
    "GIT_NO_LAZY_FETCH": "1",
    "GIT_LITERAL_PATHSPECS": "1",
    "GIT_TERMINAL_PROMPT": "0",
    "LC_ALL": "C",
}
# Git hooks export these as paths relative to the repository's root, not to the hub.
_RELATIVE_IN_HOOKS = ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE", "GIT_PREFIX")


def is_commit_name(text: object) -> bool:
    """A full one, which is safe in git's arguments and in URLs."""
    return isinstance(text, str) and re.fullmatch(r"[0-9a-f]{40}|[0-9a-f]{64}", text) is not None


class GitEntry(NamedTuple):
    path: str
    mode: str
    sha: str


class Repository:
    def __init__(self, folder: Path, index_file: str | None = None) -> None:
        """`folder` is any folder of the working tree. Paths are relative to it."""
        self.folder = folder
        self._index = {"GIT_INDEX_FILE": os.path.abspath(index_file)} if index_file else {}

    def run(self, *arguments: str) -> bytes:
        settings = [word for setting in _SETTINGS for word in ("-c", setting)]
        inherited = {k: v for k, v in os.environ.items() if k not in _RELATIVE_IN_HOOKS}
        try:
            done = subprocess.run(
                ["git", *settings, *arguments],
                cwd=self.folder,
                env=inherited | _ENVIRONMENT | self._index,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=False,
            )
        except (OSError, ValueError) as error:
            raise Unavailable(f"git could not be run ({error})", "Install git.") from None
        if done.returncode:
            said = visible(shorten(" ".join(done.stderr.decode(errors="replace").split()), 200))
            raise Unavailable(
                f"git failed ({said or arguments[0]})",
                "If this clone is shallow, sparse or partial, fetch what it lacks.",
            )
        return done.stdout

    def _answer(self, *arguments: str) -> str | None:
        try:
            return os.fsdecode(self.run(*arguments)).strip()
        except Unavailable:
            return None

    def records(self, *arguments: str) -> list[str]:
        """The output of a command that was given -z."""
        return os.fsdecode(self.run(*arguments)).split("\0")[:-1]

    @cached_property
    def prefix(self) -> str:
        """Where `folder` is in the repository: "" or "some/folder"."""
        return os.fsdecode(self.run("rev-parse", "--show-prefix")).rstrip("\n").rstrip("/")

    def hash_file(self, path: str) -> str | None:
        """The name that `git add` would give it, once line ends and the like are converted."""
        return self._answer("hash-object", "--", path)

    def commit(self, ref: str) -> str | None:
        """The commit that a name stands for, if this clone has it."""
        return self._answer("rev-parse", "--verify", "-q", "--end-of-options", ref + "^{commit}")

    def branches(self) -> list[str]:
        """The local ones, then the remotes'."""
        form = "--format=%(refname:lstrip=2)"
        return (self._answer("for-each-ref", form, "refs/heads", "refs/remotes") or "").split()

    def upstream(self) -> str:
        """The branch that a pull request from this clone would probably go to."""
        names = [
            f"{remote}/{branch}"
            for remote in ("upstream", "origin")
            for branch in ("main", "master")
        ]
        return next(filter(self.commit, names), "origin/main")

    def merge_base(self, first: str, second: str) -> str | None:
        return self._answer("merge-base", "--end-of-options", first, second)

    def parents(self, commit: str) -> list[str]:
        """From the commit's own text, because a shallow clone hides them everywhere else."""
        header = self.run("cat-file", "commit", commit).split(b"\n\n")[0].split(b"\n")
        return [line[7:].decode() for line in header if line.startswith(b"parent ")]

    def first_parent_log(self, paths: Sequence[str]) -> list[tuple[str, int, str]]:
        """The commits that changed the paths, newest first, each with its time and subject."""
        options = ["-z", "--first-parent", "--no-show-signature", "--encoding=UTF-8"]
        options += ["--format=%H %ct %s"]
        records = (
            record.split(" ", 2) for record in self.records("log", *options, "HEAD", "--", *paths)
        )
        return [(commit, int(seconds), subject) for commit, seconds, subject in records]

    def tree(self, sha: str, recursive: bool) -> list[GitEntry]:
        depth = ["-r", "-t"] if recursive else []
        entries = []
        for record in self.records("ls-tree", "-z", "--full-tree", *depth, sha):
            facts, _, path = record.partition("\t")
            mode, _, name = facts.split()
            entries.append(GitEntry(path, mode, name))
        return entries

    def blob(self, sha: str, most: int) -> bytes:
        refuse_over(int(self.run("cat-file", "-s", sha)), most)
        return self.run("cat-file", "blob", sha)

    def tracks_with_lfs(self, path: str) -> bool:
        return (self._answer("check-attr", "filter", "--", path) or "").endswith(": lfs")

    def lfs_object(self, oid: str) -> Path:
        git_folder = self.folder / (self._answer("rev-parse", "--git-common-dir") or ".git")
        return git_folder / "lfs/objects" / oid[:2] / oid[2:4] / oid
