"""Changes: the snapshots of a versioned series."""

from collections.abc import Callable, Iterator
from itertools import groupby

from hubvet import limits
from hubvet.changes.diff import Comparison, DatasetDiff
from hubvet.changes.digest import Action, EditGroup
from hubvet.hub.types import AS_OF, day_number
from hubvet.rows.presence import unseen_dates
from hubvet.rules.declaration import Fault, Outcome, Scope, cells_phrase, rule
from hubvet.wording import amount, listing, plural


def _versioned(comparison: Comparison) -> Iterator[tuple[DatasetDiff, str]]:
    return ((diff, diff.newest) for diff in comparison.continued if diff.newest)


def _is_overwritten(diff: DatasetDiff, newest: str) -> bool:
    return newest not in diff.snapshots and any(
        day > newest for day in diff.snapshots - diff.old_snapshots
    )


def _snapshots_phrase(groups: list[EditGroup]) -> str:
    days = sorted({group.snapshot or "" for group in groups})
    return f"snapshot{'s' * (len(days) > 1)} {listing(days, 4)}"


def _by_file(
    diff: DatasetDiff, groups: list[EditGroup], phrase: Callable[[list[EditGroup]], str], hint: str
) -> Iterator[Fault]:
    ordered = sorted(groups, key=lambda group: diff.path_now(group.path))
    for path, own in groupby(ordered, key=lambda group: diff.path_now(group.path)):
        alike = sorted(own, key=lambda g: (g.examples[0].row if g.examples else None) or 2**62)
        examples = [example for group in alike for example in group.examples]
        yield Fault(
            message=phrase(alike),
            hint=hint,
            path=path,
            line=examples[0].line if examples else None,
            row=examples[0].row if examples else None,
            count=sum(group.count for group in alike),
            examples=examples[: limits.EXAMPLES_PER_FINDING],
        )


def _edits_phrase(groups: list[EditGroup], which: str) -> str:
    counts = {action: sum(g.count for g in groups if g.action is action) for action in Action}
    done = listing(f"{plural(count, 'row')} {action}" for action, count in counts.items() if count)
    old, new = map(amount, groups[0].first_values)
    fate = (
        f"was {old} and is now {new}"
        if groups[0].action is Action.REVISED
        else f"was {old} and is gone"
    )
    return (
        f"{done} in {which} {_snapshots_phrase(groups)}: {cells_phrase(groups[0].first_key)} {fate}"
    )


@rule(
    "history-changed",
    "error",
    "A published snapshot is rewritten.",
    "Rows are changed or removed in a snapshot older than the base's newest, or the newest is "
    "removed while a later one is added. Snapshots record what forecasters knew at the time. "
    "Repairs of faulty rows pass.",
    example="The row with as_of 2025-10-15 goes from 2380 to 2400, a week after it was published.",
    fix="Restore it, and publish 2400 under the new as_of.",
    scope=Scope.CHANGE,
)
def history_changed(comparison: Comparison) -> Iterator[Outcome]:
    for diff, newest in _versioned(comparison):
        if not diff.dataset.shape.versioned and len(diff.old_snapshots) > 1 and diff.head_is_whole:
            yield Fault(
                message="The as_of column is gone, and with it "
                f"{plural(len(diff.old_snapshots), 'snapshot')}",
                hint="Restore the snapshots, and append the new one.",
                path=diff.dataset.path,
            )
            continue
        overwritten = _is_overwritten(diff, newest)
        groups = [
            group
            for group in diff.edits(Action.REVISED, Action.REMOVED)
            if group.snapshot
            and (group.snapshot < newest or (overwritten and group.snapshot == newest))
        ]
        hint = "Restore these rows, and publish revisions under a new as_of."
        if overwritten:
            hint = "The new snapshot has overwritten what was there: append it instead."
        yield from _by_file(diff, groups, lambda own: _edits_phrase(own, "the published"), hint)


@rule(
    "snapshot-amended",
    "warning",
    "The newest snapshot is edited or withdrawn, or rows are added to the past.",
    "That includes a new snapshot dated before the base's newest. Adding rows to the newest is "
    "routine.",
    example="The base's newest as_of is 2025-10-22, and the change adds rows with 2025-10-01.",
    fix="Give new rows the day on which they were published.",
    scope=Scope.CHANGE,
)
def snapshot_amended(comparison: Comparison) -> Iterator[Outcome]:
    hint = "Forecasts may rest on what was published. Put corrections under a new as_of if you can."
    for diff, newest in _versioned(comparison):
        rewritten = not diff.dataset.shape.versioned and len(diff.old_snapshots) > 1
        if not rewritten and not _is_overwritten(diff, newest):
            edited = [g for g in diff.edits(Action.REVISED, Action.REMOVED) if g.snapshot == newest]
            which = "the newest" if newest in diff.snapshots else "the withdrawn"
            yield from _by_file(diff, edited, lambda own: _edits_phrase(own, which), hint)  # noqa: B023
        late = [g for g in diff.edits(Action.ADDED) if g.snapshot and g.snapshot < newest]
        # A faulty row that is corrected comes back under its right key.
        if (
            sum(g.count for g in late)
            > diff.digest.counts["repaired"] + diff.digest.counts["lost_at_base"]
        ):
            yield from _by_file(diff, late, lambda own: _late_phrase(own, diff), hint)  # noqa: B023


def _late_phrase(groups: list[EditGroup], diff: DatasetDiff) -> str:
    which = (
        "older" if any(group.snapshot in diff.old_snapshots for group in groups) else "backdated"
    )
    rows = plural(sum(group.count for group in groups), "row")
    return (
        f"{rows} added to the {which} {_snapshots_phrase(groups)}, though the newest is "
        f"{diff.newest}"
    )


@rule(
    "stale-snapshot",
    "warning",
    "A new snapshot brings no new date for one of its targets.",
    "This is the commonest bad update: the job ran before the source had published, and stamped "
    "last week's data as new.",
    example="The snapshots of 2025-10-22 and 2025-10-29 both end on 2025-10-18.",
    fix="Run the update again once the source has published.",
    scope=Scope.CHANGE,
)
def stale_snapshot(comparison: Comparison) -> Iterator[Outcome]:
    for diff, newest in _versioned(comparison):
        fresh = [
            (key, dates) for key, dates in diff.digest.snapshot_dates.items() if key[0] > newest
        ]
        for (snapshot, target), dates in sorted(fresh, key=repr) if diff.head_is_whole else ():
            if snapshot in diff.old_snapshots or unseen_dates(
                diff.head, diff.dataset, dates, day_number(snapshot), target
            ):
                continue
            groups = [group for group in diff.edits(Action.ADDED) if group.snapshot == snapshot]
            first = groups[0].examples[0] if groups[0].examples else None
            yield Fault(
                message=f"The new snapshot {snapshot} has no new date"
                + f" for {cells_phrase(dict(target))}" * bool(target)
                + f": it ends on {max(dates)}",
                hint="The source may not have published yet. Run the update again once it has.",
                path=groups[0].path,
                line=first.line if first else None,
                row=first.row if first else None,
                column=AS_OF,
            )
