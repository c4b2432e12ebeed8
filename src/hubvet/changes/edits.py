"""The rows that a change adds, revises and removes in one batch, matched by key."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hubvet.datasets.arrays import NO_ROWS, Floats, Ints, differ, flagged
from hubvet.datasets.keys import Keys, all_distinct, group, joint_keys, locate, pack, pair
from hubvet.rows.context import Rows


class Repairable(NamedTuple):
    """The base's faulty rows. Repairing them is no change to answer for."""

    by_removal: Ints
    by_revision: Ints


class Edits(NamedTuple):
    added: Ints = NO_ROWS  # rows of the head
    revised: Ints = NO_ROWS  # rows of the head
    revised_from: Ints = NO_ROWS  # their rows in the base
    removed: Ints = NO_ROWS  # rows of the base


def shared_key(head: Rows, base: Rows) -> list[tuple[str, str]]:
    pairs = head.shape.shared(base.shape, head.shape.key)
    return [(ours, theirs) for ours, theirs in pairs if theirs not in base.frame.absent]


def find_edits(head: Rows | None, base: Rows | None) -> Edits:
    if not (head and head.size and base and base.size):
        return Edits(
            added=np.arange(head.size if head else 0), removed=np.arange(base.size if base else 0)
        )
    columns = shared_key(head, base)
    pairs = [(base.labels[theirs], head.labels[ours]) for ours, theirs in columns]
    old, new = joint_keys(pairs, (base.size, head.size))
    before, after = base.frame.values, head.frame.values
    if len(columns) == len(head.shape.key) == len(base.shape.key):
        partners = _one_to_one(old, new, before, after)
        added = ~flagged(head.size, partners[partners >= 0])
    else:
        # With another key, one row may stand for several.
        partners = locate(*_with_values(old, new, before, after))
        partners = np.where(partners >= 0, partners, locate(old, new))
        added = locate(new, old) < 0
    revised = (partners >= 0) & differ(before, after[partners])
    if len(head.frame.void) or len(head.frame.non_finite):
        revised &= ~flagged(head.size, head.frame.void, head.frame.non_finite)[partners]
    revised_from = np.flatnonzero(revised)
    revised_from = revised_from[np.argsort(partners[revised_from], kind="stable")]
    return Edits(
        np.flatnonzero(added), partners[revised_from], revised_from, np.flatnonzero(partners < 0)
    )


def _with_values(old: Keys, new: Keys, before: Floats, after: Floats) -> tuple[Keys, Keys]:
    distinct, codes = np.unique(np.concatenate([before, after]), return_inverse=True)
    both = Keys(np.concatenate([old.codes, new.codes]), old.span)
    packed, span = pack([both, Keys(codes, len(distinct))], len(codes))
    return Keys(packed[: len(before)], span), Keys(packed[len(before) :], span)


def _one_to_one(old: Keys, new: Keys, before: Floats, after: Floats) -> Ints:
    """For each row of the base, its row in the head, or -1."""
    partners = locate(old, new)
    if all_distinct(old) and all_distinct(new):
        return partners
    # Among the copies of a key, equal values pair first.
    keys = group(Keys(np.concatenate([old.codes, new.codes]), old.span))
    sides = np.split(keys.codes, [len(before)])
    copied = np.logical_or(
        *(np.bincount(side, minlength=len(keys.first_rows)) > 1 for side in sides)
    )
    ours, theirs = (np.flatnonzero(copied[side]) for side in sides)
    partners[ours] = -1
    equal = pair(*_with_values(old.take(ours), new.take(theirs), before[ours], after[theirs]))
    partners[ours[equal >= 0]] = theirs[equal[equal >= 0]]
    ours, theirs = ours[equal < 0], np.delete(theirs, equal[equal >= 0])
    rest = pair(old.take(ours), new.take(theirs))
    partners[ours[rest >= 0]] = theirs[rest[rest >= 0]]
    return partners


def answerable(
    edits: Edits,
    head: Rows | None,
    base: Rows | None,
    repairable: Callable[[], Repairable],
    spoilt: Mapping[str, Ints],
) -> Edits:
    """Without repairs, and without rows that only seem gone because a key cell is `spoilt`."""
    if base is None or not (len(edits.removed) or len(edits.revised)):
        return edits
    faulty = repairable()
    removed = edits.removed[~flagged(base.size, faulty.by_removal)[edits.removed]]
    kept = ~flagged(base.size, faulty.by_revision)[edits.revised_from]
    added = edits.added
    if head and head.size and len(removed):
        for column, rows in spoilt.items():
            strays = np.intersect1d(rows, added, assume_unique=True)
            pairs = [
                (base.labels[theirs].take(removed), head.labels[ours].take(strays))
                for ours, theirs in shared_key(head, base)
                if ours != column
            ]
            twins = pair(*joint_keys(pairs, (len(removed), len(strays))))
            removed = removed[twins < 0]
            added = np.setdiff1d(added, strays[twins[twins >= 0]], assume_unique=True)
    return Edits(added, edits.revised[kept], edits.revised_from[kept], removed)
