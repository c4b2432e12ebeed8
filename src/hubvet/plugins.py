"""The faults that plugins yield. They also take the argument names of hubvet 0.1."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from hubvet.columnar.arrays import Ints
from hubvet.config.types import Kind
from hubvet.rules import faults


@dataclass(frozen=True, kw_only=True)
class Fault(faults.Fault):
    cause: Hashable = None  # identity
    copies: int = 1  # degree
    stands_alone: bool = False  # a topic of its own
    always_new: bool = False  # an identity of its own

    def __post_init__(self) -> None:
        identity = self.identity if self.cause is None else self.cause
        object.__setattr__(self, "identity", object() if self.always_new else identity)
        object.__setattr__(self, "degree", max(self.degree, self.copies))
        object.__setattr__(self, "topic", object() if self.stands_alone else self.topic)


@dataclass(frozen=True, kw_only=True)
class RowFault(faults.RowFault):
    disputed: Ints | Sequence[int] | None = None  # rows whose value is related

    def __post_init__(self) -> None:
        if self.disputed is not None:
            values = {kind.value_column: np.asarray(self.disputed, int) for kind in Kind}
            object.__setattr__(self, "related", {**values, **self.related})
