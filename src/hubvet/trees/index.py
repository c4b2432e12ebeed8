"""What is staged: git's index as a tree of objects."""

from hubvet.common.wording import quote
from hubvet.errors import HubvetError
from hubvet.trees.git import GitEntry, Repository
from hubvet.trees.tree import join

ROOT = "index:"


class IndexObjects:
    """Its folders have no objects yet, so each goes by `ROOT` and its path below the hub."""

    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        # `git add --intent-to-add` lists a file that the commit won't have.
        options = ("-z", "--name-only", "--relative", "--diff-filter=A")
        intended = set(repository.records("diff-files", *options))
        entries: dict[str, GitEntry] = {}
        for record in repository.records("ls-files", "-z", "--stage"):
            facts, _, path = record.partition("\t")
            mode, sha, stage = facts.split()
            if stage != "0":
                raise HubvetError(f"{quote(path)} has a merge conflict. Resolve it first.")
            if path not in intended:
                entries[path] = GitEntry(path, mode, sha)
                while (path := path.rpartition("/")[0]) and path not in entries:
                    entries[path] = GitEntry(path, "040000", ROOT + path)
        self._entries = list(entries.values())

    def tree(self, sha: str, recursive: bool) -> list[GitEntry]:
        folder = join(sha.removeprefix(ROOT), "")
        inside = (
            e._replace(path=e.path[len(folder) :])
            for e in self._entries
            if e.path.startswith(folder)
        )
        return [entry for entry in inside if recursive or "/" not in entry.path]

    def blob(self, sha: str, most: int) -> bytes:
        return self._repository.blob(sha, most)
