"""Rows that share a key."""

from typing import NamedTuple

import numpy as np

from hubvet.columnar.arrays import NO_ROWS, Floats, Ints, differ
from hubvet.columnar.keys import Keys, group


class Duplicates(NamedTuple):
    surplus: Ints = NO_ROWS
    first: Ints = NO_ROWS  # for each surplus row
    conflicting: Ints = NO_ROWS  # every row of a key that has several values


def find_duplicates(keys: Keys, values: Floats, rows: Ints) -> Duplicates:
    """Among some sorted rows."""
    groups = group(keys.take(rows))
    first = rows[groups.first_rows[groups.codes]]
    disputed = np.zeros(len(groups.first_rows), bool)
    disputed[groups.codes[differ(values[rows], values[first])]] = True
    return Duplicates(rows[first != rows], first[first != rows], rows[disputed[groups.codes]])
