"""Series that are gone."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hubvet.columnar.arrays import Mask
from hubvet.common.naming import named_cells, named_codes
from hubvet.common.wording import listing, plural, quote, quoted_listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.loss import is_trimmed
from hubvet.compare.units import Units
from hubvet.config.types import HORIZON
from hubvet.rows.presence import all_values
from hubvet.rule_api import Fault, Outcome, rule, splittable


def _dropped_series(units: Units) -> Mask:
    had_rows = units.count(units.old.present & ~is_trimmed(units, by_target=False)) > 0
    is_gone: Mask = units.count(units.new.present) == 0
    return had_rows & is_gone


@rule(
    "series-dropped",
    "error",
    "A series is gone from the dataset.",
    "A series is one combination of the task IDs that aren't dates, such as one target in one "
    "location. Every forecast for it loses its data. It may go if it lay wholly in oldest dates "
    "that the change trims from every series.",
    example="The base has rows for location 02, and the change leaves none.",
    fix="Restore the rows, or retire the value in tasks.json if the hub stops tracking it.",
)
def series_dropped(diff: DatasetDiff) -> Iterator[Outcome]:
    old = diff.pair.old
    for column in diff.lost_columns:
        is_series = column in old.shape.series_columns and not column.startswith(HORIZON)
        if is_series and len(values := all_values(diff.base, old, column)) > 1:
            yield Fault(
                message=f"The column {quote(column)} is gone, and with it the series for "
                f"{quoted_listing(sorted(values))}",
                hint="Restore the column, with the rows of each value.",
                path=diff.path,
                column=column,
                may_be_misread=True,
            )
    if diff.edits.removed.size:
        yield from diff.confirmed(partial(_dropped, diff))


def _dropped(diff: DatasetDiff, units: Units) -> Iterator[Fault]:
    dropped = units.series_rows(_dropped_series(units))
    if dropped.size:
        yield splittable(
            lambda picks: _dropped_fault(diff, units, dropped.take(picks)), dropped.size
        )


def _dropped_fault(diff: DatasetDiff, units: Units, dropped: KeyedRows) -> Fault:
    columns, column = units.series_columns, None
    count = int((diff.edits.removed.places_in(dropped, columns) >= 0).sum())
    names = diff.head.names
    named = (named_cells(names, dropped.cells(row, columns)) for row in range(min(dropped.size, 3)))
    what = listing(named, last="or")
    if dropped.size > 3:
        what += f", nor for {dropped.size - 3:,} more series"
    for name in columns:
        left = units.rows.labels[name].take(np.flatnonzero(units.new.present)).distinct()
        gone = dropped.labels[name].distinct()
        if gone and not gone & left:
            column = name
            what = named_codes(names, name, sorted(gone), 10)
            break
    return Fault(
        message=f"No row is left for {what or 'the dataset'} ({plural(count, 'row')} removed)",
        hint="Restore the rows: look for a filter or a join that lost them.",
        path=diff.path,
        column=column,
        count=count,
        cells={name: dropped.labels[name] for name in columns},
    )
