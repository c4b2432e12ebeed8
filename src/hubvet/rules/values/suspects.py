"""What the rules on values share: how they name a value, and what excuses one."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import Floats, Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.columnar.statistics import stabilised
from hubvet.common import limits
from hubvet.common.wording import amount, for_cells, listing, rounded
from hubvet.compare.panel import Panel
from hubvet.compare.plots import series_plot
from hubvet.findings import Example, Mark, Plot, Severity
from hubvet.rule_api import READING_RULES, Fault, divisible

# Rules that name a mistake, of which any surprise may be only the consequence.
MISTAKES = ("dates-shifted", "period-repeated", "data-lost", "above-maximum", "above-population")
_NAMED = 3


class Suspect(NamedTuple):
    series: int
    period: int
    sentence: str
    expected: tuple[float, float] | None = None


def number(panel: Panel, value: float) -> str:
    """With no more decimals than the target has."""
    return rounded(round(value, -int(np.log10(min(panel.precision, 1)))) + 0.0)


def first_few(panel: Panel, suspects: Sequence[Suspect]) -> str:
    """The first sentences, and the names of the other series."""
    sentences = [suspect.sentence for suspect in suspects[:_NAMED]]
    if others := [panel.name(suspect.series) for suspect in suspects[_NAMED:]]:
        sentences.append(f"likewise {listing(others, _NAMED)}")
    return "; ".join(sentences)


def report(
    panel: Panel,
    suspects: Sequence[Suspect],
    hint: str,
    *,
    say: Callable[[Panel, Sequence[Suspect]], str] = first_few,
    hidden_by: Sequence[str] = (),
    at_most: Severity | None = None,
    overview: Sequence[Plot] = (),
) -> Iterator[Fault]:
    """One fault for all the suspects, which come worst first."""
    diff, added = panel.diff, panel.diff.edits.added
    # A faulty date or value may have put a value in the wrong cell.
    is_faulty = added.marked(diff.shape.date, diff.shape.value) & added.matching(panel.target)
    causes = (*READING_RULES, "duplicate-row") if is_faulty.any() else ()

    def about(picks: Ints) -> Fault:
        chosen = [suspects[pick] for pick in picks]
        keys = panel.keys.take(np.array([suspect.series for suspect in chosen]))
        cells = {name: keys.labels[name] for name in (*panel.target, *panel.columns)}
        cells[diff.shape.date] = Labels.listed(panel.date(suspect.period) for suspect in chosen)
        shown = chosen[: limits.EXAMPLES_PER_FINDING]
        rows = panel.edited[shown[0].period, [shown[0].series]]
        said = f"{for_cells(panel.target).strip()}, {say(panel, chosen)}".removeprefix(", ")
        return Fault(
            message=said[0].upper() + said[1:],
            hint=hint,
            at_most=at_most,
            count=len(chosen),
            examples=[_example(panel, suspect) for suspect in shown],
            plots=[*overview, *(_plot(panel, one) for one in chosen[: limits.PLOTS_PER_FINDING])],
            cells=cells,
            hidden_by=(*hidden_by, *causes),
            **diff.location(panel.rows.take(rows[rows >= 0]), diff.shape.value),
        )

    if suspects:
        yield divisible(about, len(suspects))


def _plot(panel: Panel, suspect: Suspect) -> Plot:
    low, high = suspect.expected or (None, None)
    mark = Mark(date=panel.date(suspect.period), low=low, high=high)
    return series_plot(panel, suspect.series, [mark])


def _example(panel: Panel, suspect: Suspect) -> Example:
    shape, (series, period, _, expected) = panel.diff.shape, suspect
    cells = {**panel.cells(series), shape.date: panel.date(period)}
    cells[shape.value] = amount(panel.new[period, series])
    if panel.is_revised[period, series]:
        cells["was"] = amount(panel.old[period, series])
    if expected:
        cells["expected"] = " to ".join(number(panel, bound) for bound in expected)
    before = panel.new[max(period - 3, 0) : period, series]
    cells["dates before"] = "; ".join(number(panel, value) for value in before[~np.isnan(before)])
    rows = panel.edited[period, [series]]
    place = panel.diff.location(panel.rows.take(rows[rows >= 0]))
    return Example(line=place["line"], row=place["row"], cells=cells)


def breaks_at_edges(panel: Panel, series: int, periods: Ints) -> Floats:
    """How far some revised periods stood, and now stand, from the published ones on each side."""
    values = stabilised(
        np.stack([panel.old[:, series], panel.new[:, series]]) / panel.event[series]
    )
    known = np.flatnonzero(~np.isnan(values.sum(axis=0)))
    before = known[known < periods[0]][-1:]
    after = known[known > periods[-1]][:1]
    edges = [*((periods[0], edge) for edge in before), *((periods[-1], edge) for edge in after)]
    return sum((np.abs(values[:, a] - values[:, b]) for a, b in edges), np.zeros(2))


def is_restored(panel: Panel, series: int, periods: Ints | Mask) -> bool:
    """Whether most of the values are back near what an earlier snapshot held."""
    old, new = panel.old[periods, series], panel.new[periods, series]
    for snapshot in panel.earlier:
        held = snapshot[periods, series]
        is_back = np.abs(new - held) <= np.abs(new - old) / 4
        if is_back.sum() > 0.75 * np.count_nonzero(~np.isnan(held)) and is_back.mean() >= 0.5:
            return True
    return False
