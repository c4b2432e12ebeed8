"""The snapshots of a versioned series."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.common.dates import day_number, day_text
from hubvet.common.naming import named_cells
from hubvet.common.wording import amount, listing, plural
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows, RowFlag
from hubvet.config.types import AS_OF
from hubvet.feed.periods import DAYS_PER_STEP, FEWEST_VALUES
from hubvet.findings import Severity
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rows.presence import all_values
from hubvet.rule_api import Fault, Outcome, rule, splittable

_SEVERAL = 2
_NOT_THERE_THEN = "Forecasters did not have these on their dates. Check that each as_of is true."


@rule(
    "history-changed",
    "error",
    "A published snapshot is rewritten.",
    "Rows are changed or removed in a snapshot older than the base's newest, or the newest is "
    "removed while a later one is added. Snapshots record what forecasters knew at the time. "
    "Repairs of faulty rows pass, but a location that tasks.json has retired keeps its rows.",
    example="The row with as_of 2025-10-15 goes from 2380 to 2400, a week after it was published.",
    fix="Restore it, and publish 2400 under the new as_of.",
)
def history_changed(diff: DatasetDiff) -> Iterator[Outcome]:
    if AS_OF in diff.lost_columns:
        snapshots = len(all_values(diff.base, diff.pair.old, AS_OF))
        if snapshots > 1:
            yield Fault(
                message=f"The as_of column is gone, and with it {plural(snapshots, 'snapshot')}",
                hint="Restore the snapshots, and append the new one.",
                path=diff.path,
            )
    hint = "Restore these rows, and publish revisions under a new as_of."
    if diff.is_versioned and _is_overwritten(diff):
        hint = "The new snapshot has overwritten what was there: append it instead."
    yield from _edit_faults(diff, partial(_is_published, diff), "the published", hint)


def _is_overwritten(diff: DatasetDiff) -> bool:
    is_gone = diff.newest in map(day_number, diff.removed_snapshots)
    return is_gone and any(day_number(day) > diff.newest for day in diff.new_snapshots)


def _is_published(diff: DatasetDiff, rows: KeyedRows) -> Mask:
    return rows.as_of <= diff.newest if _is_overwritten(diff) else rows.as_of < diff.newest


def _of_retired_series(diff: DatasetDiff) -> KeyedRows:
    """Removed rows of a series that tasks.json has dropped, and that was no slip.

    A slip is in one snapshot, or on a date or two. A series was published time and again.
    """
    gone = diff.discarded.where(diff.discarded.marked(RowFlag.UNLISTED))
    if not gone.size:
        return gone
    units = diff.all_units
    rows = KeyedRows.concat([gone, units.rows.where(units.old.present & units.new.present)])
    series = rows.groups(units.series_columns)

    def distinct(column: str) -> Ints:
        firsts = rows.groups([*units.series_columns, column]).first_rows
        return np.bincount(series.codes[firsts])

    was_published = (distinct(AS_OF) > 1) & (distinct(diff.shape.date) >= FEWEST_VALUES)
    return gone.where(was_published[series.codes[: gone.size]] & _is_published(diff, gone))


def _edit_faults(
    diff: DatasetDiff, is_wanted: Callable[[KeyedRows], Mask], which: str, hint: str
) -> Iterator[Fault]:
    """For each file, its wanted rows that are revised and those that are removed."""
    if not diff.is_versioned:
        return
    edits = diff.edits
    wanted = is_wanted(edits.revised)
    revised, replaced = edits.revised.where(wanted), edits.replaced.where(wanted)
    removed = KeyedRows.concat([edits.removed, _of_retired_series(diff)])
    removed = removed.where(is_wanted(removed))
    for rows, old in ((revised, replaced.values), (removed, None)):
        for _, picks in rows.by_file():
            before = None if old is None else old[picks]
            about = partial(_edit_fault, diff, rows.take(picks), before, which, hint)
            yield splittable(about, len(picks))


def _edit_fault(
    diff: DatasetDiff, edited: KeyedRows, old: Floats | None, which: str, hint: str, picks: Ints
) -> Fault:
    """`old` has the values that revised rows had. Without it, they are removed."""
    rows = edited.take(picks)
    examples = diff.examples(rows, removed=old is None)
    path = rows.path(0)
    if old is None:
        what = "removed"
        fate = f"was {amount(rows.values[0])} and is gone"
        path = path if diff.pair.old.path == diff.dataset.path else diff.path
    else:
        what = "changed"
        fate = f"was {amount(old[picks[0]])} and is now {amount(rows.values[0])}"
        for example, value in zip(examples, old[picks].tolist(), strict=False):
            example.cells[f"{diff.shape.value} before"] = amount(value)
    return Fault(
        message=f"{plural(rows.size, 'row')} {what} in {which} {_snapshots_phrase(rows)}: "
        f"{named_cells(diff.head.names, rows.cells(0, diff.unit))} {fate}",
        hint=hint,
        path=path,
        line=examples[0].line,
        row=examples[0].row,
        count=rows.size,
        examples=examples,
        cells=rows.labels,
    )


def _snapshots_phrase(rows: KeyedRows) -> str:
    return _phrase(sorted(rows.labels[AS_OF].distinct()) or ["with no plain as_of"])


def _phrase(days: Sequence[str]) -> str:
    return f"{'snapshots' if len(days) > 1 else 'snapshot'} {listing(days, 4)}"


@rule(
    "snapshot-amended",
    "warning",
    "The newest snapshot is edited or withdrawn, or rows are added to the past.",
    "That includes a new snapshot dated before the base's newest, in any dataset, and several "
    "that come only with a later one. Adding rows to the newest is "
    "routine.",
    example="The base's newest as_of is 2025-10-22, and the change adds rows with 2025-10-01.",
    fix="Give new rows the day on which they were published.",
)
def snapshot_amended(diff: DatasetDiff) -> Iterator[Outcome]:
    if not diff.is_versioned:
        return
    hint = "Forecasts may rest on what was published. Put corrections under a new as_of if you can."
    is_withdrawn = diff.newest in map(day_number, diff.removed_snapshots)
    yield from _edit_faults(
        diff,
        lambda rows: ~_is_published(diff, rows) & ~diff.is_retired(rows),
        "the withdrawn" if is_withdrawn else "the newest",
        hint,
    )
    added = diff.edits.added
    late = added.where(np.isfinite(added.as_of) & (added.as_of < diff.newest))
    # A row with a faulty cell may be an old one, misspelt. That explains no other row.
    is_faulty = late.marked(*late.labels, diff.shape.value)
    for part in (late.where(~is_faulty), late.where(is_faulty)):
        for _, picks in part.by_file():
            rows = part.take(picks)
            yield splittable(partial(_added_to_the_past, diff, rows, hint), rows.size)
    yield from _several_at_once(diff)


def _added_to_the_past(diff: DatasetDiff, added: KeyedRows, hint: str, picks: Ints) -> Fault:
    rows = added.take(picks)
    is_backdated = rows.labels[AS_OF].distinct() <= set(diff.new_snapshots)
    return Fault(
        message=f"{plural(rows.size, 'row')} added to the "
        f"{'backdated' if is_backdated else 'older'} {_snapshots_phrase(rows)}, though the "
        f"newest is {day_text(diff.newest)}",
        hint=hint,
        count=rows.size,
        examples=diff.examples(rows),
        cells=rows.labels,
        may_be_misread=not is_backdated and bool(rows.has_faulty_cell.any()),
        **diff.location(rows),
    )


def _several_at_once(diff: DatasetDiff) -> Iterator[Fault]:
    """One missed update may come with the next."""
    fresh = [day for day in map(day_number, diff.new_snapshots) if day > diff.newest]
    step = max(diff.shortest_step, DAYS_PER_STEP["week"])
    past = [day for day in fresh if day <= fresh[-1] - step + 1]
    if len(past) >= _SEVERAL and np.isfinite(diff.newest):
        rows = diff.edits.added.where(np.isin(diff.edits.added.as_of, past))
        yield Fault(
            message=f"The change adds the {_snapshots_phrase(rows)} together with the newest, "
            f"{day_text(fresh[-1])}",
            hint=_NOT_THERE_THEN,
            count=rows.size,
            cells=rows.labels,
            **diff.location(rows, AS_OF),
        )


@snapshot_amended.also
def _backdated_datasets(comparison: Comparison) -> Iterator[Outcome]:
    """A snapshot may also come as a dataset of its own: a new source, or a file with its as_of."""

    def days(revision: HubRevision, dataset: Dataset) -> list[str]:
        held = all_values(revision, dataset, AS_OF) if dataset.shape.versioned else set()
        return sorted(day for day in held if -np.inf < day_number(day) <= dataset.hub.tomorrow)

    if not comparison.added:
        return
    base = comparison.base
    olds = (dataset for dataset in base.datasets if dataset.source.files)
    newest = max((day for dataset in olds for day in days(base, dataset)), default="")
    for dataset in comparison.added:
        # A source that is only now recognised may have been there all along.
        untouched = (f for f in dataset.source.files if not comparison.revisions.changed(f.path))
        old = {dataset.path_value(file, AS_OF) for file in untouched if dataset.shape.versioned}
        if past := [
            day for day in days(comparison.head, dataset) if day < newest and day not in old
        ]:
            yield Fault(
                message=f"The new dataset has the backdated {_phrase(past)}, though the hub's "
                f"newest is {newest}",
                hint=_NOT_THERE_THEN,
                path=dataset.source.files[0].path,
                at_most=Severity.WARNING if dataset.is_guess else None,
            )
