"""The datasets that [[datasets]] in hubvet.toml declares."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import filterfalse

from hubvet.common.similar import bare_name
from hubvet.config.load import Hub
from hubvet.config.settings import DeclaredDataset
from hubvet.config.tasks.model import TaskModel
from hubvet.config.types import ColumnType, Kind, spelling
from hubvet.read.partitions import Partition
from hubvet.read.source import ColumnMap, DataFile, Layout, Source
from hubvet.trees.patterns import PathPattern
from hubvet.trees.tree import Tree, is_readme

_PERIOD_LABEL = re.compile(r"(year|iso|epi|mmwr|calendar)*(week|month)(year)?")


def is_period_label(name: str) -> bool:
    """Such as yearweek, which only restates the date and so is never part of a key."""
    return bool(_PERIOD_LABEL.fullmatch(bare_name(name)))


def column_maps(declared: DeclaredDataset, model: TaskModel) -> list[ColumnMap]:
    constants = {
        name: spelling(value, model.task_ids.get(name, ColumnType.TEXT))
        for name, value in declared.constants.items()
    }
    if not declared.wide:
        return [ColumnMap(declared.rename, constants)]
    maps = []
    for column, target in declared.wide.items():
        task = model.targets.get(target)
        keys = task.target_keys if task else dict.fromkeys(model.target_columns, target)
        rename = {**declared.rename, column: Kind(declared.kind).value_column}
        maps.append(ColumnMap(rename, {**constants, **keys}))
    return maps


def kept_apart(maps: Sequence[ColumnMap], kind: Kind) -> list[ColumnMap]:
    """Each map leaves the others' columns alone."""
    claims = [{*columns.rename, columns.own_name(kind.value_column)} for columns in maps]
    claimed = frozenset().union(*claims)
    pairs = zip(maps, claims, strict=True)
    return [replace(columns, ignored=claimed - claim) for columns, claim in pairs]


def find_declared(tree: Tree, hub: Hub, taken: Collection[str]) -> tuple[list[Source], list[str]]:
    """The datasets, and the patterns that match no file.

    The first declaration of a file holds. A later one adds to it if it reads another column.
    """
    sources: dict[str, Source] = {}
    owners: dict[str, str] = {}
    unmatched = []
    for declared in hub.settings.datasets:
        pattern, kind = PathPattern(declared.path), Kind(declared.kind)
        paths = [path for path in tree.glob(declared.path) if not is_readme(path)]
        if not paths:
            unmatched.append(declared.path)
        matched: dict[str, list[DataFile]] = {}
        for path in (path for path in paths if path not in taken):
            cells: dict[str, str | None] = {**(pattern.cells(path) or {})}
            template = owners.setdefault(path, pattern.template(path))
            matched.setdefault(template, []).append(DataFile(path, Partition(cells)))
        maps = column_maps(declared, hub.model)
        key = tuple(filterfalse(is_period_label, declared.key))
        for template, files in matched.items():
            source = Source(template, kind, Layout.DECLARED, files, maps, key)
            sources[template] = (
                _merged(sources[template], source) if template in sources else source
            )
    return [replace(s, maps=kept_apart(s.maps, s.kind)) for s in sources.values()], unmatched


def _merged(first: Source, later: Source) -> Source:
    value = first.kind.value_column
    read = {column_map.own_name(value) for column_map in first.maps}
    more = [column_map for column_map in later.maps if column_map.own_name(value) not in read]
    return replace(first, maps=[*first.maps, *more]) if later.kind is first.kind else first
