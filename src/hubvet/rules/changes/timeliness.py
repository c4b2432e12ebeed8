"""Data that is late."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_text
from hubvet.common.naming import named_codes
from hubvet.common.wording import for_cells, quoted_listing
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.history import History
from hubvet.compare.keyed_rows import KeyedRows
from hubvet.compare.trend import series_names
from hubvet.compare.units import Units
from hubvet.feed.habits import SOME_SERIES
from hubvet.findings import Severity
from hubvet.rule_api import Fault, Outcome, rule, splittable

_SERIES_NAMED = 10
_RUN_AGAIN = "The source may be late with them. Run the update again once it has them."
_IN_TWO_PARTS = (
    ' If each week comes in two pull requests, set `lagging-series = "notice"` under [rules] in '
    "hubvet.toml."
)
_BLANK = (
    "The rows came with NA. If the source has values, look for a join or a conversion that lost "
    "them."
)
_FILTERED = "Their whole history is left out: look for a filter or a join that lost it."


class _Lag(NamedTuple):
    """One way in which series fall behind."""

    lacks: str
    hint: str
    others: int = 0  # series that are behind in another way, and count towards max-lagging
    at_most: Severity | None = None


@rule(
    "lagging-series",
    "warning",
    "The last date moves on, but series that were up to date get no value for it.",
    "A whole target lags if another with the same time step moves on without it. Where the share "
    "of lagging series is over `max-lagging` in hubvet.toml, this is an error. Otherwise it is a "
    "notice for series that are often late, and for up to a third in a feed where some series or "
    "other usually is. A series with no row at all in a full snapshot is told as absent.",
    example="The update adds 2025-10-25 for 50 locations, and three have no row for it.",
    fix="Run the update again once the source has them, or tell the teams which are late.",
)
def lagging_series(diff: DatasetDiff) -> Iterator[Outcome]:
    most = diff.dataset.hub.settings.thresholds.max_lagging
    for history in diff.series_histories:
        units = history.units
        day = _due_day(history, diff.series_histories)
        if day <= history.last_before:
            continue
        were_current = history.with_value(units.old, history.last_before)
        absent = history.expected(day, _is_left_out(diff, units))
        is_lacking = were_current & ~history.with_value(units.new, day) & ~absent
        has_row = units.count(units.new.present & (units.days == day)) > 0
        # A series that tasks.json lacks may have been retired, unless it goes on like the rest.
        goes_on = has_row | (is_lacking == were_current).all()
        late = history.expected(day, is_lacking) | (is_lacking & goes_on)
        if not (late | absent).any():
            continue
        total = int(np.sum((were_current & ~is_lacking) | late | absent))
        is_too_many = most is not None and (late | absent).sum() > most * total
        usual = _is_usual(diff, history, late, total) & (not is_too_many)
        lacks, hint = f"no value for {day_text(day)}", _RUN_AGAIN
        if late.any() and has_row[late].all():
            lacks, hint = f"a row but {lacks}", _BLANK
        elif late.sum() > SOME_SERIES * total:
            hint += _IN_TWO_PARTS
        for lag, series in (
            (_Lag("no row at all in the new snapshot", _FILTERED, int(late.sum())), absent),
            (_Lag(lacks, hint, int(absent.sum())), late & ~usual),
            (_Lag(f"{lacks}, as is often so", hint, at_most=Severity.NOTICE), usual),
        ):
            if series.any():
                about = partial(_lag, diff, history, day, units.series_rows(series), total, lag)
                yield splittable(about, int(series.sum()))


def _is_left_out(diff: DatasetDiff, units: Units) -> Mask:
    """Per series: the last snapshot had it, and the new one restates the others' past alone."""
    if not diff.is_versioned:
        return np.zeros(len(units.series.first_rows), bool)
    had = units.count(units.old.as_of == diff.newest)
    has = units.count(units.new.as_of > diff.newest)
    restated = units.count(units.old.present & (units.new.as_of > diff.newest))
    is_full = 2 * restated.sum() > had[has > 0].sum()
    found: Mask = (had > 0) & (has == 0) & is_full
    return found


def _is_usual(diff: DatasetDiff, history: History, late: Mask, total: int) -> Mask:
    """Those of the late series that are no news in this feed."""
    if (panel := diff.panel_of(history.target)) is None:
        return np.zeros(len(late), bool)
    habits, units = panel.update.habits, history.units
    is_often = habits.is_often_late[panel.series_of(units.rows.take(units.series.first_rows))]
    return habits.usual_among(late, is_often, total)


def _lag(
    diff: DatasetDiff,
    history: History,
    day: float,
    lagging: KeyedRows,
    total: int,
    lag: _Lag,
    picks: Ints,
) -> Fault:
    series = lagging.take(picks)
    count = len(picks)
    most = diff.dataset.hub.settings.thresholds.max_lagging
    is_too_many = most is not None and count + lag.others > most * total
    columns = [n for n in history.units.series_columns if n not in history.target]
    names = f"{'/'.join(columns)} {quoted_listing(series_names(history, series), _SERIES_NAMED)}"
    if len(columns) == 1:
        codes = series.labels[columns[0]].texts()
        names = named_codes(diff.head.names, columns[0], codes, _SERIES_NAMED)
    which = f". That is {names}" if columns and count < total else ""
    return Fault(
        message=f"{count:,} of {total:,} series{for_cells(history.target)} ({count / total:.0%}) "
        f"{'has' if count == 1 else 'have'} {lag.lacks}{which}",
        hint=lag.hint,
        severity=Severity.ERROR if is_too_many else None,
        at_most=lag.at_most,
        path=diff.path,
        count=count,
        cells={
            **{name: series.labels[name] for name in history.units.series_columns},
            diff.shape.date: Labels.constant(day_text(day), count),
        },
        may_be_misread=diff.may_have_unread_rows,
    )


def _due_day(history: History, histories: Sequence[History]) -> float:
    """The date that the target's series should now reach."""
    units = history.units
    if history.last_gained > history.last_before:
        return history.last_gained
    is_new = units.new.present & ~units.old.present & history.is_due(units.new)
    moved = [
        other.last_gained
        for other in histories
        if other.step == history.step and other.last_before == history.last_before
    ]
    return max([units.last_day(is_new & ~units.new.has_value), *moved])
