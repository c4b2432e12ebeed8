"""Running rules on one subject, each at most once."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from hubvet.changes.edits import Repairable
from hubvet.datasets.arrays import NO_ROWS, Ints, as_mask, joined
from hubvet.engine.policy import Policy
from hubvet.errors import HubvetError, Unavailable
from hubvet.findings import NotChecked
from hubvet.rows.context import Rows
from hubvet.rules.declaration import Fault, Outcome, RowFault, Rule, Scope
from hubvet.wording import first_line

_NEED_ROWS = (Scope.ROWS, Scope.JOINS, Scope.FORECASTS)


class Assessment:
    def __init__(self, subject: Any) -> None:
        """The subject is what the scopes' checks take: a Survey, Rows, and so on."""
        self.subject = subject
        self._outcomes: dict[tuple[str, Scope], list[Outcome]] = {}

    def outcomes(self, rule: Rule, scope: Scope) -> list[Outcome]:
        if (rule.id, scope) not in self._outcomes:
            try:
                self._outcomes[rule.id, scope] = self._run(rule, scope)
            except (HubvetError, Unavailable, MemoryError):
                raise
            except (Exception, SystemExit) as error:
                what = f"{type(error).__name__}: {first_line(error)}"
                raise HubvetError(f"The rule {rule.id} failed ({what}).") from error
        return self._outcomes[rule.id, scope]

    def _run(self, rule: Rule, scope: Scope) -> list[Outcome]:
        if scope in _NEED_ROWS and not self.subject.frame.size:
            return []
        kept: list[Outcome] = []
        for outcome in rule.checks[scope](self.subject) or ():
            if isinstance(outcome, Fault | NotChecked):
                kept.append(outcome)
            elif not isinstance(outcome, RowFault):
                raise TypeError("a rule must yield Fault or RowFault")
            elif len(outcome.rows) and len(
                rows := _row_numbers(outcome.rows, self.subject.frame.size)
            ):
                kept.append(replace(outcome, rows=rows))
        return kept

    def repairable(self, policy: Policy) -> Repairable:
        rows: Rows = self.subject
        removable, revisable = [], []
        for rule in policy.rules(Scope.ROWS):
            for fault in self.outcomes(rule, Scope.ROWS):
                if isinstance(fault, RowFault):
                    disputed = NO_ROWS if fault.disputed is None else fault.disputed
                    of_value = rows.shape.value in (fault.column, *(fault.identity or ()))
                    removable += [fault.rows, disputed]
                    revisable += [fault.rows if of_value else NO_ROWS, disputed]
        return Repairable(joined(removable), joined([*revisable, rows.frame.void]))


def _row_numbers(rows: Any, size: int) -> Ints:
    if isinstance(rows, pa.ChunkedArray):
        rows = rows.combine_chunks()
    if isinstance(rows, pa.Array) and pa.types.is_boolean(rows.type):
        rows = as_mask(rows)
    rows = np.asarray(rows)
    if rows.dtype == bool:
        if len(rows) != size:
            raise ValueError(f"its mask has {len(rows)} entries for {size} rows")
        return np.flatnonzero(rows)
    rows = rows.astype(np.int64, copy=False)
    rows = rows if (rows[1:] > rows[:-1]).all() else np.unique(rows)
    if rows[0] < 0 or rows[-1] >= size:
        raise ValueError(f"it names rows outside the {size} that there are")
    return np.asarray(rows)
