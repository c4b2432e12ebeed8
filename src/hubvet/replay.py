"""The verdicts that a hub's past updates would have got under today's settings."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from hubvet.api import check_revisions, require_hub
from hubvet.common.wording import quote
from hubvet.config.files import ConfigFiles
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.tasks.file import TASKS_PATH
from hubvet.errors import HubvetError, Unreadable
from hubvet.findings import Gap, NotChecked, Report
from hubvet.options import Options
from hubvet.trees.commit import CommitTree
from hubvet.trees.git import Repository
from hubvet.trees.patterns import PathPattern
from hubvet.trees.revisions import Checkout, Revisions


class Update(NamedTuple):
    commit: str
    time: datetime.datetime
    subject: str
    report: Report


def past_updates(hub: Path, last: int, options: Options) -> Iterator[Update]:
    """The last first-parent commits that changed target data, newest first."""
    if not hub.is_dir():
        raise HubvetError(f"{quote(str(hub))} is not a folder.")
    checkout = Checkout(hub)
    require_hub(checkout.tree, str(hub))
    if checkout.repository is None:
        raise HubvetError(f"There is no history to replay. {checkout.why_no_repository}.")
    if checkout.repository.commit("HEAD") is None:
        raise HubvetError("There is no history to replay: the hub has no git commit.")
    try:
        yield from islice(_updates(checkout, checkout.repository, options), last)
    except Unreadable as error:
        raise HubvetError(f"The history can't be read. {error.message}. {error.hint}") from None


def _updates(checkout: Checkout, repository: Repository, options: Options) -> Iterator[Update]:
    tree = checkout.tree
    settings = tree.read(SETTINGS_PATH) if tree.exists(SETTINGS_PATH) else b""
    tops = {
        PathPattern(declared.path).top or "." for declared in ConfigFiles(tree).settings.datasets
    }

    def at(commit: str) -> CommitTree:
        return checkout.commit_tree(commit).with_file(SETTINGS_PATH, settings)

    for commit, seconds, subject in repository.first_parent_log(["target-data", *sorted(tops)]):
        time = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
        head = at(commit)
        parents = repository.parents(commit)
        if parents and repository.commit(parents[0]) is None:
            reason = "This clone is shallow, and lacks the commit before: `git fetch --unshallow`."
            gap = NotChecked(kind=Gap.BASE, reason=reason)
            yield Update(
                commit, time, subject, Report(ok=True, base_missing=True, not_checked=[gap])
            )
            return
        if not head.exists(TASKS_PATH):
            return  # it was no hub yet
        revisions = Revisions(head, at(parents[0]) if parents else None)
        report = check_revisions(revisions, replace(options, now=time, submissions=False))
        if _changes_data(report):
            yield Update(commit, time, subject, report)


def _changes_data(report: Report) -> bool:
    """A commit may have touched only a script or a README."""
    gaps = (e for e in report.not_checked if e.kind is Gap.DATA)
    return (
        bool(report.changes or not report.ok or not report.base or any(gaps)) and not report.skipped
    )
