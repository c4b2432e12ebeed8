"""The values that a chart draws."""

from collections.abc import Sequence

import numpy as np

from hubvet.columnar.arrays import Floats
from hubvet.common import limits
from hubvet.common.dates import day_number
from hubvet.common.naming import with_name
from hubvet.common.wording import shorten, visible
from hubvet.compare.panel import Panel
from hubvet.findings import Finding, Mark, Plot

_PERIODS = 40
_PERIODS_BEFORE_A_MARK = 32
_PERIODS_OF_A_HISTORY = 160  # with no change, the recent past matters no more than the rest


def plot(
    panel: Panel,
    title: str,
    old: Floats,
    new: Floats,
    marks: Sequence[Mark] = (),
    most: int = _PERIODS,
) -> Plot:
    """The last periods, or those up to a little after the first mark if that lies further back."""
    end = len(panel.update.days)
    if marks:
        marked = int(np.searchsorted(panel.update.days, day_number(marks[0].date)))
        end = min(end, marked + most - _PERIODS_BEFORE_A_MARK)
    periods = range(max(end - most, 0), end)
    dates = list(map(panel.date, periods))
    before, after = (
        [float(values[at]) if np.isfinite(values[at]) else None for at in periods]
        for values in (old, new)
    )
    shown = [mark for mark in marks if mark.date in dates]
    return Plot(title=visible(shorten(title)), dates=dates, old=before, new=after, marks=shown)


def _title(panel: Panel, series: int) -> str:
    cells = (
        with_name(panel.place_names, column, text) for column, text in panel.cells(series).items()
    )
    return visible(shorten(", ".join(text or "missing" for text in cells))) or "all values"


def series_plot(panel: Panel, series: int, marks: Sequence[Mark], most: int = _PERIODS) -> Plot:
    values = panel.actual
    old, new = values.old[:, series], values.new[:, series]
    return plot(panel, _title(panel, series), old, new, marks, most)


def changed_series(panel: Panel) -> list[int]:
    """The largest first. All, if they have no past."""
    values = panel.actual
    changed = np.flatnonzero(values.is_changed.any(axis=0))
    sizes = np.nansum(np.abs(values.new[-_PERIODS:]), axis=0)
    return list(changed[np.argsort(-sizes[changed], kind="stable")].tolist())


def gallery(panels: Sequence[Panel], findings: Sequence[Finding]) -> list[Plot]:
    """The changed series. Those that findings draw come first, and marked."""
    marks: dict[str, list[Mark]] = {}
    for drawn in (drawn for finding in findings for drawn in finding.all_plots):
        marks.setdefault(drawn.title, []).extend(drawn.marks)
    plots = []
    for panel in panels:
        titles = {series: _title(panel, series) for series in changed_series(panel)}
        ordered = sorted(titles, key=lambda series: titles[series] not in marks)
        most = _PERIODS if panel.has_past else _PERIODS_OF_A_HISTORY
        for series in ordered[: max(limits.PLOTS_PER_DATASET // len(panels), 1)]:
            plots.append(series_plot(panel, series, marks.get(titles[series], ()), most))
    return sorted(plots, key=lambda drawn: not drawn.marks)
