"""The values that a chart draws."""

from collections.abc import Sequence

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.common import limits
from hubvet.common.dates import day_number
from hubvet.common.wording import shorten, visible
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.panel import Panel, panels
from hubvet.findings import Finding, Mark, Plot

_PERIODS = 40


def plot(panel: Panel, title: str, old: Floats, new: Floats, marks: Sequence[Mark] = ()) -> Plot:
    """The last periods, or those around the first mark if that lies further back."""
    end = len(panel.days)
    if marks:
        marked = int(np.searchsorted(panel.days, day_number(marks[0].date)))
        end = min(end, marked + _PERIODS // 2)
    periods = range(max(end - _PERIODS, 0), end)
    dates = list(map(panel.date, periods))
    before, after = (
        [float(values[at]) if np.isfinite(values[at]) else None for at in periods]
        for values in (old, new)
    )
    shown = [mark for mark in marks if mark.date in dates]
    return Plot(title=visible(shorten(title)), dates=dates, old=before, new=after, marks=shown)


def _title(panel: Panel, series: int) -> str:
    cells = ", ".join(text or "missing" for text in panel.cells(series).values())
    return visible(shorten(cells)) or "all values"


def series_plot(panel: Panel, series: int, marks: Sequence[Mark] = ()) -> Plot:
    return plot(panel, _title(panel, series), panel.old[:, series], panel.new[:, series], marks)


def changed_series(panel: Panel) -> list[int]:
    """The largest first."""
    changed = np.flatnonzero((panel.is_added | panel.is_revised).any(axis=0))
    sizes = np.nansum(np.abs(panel.new[-_PERIODS:]), axis=0)
    return list(changed[np.argsort(-sizes[changed], kind="stable")].tolist())


def gallery(diff: DatasetDiff, findings: Sequence[Finding]) -> list[Plot]:
    """The changed series, target by target. Those that findings draw come first, and marked."""
    marks = {drawn.title: drawn.marks for finding in findings for drawn in finding.all_plots}
    plots = []
    for panel in panels(diff):
        titles = {series: _title(panel, series) for series in changed_series(panel)}
        ordered = sorted(titles, key=lambda series: titles[series] not in marks)
        for series in ordered[: max(limits.PLOTS_PER_DATASET // len(panels(diff)), 1)]:
            plots.append(series_plot(panel, series, marks.get(titles[series], ())))
    return plots
