"""Recognising tables of observations with no settings, from their values and names."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import islice

import pyarrow as pa

from hubvet.columnar.arrays import matches
from hubvet.columnar.keys import group_by
from hubvet.columnar.labels import Labels
from hubvet.common.dates import DATE_IN_PATH
from hubvet.common.similar import bare_name
from hubvet.common.wording import listing, quote
from hubvet.config.load import Hub
from hubvet.config.settings import DeclaredDataset
from hubvet.config.types import AS_OF, LOCATION, OUTPUT_TYPE, USUAL_DATE_COLUMNS, ColumnType, Kind
from hubvet.errors import Unavailable, Unreadable
from hubvet.formats.any_file import read_file
from hubvet.formats.csv_file import Vocabulary
from hubvet.read.cells import as_text, distinct_cells, seeming_type, without_na
from hubvet.read.declared import column_maps, is_period_label, kept_apart
from hubvet.read.partitions import Partition
from hubvet.read.parts import respellings
from hubvet.read.shape import OUTPUT_COLUMNS, VALUE_NAMES, near_misses
from hubvet.read.source import DATA_FOLDER, DataFile, Layout, Source
from hubvet.read.target_names import named_target
from hubvet.trees.tree import Tree

_NO_OBSERVATIONS = re.compile(r"(?i)(?<![a-z])(raw|scripts?|src|lookups?)(?![a-z])")
_NO_VALUE = re.compile(r"(?i).*(year|week|month|pop|fips|code|horizon|index|\bid\b|_id$).*|\W*")
_MOST_DATASETS = 200
_FILES_TRIED = 60  # in place of an empty one. A source may pause for a summer
_ROWS_SAMPLED = 50_000
_KNOWN_SHARE = 0.5
_DISTINCT_SHARE = 0.9


class Unrecognised(Exception):
    """Says why a table can't be taken for observations."""


# By dataset path: how to read it, or why that can't be told.
Guesses = dict[str, DeclaredDataset | str]


def _dated(path: str) -> tuple[str, Partition]:
    """Files that differ only in a date are the snapshots of one dataset."""
    found = DATE_IN_PATH.search(path)
    if found is None:
        return path, Partition({})
    return path.replace(found[0], f"{{{AS_OF}}}"), Partition({AS_OF: found[0]})


def by_dataset(paths: Iterable[str]) -> dict[str, list[DataFile]]:
    groups: dict[str, list[DataFile]] = {}
    for path in paths:
        template, partition = _dated(path)
        groups.setdefault(template, []).append(DataFile(path, partition))
    return groups


def recognise(tree: Tree, hub: Hub, paths: Sequence[str], earlier: Guesses) -> Guesses:
    guesses: Guesses = {}
    datasets = dict(islice(by_dataset(paths).items(), _MOST_DATASETS))
    for template, files in datasets.items():
        if isinstance(known := earlier.get(template), DeclaredDataset):
            guesses[template] = known
            continue
        try:
            table = _Table(tree, files[-1], hub)
            if not table.size:
                table = _with_rows(table, tree, hub, files, datasets)
            guesses[template] = _guess(table, template)
        except Unavailable:
            raise
        except Unreadable as error:
            guesses[template] = f"it can't be read ({error.message})"
        except Unrecognised as error:
            guesses[template] = str(error)
    return guesses


def _with_rows(
    empty: "_Table",
    tree: Tree,
    hub: Hub,
    files: Sequence[DataFile],
    datasets: Mapping[str, Sequence[DataFile]],
) -> "_Table":
    """A source may be empty for a week. Its earlier files, or a like one, show what it holds."""

    def likeness(file: DataFile) -> float:
        return SequenceMatcher(a=file.path, b=files[-1].path).ratio()

    others = sorted((own[-1] for own in datasets.values()), key=likeness, reverse=True)
    for file in (*files[::-1][:_FILES_TRIED], *others[:_FILES_TRIED]):
        with suppress(Unreadable, Unrecognised):
            table = _Table(tree, file, hub)
            if table.size and list(table.types) == list(empty.types):
                table.path = empty.path
                return table
    raise Unrecognised("it has no rows")


def recognised_sources(hub: Hub, paths: Sequence[str], guesses: Guesses) -> list[Source]:
    sources = []
    for template, files in by_dataset(paths).items():
        if isinstance(guess := guesses.get(template), DeclaredDataset):
            kind = Kind(guess.kind)
            maps = kept_apart(column_maps(guess, hub.model), kind)
            if f"{{{AS_OF}}}" not in guess.path:
                files = [DataFile(file.path) for file in files]
            said = describe(guess)
            sources.append(
                Source(
                    template, kind, Layout.RECOGNISED, files, maps, tuple(guess.key), assumed=said
                )
            )
    return sources


def describe(guess: DeclaredDataset) -> str:
    assumed = [f"{quote(in_file)} is {name}" for in_file, name in guess.rename.items()]
    assumed += [
        f"{quote(in_file)} is the target {quote(name)}" for in_file, name in guess.wide.items()
    ]
    assumed += [f"{name} is {quote(text)}" for name, text in guess.constants.items()]
    assumed += [f"{quote(name)} is part of the key" for name in guess.key]
    assumed += ["the date in its path is as_of"] if f"{{{AS_OF}}}" in guess.path else []
    return f"Taken for {guess.kind} data" + (f", where {listing(assumed, 12)}." if assumed else ".")


class _Table:
    """The first rows of a file, as text."""

    def __init__(self, tree: Tree, file: DataFile, hub: Hub) -> None:
        self.path = file.path.removeprefix(f"{DATA_FOLDER}/")
        self.model = hub.model
        self.date_col = hub.settings.date_col
        if _NO_OBSERVATIONS.search(self.path):
            raise Unrecognised("its name marks it as a raw extract or a look-up table")
        if not file.path.endswith(".parquet") and not file.path.lower().endswith(".csv"):
            raise Unrecognised("it is neither CSV nor Parquet")
        names = set(map(bare_name, (*hub.model.task_ids, *VALUE_NAMES, *USUAL_DATE_COLUMNS)))
        raw = read_file(file.path, tree.read(file.path), Vocabulary((), names))
        table = raw.table.slice(0, _ROWS_SAMPLED)
        self.size = table.num_rows
        self.cells: dict[str, Labels] = {}
        self.types: dict[str, ColumnType] = {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            text = without_na(as_text(column), hub.settings.na)
            self.cells[name] = distinct_cells(pa.chunked_array([text]))
            self.types[name] = seeming_type(pa.chunked_array([text.drop_null()]))

    def share_known(self, name: str, task_id: str) -> float:
        """Of the rows. Only text is respelt: small counts look like codes without zeros."""
        labels = self.cells[name]
        if self.types[name] is ColumnType.TEXT:
            labels = labels.respelt(respellings(labels, task_id, self.model))
        return float(labels.one_of(self.model.known(task_id)).mean())

    def are_counts(self, name: str) -> bool:
        return not matches(self.cells[name].values, r".*\.\d*[1-9].*").any()

    def is_key(self, names: Iterable[str], share: float = _DISTINCT_SHARE) -> bool:
        groups = group_by([self.cells[name] for name in names], self.size)
        return bool(len(groups.first_rows) >= share * self.size)


def _guess(table: _Table, template: str) -> DeclaredDataset:
    model = table.model
    is_oracle = Kind.ORACLE.value_column in table.types or "oracle" in table.path.lower()
    kind = Kind.ORACLE if is_oracle else Kind.SERIES
    roles = _task_id_columns(table)
    versions = near_misses(list(table.types), [AS_OF]).values()
    roles |= {column: AS_OF for column in (AS_OF, *versions) if column in table.types}
    roles |= {column: column for column in OUTPUT_COLUMNS if column in table.types}
    if kind is Kind.SERIES and OUTPUT_TYPE in roles:
        raise Unrecognised("it has output types, but no oracle_value")
    date = _date_column(table, roles)
    roles[date] = (
        date
        if date in (*USUAL_DATE_COLUMNS, table.date_col)
        else model.date_task_id("date") or "date"
    )
    key = _further_key(table, list(roles), date)
    spare = [name for name in table.types if name not in roles and name not in key]
    value = next(
        (name for usual in VALUE_NAMES for name in spare if bare_name(name) == bare_name(usual)),
        None,
    )
    numbers = [
        n for n in spare if table.types[n] is ColumnType.DOUBLE and not _NO_VALUE.fullmatch(n)
    ]
    has_target = set(model.target_columns) <= set(roles.values())
    wide = {} if value or has_target else _wide_columns(table, numbers)
    constants: Mapping[str, str] = {}
    if not wide:
        if value is None and len(numbers) != 1:
            raise Unrecognised("no column is plainly the observed value, or named after a target")
        value = value or numbers[0]
        roles[value] = kind.value_column
        if not has_target:
            task = named_target(model, None, f"{table.path} {value}", table.are_counts(value))
            if task is None:
                raise Unrecognised("its target can't be told from its name")
            constants = task.target_keys
    return DeclaredDataset.model_construct(
        path=template.replace(f"{{{AS_OF}}}", "*") if AS_OF in roles.values() else template,
        kind=kind.value,
        rename={column: name for column, name in roles.items() if column != name},
        constants=dict(constants),
        wide=wide,
        key=key,
    )


def _task_id_columns(table: _Table) -> dict[str, str]:
    """The file's names, each with its task ID: by name, or else by its values."""
    task_ids = table.model.task_ids
    found = {
        column: name
        for name in task_ids
        for column in table.types
        if bare_name(column) == bare_name(name)
    }
    for name, due in task_ids.items():
        if due is ColumnType.TEXT and name not in found.values():
            free = (n for n in table.types if n not in found and bare_name(n) not in VALUE_NAMES)
            shares = {column: table.share_known(column, name) for column in free}
            best = [column for column, share in shares.items() if share == max(shares.values())]
            if len(best) == 1 and shares[best[0]] >= _KNOWN_SHARE:
                found[best[0]] = name
    return found


def _date_column(table: _Table, roles: Mapping[str, str]) -> str:
    for usual in (table.date_col, *USUAL_DATE_COLUMNS):
        for column in table.types:
            if roles.get(column, column) == usual:
                return column
    dates = [n for n, held in table.types.items() if held is ColumnType.DATE and n not in roles]
    if len(dates) > 1 and (task_id := table.model.date_task_id("date")):
        dates = [name for name in dates if table.share_known(name, task_id) > 0]
    if len(dates) != 1:
        raise Unrecognised("no column is plainly the date")
    return dates[0]


def _further_key(table: _Table, key: list[str], date: str) -> list[str]:
    if table.is_key(key, share=1):
        return []
    # Without the hub's locations, the further column would only be somebody else's.
    is_placed = LOCATION not in table.model.task_ids or any(
        table.share_known(column, LOCATION) > 0 for column in key
    )
    for name, held in table.types.items():
        if (
            is_placed
            and held is not ColumnType.DOUBLE
            and name not in key
            and not _restates_date(table, date, name)
            and _tells_apart(table, key, name)
        ):
            return [name]
    if table.is_key(key):
        return []
    raise Unrecognised("its rows can't be told apart by task IDs and a date")


def _restates_date(table: _Table, date: str, name: str) -> bool:
    """By its name, or by having one value for nearly every date. As a key it would hide repeats."""
    dates, pairs = (
        len(group_by([table.cells[n] for n in names], table.size).first_rows)
        for names in ([date], [date, name])
    )
    varies = len(table.cells[name].distinct()) > 2
    return is_period_label(name) or (varies and _DISTINCT_SHARE * (pairs - 1) <= dates)


def _tells_apart(table: _Table, key: list[str], name: str) -> bool:
    """All the rows, or nearly all where the key alone is far from that."""
    is_whole = table.is_key([*key, name], share=1)
    return is_whole or (table.is_key([*key, name]) and not table.is_key(key))


def _wide_columns(table: _Table, numbers: Sequence[str]) -> dict[str, str]:
    tasks = {n: named_target(table.model, n, table.path, table.are_counts(n)) for n in numbers}
    targets = {name: task.target.target_id for name, task in tasks.items() if task}
    claims = Counter(targets.values())
    return {name: target for name, target in targets.items() if claims[target] == 1}
