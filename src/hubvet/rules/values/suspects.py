"""How the rules on values tell of one: in a sentence, a row of the table, and a chart."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask, flagged
from hubvet.common import limits
from hubvet.common.wording import amount, for_cells, observed, plural, range_phrase
from hubvet.compare.panel import Panel
from hubvet.compare.plots import series_plot
from hubvet.findings import Example, Mark, Plot, Severity
from hubvet.rule_api import Evidence, Fault, splittable

_NEIGHBOURS = 3


class Suspect(NamedTuple):
    series: int
    period: int
    expected: tuple[float, float] | None = None
    last: int | None = None  # the period up to which it lasts, if it is in mid-history
    is_usual: bool = False  # in this feed, and so a notice
    rests_on: int | None = None  # another series, whose value on that date may be the wrong one


Say = Callable[[Sequence[Suspect]], str]


def value_at(panel: Panel, period: int, series: int) -> str:
    """'location "01" is 2,710 on 2025-11-22'."""
    value = observed(panel.update.new[period, series])
    return f"{panel.name(series)} is {value} on {panel.date(period)}"


def worst_first(panel: Panel, sentence: Callable[[Suspect], str]) -> Say:
    """The first one's sentence, and the names of a few others. The table has their numbers."""

    def say(suspects: Sequence[Suspect]) -> str:
        first, *rest = suspects
        others = [suspect.series for suspect in rest if suspect.series != first.series]
        said = sentence(first)
        if dates := len(rest) - len(others):
            said += f", and is odd on {plural(dates, 'more date')}"
        return f"{said}. Likewise for {panel.names(others)}" if others else said

    return say


def whole_series(panel: Panel, suspects: Sequence[Suspect]) -> Mask:
    """For `explains`."""
    series = flagged(panel.update.width, np.array([suspect.series for suspect in suspects]))
    return np.broadcast_to(series, panel.update.new.shape)


def report(
    panel: Panel,
    suspects: Sequence[Suspect],
    say: Say,
    hint: str,
    *,
    at_most: Severity | None = None,
    explains: Callable[[Sequence[Suspect]], Mask] | None = None,
    is_one_event: bool = False,
    lists_dates: bool = False,
    overview: Sequence[Plot] = (),
    topic: Hashable = None,
) -> Iterator[Fault]:
    """One fault for all the suspects, which come worst first.

    `explains` gives the cells that some of them account for, if more than their own.
    The count and the table are of series, or with `lists_dates` of dates.
    """

    def about(picks: Ints) -> Fault:
        chosen = [suspects[pick] for pick in picks]
        series = np.array([suspect.series for suspect in chosen])
        periods = np.array([suspect.period for suspect in chosen])
        sources = np.array([own.series if own.rests_on is None else own.rests_on for own in chosen])
        parts = None if is_one_event else np.arange(len(chosen))
        firsts = np.sort(np.unique(periods if lists_dates else series, return_index=True)[1])
        # A series' further dates come after every series has had its turn.
        further = () if lists_dates else range(len(chosen))
        shown = [chosen[at] for at in dict.fromkeys([*firsts.tolist(), *further])]
        said = f"{for_cells(panel.target).strip()}: {say(chosen)}".removeprefix(": ")
        return Fault(
            message=said[0].upper() + said[1:],
            hint=hint,
            at_most=Severity.NOTICE if all(own.is_usual for own in chosen) else at_most,
            count=len(firsts),
            examples=[_example(panel, one) for one in shown[: limits.EXAMPLES_PER_FINDING]],
            plots=[
                *overview,
                *(_plot(panel, one) for one in shown[: min(len(firsts), limits.PLOTS_PER_FINDING)]),
            ],
            cells=panel.keys_at(periods, series),
            topic=topic,
            may_be_misread=panel.has_faulty_rows,
            evidence=Evidence(panel.keys_at(periods, sources), parts),
            explains=[panel.keys_at(*np.nonzero(explains(chosen)))] if explains else [],
            **panel.location(chosen[0].period, chosen[0].series),
        )

    if suspects:
        yield splittable(about, len(suspects))


def expected_phrase(panel: Panel, value: float, expected: tuple[float, float] | None) -> str | None:
    return expected and range_phrase(*expected, panel.update.habits.precision, without=value)


def _plot(panel: Panel, suspect: Suspect) -> Plot:
    value = panel.update.new[suspect.period, suspect.series]
    is_shown = expected_phrase(panel, value, suspect.expected)
    low, high = suspect.expected if is_shown and suspect.expected else (None, None)
    mark = Mark(date=panel.date(suspect.period), low=low, high=high)
    return series_plot(panel, suspect.series, [mark])


def _example(panel: Panel, suspect: Suspect) -> Example:
    shape, update, (series, period, expected, last, *_) = panel.shape, panel.actual, suspect
    values = update.new[:, series]

    def listed(some: Floats) -> str:
        return "; ".join(map(observed, some[~np.isnan(some)].tolist()))

    cells = {**panel.cells(series), shape.date: panel.date(period)}
    cells[shape.value] = amount(values[period])
    if update.is_revised[period, series]:
        cells["was"] = amount(update.old[period, series])
    if phrase := expected_phrase(panel, values[period], expected):
        cells["expected"] = phrase
    cells["dates before"] = listed(values[:period][-_NEIGHBOURS:])
    if last is not None:
        cells["until"] = panel.date(last) if last > period else ""
        cells["dates after"] = listed(values[last + 1 :][:_NEIGHBOURS])
    place = panel.location(period, series)
    return Example(line=place["line"], row=place["row"], cells=cells)
