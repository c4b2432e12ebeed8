"""Published values that are revised further, or more widely, than the hub's are."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hubvet.columnar.arrays import Floats, Mask
from hubvet.columnar.statistics import median, quantile, stabilised
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.compare.totals import is_total
from hubvet.findings import Severity
from hubvet.rule_api import Outcome, rule
from hubvet.rules.values.misplaced import is_misplaced, is_put_back
from hubvet.rules.values.suspects import (
    MISTAKES,
    Suspect,
    breaks_at_edges,
    first_few,
    is_restored,
    number,
    report,
)

_SETTLED_PERIODS = 6
_DAYS_OF_LATE_REPORTS = 42
_FAR = 1.1  # on the stabilised scale: a factor of 3 in large counts
_AWAY = 0.5
_WIDE = 0.04
_LONG = 0.25
_HINT = "Check that the source meant it, and that no filter, join or running total has changed."
_CAUSES = (*MISTAKES, "scale-shift", "precision-lost")


@rule(
    "unusual-revision",
    "warning",
    "Settled values are revised further, or more widely, than this hub's are.",
    "It reports most series' settled history moving by some percent, one series' by half, and "
    "values that move far from their neighbours. A value "
    "may move toward its neighbours, or back to what an earlier snapshot held. With as_of, a "
    "revision of a size that the last snapshots had too is a notice.",
    example="Every location's history falls by a fifth, or last winter's peak turns to zeros.",
    fix="Check that the source meant it, and that no filter has dropped an age group.",
)
def unusual_revision(diff: DatasetDiff) -> Iterator[Outcome]:
    for panel in panels(diff):
        if not panel.is_revised.any():
            continue
        if wide := list(_wide(panel)):
            yield from wide
            continue
        suspects, is_explained = _single_series(panel), is_misplaced(panel)
        for wanted, causes in ((is_explained, ("series-swapped",)), (~is_explained, ())):
            chosen = [suspect for suspect in suspects if wanted[suspect.series]]
            at_most = Severity.NOTICE if chosen and _is_habit(panel, chosen) else None
            yield from report(panel, chosen, _HINT, hidden_by=(*_CAUSES, *causes), at_most=at_most)


def _is_settled(panel: Panel, old: Floats, days: float = 0) -> Mask:
    """Per period, by its age at the revision that held `old`."""
    last = np.flatnonzero(~np.isnan(old).all(axis=1))[-1:].sum()
    age = last - np.arange(len(old))
    found: Mask = (age >= _SETTLED_PERIODS) & (age * panel.step >= days)
    return found


def _moves(panel: Panel, old: Floats, new: Floats) -> Floats:
    moves = stabilised(new / panel.event) - stabilised(old / panel.event)
    # A zero often stands for a report that had not come.
    moves[(old == 0) & (new > 0) & (new <= 2 * quantile(old.ravel(), 1))] = 0
    # A composition is counted in samples, which keep arriving for months.
    return np.minimum(moves, 0) if panel.timeline.is_compositional else moves


def _typical_moves(panel: Panel, old: Floats, new: Floats) -> Floats:
    """Per series, the median move of its settled values, zeros aside."""
    is_counted = _is_settled(panel, old)[:, None] & ((old != 0) | (new != 0))
    moves = np.where(is_counted, _moves(panel, old, new), np.nan)
    may_rise = ~_is_settled(panel, old, _DAYS_OF_LATE_REPORTS)
    moves[may_rise] = np.minimum(moves[may_rise], 0)
    return np.where((~np.isnan(moves)).sum(axis=0) >= 3, median(np.abs(moves)), np.nan)


def _settled_sums(panel: Panel, series: int) -> tuple[float, float, int]:
    """Before and after, and the period that moved most."""
    old, new = panel.old[:, series], panel.new[:, series]
    periods = np.flatnonzero(_is_settled(panel, panel.old) & ~np.isnan(old + new))
    worst = periods[np.argmax(np.abs(new - old)[periods])]
    return float(old[periods].sum()), float(new[periods].sum()), int(worst)


def _whole_series(panel: Panel, series: int) -> Suspect:
    before, after, period = _settled_sums(panel, series)
    sentence = (
        f"the settled values of {panel.name(series)} now sum to {number(panel, after)}, not "
        f"{number(panel, before)}"
    )
    return Suspect(series, period, sentence)


def _wide(panel: Panel) -> Iterator[Outcome]:
    moves = np.where(is_put_back(panel), 0, _typical_moves(panel, panel.old, panel.new))
    limit = _WIDE / panel.sensitivity
    width = quantile(moves, 0.6)
    if not width > limit or np.count_nonzero(moves > limit) < min(3, panel.keys.size):
        return
    moved = [
        series for series in np.argsort(-np.nan_to_num(moves)).tolist() if moves[series] > limit
    ]
    moved = [
        series for series in moved if not is_restored(panel, series, panel.is_revised[:, series])
    ]
    if len(moved) < 0.3 * np.count_nonzero(~np.isnan(moves)):
        return
    past = [quantile(_typical_moves(panel, *pair), 0.6) for pair in pairwise(panel.earlier)]
    is_habit = sum(earlier > width / 2 for earlier in past) >= 2

    def say(panel: Panel, suspects: Sequence[Suspect]) -> str:
        count = f"{len(suspects):,} of {panel.keys.size:,} series"
        return f"the history of {count} is revised: {first_few(panel, suspects)}"

    is_explained = is_misplaced(panel)[moved].mean() > 0.5
    yield from report(
        panel,
        [_whole_series(panel, series) for series in moved],
        _HINT,
        say=say,
        hidden_by=(*_CAUSES, *(["series-swapped"] if is_explained else [])),
        at_most=Severity.NOTICE if is_habit else None,
    )


def _far_moves(panel: Panel, old: Floats, new: Floats) -> Floats:
    return np.nan_to_num(np.abs(_moves(panel, old, new)))


def _single_series(panel: Panel) -> list[Suspect]:
    """Worst first."""
    far = _far_moves(panel, panel.old, panel.new) * panel.sensitivity / _FAR
    typical = np.nan_to_num(_typical_moves(panel, panel.old, panel.new)) * panel.sensitivity / _LONG
    scores = np.maximum(far.max(axis=0), typical) * ~is_put_back(panel)
    suspects = []
    for series in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 1)].tolist():
        revised = panel.is_revised[:, series]
        if typical[series] > 1 and not _is_undoing(panel, series, revised, -_AWAY / 2):
            suspects.append(_whole_series(panel, series))
            continue
        for run in _runs(far[:, series]):
            if not _is_undoing(panel, series, run, _AWAY):
                period = int(np.argmax(far[:, series] * run))
                old = number(panel, panel.old[period, series])
                new = number(panel, panel.new[period, series])
                sentence = f"{panel.name(series)} goes from {old} to {new} on {panel.date(period)}"
                if run.sum() > 1:
                    sentence += f", one of {run.sum():,} such dates in a row"
                suspects.append(Suspect(series, period, sentence))
                break
    # A total follows its parts.
    return [suspect for suspect in suspects if not is_total(panel)[suspect.series]] or suspects


def _runs(far: Floats) -> Iterator[Mask]:
    """Stretches of revised periods, each with one that moved far."""
    numbers = np.cumsum(far <= 0.3)
    for run in np.unique(numbers[far > 1]):
        yield (numbers == run) & (far > 0.3)


def _is_undoing(panel: Panel, series: int, periods: Mask, away: float) -> bool:
    """Unless the values move at least so far `away` from their neighbours."""
    was, now = breaks_at_edges(panel, series, np.flatnonzero(periods))
    has_neighbours = was + now > 0
    return bool(has_neighbours and now < was + away) or is_restored(panel, series, periods)


def _is_habit(panel: Panel, suspects: Sequence[Suspect]) -> bool:
    """Whether earlier snapshots too moved some value as far."""
    series = [suspect.series for suspect in suspects]
    worst = _far_moves(panel, panel.old, panel.new)[:, series].max()
    past = [_far_moves(panel, *pair).max() for pair in pairwise(panel.earlier)]
    return bool(worst > _FAR and sum(earlier >= worst for earlier in past) >= max(len(past) / 3, 2))
