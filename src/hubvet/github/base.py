"""Which commit each kind of event is compared with."""

from hubvet.common.wording import quote
from hubvet.errors import HubvetError, Unavailable
from hubvet.github.event import Event
from hubvet.github.objects import ApiObjects
from hubvet.trees.revisions import Checkout, Revisions


def revisions_for(
    event: Event, checkout: Checkout, remote: ApiObjects, ref: str | None = None
) -> Revisions:
    """`ref` is the `base` input."""
    try:
        if ref:
            return _against_ref(checkout, remote, ref)
        if event.is_pull_request:
            base: str | None = pull_request_base(event, checkout, remote)
        elif event.name == "merge_group":
            base = _queue_base(event, checkout, remote)
        else:
            base = _push_base(event, checkout, remote) if event.name == "push" else None
    except Unavailable as error:
        return Revisions(checkout.tree, None, error.message)
    return checkout.against(base) if base else Revisions(checkout.tree)


def _against_ref(checkout: Checkout, remote: ApiObjects, ref: str) -> Revisions:
    """A base that was asked for by name must be had: without it, a bot would commit unchecked."""
    repository = checkout.repository
    head = repository.commit("HEAD") if repository else None
    if repository is None or head is None:
        why = checkout.why_no_repository or "It has no commit"
        raise HubvetError(
            f"The input base needs a git checkout: run actions/checkout first. {why}."
        )
    local = repository.commit(ref) or repository.commit(f"refs/remotes/origin/{ref}")
    try:
        base = _merge_base(
            checkout, remote, local or ref, local or ref.removeprefix("origin/"), head
        )
        return Revisions(checkout.tree, checkout.commit_tree(base), checkout=checkout)
    except Unavailable as error:
        raise HubvetError(
            f"The base {quote(ref)} can't be found. {error.message}. Correct it, or fetch it first."
        ) from None


def _queue_base(event: Event, checkout: Checkout, remote: ApiObjects) -> str:
    """The group's base_sha is the entry before, which lands with this one even if it failed."""
    branch = str(event.get("merge_group.base_ref") or "").removeprefix("refs/heads/")
    if not branch:
        return _required(event, "merge_group.base_sha")
    head = event.commit("merge_group.head_sha") or event.sha
    try:
        return _merge_base(checkout, remote, f"refs/remotes/origin/{branch}", branch, head)
    except Unavailable as error:
        raise HubvetError(
            f"Where the merge queue leaves {quote(branch)} can't be found. {error.message}. "
            "Run the job again, or check out with `fetch-depth: 0`."
        ) from None


def _required(event: Event, path: str) -> str:
    if sha := event.commit(path):
        return sha
    raise Unavailable(f"The event has no {path}", "")


def pull_request_base(event: Event, checkout: Checkout, remote: ApiObjects) -> str:
    """The payload's base.sha can be stale, so it is never itself the base."""
    repository = checkout.repository
    head = event.commit("pull_request.head.sha")
    # Under pull_request_target, GITHUB_SHA is the default branch's tip.
    merge = event.sha if event.name != "pull_request_target" else None
    checked_out = repository.commit("HEAD") if repository else merge
    if checked_out and checked_out == head:
        tip = _required(event, "pull_request.base.sha")
        return _merge_base(checkout, remote, tip, tip, head)
    if checked_out:
        parents = repository.parents(checked_out) if repository else remote.parents(checked_out)
        # Once merged, a pull request's commit may be a squash, which has one parent.
        has_landed = event.get("pull_request.merged") is True and checked_out == merge
        if parents and (parents[1:] == [head] or has_landed):
            return parents[0]
    raise HubvetError(
        f"The workspace is not this pull request, so a pass would be for the wrong files. Under "
        f"{event.name}, check out its merge commit (refs/pull/{event.pull_number}/merge), or use "
        "the pull_request event with the default checkout. If you do, GitHub's test merge was "
        "out of date, and a re-run would use it again: push a commit, or close and reopen the "
        "pull request."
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


def is_pull_request_checked_out(event: Event, checkout: Checkout, remote: ApiObjects) -> bool:
    try:
        return event.is_pull_request and bool(pull_request_base(event, checkout, remote))
    except (HubvetError, Unavailable):
        return False
