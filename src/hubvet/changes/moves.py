"""Units with their latest value on both sides of a change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubvet.changes.edits import Edits
from hubvet.datasets.arrays import Floats, Ints, Mask, flagged
from hubvet.datasets.dataset import Batch, Dataset
from hubvet.datasets.keys import group, joint_keys, keys_of, locate
from hubvet.datasets.labels import Labels
from hubvet.hub.types import AS_OF, OUTPUT_TYPE
from hubvet.rows.context import Rows
from hubvet.rows.in_force import values_in_force
from hubvet.rows.survey import Survey


@dataclass(frozen=True)
class Moves:
    labels: dict[str, Labels]  # the unit, and an oracle's output type
    rows: Ints  # in the head's batch
    old: Floats  # NaN if the base lacks the unit, or its value there is missing or was at fault
    new: Floats

    @classmethod
    def of(cls, head: Rows, rows: Ints, old: Floats) -> "Moves":
        columns = [name for name in head.shape.key if name in (*head.shape.unit, OUTPUT_TYPE)]
        labels = {name: head.labels[name].take(rows) for name in columns}
        return cls(labels, rows, old, head.frame.values[rows])

    @classmethod
    def concat(cls, pieces: Sequence["Moves"]) -> "Moves":
        if len(pieces) == 1:
            return pieces[0]
        return cls(
            {name: Labels.concat([p.labels[name] for p in pieces]) for name in pieces[0].labels},
            np.concatenate([piece.rows for piece in pieces]),
            np.concatenate([piece.old for piece in pieces]),
            np.concatenate([piece.new for piece in pieces]),
        )

    def where(self, wanted: Mask) -> "Moves":
        if wanted.all():
            return self
        picks = np.flatnonzero(wanted)
        labels = {name: column.take(picks) for name, column in self.labels.items()}
        return Moves(labels, self.rows[picks], self.old[picks], self.new[picks])

    def without_units_of(self, other: "Moves") -> "Moves":
        pairs = [(self.labels[name], other.labels[name]) for name in self.labels]
        return self.where(locate(*joint_keys(pairs, (len(self.rows), len(other.rows)))) < 0)


def _observations(head: Rows, rows: Ints) -> Mask:
    wanted = ~flagged(head.size, head.unkeyed, head.duplicates.surplus)
    return (wanted if head.is_point is None else wanted & head.is_point)[rows]


def touched_moves(
    head: Rows, base: Rows | None, edits: Edits, answerable: Edits, old: Dataset, survey: Survey
) -> Moves:
    """For the added and revised rows that are now their unit's latest. `survey` is the base's."""
    rows = np.flatnonzero(flagged(head.size, edits.added, edits.revised))
    rows = rows[_observations(head, rows)]
    before = np.full(head.size, np.nan)
    if base is not None:
        before[answerable.revised] = base.frame.values[answerable.revised_from]
    moves = Moves.of(head, rows, before[rows])
    if not head.shape.versioned or not len(rows):
        return moves
    latest = np.full(len(rows), np.inf)
    now = values_in_force(head.survey, head.dataset, moves.labels, latest, skip_padding=True)
    as_of = head.labels[AS_OF]
    moves = moves.where(now.as_of == as_of.numbers[as_of.codes[rows]])
    wanted = {
        theirs: moves.labels[ours] for ours, theirs in head.shape.shared(old.shape, head.shape.unit)
    }
    then = values_in_force(survey, old, wanted, latest[: len(moves.rows)], skip_padding=True)
    restated = then.usable & flagged(head.size, edits.added)[moves.rows]
    return Moves(moves.labels, moves.rows, np.where(restated, then.values, moves.old), moves.new)


def unmoved(
    survey: Survey, dataset: Dataset, batches: Sequence[Batch], touched: Moves | None
) -> list[Moves]:
    """The latest value of each unit that the change leaves alone. Batches come newest first."""
    found: list[Moves] = []
    for batch in batches:
        head = survey.rows(dataset, batch)
        if not head.size:
            continue
        rows = np.flatnonzero(_observations(head, np.arange(head.size)))
        if head.shape.versioned:
            days = head.labels[AS_OF].spread(head.labels[AS_OF].numbers)
            rows = rows[np.argsort(-days[rows], kind="stable")]
            unit = [head.labels[name].take(rows) for name in head.shape.unit]
            rows = rows[group(keys_of(unit, len(rows))).first_rows]
        moves = Moves.of(head, rows, head.frame.values[rows])
        for seen in filter(None, (touched, *found)):
            moves = moves.without_units_of(seen)
        found = [Moves.concat([*found, moves])]
    return found
