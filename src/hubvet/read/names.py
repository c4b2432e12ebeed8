"""The names that a hub gives to codes, such as Ohio for location 39."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc

from hubvet.columnar.arrays import texts
from hubvet.common import limits
from hubvet.common.similar import bare_name
from hubvet.common.wording import shorten
from hubvet.config.load import Hub
from hubvet.config.types import ColumnType
from hubvet.errors import Unreadable
from hubvet.formats.csv_file import Vocabulary, read_csv
from hubvet.read.cells import as_text
from hubvet.read.dataset import Dataset
from hubvet.read.partitions import code_meant
from hubvet.trees.tree import Tree

_MOST_TABLES = 3
_LONGEST_NAME = 40


def read_names(tree: Tree, hub: Hub, datasets: Sequence[Dataset]) -> dict[str, dict[str, str]]:
    """Of the codes in tasks.json: from a look-up table, or else from the data's name column."""
    found: dict[str, dict[str, str]] = {}
    for column, due in hub.model.task_ids.items():
        if due is ColumnType.DATE:
            continue
        known = _plain(texts(hub.model.known(column)))
        for table in chain(_look_up_tables(tree, hub, column), _data_tables(datasets, column)):
            for text, name in _pairs(table, column, known):
                code = code_meant(hub.model, column, text)
                if code and name.strip() not in ("", "NA", code):
                    found.setdefault(column, {}).setdefault(code, shorten(name, _LONGEST_NAME))
    return found


def _plain(codes: pa.Array) -> pa.Array:
    """Without what a spreadsheet adds or drops."""
    return pc.utf8_ltrim(pc.utf8_lower(pc.utf8_trim_whitespace(codes)), "0")


def _look_up_tables(tree: Tree, hub: Hub, column: str) -> Iterator[pa.Table]:
    """Files that are named for the column, such as locations.csv. Names are no reason to fail."""
    paths = [hub.settings.population.file] if hub.settings.population else []
    with suppress(Unreadable):
        paths += tree.glob(f"auxiliary-data/{column}*.csv")
        paths += tree.glob(f"target-data/{column}s.csv")
    for path in paths[:_MOST_TABLES]:
        with suppress(Unreadable):
            data = tree.read(path, limits.CONFIG_BYTES)
            yield read_csv(data, Vocabulary((), (bare_name(column),))).table


def _data_tables(datasets: Sequence[Dataset], column: str) -> Iterator[pa.Table]:
    having = [dataset for dataset in datasets if f"{column}_name" in dataset.columns]
    for dataset in having[:_MOST_TABLES]:
        # One file has all the names, unless the codes are folders.
        files = {file.partition.values.get(column): file for file in dataset.source.files}
        for code, file in islice(files.items(), limits.LISTED_ITEMS):
            if not isinstance(raw := dataset.raw(file), Unreadable):
                first = raw.table.slice(0, 1)
                yield first.append_column(column, texts([code] * len(first))) if code else raw.table


def _pairs(table: pa.Table, column: str, known: pa.Array) -> list[tuple[str, str]]:
    headers = [bare_name(name) for name in table.column_names]
    code, name = bare_name(column), bare_name(f"{column}_name")
    name = name if name in headers else "name"
    if not {code, name} <= set(headers):
        return []
    both = pa.table({own: as_text(table.column(headers.index(own))) for own in (code, name)})
    # A look-up table may list millions of places that the hub doesn't have.
    both = both.filter(pc.is_in(_plain(both[code]), known))
    rows = both.drop_null().group_by([code, name], use_threads=False).aggregate([]).to_pydict()
    return list(zip(rows[code], rows[name], strict=True))
