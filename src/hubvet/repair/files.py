"""The repairs of one batch's files, each read back before it counts."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from hubvet.common.wording import cells_phrase, quote, quoted_listing
from hubvet.errors import Unreadable
from hubvet.formats.csv_file import read_csv
from hubvet.formats.parquet_file import read_parquet
from hubvet.read.dataset import Batch, Dataset
from hubvet.read.frame import Frame
from hubvet.read.revision import HubRevision
from hubvet.read.source import DataFile
from hubvet.repair.csv_rewrite import CsvText, LineChange
from hubvet.repair.edits import LeftAlone, plan_columns, plan_rows
from hubvet.repair.parquet_rewrite import rewrite_parquet
from hubvet.repair.verify import changed_columns
from hubvet.rows.rows import Rows


@dataclass
class Repair:
    path: str
    notes: list[str]
    data: bytes | None = None  # None if the content stays as it is
    changes: list[LineChange] = field(default_factory=list)
    is_emptied: bool = False  # every row was a duplicate of another file's


class _OpenFile:
    def __init__(self, dataset: Dataset, file: DataFile, code_page: str | None) -> None:
        self._dataset, self._file = dataset, file
        self._data = dataset.tree.read(file.path)
        is_parquet = file.path.endswith(".parquet")
        self._csv = None if is_parquet else CsvText(self._data, dataset.vocabulary, code_page)
        self.parts = dataset.interpret(
            file, self._csv.raw if self._csv else read_parquet(self._data)
        )
        self.edits = plan_columns(self.parts, dataset, spared=())
        # Repairing some of a column's cells can change how its others are read.
        self.spared = self._changed_columns(self._rewritten()[0]) if self._has_work else set()
        self.edits = plan_columns(self.parts, dataset, self.spared)

    @property
    def _has_work(self) -> bool:
        raw = self.parts[0].raw
        return bool(self.edits.notes or raw.damage or (self._csv and self._csv.notes))

    def _rewritten(self) -> tuple[bytes, list[LineChange]]:
        if self._csv:
            return self._csv.rewritten(self.edits)
        rows = map(self.parts[0].example, self.edits.dropped_rows.tolist())
        deleted = [LineChange(row.row or 0, cells_phrase(row.cells), None) for row in rows]
        return rewrite_parquet(self._data, self.edits), deleted

    def _changed_columns(self, data: bytes) -> set[int]:
        raw = read_csv(data, self._dataset.vocabulary) if self._csv else read_parquet(data)
        return changed_columns(self.parts, self._dataset.interpret(self._file, raw), self.edits)

    def repair(self) -> Repair | None:
        table, path = self.parts[0].raw.table, self._file.path
        data, changes = self._rewritten() if self._has_work else (self._data, [])
        if data != self._data and (changed := self._changed_columns(data)):
            names = quoted_listing(table.column_names[at] for at in sorted(changed))
            raise LeftAlone(f"{names} would no longer say the same")
        spared = [
            f"Leave {quote(table.column_names[at])} as it is: its cells could mean several things"
            for at in sorted(self.spared)
        ]
        if data == self._data:
            return Repair(path, spared) if spared else None
        notes = [*(self._csv.notes if self._csv else ()), *self.edits.notes, *spared]
        is_emptied = len(self.edits.dropped_rows) == table.num_rows > 0
        return Repair(
            path, notes, data, changes, is_emptied and not self._csv and path != self._dataset.path
        )


def repair_batch(
    revision: HubRevision, dataset: Dataset, batch: Batch, code_page: str | None
) -> Iterator[Repair]:
    opened: dict[str, _OpenFile] = {}
    for file in batch:
        try:
            opened[file.path] = _OpenFile(dataset, file, code_page)
        except (Unreadable, LeftAlone) as error:
            yield _left_alone(file.path, error)
    parts = [part for open_file in opened.values() for part in open_file.parts]
    rows = Rows(revision, dataset, Frame(parts, {}, dataset.shape.value))
    if rows.size:
        plan_rows(rows, {path: open_file.edits for path, open_file in opened.items()})
    for path, open_file in opened.items():
        try:
            yield from filter(None, [open_file.repair()])
        except (Unreadable, LeftAlone) as error:
            yield _left_alone(path, error)


def _left_alone(path: str, error: Unreadable | LeftAlone) -> Repair:
    because = f". {error.message}" if isinstance(error, Unreadable) else f", because {error}"
    return Repair(path, [f"Left alone{because}"])
