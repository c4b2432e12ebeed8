"""Where a plot's lines, marks and labels go. The page's template draws them."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from hubvet.common.wording import observed, rounded
from hubvet.findings import Plot

WIDTH, HEIGHT = 360, 190
LEFT, RIGHT, TOP, BOTTOM = 68, 346, 16, 152


class Point(NamedTuple):
    x: float
    y: float
    label: str


class Range(NamedTuple):
    x: float
    top: float
    bottom: float


class Drawing(NamedTuple):
    old: str  # an SVG path
    new: str
    marks: list[Point]
    ranges: list[Range]
    value_ticks: list[Point]
    date_ticks: list[Point]


def _ticks(values: Sequence[float]) -> list[float]:
    """Round numbers that span the values and zero."""
    low = max(min([0, *values]), -1e300)
    high = min(max([0, *values]), 1e300)
    rough = max((high - low) / 4, 1e-300) if high > low else 1
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
    first = math.floor(low / step)
    return [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def draw(plot: Plot) -> Drawing:
    bounds = [bound for mark in plot.marks for bound in (mark.low, mark.high)]
    ticks = _ticks([value for value in (*plot.old, *plot.new, *bounds) if value is not None])
    last = len(plot.dates) - 1

    def x(period: int) -> float:
        return round(LEFT + (RIGHT - LEFT) * period / max(last, 1), 1)

    def y(value: float) -> float:
        share = (min(max(value, ticks[0]), ticks[-1]) - ticks[0]) / (ticks[-1] - ticks[0])
        return round(BOTTOM - (BOTTOM - TOP) * share, 1)

    def path(values: Sequence[float | None]) -> str:
        """A missing value breaks the line. With h0, a lone value shows as a dot."""
        points = [v is not None and f"{x(at)} {y(v)}" for at, v in enumerate(values)]
        runs = (map(str, run) for is_known, run in groupby(points, bool) if is_known)
        return "".join(f"M{' '.join(run)}h0" for run in runs)

    marks, ranges = [], []
    for mark in plot.marks:
        period = plot.dates.index(mark.date)
        if (value := plot.new[period]) is not None:
            marks.append(Point(x(period), y(value), observed(value)))
        if mark.low is not None and mark.high is not None:
            ranges.append(Range(x(period), y(mark.high), y(mark.low)))
    return Drawing(
        path(plot.old),
        path(plot.new),
        marks,
        ranges,
        [Point(LEFT, y(tick), rounded(tick)) for tick in ticks],
        [Point(x(at), BOTTOM, plot.dates[at]) for at in sorted({0, last // 2, last})],
    )
