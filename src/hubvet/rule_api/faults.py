"""What a rule reports: what is wrong, where, and what recognises the same fault at the base."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.config.reading.document import ConfigFault
from hubvet.findings import Chart, Example, NotChecked, Plot, Severity

RowNumbers: TypeAlias = Ints | Mask | Sequence[int] | pa.Array | pa.ChunkedArray
Cells: TypeAlias = Mapping[str, Labels]  # some keys, by column


class Evidence(NamedTuple):
    """The values that a fault rests on. What explains most of them explains the fault."""

    cells: Cells
    parts: Ints | None = None  # for each, its row of the fault's cells. None if they count as one


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where a fault is."""

    path: str | None = None
    line: int | None = None
    row: int | None = None
    column: str | None = None
    json_path: str | None = None
    cells: Cells = field(default_factory=dict)  # the keys that it is about


@dataclass(frozen=True, kw_only=True)
class Account:
    """What a fault says and shows. A message is a sentence without its full stop."""

    message: str
    hint: str = ""
    fixable: bool = False
    count: int = 1
    examples: Sequence[Example] = ()
    chart: Chart | None = None
    plots: Sequence[Plot] = ()


@dataclass(frozen=True, kw_only=True)
class Grading:
    """How a fault is judged, where its rule's severity is not the whole answer."""

    severity: Severity | None = None  # where it is graver than its rule
    at_most: Severity | None = None  # where the evidence is weaker than usual for its rule
    hidden_by: tuple[str, ...] = ()  # a plugin's causes, which add to the table of them


@dataclass(frozen=True, kw_only=True)
class Fault(Place, Account, Grading):
    """A fault of a file or of the hub. Its own fields say which other faults it is the same as."""

    identity: Hashable = None  # at the base, with path and column. By default the message
    degree: int = 1  # a higher one than at the base makes it new
    is_inherited: bool = False  # the rule has itself seen that the base had it
    new_if_changed: bool = False  # it hides what its file holds
    topic: Hashable = None  # faults of one file, column and topic share a finding
    narrowed: "Callable[[Ints], Fault] | None" = None  # the same fault, of some of its cells
    may_be_misread: bool = False  # by a cause that can't say its cells, such as an unread row
    evidence: Evidence | None = None  # by default, its cells
    explains: Sequence[Cells] = ()  # what it accounts for as a cause. By default, its cells


@dataclass(frozen=True, kw_only=True)
class FaultyCells:
    """Where the rows with a fault are."""

    rows: RowNumbers  # a mask over the batch, or row numbers from 0
    column: str | None = None
    related: Mapping[str, Ints] = field(default_factory=dict)  # other cells that may be the cause


@dataclass(frozen=True, kw_only=True)
class RowAccount:
    """What is said of the rows. A callable is given the first offender in each file."""

    message: str | Callable[[int], str]
    hint: str | Callable[[int], str] = ""
    fixable: bool | Callable[[int], bool] = False
    noun: str = "row"
    by_value: bool = False  # a finding for each value of the column


@dataclass(frozen=True, kw_only=True)
class RowFault(FaultyCells, RowAccount, Grading):
    """Rows with one fault. Its own fields say which of them are old, or follow from another."""

    identity: Sequence[str] | None = None  # columns; by default the key and `column`
    degree: Ints | Mask | None = None  # per row; a higher one than at the base makes it new
    tolerated: Callable[[str], bool] | None = None  # values inherited wherever the base held them
    # The rows that a cause with no cells could explain. By default none, or all with `hidden_by`.
    may_be_misread: Ints | bool | None = None


Outcome = Fault | RowFault | NotChecked


def size_of(cells: Cells) -> int:
    return max((len(labels.codes) for labels in cells.values()), default=1)


def one_row(cells: Mapping[str, str | None]) -> dict[str, Labels]:
    """For the `cells` of a fault that is about one thing."""
    return {name: Labels.constant(text, 1) for name, text in cells.items()}


def listed_rows(rows: Sequence[Mapping[str, str | None]]) -> dict[str, Labels]:
    """For the `cells` of a fault that is about a few things."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: Labels.listed(row.get(name) for row in rows).merged() for name in names}


def from_config(fault: ConfigFault) -> Fault:
    # A round that is added above it moves a fault, and doesn't make it new.
    identity = re.sub(r"\[\d+\]", "[]", f"{fault.json_path} {fault.message}")
    return Fault(
        message=fault.message,
        hint=fault.hint,
        path=fault.path,
        line=fault.line,
        json_path=fault.json_path,
        fixable=fault.fixable,
        at_most=Severity.WARNING if fault.is_warning else None,
        identity=object() if fault.fatal else identity,
        topic=fault,
    )


def splittable(about: Callable[[Ints], Fault], size: int) -> Fault:
    """A fault about several keys, of which an excuse or a cause may take some."""

    def of(picks: Ints) -> Fault:
        return replace(about(picks), narrowed=lambda some: of(picks[some]))

    return of(np.arange(size))
