"""Finding each file's repairs, showing them, and writing them if asked."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hubvet.common.encoding import decode
from hubvet.common.wording import plural, quote, shorten, visible
from hubvet.common.writing import write_atomically
from hubvet.config.load import load_config
from hubvet.errors import HubvetError, Unreadable
from hubvet.formats.parquet_file import read_parquet
from hubvet.formats.raw import RawFile
from hubvet.options import Options
from hubvet.read.dataset import Dataset
from hubvet.read.discovery import DataFile
from hubvet.read.frame import Frame
from hubvet.read.revision import HubRevision
from hubvet.repair.csv_rewrite import CsvRewrite
from hubvet.repair.edits import Ambiguous, plan_edits
from hubvet.repair.parquet_rewrite import retyped_columns, rewrite_parquet
from hubvet.rows.rows import Rows
from hubvet.trees.folder import FolderTree

_MOST_PASSES = 8


@dataclass
class Repair:
    path: str
    data: bytes | None  # None if the file is left alone
    notes: list[str]
    samples: dict[int, tuple[str, str | None]] = field(default_factory=dict)


def fix_hub(root: Path, write: bool, code_page: str | None, options: Options) -> Iterator[str]:
    """Yields the lines to show. Files are written one at a time, as the lines are taken."""
    try:
        codecs.lookup(code_page or "utf-8")
    except LookupError:
        raise HubvetError(
            f"There is no encoding {quote(code_page)}. Try cp1252 or shift_jis."
        ) from None
    tree = FolderTree(root)
    repaired = 0
    for repair in _repairs(tree, code_page, options):
        if repair.data is not None:
            repaired += 1
            if write:
                write_atomically(tree.root / tree.real_file(repair.path), repair.data)
        yield from map(visible, _describe(repair))
    if not repaired:
        yield "Nothing to repair. `hubvet check` shows any fault that needs your decision."
    elif write:
        yield f"Repaired {plural(repaired, 'file')}. `hubvet check` shows what remains."
    else:
        yield f"Nothing was written. `hubvet fix --write` repairs {plural(repaired, 'file')}."


def _describe(repair: Repair) -> Iterator[str]:
    yield repair.path
    yield from (f"  {note}." for note in repair.notes)
    if repair.samples:
        yield "  The first changes:"
    for line, (old, new) in sorted(repair.samples.items()):
        yield f"  {line:>7} - {shorten(old, 160)}"
        if new is not None:
            yield f"  {'':>7} + {shorten(new, 160)}"
    yield ""


def _repairs(tree: FolderTree, code_page: str | None, options: Options) -> Iterator[Repair]:
    config = load_config(tree, options)
    for path, document in config.documents.items():
        if (
            document.text
            and (decoded := decode(tree.read(path), code_page)).encoding
            and decoded.certain
        ):
            yield Repair(path, decoded.utf8, ["Save as UTF-8"])
    if config.hub is None:
        raise HubvetError("No data can be repaired until tasks.json is usable: see `hubvet check`.")
    revision = HubRevision(tree, config)
    for dataset in revision.datasets:
        for file in dataset.source.files:
            try:
                data = tree.read(file.path)
                is_parquet = file.path.endswith(".parquet")
                repair = (
                    _repair_parquet(revision, dataset, file, data)
                    if is_parquet
                    else _repair_csv(revision, dataset, file, data, code_page)
                )
            except Unreadable as error:
                yield Repair(file.path, None, [f"Left alone. {error.message}"])
            except Ambiguous as error:
                yield Repair(file.path, None, [f"Left alone, because {error}"])
            else:
                if repair.data != data:
                    yield repair


def _rows(revision: HubRevision, dataset: Dataset, file: DataFile, raw: RawFile) -> Rows:
    return Rows(revision, dataset, Frame([dataset.interpret(file, raw)], {}, dataset.shape.value))


def _repair_csv(
    revision: HubRevision, dataset: Dataset, file: DataFile, data: bytes, code_page: str | None
) -> Repair:
    rewrite = CsvRewrite(data, dataset.vocabulary, code_page)
    for _ in range(_MOST_PASSES):
        if not rewrite.repair_once(lambda raw: plan_edits(_rows(revision, dataset, file, raw))):
            break
    return Repair(file.path, rewrite.data, rewrite.notes, rewrite.samples)


def _repair_parquet(revision: HubRevision, dataset: Dataset, file: DataFile, data: bytes) -> Repair:
    notes: list[str] = []
    for _ in range(_MOST_PASSES):
        rows = _rows(revision, dataset, file, read_parquet(data))
        edits = plan_edits(rows)
        retyped = retyped_columns(rows, edits)
        if not edits.notes:
            break
        data = rewrite_parquet(data, edits, retyped)
        notes += edits.notes
    return Repair(file.path, data, notes)
