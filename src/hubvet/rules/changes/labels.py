"""A further column that labels a task ID's codes, and a change that rewrites a label."""

from collections.abc import Iterator

import numpy as np

from hubvet.columnar.arrays import Ints
from hubvet.columnar.keys import group_by
from hubvet.columnar.labels import Labels
from hubvet.common.dates import day_text
from hubvet.common.wording import plural, quote
from hubvet.compare.diff import DatasetDiff
from hubvet.config.types import AS_OF, ColumnType
from hubvet.rows.in_force import batches_holding
from hubvet.rows.rows import Rows, read_rows
from hubvet.rule_api import Fault, Outcome, one_row
from hubvet.rules.target_data.duplicates import conflicting_names, label_conflict

_MOST_COLUMNS = 20
_NO_LABEL = (None, "", "NA")

Pair = tuple[str | None, str | None]  # a code, and its label


@label_conflict.also
def _rewritten_labels(diff: DatasetDiff) -> Iterator[Outcome]:
    old, new = diff.pair.old, diff.dataset
    further = [
        name
        for name, held in old.columns.items()
        if held is ColumnType.TEXT and name in new.columns
        if name not in (*old.shape.key, old.shape.value, AS_OF)
    ]
    task_ids = [name for name in new.shape.series_columns if name in old.shape.series_columns]
    for column in further[:_MOST_COLUMNS]:
        for task_id in task_ids:
            if labels := _labels_of_their_own(diff, task_id, column):
                yield from _rewrites(diff, task_id, column, labels)
                break


def _pairs(rows: Rows, task_id: str, column: str, picks: Ints) -> dict[Pair, Ints]:
    """The rows of each."""
    cells = [rows.labels[task_id].take(picks), rows.frame.cells(column, picks)]
    return {
        (cells[0].text(own[0]), cells[1].text(own[0])): picks[own]
        for own in group_by(cells, len(picks)).members()
    }


def _published_pairs(diff: DatasetDiff, task_id: str, column: str) -> Iterator[tuple[Pair, int]]:
    """Those of the base's newest snapshot, with their numbers of rows."""
    old = diff.pair.old
    newest = {AS_OF: Labels.constant(day_text(max(diff.newest, 0)), 1)}
    for _, batch in batches_holding(diff.base, old, newest):
        rows = read_rows(diff.base, old, batch)
        is_wanted = np.ones(rows.size, bool)
        if rows.size and rows.shape.versioned:
            is_wanted = rows.labels[AS_OF].per_row() == diff.newest
        if is_wanted.any():
            pairs = _pairs(rows, task_id, column, np.flatnonzero(is_wanted))
            yield from ((pair, len(own)) for pair, own in pairs.items())


def _labels_of_their_own(diff: DatasetDiff, task_id: str, column: str) -> dict[str | None, str]:
    """By code. None unless the base gave each code one label, and no two codes the same."""
    labels: dict[str | None, str] = {}
    size = 0
    for (code, label), count in _published_pairs(diff, task_id, column):
        if label not in _NO_LABEL and labels.setdefault(code, str(label)) != label:
            return {}
        size += count
    # With one code, or one row to a code, any column would do.
    is_plain = column == f"{task_id}_name" or 1 < len(labels) < size
    return labels if is_plain and len(set(labels.values())) == len(labels) else {}


def _in_conflict(rows: Rows, task_id: str, column: str) -> list[int]:
    """A row of each code that the rule's check of a name column reports."""
    if column != f"{task_id}_name" or column not in rows.labels:
        return []
    faulty = np.asarray(conflicting_names(rows, task_id, column).rows)
    return list(faulty[rows.groups([task_id], faulty).first_rows].tolist())


def _rewrites(
    diff: DatasetDiff, task_id: str, column: str, labels: dict[str | None, str]
) -> Iterator[Fault]:
    changed = {path for batch in diff.batches for path in batch.head_paths}
    for batch in diff.dataset.own_batches.values():
        if changed.isdisjoint(file.path for file in batch):
            continue
        rows = read_rows(diff.head, diff.dataset, batch)
        if not rows.size:
            continue
        is_current = np.ones(rows.size, bool)
        if rows.shape.versioned:
            is_current = rows.labels[AS_OF].per_row() >= diff.newest
        told = {rows.labels[task_id].text(row) for row in _in_conflict(rows, task_id, column)}
        for (code, label), own in _pairs(rows, task_id, column, np.flatnonzero(is_current)).items():
            if code in labels and code not in told and label not in (labels[code], *_NO_LABEL):
                example = rows.frame.example(int(own[0]))
                yield Fault(
                    message=f"{column} was {quote(labels[code])} for {task_id} {quote(code)}, and "
                    f"is now {quote(label)} ({plural(len(own), 'row')})",
                    hint="Teams may filter on that label. Restore it, or announce the change.",
                    path=rows.frame.place(int(own[0])).part.path,
                    line=example.line,
                    row=example.row,
                    column=column,
                    count=len(own),
                    examples=[example],
                    cells=one_row({task_id: code}),
                    may_be_misread=diff.may_have_unread_rows,
                )
