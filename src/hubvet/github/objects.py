"""Git trees and blobs by way of the API, for a base that a shallow clone lacks."""

import base64
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import quote

from hubvet.errors import Unavailable
from hubvet.github.client import ApiError, Client
from hubvet.trees.git import GitEntry
from hubvet.trees.tree import blob_id, refuse_over

if TYPE_CHECKING:
    from github.Repository import Repository

T = TypeVar("T")

_HINT = "Check out with `fetch-depth: 2`, and give the job `contents: read`."


class ApiObjects:
    def __init__(self, client: Client) -> None:
        self._client = client
        # The files that show a dataset's shape are read twice.
        self._download = lru_cache(maxsize=8)(self._fetch_blob)

    def _ask(self, request: Callable[["Repository"], T]) -> T:
        try:
            return self._client.call(request)
        except ApiError as error:
            raise Unavailable(f"The clone lacks it, and {error}", _HINT) from None

    def tree(self, sha: str, recursive: bool) -> list[GitEntry]:
        def request(repository: "Repository") -> tuple[list[GitEntry], bool]:
            tree = repository.get_git_tree(sha, True) if recursive else repository.get_git_tree(sha)
            entries = [GitEntry(item.path, item.mode.zfill(6), item.sha) for item in tree.tree]
            return entries, bool(tree.raw_data.get("truncated"))

        entries, truncated = self._ask(request)
        if not truncated:
            return entries
        if not recursive:
            raise Unavailable("A folder is too large for GitHub's API to list", _HINT)
        entries = self.tree(sha, recursive=False)
        return entries + [
            inner._replace(path=f"{folder.path}/{inner.path}")
            for folder in entries
            if folder.mode == "040000"
            for inner in self.tree(folder.sha, recursive=True)
        ]

    def blob(self, sha: str, most: int) -> bytes:
        data = self._download(sha)
        refuse_over(len(data), most)
        return data

    def _fetch_blob(self, sha: str) -> bytes:
        data = self._ask(lambda repository: base64.b64decode(repository.get_git_blob(sha).content))
        if blob_id(data, like=sha) != sha:
            raise Unavailable("GitHub sent other content than the commit names", _HINT)
        return data

    def parents(self, commit: str) -> list[str]:
        return self._ask(
            lambda repository: [p.sha for p in repository.get_git_commit(commit).parents]
        )

    def merge_base(self, first: str, second: str) -> str:
        def request(repository: "Repository") -> str:
            # The first page carries up to 300 patches, which can take GitHub too long.
            url = f"{repository.url}/compare/{quote(first)}...{quote(second)}"
            _, reply = repository.requester.requestJsonAndCheck(
                "GET", url, {"page": 2, "per_page": 1}
            )
            return str(reply["merge_base_commit"]["sha"])

        return self._ask(request)
