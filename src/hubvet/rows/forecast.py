"""A submitted forecast file's key columns, for joining to the oracle."""

from dataclasses import dataclass

from hubvet.common.similar import bare_name
from hubvet.common.wording import quoted_listing
from hubvet.config.load import Hub
from hubvet.config.types import OUTPUT_TYPE, OUTPUT_TYPE_ID, ColumnType, Kind
from hubvet.errors import Unreadable
from hubvet.formats.any_file import read_file
from hubvet.formats.csv_file import Vocabulary
from hubvet.read.binding import bind
from hubvet.read.frame import Frame
from hubvet.read.parts import read_part
from hubvet.read.revision import HubRevision
from hubvet.read.shape import OUTPUT_COLUMNS, Shape
from hubvet.read.source import ColumnMap, DataFile


@dataclass(frozen=True)
class Forecast:
    revision: HubRevision  # whose oracle it is held against
    path: str
    frame: Frame
    shape: Shape


def forecast_paths(revision: HubRevision) -> list[str]:
    folder = revision.config.files.output_folder
    return [
        path
        for path in revision.tree.files(folder)
        if path.endswith((".csv", ".parquet", ".arrow"))
    ]


def read_forecast(revision: HubRevision, hub: Hub, path: str) -> Forecast:
    """Raises Unreadable for a file that scoring could not use either."""
    model = hub.model
    known = {**model.task_ids, OUTPUT_TYPE: ColumnType.TEXT, OUTPUT_TYPE_ID: model.id_type}
    names = set(map(bare_name, known))
    raw = read_file(path, revision.tree.read(path), Vocabulary(names, names), is_forecast=True)
    raw.table = raw.table.select([at for at, n in enumerate(raw.table.column_names) if n in known])
    for flaw in raw.damage:
        raise Unreadable(flaw.message, flaw.hint)
    types = {name: due for name, due in known.items() if name in raw.table.column_names}
    if absent := [name for name in OUTPUT_COLUMNS if name not in types]:
        raise Unreadable(f"It lacks {quoted_listing(absent)}", "")
    key = tuple(types)
    date = model.date_task_id("date") or ""
    shape = Shape(Kind.ORACLE, date, key[:-2], key, types, key, frozenset(), False, False)
    binding = bind(raw.table.column_names, (), shape, ColumnMap(), model)
    part = read_part(DataFile(path), raw, binding, shape, ColumnMap(), hub)
    return Forecast(revision, path, Frame([part], {}, shape.value), shape)
