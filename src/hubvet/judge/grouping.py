"""One finding for each rule, file and column."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Ints, joined
from hubvet.columnar.keys import Keys, group
from hubvet.common import limits
from hubvet.common.wording import cells_phrase, listing, plural
from hubvet.read.frame import Frame
from hubvet.rule_api.faults import Fault, RowFault

T = TypeVar("T")

_FAULTS_MERGED = 3
_LAST_LINE = 2**62


def merged(faults: Sequence[Fault]) -> Fault:
    """Faults of one file, column and topic as one."""
    distinct = {(fault.message, fault.line, fault.row): fault for fault in faults}
    ordered = sorted(distinct.values(), key=lambda fault: fault.line or _LAST_LINE)
    first, named = ordered[0], ordered[:_FAULTS_MERGED]
    sentences = [
        f"{f.message}, on line {f.line}" if f.line and f.line != first.line else f.message
        for f in named
    ]
    if more := len(ordered) - len(named):
        sentences.append(f"There are {more:,} more like this")
    return replace(
        first,
        message=". ".join(sentences),
        hint=" ".join(dict.fromkeys(fault.hint for fault in named)),
        count=sum(fault.count for fault in ordered),
        fixable=all(fault.fixable for fault in ordered),
        plots=_in_turns(fault.plots for fault in named),
        examples=_in_turns(fault.examples for fault in ordered[: limits.EXAMPLES_PER_FINDING]),
    )


def across_targets(faults: Sequence[Fault], targets: Collection[str], date: str) -> list[Fault]:
    """Faults of the same series in several targets have one cause, which is told once."""
    by_cause: dict[Hashable, dict[str, Fault]] = {}
    for fault in faults:
        cells = {name: frozenset(own.distinct()) for name, own in fault.cells.items()}
        target = {name: min(cells.pop(name)) for name in targets if len(cells.get(name, ())) == 1}
        cause: Hashable = frozenset(item for item in cells.items() if item[0] != date)
        if not target or cells_phrase(target) in by_cause.get(cause, {}):
            cause = object()
        by_cause.setdefault(cause, {})[cells_phrase(target)] = fault
    told = []
    for by_target in by_cause.values():
        (_, first), *others = sorted(by_target.items(), key=lambda own: own[1].line or _LAST_LINE)
        likewise = f". The same goes for {listing(dict(others))}" if others else ""
        told.append(replace(merged(list(by_target.values())), message=first.message + likewise))
    return told


def _in_turns(lists: Iterable[Sequence[T]]) -> list[T]:
    """So that a cap leaves something of each."""
    return [item for turn in zip_longest(*lists) for item in turn if item is not None]


def per_file(fault: RowFault, frame: Frame, rows: Ints) -> Iterator[tuple[int, Iterator[Fault]]]:
    """For each file, how many findings its rows make, and those in the file's order."""
    for in_file in _each_line_once(fault, frame, rows):
        pieces = iter([in_file])
        total = 1
        if fault.by_value and fault.column:
            is_key = fault.column in frame.labels
            cells = (frame.spellings if is_key else frame.cells)(fault.column, in_file)
            values = group(Keys.of(cells))
            earliest = np.sort(values.first_rows)[: limits.FINDINGS_PER_RULE]
            pieces = iter([in_file[values.codes == values.codes[row]] for row in earliest])
            total = len(values.first_rows)
        yield total, map(partial(_at_rows, fault, frame), pieces)


def _each_line_once(fault: RowFault, frame: Frame, rows: Ints) -> Iterator[Ints]:
    """A line of a wide file gives a row for each target, but a fault in its key is one fault."""
    seen: dict[Hashable, Ints] = {}
    for part, start, in_part in frame.by_part(rows):
        name = fault.column or ""
        cell = (part.path, part.binding.own_names.get(name), part.columns.constants.get(name))
        if cell in seen:
            in_part = in_part[~np.isin(in_part - start, seen[cell])]
        seen[cell] = joined([seen.get(cell, NO_ROWS), in_part - start])
        if len(in_part):
            yield in_part


def _at_rows(fault: RowFault, frame: Frame, rows: Ints) -> Fault:
    first = int(rows[0])

    def at_first(given: T | Callable[[int], T]) -> T:
        return given(first) if callable(given) else given

    examples = [frame.example(row) for row in rows[: limits.ROWS_SHOWN].tolist()]
    message = at_first(fault.message).removesuffix(".")
    if fault.column and message.startswith(f"{fault.column} "):
        message = frame.own_name(fault.column, first) + message.removeprefix(fault.column)
    return Fault(
        message=f"{message} ({plural(len(rows), fault.noun)})" if len(rows) > 1 else message,
        hint=at_first(fault.hint),
        path=frame.place(first).part.path,
        line=examples[0].line,
        row=examples[0].row,
        column=fault.column and frame.own_name(fault.column, first),
        count=len(rows),
        fixable=at_first(fault.fixable),
        examples=examples,
    )
