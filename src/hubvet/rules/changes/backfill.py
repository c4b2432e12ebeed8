"""Rows that appear in a series' past."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Ints, Mask
from hubvet.common.dates import day_text
from hubvet.common.wording import for_cells, plural
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.units import greatest
from hubvet.rule_api import Fault, Outcome, rule, splittable

_LONG_PAST_PERIODS = 8
_LONG_PAST_DAYS = 56
_FEW_ROWS = 50
_DATES_WORTH = 2


@rule(
    "rows-backfilled",
    "warning",
    "Many rows are added at long-past dates of a series that has no as_of.",
    "That is over eight periods back, and more than both 50 rows and two dates' worth. A series "
    "may catch up on the dates that it missed. One new series may bring its history, and so may a "
    "new target, or any value that the change adds to tasks.json.",
    example="The source had suppressed small counts, and the update puts 3,000 of them back.",
    fix="Check that the rows are meant to be published, and that the export's filter is intact.",
)
def rows_backfilled(diff: DatasetDiff) -> Iterator[Outcome]:
    for history in (
        () if diff.shape.versioned or diff.pair.old.shape.versioned else diff.series_histories
    ):
        yield from _backfill(diff, history)


def _is_backfilled(diff: DatasetDiff, history: History) -> Mask:
    units, series = history.units, history.units.series
    old_days = np.where(units.old.present, units.days, np.nan)
    last_days = greatest(old_days, series.codes, len(series.first_rows))
    is_new_series = np.isnan(last_days)
    for name in set(units.series_columns) & set(diff.pair.old.hub.model.task_ids):
        labels = units.rows.labels[name].take(series.first_rows)
        gained = set(diff.dataset.hub.model.known(name)) - set(diff.pair.old.hub.model.known(name))
        is_new_series &= ~labels.one_of(gained)
    is_within = (units.days < last_days[series.codes]) | (
        is_new_series[series.codes] & (is_new_series.sum() > 1)
    )
    long_ago = history.last_before - max(_LONG_PAST_PERIODS * history.step, _LONG_PAST_DAYS)
    found: Mask = units.is_edited & ~units.old.present & is_within & (units.days < long_ago)
    return found


def _backfill(diff: DatasetDiff, history: History) -> Iterator[Fault]:
    units = history.units
    added = units.rows.where(_is_backfilled(diff, history))
    usual = max(_FEW_ROWS, _DATES_WORTH * int(np.count_nonzero(units.count(units.old.present))))

    def about(picks: Ints) -> Fault:
        rows = added.take(picks)
        days = rows.labels[diff.shape.date].per_row()
        return Fault(
            message=f"{plural(rows.size, 'row')}{for_cells(history.target)} appear at long-past "
            f"dates, from {day_text(days.min())} to {day_text(days.max())}",
            hint="Check that they are meant to be published: suppressed rows may have come back.",
            count=rows.size,
            examples=diff.examples(rows),
            cells=rows.labels,
            may_be_misread=diff.may_have_unread_rows,
            **diff.location(rows),
        )

    if added.size > usual:
        yield splittable(about, added.size)
