"""When a file reached its pull request, by GitHub's clock. A commit's date is the sender's."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

from hubvet.errors import Unavailable
from hubvet.github.event import Event
from hubvet.github.pulls import Pull, Pulls
from hubvet.trees.git import is_commit_name
from hubvet.trees.revisions import Checkout

_MOST_COMMITS = 20
_PAGE = 100
_MOST_PAGES = 10  # GitHub lists no more than 1,000 runs for one search

Sighting = tuple[str, datetime.datetime]  # a head commit, and a time at which GitHub had it


class Arrivals:
    def __init__(self, event: Event, pulls: Pulls, checkout: Checkout) -> None:
        self._event = event
        self._pulls = pulls
        self._checkout = checkout
        self._tree = cache(checkout.commit_tree)

    @cached_property
    def _histories(self) -> list[list[Sighting]]:
        pull = self._event.get("pull_request") if self._event.is_pull_request else None
        return list(map(self._sightings, [pull] if pull else self._pulls.merged_by_event))

    def _sightings(self, pull: Pull) -> list[Sighting]:
        """Newest first. A workflow run keeps its time of creation when it is run again."""
        head = pull.get("head") or {}
        origin = (head.get("repo") or {}).get("full_name")
        seen = [
            (run.get("head_sha"), run.get("created_at"))
            for run in self._runs_since(str(pull.get("created_at", "")), head.get("ref"))
            if (run.get("head_repository") or {}).get("full_name") == origin
        ]
        # The event's own copy of the pull request is frozen, too.
        seen.append((head.get("sha"), pull.get("updated_at")))
        sightings = []
        for commit, time in seen:
            with suppress(ValueError):
                if is_commit_name(commit):
                    sightings.append((str(commit), datetime.datetime.fromisoformat(str(time))))
        return sorted(sightings, key=lambda sighting: sighting[1].timestamp(), reverse=True)

    def _runs_since(self, time: str, branch: str | None) -> Iterator[Mapping[str, Any]]:
        """Of every workflow and every fork that has a branch of this name, newest first."""
        for page in range(1, _MOST_PAGES + 1) if branch else ():
            reply = self._pulls.get(
                "actions/runs", branch=str(branch), event="pull_request", per_page=_PAGE, page=page
            )
            runs = (reply or {}).get("workflow_runs", ())
            recent = [run for run in runs if str(run.get("created_at")) >= time]
            yield from recent
            if len(recent) < _PAGE:
                return

    def sent_at(self, path: str) -> datetime.datetime | None:
        """Since when it has been as it is now. A later commit of other files doesn't count."""
        times = (self._since(path, history) for history in self._histories)
        return min(filter(None, times), default=None)

    def _since(self, path: str, sightings: list[Sighting]) -> datetime.datetime | None:
        content = self._checkout.tree.identity(path)
        since = None
        commits = list(dict.fromkeys(commit for commit, _ in sightings))
        # An earlier commit may lack a file for having been made before it.
        commits = commits[: _MOST_COMMITS if content else 1]
        with suppress(Unavailable):
            for commit, time in sightings:
                is_head = commit == self._event.commit("pull_request.head.sha")
                if not is_head and (
                    commit not in commits or self._tree(commit).identity(path) != content
                ):
                    break
                since = time
        return since
