"""Rows that say the same thing, or contradict each other."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Ints, differ, either, flagged, joined
from hubvet.columnar.keys import (
    Keys,
    all_distinct,
    group,
    group_by,
    joint_keys,
    locate,
    pack,
)
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.wording import amount, listing, quote
from hubvet.compare.keyed_rows import with_values
from hubvet.config.types import ALL_KINDS, ColumnType, Kind
from hubvet.read.binding import WhyUnexpected
from hubvet.read.cells import seeming_type
from hubvet.read.source import Layout
from hubvet.rows.duplicates import Duplicates, find_duplicates
from hubvet.rows.recent import recent_rows
from hubvet.rows.rows import Rows
from hubvet.rule_api import Outcome, RowFault, rule

_MOST_COLUMNS_TRIED = 20


@rule(
    "duplicate-row",
    "error",
    "A key appears twice, in one file or across a dataset's files.",
    "A series' key is the observable unit and as_of. An oracle's is the unit, output type and id: "
    "it holds one version of each row. Other columns are no part of the key. The count is of "
    "surplus rows. "
    "A submission's key is its task IDs, output type and id.",
    example="target_end_date,target,location,observation\n"
    "2025-10-18,wk inc flu hosp,US,2380\n2025-10-18,wk inc flu hosp,US,2391",
    fix="Keep the right row. To keep both as versions, add an as_of column to the series.",
    kinds=ALL_KINDS,
)
def duplicate_row(rows: Rows) -> Iterator[Outcome]:
    if len(rows.duplicates.surplus):
        yield _repeats(rows, rows.duplicates, joined([_only_by_meaning(rows), rows.collapsed]))
    if len(rows.lacking_key_column):
        yield _beyond_usual_copies(rows)


def _only_by_meaning(rows: Rows) -> Ints:
    """The surplus rows that repeat no other if misspelt key cells are taken as written."""
    frame, surplus = rows.frame, rows.duplicates.surplus
    misspelt = [name for name in rows.shape.key if len(frame.misspelt(name))]
    if not misspelt:
        return NO_ROWS
    written = (Keys.of(frame.spellings(name, np.arange(rows.size))) for name in misspelt)
    groups = group(pack([rows.keys(rows.shape.key), *written], rows.size))
    return surplus[flagged(rows.size, groups.first_rows)[surplus]]


def _beyond_usual_copies(rows: Rows) -> RowFault:
    """Without one of its columns, a key comes once for each value that the column would have."""
    short = rows.lacking_key_column
    groups = group(rows.keys(rows.shape.key).take(short))
    by_target = rows.groups(
        (name for name in rows.model.target_columns if name in rows.labels), short
    )
    sizes = groups.sizes()
    usual = np.zeros(len(sizes), int)
    owners = by_target.codes[groups.first_rows]
    for target in range(min(len(by_target.first_rows), limits.LISTED_ITEMS)):
        votes = np.bincount(sizes[owners == target])
        usual[owners == target] = np.flatnonzero(votes == votes.max())[-1]
    # Only an exact copy is beyond doubt.
    values = rows.frame.values[short]
    exact, _ = with_values(groups.keys, groups.keys.take(NO_ROWS), values, values[:0])
    copies = find_duplicates(exact, values, np.flatnonzero((sizes > usual)[groups.codes]))
    return _repeats(
        rows, Duplicates(short[copies.surplus], short[copies.first]), may_be_misread=True
    )


def _distinguishing_column(rows: Rows, duplicates: Duplicates) -> str | None:
    """A column outside the key in which every repeat differs from the rest."""
    shared = either(rows.size, duplicates.surplus, duplicates.first)
    part = rows.frame.place(int(shared[0])).part
    used = {part.binding.own_names.get(name) for name in (*rows.shape.key, rows.shape.value)}
    used |= {name for name, why in part.binding.unexpected.values() if why is WhyUnexpected.UNNAMED}
    for name in [n for n in part.raw.table.column_names if n not in used][:_MOST_COLUMNS_TRIED]:
        cells = rows.frame.cells(name, shared)
        keys = pack([rows.keys(rows.shape.key).take(shared), Keys.of(cells)], len(shared))
        stored = part.raw.table.column(part.raw.table.column_names.index(name))
        if all_distinct(keys) and seeming_type(stored) is not ColumnType.DOUBLE:
            return str(name)
    return None


def _repeats(rows: Rows, duplicates: Duplicates, may_be_misread: Ints | bool) -> RowFault:
    frame, (surplus, first, conflicting) = rows.frame, duplicates
    conflicts = flagged(rows.size, conflicting)[surplus]

    def first_of(row: int) -> int:
        return int(first[np.searchsorted(surplus, row)])

    def message(row: int) -> str:
        ours = frame.values[[row]]
        theirs = frame.values[[first_of(row)]]
        verdict = "the same value"
        if differ(ours, theirs)[0]:
            verdict = f"a conflicting value: {amount(ours[0])} here, {amount(theirs[0])} there"
        earlier = frame.place(first_of(row)).describe(frame.place(row).part)
        return f"The row repeats the key of {earlier}, with {verdict}"

    def hint(row: int) -> str:
        key = f"The key is {listing(rows.shape.key, 10)}."
        if rows.collapse:
            return f"Restore each row's own {rows.collapse.column}. {key}"
        if rows.kind is not Kind.SUBMISSION and (
            column := _distinguishing_column(rows, duplicates)
        ):
            return f"Only {quote(column)} tells these rows apart. {key} {_widen(rows, column)}"
        if not conflicts.any():
            return f"Delete the repeat. {key}"
        tally = f" Values conflict in {int(conflicts.sum()):,} of the repeats."
        return (
            "If a row's key is mistyped, correct it. Otherwise keep the right row of each key, "
            "and delete the others."
            f"{tally if len(surplus) > 1 else ''} {key}"
        )

    def is_exact_copy(row: int) -> bool:
        return not rows.collapse and frame.example(row).cells == frame.example(first_of(row)).cells

    return RowFault(
        rows=surplus,
        message=message,
        hint=hint,
        fixable=is_exact_copy,
        degree=conflicts,
        may_be_misread=may_be_misread,
    )


def _widen(rows: Rows, column: str) -> str:
    if rows.dataset.source.layout in (Layout.DECLARED, Layout.RECOGNISED):
        return (
            f"If they belong, give its [[datasets]] entry in hubvet.toml key = [{quote(column)}]."
        )
    return (
        "If it versions them, rename it as_of. Else make it a task ID, or publish one of "
        "its values."
    )


@rule(
    "key-collapsed",
    "error",
    "A key column has one value where it should have many, so different rows share a key.",
    "A join, a loop or a fill has given every row the same location, target, date or as_of. The "
    "rows look like repeats, but they hold the other places' data, and `hubvet fix` leaves them "
    "alone.",
    example="target_end_date,location,observation\n2025-10-18,US,2380\n2025-10-18,US,31\n"
    "2025-10-18,US,7\n...",
    fix="Give each row its own location again, from the source.",
)
def key_collapsed(rows: Rows) -> Iterator[Outcome]:
    if collapse := rows.collapse:
        column = collapse.column
        yield RowFault(
            rows=collapse.rows,
            column=column,
            message=lambda row: (
                f"{column} is {quote(rows.labels[column].text(row))} in rows that should differ "
                f"in it, so a typical key comes {collapse.copies:,} times"
            ),
            hint=f"Restore each row's own {column} from the source. Keep every row: those that "
            "look like repeats hold other data.",
        )


@rule(
    "label-conflict",
    "warning",
    "A name column gives one code two names, or a change rewrites a code's label.",
    "For a column such as location_name beside location. It points at the rarer name, which often "
    "marks rows that were joined or sorted wrongly. With a base, it also watches any further "
    "column of text that gave each code a label of its own, since teams filter on those.",
    example="location,location_name,...\n01,Alabama,...\n01,Alabama,...\n01,Arizona,...",
    fix="Correct the name or the code, and check that the row's value belongs to it.",
)
def label_conflict(rows: Rows) -> Iterator[Outcome]:
    for name in rows.shape.unit:
        if f"{name}_name" in rows.labels:
            yield conflicting_names(rows, name, f"{name}_name")


def conflicting_names(rows: Rows, code: str, name: str) -> RowFault:
    codes, names = rows.labels[code], rows.labels[name]
    known, usual = rows.revision.once((rows.dataset, name), lambda: _usual_names(rows, code, name))
    slots = locate(*joint_keys([(codes, known)], (rows.size, len(known.codes))))
    named = np.flatnonzero((slots >= 0) & names.spread(names.filled))
    ours, theirs = joint_keys([(names.take(named), usual.take(slots[named]))], (len(named),) * 2)
    return RowFault(
        rows=named[ours.codes != theirs.codes],
        column=name,
        message=lambda row: (
            f"{code} {quote(codes.text(row))} is named {quote(names.text(row))} here, but mostly "
            f"{quote(usual.text(int(slots[row])))}"
        ),
        hint="Correct the name or the code, and check that the row's value belongs to it.",
        may_be_misread=rows.collapsed,
        related={code: named[ours.codes != theirs.codes]},
    )


def _usual_names(rows: Rows, code: str, name: str) -> tuple[Labels, Labels]:
    """Each code, with its commonest name in the recent snapshots."""
    pieces: tuple[list[Labels], list[Labels]] = ([], [])
    weights = []
    for batch, is_recent in recent_rows(rows.revision, rows.dataset):
        if name in batch.labels:
            columns = (batch.labels[code], batch.labels[name])
            is_named = np.logical_and(*(column.spread(column.filled) for column in columns))
            named = np.flatnonzero(is_named & is_recent)
            pairs = batch.groups((code, name), named)
            for piece, column in zip(pieces, columns, strict=True):
                piece.append(column.take(named[pairs.first_rows]))
            weights.append(pairs.sizes())
    if not weights:
        return Labels.constant(None, 0), Labels.constant(None, 0)
    codes, names = map(Labels.concat, pieces)
    pairs = group_by([codes, names], len(codes.codes))
    totals = np.bincount(pairs.codes, np.concatenate(weights))
    # A tie goes by spelling, so that the order of rows decides nothing.
    ranked = pairs.first_rows[np.lexsort((names.ranks()[names.codes[pairs.first_rows]], -totals))]
    winners = ranked[group(Keys.of(codes.take(ranked))).first_rows]
    return codes.take(winners), names.take(winners)
