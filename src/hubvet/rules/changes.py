"""Changes: datasets, files and values."""

from collections.abc import Iterator

from hubvet import limits
from hubvet.changes.diff import Comparison, DatasetDiff
from hubvet.changes.digest import Action
from hubvet.changes.scale import Shift
from hubvet.errors import NotFetchedFromLfs, Unavailable
from hubvet.findings import NotChecked
from hubvet.hub.settings import SETTINGS_PATH
from hubvet.rules.declaration import Fault, Outcome, Scope, cells_phrase, rule
from hubvet.wording import listing, plural, quoted_listing

_ROUTINE_REMOVAL = 0.05
_SHIFTS_NAMED = 3


@rule(
    "dataset-deleted",
    "error",
    "A dataset is gone.",
    "A change of format or partitioning is no deletion, and neither is migrating an older layout.",
    example="git rm target-data/oracle-output.csv",
    fix="Restore it, or allow dataset-deleted if the hub no longer has it.",
    scope=Scope.CHANGE,
)
def dataset_deleted(comparison: Comparison) -> Iterator[Outcome]:
    for diff in comparison.diffs:
        if diff.new is None:
            yield Fault(
                message=f"The {diff.dataset.kind} dataset is gone",
                hint="Restore it.",
                path=diff.dataset.path,
                count=diff.digest.counts["removed"] or 1,
            )


@rule(
    "series-dropped",
    "error",
    "A value of a task ID, such as a location or a target, is gone from the dataset.",
    "Every forecast for it loses its data. Dates don't count, nor do values that were faults.",
    example="The base has rows for location 02, and the change leaves none.",
    fix="Restore the rows, or allow series-dropped if the hub stops tracking it.",
    scope=Scope.CHANGE,
)
def series_dropped(comparison: Comparison) -> Iterator[Outcome]:
    for diff in comparison.continued:
        for column, values in diff.lost.items():
            count = _removed_with(diff, {column: values})
            yield Fault(
                message=f"No row is left for {column} {quoted_listing(values, 10)} "
                f"({plural(count, 'row')} removed)",
                hint="Restore the rows: look for a filter or a join that lost them.",
                path=diff.dataset.path,
                column=column,
                count=count,
            )


def _removed_with(diff: DatasetDiff, values: dict[str, list[str]]) -> int:
    cells = {(column, text) for column, texts in values.items() for text in texts}
    return sum(
        n for series, n in diff.digest.removed_series.items() if not cells.isdisjoint(series)
    )


@rule(
    "scale-shift",
    "warning",
    "Values have moved so far that their unit may have changed.",
    "Over units on both sides, latest against latest: a target's sum moves 2 times or more (also "
    "per value of each task ID other than location and dates), or one series' median ratio 5 times "
    "or more over at least 3 positive points. Single cells and jumps between weeks are routine.",
    example="Last week's snapshot has 3.4 for a date, and this week's has 0.034, and "
    "so on for all.",
    fix="Convert the values back to the target's unit.",
    scope=Scope.CHANGE,
)
def scale_shift(comparison: Comparison) -> Iterator[Outcome]:
    for diff in comparison.continued:
        if not diff.shifts:
            continue
        first, files = diff.shifts[0], diff.dataset.source.files
        example = None
        if len(files) == 1 and first.row is not None:
            example = diff.head.rows(diff.dataset, tuple(files)).frame.example(first.row)
        more = len(diff.shifts) - _SHIFTS_NAMED
        phrases = [
            *map(_shift_phrase, diff.shifts[:_SHIFTS_NAMED]),
            *[f"{more:,} more have shifted"] * (more > 0),
        ]
        yield Fault(
            message=". ".join(phrases),
            hint="Check the unit (percent or proportion, count or rate), and that values are "
            "matched to the right locations.",
            path=files[0].path if len(files) == 1 else diff.dataset.path,
            line=example.line if example else None,
            row=example.row if example else None,
            column=diff.dataset.shape.value,
            count=len(diff.shifts),
            chart=first.chart,
        )


def _shift_phrase(shift: Shift) -> str:
    what = cells_phrase(dict(shift.selection)) or "the dataset"
    if shift.sums is None:
        return f"The values for {what} are typically {shift.ratio:.3g} times what they were"
    old, new = (
        f"{total:,.0f}" if 1000 <= abs(total) < 1e15 else f"{total:.4g}" for total in shift.sums
    )
    return (
        f"The sum for {what} goes from {old} to {new} on the same units, {shift.ratio:.3g} "
        "times as much"
    )


@rule(
    "rows-removed",
    "warning",
    "Over 5% of the rows of an oracle or an unversioned series are gone.",
    "This is usually an export that was cut short, or one with a narrower range of dates.",
    example="The base runs to December, and the change ends in October.",
    fix="Export the whole range again.",
    scope=Scope.CHANGE,
)
def rows_removed(comparison: Comparison) -> Iterator[Outcome]:
    for diff in comparison.continued:
        groups = diff.edits(Action.REMOVED)
        if not groups or (diff.old and diff.old.shape.versioned):
            continue
        gone = sum(group.count for group in groups) - _removed_with(diff, diff.lost)
        if gone > _ROUTINE_REMOVAL * diff.digest.counts["base_rows"]:
            total = diff.base_row_count()
            if gone > _ROUTINE_REMOVAL * total:
                yield Fault(
                    message=f"{gone:,} of {plural(total, 'row')} are gone ({gone / total:.0%})",
                    hint="Check that the export is complete, and covers the same dates as before.",
                    path=diff.dataset.path,
                    count=gone,
                    examples=groups[0].examples[: limits.EXAMPLES_PER_FINDING],
                )


@rule(
    "columns-changed",
    "warning",
    "Columns, or their types, differ from the base's.",
    "The new columns are valid, but teams' code may rely on the old ones.",
    example="The base has a location_name column, and the change drops it.",
    fix="Restore the column, or tell the hub's teams.",
    scope=Scope.CHANGE,
)
def columns_changed(comparison: Comparison) -> Iterator[Outcome]:
    for diff in comparison.continued:
        for path, (line, phrases) in diff.digest.column_changes.items():
            yield Fault(
                message=f"Compared with the base, the file {listing(phrases)}",
                hint="Teams' code may rely on the old columns: restore them, or "
                "announce the change.",
                path=path,
                line=line,
            )


@rule(
    "file-modified",
    "off",
    "An existing data file is changed, moved or deleted.",
    "For hubs that only ever add files. Give it a severity in hubvet.toml to turn it on.",
    example="git mv as_of=2025-10-22/part-0.parquet as_of=2025-10-22/data.parquet",
    fix="Restore the file, and put new data in a new one.",
    scope=Scope.CHANGE,
)
def file_modified(comparison: Comparison) -> Iterator[Outcome]:
    for dataset in comparison.base.datasets:
        for path in filter(comparison.revisions.changed, (f.path for f in dataset.source.files)):
            what = "changed" if comparison.head.tree.exists(path) else "moved or deleted"
            yield Fault(
                message=f"The file is {what}, in a hub that only adds files",
                hint="Restore it, and put new data in a new file.",
                path=path,
            )


@rule(
    "settings-changed",
    "warning",
    "The change edits hubvet.toml.",
    "A pull request is judged by its own settings, so a reviewer should see that they changed. "
    "For this rule alone, the stricter of the old and new severity holds.",
    example='[rules]\nduplicate-row = "off"',
    fix="Review the settings. Nothing more is needed.",
    scope=Scope.CHANGE,
)
def settings_changed(comparison: Comparison) -> Iterator[Outcome]:
    if comparison.revisions.changed(SETTINGS_PATH):
        old, new = (
            s.config.settings.model_dump(by_alias=True) for s in (comparison.base, comparison.head)
        )
        names = [name for name in new if new[name] != old[name] and name != "rules"]
        rules = {**old["rules"], **new["rules"]}
        names += [
            f"rules.{name}" for name in rules if old["rules"].get(name) != new["rules"].get(name)
        ]
        yield Fault(
            message="The change edits hubvet's own settings"
            + f": {quoted_listing(names, 10)}" * bool(names),
            hint="Review them: this run already uses the new ones.",
            path=SETTINGS_PATH,
        )


@rule(
    "not-compared",
    "error",
    "The base's version of a changed file can't be had, and a pass would mean nothing.",
    "It is in Git LFS and was not fetched, or the change deletes a file whose rows are unknown. "
    "For any other gap in the base, faults count as new and the report says what went unchecked.",
    example="*.parquet filter=lfs, checked out with `lfs: true` alone.",
    fix="Check out with `fetch-depth: 2`, and run `git lfs fetch origin HEAD^1` before hubvet.",
    scope=Scope.CHANGE,
)
def not_compared(comparison: Comparison) -> Iterator[Outcome]:
    for diff in comparison.diffs:
        for path, error in diff.digest.gaps.items() if diff.new else ():
            message = (
                f"The base's version can't be read, so changes to it are unchecked. {error.message}"
            )
            deleted = isinstance(error, Unavailable) and not comparison.head.tree.exists(path)
            if deleted or isinstance(error, NotFetchedFromLfs):
                yield Fault(message=message, hint=error.hint, path=path)
            else:
                yield NotChecked(path=path, reason=f"{message}. Every fault in it counts as new.")
