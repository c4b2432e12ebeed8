"""Finding a hub's repairs, showing them, and writing them if asked."""

import codecs
from collections.abc import Iterator, Sequence
from pathlib import Path

from hubvet.api import check_revisions
from hubvet.common.encoding import decode
from hubvet.common.wording import plural, quote, shorten, visible
from hubvet.common.writing import write_atomically
from hubvet.errors import HubvetError
from hubvet.findings import Severity
from hubvet.options import Options
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision, open_hub
from hubvet.render import phrases
from hubvet.repair.files import Repair, repair_batch
from hubvet.repair.harmless import without_harm
from hubvet.repair.renames import plan_renames
from hubvet.trees.folder import FolderTree
from hubvet.trees.revisions import Revisions

_DECISIONS_SHOWN = 20


def fix_hub(root: Path, write: bool, code_page: str | None, options: Options) -> Iterator[str]:
    """Yields the lines to show. Each file is written as its lines are taken."""
    try:
        b"".decode(code_page or "utf-8")
        codecs.lookup(code_page or "utf-8")
    except LookupError:
        raise HubvetError(
            f"There is no encoding {quote(code_page)}. Try cp1252 or shift_jis."
        ) from None
    tree = FolderTree(root)
    revision = open_hub(tree, options)
    if revision.config.hub is None:
        raise HubvetError("No data can be repaired until tasks.json is usable: see `hubvet check`.")
    # What hubvet only guesses at, it doesn't rewrite.
    datasets = [d for d in revision.datasets if not d.is_guess]
    repairs = list(_repairs(revision, datasets, code_page))
    repairs, renames = without_harm(tree, repairs, plan_renames(tree, datasets), options)
    repaired: set[str] = set()
    for repair in repairs:
        if repair.data is not None:
            repaired.add(repair.path)
            if write:
                _write(tree.root / tree.real_file(repair.path), repair)
        yield from map(visible, _describe(repair))
    for old, new, obstacle in renames:
        if not obstacle:
            repaired.add(old)
            if write:
                _rename(tree.root / old, tree.root / new)
        name = quote(new.rpartition("/")[2])
        note = f"Not renamed {name}, because {obstacle}" if obstacle else f"Rename it {name}"
        yield from map(visible, _describe(Repair(old, [note])))
    yield from map(visible, _decisions(root, options, is_repaired=write or not repaired))
    if not repaired:
        yield "Nothing to repair."
    elif write:
        yield f"Repaired {plural(len(repaired), 'path')}."
    else:
        yield f"Nothing was written. `hubvet fix --write` repairs {plural(len(repaired), 'path')}."


def _repairs(
    revision: HubRevision, datasets: Sequence[Dataset], code_page: str | None
) -> Iterator[Repair]:
    for path, document in revision.config.documents.items():
        decoded = decode(revision.tree.read(path), code_page) if document.text else None
        if decoded and decoded.fault and decoded.certain:
            yield Repair(path, ["Save as UTF-8"], decoded.utf8)
    # Every dataset's columns are settled before any file changes.
    for dataset, batches in [(dataset, list(dataset.own_batches.values())) for dataset in datasets]:
        for batch in batches:
            yield from repair_batch(revision, dataset, batch, code_page)


def _write(path: Path, repair: Repair) -> None:
    if not repair.is_emptied:
        write_atomically(path, repair.data or b"")
        return
    try:
        path.unlink()
    except OSError as error:
        raise HubvetError(f"{quote(str(path))} can't be deleted: {error.strerror}.") from None


def _rename(old: Path, new: Path) -> None:
    try:
        old.rename(new)
    except OSError as error:
        raise HubvetError(f"{quote(str(old))} can't be renamed: {error.strerror}.") from None


def _describe(repair: Repair) -> Iterator[str]:
    yield repair.path
    yield from (f"  {note}." for note in repair.notes)
    if repair.is_emptied:
        yield "  Delete the file, which has no other row."
    if repair.changes:
        yield "  The first changes, and every deletion:"
    for number, old, new in repair.changes:
        yield f"  {number:>7} - {old if new is None else shorten(old, 160)}"
        if new is not None:
            yield f"  {'':>7} + {shorten(new, 160)}"
    yield ""


def _decisions(root: Path, options: Options, is_repaired: bool) -> Iterator[str]:
    findings = check_revisions(Revisions(FolderTree(root)), options).findings
    errors = (finding for finding in findings if finding.severity is Severity.ERROR)
    left = phrases.folded(finding for finding in errors if is_repaired or not finding.fixable)
    if left:
        yield "Left for you to decide (`hubvet check` says more):"
    for finding, further_files in left[:_DECISIONS_SHOWN]:
        likewise = phrases.likewise(further_files)
        yield f"  {phrases.location(finding)}: {finding.message}{likewise} [{finding.rule}]"
    if len(left) > _DECISIONS_SHOWN:
        yield f"  And {len(left) - _DECISIONS_SHOWN:,} more."
    yield "" if left else "No error is left for you to decide."
