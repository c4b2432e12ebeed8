"""Finding a hub's datasets, in the standard layout, the older ones and the hub's own."""

import re
from dataclasses import dataclass, field, replace

from hubvet.common.similar import bare_name, one_edit_apart
from hubvet.config.load import Hub
from hubvet.config.types import AS_OF, DATASET_FOLDERS, TARGET_DATA, Kind
from hubvet.errors import Unavailable, Unreadable
from hubvet.formats.parquet_file import single_dates
from hubvet.read.declared import find_declared
from hubvet.read.partitions import parse_partition
from hubvet.read.recognition import Guesses, recognise, recognised_sources
from hubvet.read.source import DATA_FOLDER, ColumnMap, DataFile, Layout, Source
from hubvet.trees.tree import Tree, is_readme

_TABLE = re.compile(
    r"\.(csv|tsv|parquet|arrow|feather|xlsx?|ods|rds|rda|rdata|zip)(\.(gz|bz2|xz|zst))?$",
    re.IGNORECASE,
)


@dataclass
class Inventory:
    sources: list[Source] = field(default_factory=list)
    wrong_format: dict[str, Kind] = field(default_factory=dict)
    unreadable: dict[str, Unreadable] = field(default_factory=dict)
    unmatched_patterns: list[str] = field(default_factory=list)
    other_tables: list[str] = field(default_factory=list)
    guesses: Guesses = field(default_factory=dict)
    # In a dataset's folder: what hubvet takes for no data, and what Arrow skips.
    readmes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def is_table(path: str) -> bool:
    """As against scripts, notes and pictures."""
    return bool(_TABLE.search(path))


def discover(tree: Tree, hub: Hub, earlier_guesses: Guesses | None = None) -> Inventory:
    """A table keeps its earlier guess, so that damage to it can't take it out of the check."""
    inventory = Inventory()
    entries: dict[str, list[str]] = {}
    try:
        if tree.all_files(DATA_FOLDER) == [DATA_FOLDER]:
            tree.real_file(DATA_FOLDER)
        for path in tree.all_files(DATA_FOLDER):
            if path.startswith(DATASET_FOLDERS) and ("/_" in path or "/." in path):
                inventory.skipped.append(path)
                if "/." in path or not path.endswith(".parquet"):
                    continue
            if is_readme(path):
                if path.startswith(DATASET_FOLDERS):
                    inventory.readmes.append(path)
            elif path != DATA_FOLDER and "/." not in path:
                entries.setdefault(path.split("/", 2)[1], []).append(path)
        for kind in TARGET_DATA:
            _find_standard(kind, entries, inventory, tree)
        standard = {file.path for source in inventory.sources for file in source.files}
        sources, inventory.unmatched_patterns = find_declared(tree, hub, standard)
        inventory.sources += sources
        declared = {file.path for source in sources for file in source.files}
    except Unavailable:
        raise
    except Unreadable as error:
        return Inventory(unreadable={DATA_FOLDER: error})
    present = {source.kind for source in inventory.sources if source.layout is Layout.STANDARD}
    for name, paths in entries.items():
        paths = [path for path in paths if path not in declared]
        source = paths and (_near_miss(name, paths, present) or _older(name, paths, hub))
        if source:
            inventory.sources.append(source)
        else:
            inventory.other_tables += filter(is_table, paths)
    if not any(s.kind is Kind.SERIES and s.layout is Layout.STANDARD for s in inventory.sources):
        inventory.guesses = recognise(tree, hub, inventory.other_tables, earlier_guesses or {})
        sources = recognised_sources(hub, inventory.other_tables, inventory.guesses)
        recognised = {file.path for source in sources for file in source.files}
        inventory.sources += sources
        inventory.other_tables = [p for p in inventory.other_tables if p not in recognised]
    inventory.sources.sort(key=lambda source: (source.kind is Kind.ORACLE, source.path))
    return inventory


def _source(name: str, paths: list[str], kind: Kind, misnamed: bool = False) -> Source:
    root = f"{DATA_FOLDER}/{name}"
    files = [
        DataFile(path, parse_partition(path[len(root) :].rpartition("/")[0]))
        for path in paths
        if path.endswith(".parquet") or (path == root and path.lower().endswith(".csv"))
    ]
    return Source(root, kind, Layout.STANDARD, files, misnamed=misnamed)


def _find_standard(
    kind: Kind, entries: dict[str, list[str]], inventory: Inventory, tree: Tree
) -> None:
    for name in [name for name in entries if name.partition(".")[0] == kind]:
        paths = entries.pop(name)
        is_folder = paths != [f"{DATA_FOLDER}/{name}"]
        named_right = name == kind if is_folder else name in (f"{kind}.csv", f"{kind}.parquet")
        source = _source(name, paths if named_right else [], kind)
        if source.files:
            inventory.sources.append(_with_single_dates(source, tree))
        for path in sorted(set(paths) - {file.path for file in source.files}):
            try:
                tree.real_file(path)
                inventory.wrong_format[path] = kind
            except Unreadable as error:
                inventory.unreadable[path] = error


def _with_single_dates(source: Source, tree: Tree) -> Source:
    """A file for each snapshot can then be read alone, as a folder for each can."""
    if len(source.files) == 1 or any(file.partition.values for file in source.files):
        return source
    try:
        files = [f._replace(single_dates=single_dates(tree.read(f.path))) for f in source.files]
    except Unreadable:
        return source
    return replace(source, files=files)


def _near_miss(name: str, paths: list[str], present: set[Kind]) -> Source | None:
    """Checked all the same, as the dataset that it was meant to be."""
    stem, _, extension = name.rpartition(".")
    is_data = extension.lower() in ("csv", "parquet", "tsv", "xlsx", "xls")
    letters = bare_name(stem if is_data else name)
    for kind in set(TARGET_DATA) - present:
        if letters == bare_name(kind) or one_edit_apart(letters, bare_name(kind)):
            return _source(name, paths, kind, misnamed=True)
    return None


def _older(name: str, paths: list[str], hub: Hub) -> Source | None:
    path = f"{DATA_FOLDER}/{name}"
    if paths != [path]:
        return None
    files = [DataFile(path)]
    model = hub.model
    constants: dict[str, str | None] = {}
    if named := re.fullmatch(r"time-series_(.+)\.(?:csv|parquet)", name, re.DOTALL):
        target_id = named[1].encode(errors="replace").decode()
        task = model.targets.get(target_id)
        constants.update(
            task.target_keys if task else dict.fromkeys(model.target_columns, target_id)
        )
        maps = [ColumnMap({"version": AS_OF}, constants)]
        return Source(path, Kind.SERIES, Layout.PER_TARGET, files, maps, target_id=target_id)
    for ending, kind, layout in (
        ("-time-series.csv", Kind.SERIES, Layout.NAMED_SERIES),
        ("-target-values.csv", Kind.ORACLE, Layout.TARGET_VALUES),
    ):
        if name.endswith(ending):
            constants.update(_named_target(name.removesuffix(ending), hub, kind is Kind.SERIES))
            return Source(
                path, kind, layout, files, [ColumnMap({"value": kind.value_column}, constants)]
            )
    return None


def _named_target(prefix: str, hub: Hub, series_only: bool) -> dict[str, str]:
    """The keys of the hub's one fitting target, or of the one that the file is named after."""
    fitting = [task for task in hub.model.targets.values() if task.has_series or not series_only]
    if len(fitting) > 1:
        fitting = [
            task for task in fitting if bare_name(task.target.target_id) == bare_name(prefix)
        ]
    return dict(fitting[0].target_keys) if len(fitting) == 1 else {}


def standard_name(source: Source) -> str:
    """What a misnamed dataset's file or folder should be called."""
    name = source.path.rpartition("/")[2].lower()
    if name.endswith(".parquet"):
        return f"{source.kind}.parquet"
    return f"{source.kind}.csv" if "." in name else source.kind.value
