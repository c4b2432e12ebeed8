"""What GitHub says of a pull request now. The event's payload is frozen when a run starts."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from hubvet.github.client import ApiError, Client
from hubvet.github.runner import Runner

if TYPE_CHECKING:
    from github.Repository import Repository as GitHubRepository

T = TypeVar("T")

_QUEUE_REF = re.compile(r"/pr-(\d+)-([0-9a-f]*)$")


Pull = dict[str, Any]  # as GitHub gives it


class Pulls:
    def __init__(self, client: Client, runner: Runner) -> None:
        self._client = client
        self._event = client.event
        self._runner = runner

    def _pull(self, number: int) -> Pull | None:
        pull: Pull | None = self.get(f"pulls/{number}")
        return pull

    def _ask(self, request: Callable[["GitHubRepository"], T]) -> T | None:
        try:
            return self._client.call(request, attempts=2) if self._client.token else None
        except ApiError as error:
            self._runner.log(f"The pull request could not be looked up: {error}.")
            return None

    def labels(self) -> list[str]:
        """What a label allowed on the pull request stays allowed in the queue and once merged."""
        event = self._event
        pulls = self.merged_by_event
        if event.pull_number is not None:
            pulls = [self._pull(event.pull_number) or event.get("pull_request") or {}]
        return [str(label["name"]) for pull in pulls for label in pull.get("labels", ())]

    @cached_property
    def merged_by_event(self) -> list[Pull]:
        """The pull requests that a merge queue is about to merge, or a push has merged."""
        event = self._event
        if event.name == "merge_group":
            return list(filter(None, map(self._pull, self._queued())))
        if event.name != "push":
            return []
        return self.get(f"commits/{event.sha}/pulls") or []

    def get(self, route: str, **query: str | int) -> Any:
        """GitHub's JSON. None if it doesn't answer."""
        return self._ask(
            lambda r: r.requester.requestJsonAndCheck("GET", f"{r.url}/{route}", query)[1]
        )

    def _queued(self) -> list[int]:
        """This entry, and those ahead of it. Each one's branch is named after its parent."""
        branch = str(self._event.get("merge_group.head_ref"))
        folder = branch.removeprefix("refs/").rpartition("/")[0]
        branches = (
            self._ask(
                lambda r: {ref.object.sha: ref.ref for ref in r.get_git_matching_refs(folder)}
            )
            or {}
        )
        numbers = []
        while entry := _QUEUE_REF.search(branch):
            numbers.append(int(entry[1]))
            branch = branches.pop(entry[2], "")
        return numbers

    def has_moved_on(self, number: int, head: str | None) -> bool:
        """If GitHub doesn't say, a re-run may be of an old commit, and a first run hardly is."""
        current = (self._pull(number) or {}).get("head", {}).get("sha")
        return self._event.is_rerun if current is None else bool(current != head)
