"""How the rules on values tell of one: in a sentence, a row of the table, and a chart."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints
from hubvet.columnar.labels import Labels
from hubvet.common import limits
from hubvet.common.wording import amount, for_cells, observed, range_phrase
from hubvet.compare.panel import Panel
from hubvet.compare.plots import series_plot
from hubvet.findings import Example, Mark, Plot, Severity
from hubvet.rule_api import READING_RULES, Fault, divisible

# Rules that name a mistake, of which any surprise may be only the consequence.
MISTAKES = ("dates-shifted", "period-repeated", "data-lost", "above-maximum", "above-population")
_NEIGHBOURS = 3


class Suspect(NamedTuple):
    series: int
    period: int
    sentence: str = ""
    expected: tuple[float, float] | None = None
    last: int | None = None  # the period up to which it lasts, if it is in mid-history


def value_at(panel: Panel, period: int, series: int) -> str:
    """'location "01" is 2,710 on 2025-11-22'."""
    return f"{panel.name(series)} is {observed(panel.new[period, series])} on {panel.date(period)}"


def expected_phrase(panel: Panel, expected: tuple[float, float]) -> str:
    return range_phrase(*expected, panel.habits.precision)


def worst_first(panel: Panel, suspects: Sequence[Suspect]) -> str:
    """The first one's sentence, and the names of a few others. The table has their numbers."""
    first, *others = suspects
    names = panel.names([suspect.series for suspect in others])
    return f"{first.sentence}. Likewise for {names}" if others else first.sentence


def report(
    panel: Panel,
    suspects: Sequence[Suspect],
    hint: str,
    *,
    say: Callable[[Sequence[Suspect]], str] | None = None,
    hidden_by: Sequence[str] = (),
    at_most: Severity | None = None,
    overview: Sequence[Plot] = (),
    topic: Hashable = None,
) -> Iterator[Fault]:
    """One fault for all the suspects, which come worst first."""
    diff, added = panel.diff, panel.diff.edits.added
    # A faulty date or value may have put a value in the wrong cell.
    is_faulty = added.marked(diff.shape.date, diff.shape.value) & added.matching(panel.target)
    causes = (*READING_RULES, "duplicate-row") if is_faulty.any() else ()

    def about(picks: Ints) -> Fault:
        chosen = [suspects[pick] for pick in picks]
        keys = panel.keys.take(np.array([suspect.series for suspect in chosen]))
        cells = {name: keys.labels[name] for name in (*panel.target, *panel.labels)}
        cells[diff.shape.date] = Labels.listed(panel.date(suspect.period) for suspect in chosen)
        sentence = say(chosen) if say else worst_first(panel, chosen)
        said = f"{for_cells(panel.target).strip()}: {sentence}".removeprefix(": ")
        return Fault(
            message=said[0].upper() + said[1:],
            hint=hint,
            at_most=at_most,
            count=len(chosen),
            examples=[_example(panel, one) for one in chosen[: limits.EXAMPLES_PER_FINDING]],
            plots=[*overview, *(_plot(panel, one) for one in chosen[: limits.PLOTS_PER_FINDING])],
            cells=cells,
            topic=topic,
            hidden_by=(*hidden_by, *causes),
            **diff.location(panel.row_at(chosen[0].period, chosen[0].series), diff.shape.value),
        )

    if suspects:
        yield divisible(about, len(suspects))


def notice_if(is_usual: bool) -> Severity | None:
    """For `at_most`."""
    return Severity.NOTICE if is_usual else None


def _plot(panel: Panel, suspect: Suspect) -> Plot:
    low, high = suspect.expected or (None, None)
    mark = Mark(date=panel.date(suspect.period), low=low, high=high)
    return series_plot(panel, suspect.series, [mark])


def _example(panel: Panel, suspect: Suspect) -> Example:
    shape, (series, period, _, expected, last) = panel.diff.shape, suspect
    values = panel.new[:, series]

    def listed(some: Floats) -> str:
        return "; ".join(map(observed, some[~np.isnan(some)].tolist()))

    cells = {**panel.cells(series), shape.date: panel.date(period)}
    cells[shape.value] = amount(values[period])
    if panel.is_revised[period, series]:
        cells["was"] = amount(panel.old[period, series])
    if expected:
        cells["expected"] = expected_phrase(panel, expected)
    cells["dates before"] = listed(values[:period][-_NEIGHBOURS:])
    if last is not None:
        cells["until"] = panel.date(last) if last > period else ""
        cells["dates after"] = listed(values[last + 1 :][:_NEIGHBOURS])
    place = panel.diff.location(panel.row_at(period, series))
    return Example(line=place["line"], row=place["row"], cells=cells)
