"""Which rows the [[accept]] entries of hubvet.toml cover."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from hubvet.columnar.arrays import Ints, Mask
from hubvet.columnar.labels import Labels
from hubvet.common.wording import visible
from hubvet.config.admin import METADATA_FOLDER
from hubvet.config.files import ConfigFiles
from hubvet.config.forecast_names import model_of
from hubvet.config.load import Hub
from hubvet.config.settings import Accepted
from hubvet.config.types import SUBMISSIONS, ColumnType, spelling
from hubvet.judge.inheritance import FaultyRows
from hubvet.judge.policy import Policy
from hubvet.judge.settled import outdated
from hubvet.read.revision import HubRevision
from hubvet.read.shape import OUTPUT_COLUMNS
from hubvet.rows.rows import Rows
from hubvet.rule_api.declaration import CHANGE_SUBJECTS, Rule, UnusedEntries
from hubvet.rule_api.faults import Fault, size_of

_OF_THE_FILE = ("path", "model_id")


def _file_cells(path: str, size: int) -> dict[str, Labels]:
    return {
        "path": Labels.constant(visible(path), size),
        "model_id": Labels.constant(model_of(path), size),
    }


def covered(entry: Accepted, cells: Mapping[str, Labels], size: int) -> Mask:
    """An entry covers nothing if it names a column that the fault is not about."""
    found = np.ones(size, bool)
    for name, value in entry.where.items():
        if name not in cells:
            return np.zeros(size, bool)
        labels = cells[name]
        wanted = spelling(value, ColumnType.TEXT) or ""
        texts = filter(None, labels.values.to_pylist()) if name in _OF_THE_FILE else ()
        matching = [wanted, *(text for text in texts if fnmatchcase(text, wanted))]
        found &= labels.one_of(matching)
    return found


def split_fault(entries: Sequence[Accepted], fault: Fault) -> list[tuple[Fault, list[Accepted]]]:
    """The part of a fault that the entries cover, with those that do, and the part that is left."""
    if not entries:
        return [(fault, [])]
    size = size_of(fault.cells)
    cells = {**_file_cells(fault.path or "", size), **fault.cells}
    masks = [covered(entry, cells, size) for entry in entries]
    used = [entry for entry, mask in zip(entries, masks, strict=True) if mask.any()]
    is_covered = np.logical_or.reduce(masks)
    if is_covered.all():
        return [(fault, used)]
    if not used or fault.narrowed is None:
        return [(fault, [])]
    accepted = fault.narrowed(np.flatnonzero(is_covered))
    left = fault.narrowed(np.flatnonzero(~is_covered))
    return [(left, []), (accepted, used)]


def split_rows(
    entries: Sequence[Accepted], head: FaultyRows
) -> Iterator[tuple[Ints, list[Accepted]]]:
    """The rows that each entry covers, then those that none does."""
    rows, frame = head.rows, head.subject.frame
    for entry in entries:
        names = set(entry.where) & {*frame.labels, frame.value_column}
        cells = {name: frame.cells(name, rows) for name in names if len(rows)}
        for name in set(entry.where) & set(_OF_THE_FILE) - names if len(rows) else ():
            files = (_file_cells(part.path, len(some)) for part, _, some in frame.by_part(rows))
            cells[name] = Labels.concat([of_file[name] for of_file in files])
        is_covered = covered(entry, cells, len(rows))
        yield rows[is_covered], [entry]
        rows = rows[~is_covered]
    yield rows, []


def unused_entries(
    policy: Policy, used: Sequence[Accepted], head: HubRevision, is_whole: bool, compared: bool
) -> UnusedEntries:
    """Entries that matched nothing, although the run looked wherever they could match."""
    were_used = set(used)
    of_changes: list[Accepted] = []
    of_the_data: list[Accepted] = []
    for entry in entries_on_target_data(policy):
        is_of_changes = not set(CHANGE_SUBJECTS).isdisjoint(policy.rules[entry.rule].checks)
        # Data is stale only now and then, so an entry for that waits for its day.
        if entry not in were_used and entry.rule != "stale-data":
            (of_changes if is_of_changes else of_the_data).append(entry)
    unused = list(outdated(of_changes, head)) if compared else []
    return UnusedEntries(unused + (of_the_data if is_whole else []))


def hopeless_entries(config: ConfigFiles, policy: Policy, hub: Hub) -> UnusedEntries:
    """Entries for rules on submissions that could match nothing, whatever is submitted."""

    def could_match(entry: Accepted, rule: Rule) -> bool:
        columns = (*hub.model.task_ids, *OUTPUT_COLUMNS, "value") if Rows in rule.checks else ()
        top = str(entry.where.get("path", "*")).partition("/")[0]
        tops = (config.output_folder.partition("/")[0], METADATA_FOLDER, "hub-config")
        is_known = set(entry.where) <= {*_OF_THE_FILE, *columns}
        return is_known and any(fnmatchcase(folder, top) for folder in tops)

    rules = ((entry, policy.rules.get(entry.rule)) for entry in config.settings.accept)
    return UnusedEntries(
        entry
        for entry, rule in rules
        if rule and rule.kinds == SUBMISSIONS and not could_match(entry, rule)
    )


def entries_on_target_data(policy: Policy) -> list[Accepted]:
    rules = ((entry, policy.rules.get(entry.rule)) for entry in policy.settings.accept)
    return [entry for entry, rule in rules if rule and rule.kinds != SUBMISSIONS]
