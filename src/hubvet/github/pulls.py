"""What GitHub says of a pull request now. The event's payload is frozen when a run starts."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from hubvet.github.client import ApiError, Client
from hubvet.github.runner import Runner

if TYPE_CHECKING:
    from github.Repository import Repository as GitHubRepository

T = TypeVar("T")

_QUEUE_REF = re.compile(r"/pr-(\d+)-([0-9a-f]*)$")


class PullState(NamedTuple):
    head: str | None
    labels: list[str]


class Pulls:
    def __init__(self, client: Client, runner: Runner) -> None:
        self._client = client
        self._event = client.event
        self._runner = runner

    def state(self, number: int) -> PullState | None:
        """None if GitHub doesn't say."""

        def request(repository: "GitHubRepository") -> PullState:
            pull = repository.get_pull(number).raw_data
            labels = [label["name"] for label in pull.get("labels", ())]
            return PullState(pull.get("head", {}).get("sha"), labels)

        return self._ask(request)

    def _ask(self, request: Callable[["GitHubRepository"], T]) -> T | None:
        try:
            return self._client.call(request, attempts=2) if self._client.token else None
        except ApiError as error:
            self._runner.log(f"The pull request could not be looked up: {error}.")
            return None

    def labels(self) -> list[str]:
        """What a label allowed on the pull request stays allowed in the queue and once merged."""
        event = self._event
        if event.pull_number is not None:
            state = self.state(event.pull_number)
            return state.labels if state else event.labels
        if event.name == "merge_group":
            states = map(self.state, self._queued())
            return [label for state in states if state for label in state.labels]
        if event.name != "push":
            return []
        merged = self._ask(lambda repository: list(repository.get_commit(event.sha).get_pulls()))
        return [label.name for pull in merged or () for label in pull.labels]

    def _queued(self) -> list[int]:
        """This entry, and those ahead of it. Each one's branch is named after its parent."""
        own = str(self._event.get("merge_group.head_ref"))
        folder = own.removeprefix("refs/").rpartition("/")[0]
        branches = (
            self._ask(
                lambda r: {ref.object.sha: ref.ref for ref in r.get_git_matching_refs(folder)}
            )
            or {}
        )
        numbers = []
        while entry := _QUEUE_REF.search(own):
            numbers.append(int(entry[1]))
            own = branches.pop(entry[2], "")
        return numbers

    def has_moved_on(self, number: int, head: str | None) -> bool:
        """If GitHub doesn't say, a re-run may be of an old commit, and a first run hardly is."""
        state = self.state(number)
        if state is None or state.head is None:
            return self._event.is_rerun
        return state.head != head
