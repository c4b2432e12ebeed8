"""Immutable records that are quick to declare."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """A dataclass that is equal only to itself, and that mypy keeps frozen.

    A frozen dataclass compiles six methods on import. For all of hubvet's, that would be a
    twentieth of a short run.
    """
    return dataclass(eq=False, repr=False)(cls)
