"""Checking a hub from Python."""

import datetime
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hubvet.common.wording import quote
from hubvet.engine.change import Change
from hubvet.errors import HubvetError, Unavailable
from hubvet.findings import Report
from hubvet.options import BlockOn, FailOn, Options, Progress, parse_time
from hubvet.paths import Named, locate
from hubvet.trees.revisions import Revisions, open_revisions
from hubvet.trees.tree import Tree

StrPath = str | os.PathLike[str]


def check(
    path: StrPath | Sequence[StrPath] = ".",
    base: str | None = None,
    *,
    block_on: BlockOn | None = None,
    fail_on: FailOn | None = None,
    allow: Iterable[str] = (),
    date_col: str | None = None,
    strict_dates: bool | None = None,
    model_output: bool = False,
    schemas: StrPath | None = None,
    plugins: Iterable[StrPath] = (),
    progress: Progress | None = None,
    now: str | datetime.datetime | None = None,
    staged: bool = False,
    submissions: bool | None = None,
) -> Report:
    """Check the hub around `path`, or the forecasts and metadata that it names.

    With `base`, a git ref, check what has changed since it.
    The options are those of `hubvet check`. `progress` is called with the steps done and their
    total. Faults are findings in the report; only wrong usage raises HubvetError.
    """
    options = Options(
        block_on=block_on,
        fail_on=fail_on,
        allow=(allow,) if isinstance(allow, str) else tuple(allow),
        date_col=date_col,
        strict_dates=strict_dates,
        model_output=model_output,
        schemas=os.fspath(schemas) if schemas else None,
        plugins=(plugins,) if isinstance(plugins, str) else tuple(os.fspath(p) for p in plugins),
        now=parse_time(now),
        submissions=submissions,
    )
    paths = [path] if isinstance(path, str | os.PathLike) else path
    named = locate([os.fspath(given) for given in paths])
    return check_named(named, base, staged, options, progress)


def check_named(
    named: Named,
    base: str | None,
    staged: bool,
    options: Options,
    progress: Progress | None,
) -> Report:
    revisions = open_revisions(named.hub, base, staged)
    if named.files:
        changed = tuple(filter(revisions.changed, named.files)) if named.are_folders else ()
        options = replace(options, files=changed or named.files, submissions=True)
    return check_revisions(revisions, options, progress, str(named.hub))


def check_revisions(
    revisions: Revisions,
    options: Options,
    progress: Progress | None = None,
    name: str = ".",
) -> Report:
    require_hub(revisions.head, name)
    try:
        change = Change(revisions, options)
        if not change.touches_target_data and not change.submissions:
            commit = revisions.base.commit if revisions.base else None
            return Report(ok=True, skipped=True, base=commit, not_checked=change.notes())
        # Only now, so that a change with nothing to check never loads pyarrow.
        from hubvet.engine.run import run_checks

        return run_checks(change, progress)
    except Unavailable as error:
        if revisions.base is None:
            raise HubvetError(f"{error.message}. {error.hint}") from error
        if Change(revisions.without_base(""), options).submissions:
            # Without a base the time rules are silent, and every old submission would be judged.
            raise HubvetError(f"The base can't be read. {error.message}. {error.hint}") from error
        return check_revisions(revisions.without_base(error.message), options, progress, name)


def require_hub(tree: Tree, name: str) -> None:
    if not tree.exists("hub-config"):
        raise HubvetError(f"{quote(name)} is not a hub: it has no hub-config folder.")
