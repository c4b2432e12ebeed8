"""Running a rule's check, whoever wrote it."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hubvet.columnar.arrays import Ints, as_mask, joined
from hubvet.common.wording import first_line
from hubvet.errors import HubvetError, Unavailable
from hubvet.findings import NotChecked
from hubvet.rows.forecast import Forecast
from hubvet.rows.rows import Files, Rows
from hubvet.rule_api.declaration import Rule, S
from hubvet.rule_api.faults import Fault, RowFault, RowNumbers

_SPELLING = ("column-type", "unknown-value", "output-type-id")


class Outcomes(NamedTuple):
    faults: list[Fault]
    row_faults: list[tuple[RowFault, Ints]]  # each with its sorted row numbers
    not_checked: list[NotChecked]


def run_check(rule: Rule, subject_type: type[S], subject: S) -> Outcomes:
    found = Outcomes([], [], [])
    size = subject.frame.size if isinstance(subject, Rows | Forecast) else None
    if size == 0 and subject_type is not Files:
        return found
    try:
        for outcome in rule.checks[subject_type](subject) or ():
            if isinstance(outcome, Fault):
                found.faults.append(outcome)
            elif isinstance(outcome, NotChecked):
                found.not_checked.append(outcome)
            elif not isinstance(outcome, RowFault) or size is None:
                raise TypeError("a rule must yield Fault or RowFault")
            elif len(outcome.rows) and len(rows := _row_numbers(outcome.rows, size)):
                found.row_faults.append((outcome, rows))
    except (HubvetError, Unavailable, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        what = f"{type(error).__name__}: {first_line(error)}"
        raise HubvetError(f"The rule {rule.id} failed ({what}).") from error
    return found


def reported_cells(rules: Iterable[Rule], rows: Rows) -> dict[str, Ints]:
    """By column, the rows whose cell some rule names, whatever its severity.

    A cell that is only misspelt is not among them: its meaning is not in doubt.
    """
    found: dict[str, list[Ints]] = {}
    for rule in rules:
        if Rows in rule.checks and rows.kind in rule.kinds and rule.id not in _SPELLING:
            for fault, picks in run_check(rule, Rows, rows).row_faults:
                in_column = {fault.column: picks} if fault.column else {}
                for column, cells in chain(in_column.items(), fault.related.items()):
                    found.setdefault(column, []).append(cells)
    return {column: joined(cells) for column, cells in found.items()}


def _row_numbers(given: RowNumbers, size: int) -> Ints:
    if isinstance(given, pa.ChunkedArray):
        given = given.combine_chunks()
    if isinstance(given, pa.Array) and pa.types.is_boolean(given.type):
        given = as_mask(given)
    rows = np.asarray(given)
    if rows.dtype == bool:
        if len(rows) != size:
            raise ValueError(f"its mask has {len(rows)} entries for {size} rows")
        return np.flatnonzero(rows)
    rows = rows.astype(np.int64, copy=False)
    rows = rows if (rows[1:] > rows[:-1]).all() else np.unique(rows)
    if rows[0] < 0 or rows[-1] >= size:
        raise ValueError(f"it names rows outside the {size} that there are")
    return np.asarray(rows)
