"""Which commit each kind of event is compared with."""

from hubvet.errors import HubvetError, Unavailable
from hubvet.github.event import Event
from hubvet.github.objects import ApiObjects
from hubvet.trees.revisions import Checkout, Revisions


def revisions_for(event: Event, checkout: Checkout, remote: ApiObjects) -> Revisions:
    try:
        if event.is_pull_request:
            base: str | None = _pull_request_base(event, checkout, remote)
        elif event.name == "merge_group":
            base = _required(event, "merge_group.base_sha")
        else:
            base = _push_base(event, checkout, remote) if event.name == "push" else None
    except Unavailable as error:
        return Revisions(checkout.tree, None, error.message)
    return checkout.against(base) if base else Revisions(checkout.tree)


def _required(event: Event, path: str) -> str:
    if sha := event.commit(path):
        return sha
    raise Unavailable(f"The event has no {path}", "")


def _pull_request_base(event: Event, checkout: Checkout, remote: ApiObjects) -> str:
    """The payload's base.sha can be stale, so it is never itself the base."""
    repository, head = checkout.repository, event.commit("pull_request.head.sha")
    # Under pull_request_target, GITHUB_SHA is the default branch's tip.
    merge = event.sha if event.name != "pull_request_target" else None
    checked_out = repository.commit("HEAD") if repository else merge
    if checked_out and checked_out == head:
        tip = _required(event, "pull_request.base.sha")
        return _merge_base(checkout, remote, tip, tip, head)
    if checked_out:
        parents = repository.parents(checked_out) if repository else remote.parents(checked_out)
        if parents and (parents[1:] == [head] or checked_out == merge):
            return parents[0]
    raise HubvetError(
        f"The workspace is not this pull request, so a pass would be for the wrong files. Under "
        f"{event.name}, check out its merge commit (refs/pull/{event.pull_number}/merge), or use "
        "the pull_request event with the default checkout."
    )


def _push_base(event: Event, checkout: Checkout, remote: ApiObjects) -> str | None:
    before, default = event.commit("before"), event.get("repository.default_branch")
    if event.get("ref") == f"refs/heads/{default}" or not isinstance(default, str):
        return before
    if before and not event.get("forced"):
        return before
    # A new or rewritten branch answers for all that it would bring to the default branch.
    return _merge_base(checkout, remote, f"refs/remotes/origin/{default}", default, event.sha)


def _merge_base(
    checkout: Checkout, remote: ApiObjects, local: str, published: str, head: str
) -> str:
    found = checkout.repository.merge_base(local, head) if checkout.repository else None
    return found or remote.merge_base(published, head)
