"""The datasets that an export writes: their columns, and their rows a batch at a time."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from hubvet.config.types import AS_OF, TARGET_DATA, Kind
from hubvet.errors import HubvetError
from hubvet.export.columns import Columns, columns_of, date_column
from hubvet.export.derivation import Derivation, derived_columns
from hubvet.export.latest import differences
from hubvet.export.sources import Sources, Unexportable
from hubvet.options import Options, Progress
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision


@dataclass(frozen=True)
class Request:
    hub: Path
    destination: Path
    form: str = "parquet"
    derive_oracle: bool = False
    as_of: datetime.date | None = None
    options: Options = field(default_factory=Options)
    progress: Callable[[str, int, int], None] = lambda step, done, total: None

    def step(self, name: str) -> Progress:
        return partial(self.progress, name)


@dataclass(frozen=True)
class Output:
    columns: Columns
    tables: Iterator[pa.Table]
    sources: Sources  # which count the rows as the tables are taken
    derivation: Derivation | None = None

    @property
    def partitioning(self) -> list[str]:
        key, targets = self.columns.key, self.columns.hub.model.target_columns
        names = [n for n in dict.fromkeys([AS_OF, *self.sources.batch_columns]) if n in key]
        return names or [name for name in targets if name in key]


def plan_outputs(revision: HubRevision, datasets: list[Dataset], request: Request) -> list[Output]:
    hub = datasets[0].hub
    date = date_column(hub, datasets, revision.config.files.settings.date_col)
    outputs: dict[Kind, Output] = {}
    for kind in TARGET_DATA:
        if of_kind := [dataset for dataset in datasets if dataset.kind is kind]:
            every = columns_of(hub, of_kind, date)
            repeats = _repeating_snapshots(of_kind, every, request)
            of_kind = [dataset for dataset in of_kind if dataset not in repeats]
            sources = Sources(of_kind, columns_of(hub, of_kind, date), request.step("Writing"))
            sources.counts.repeated_files = [dataset.path for dataset in repeats]
            sources.counts.their_columns = [
                n for n in every.types if n not in sources.columns.types
            ]
            outputs[kind] = Output(sources.columns, sources.tables(), sources)
    if Kind.SERIES in outputs:
        series = outputs[Kind.SERIES].sources
        outputs[Kind.SERIES] = _series(series, request.as_of)
        if request.derive_oracle:
            outputs[Kind.ORACLE] = _derived(series, outputs.get(Kind.ORACLE), request)
    elif request.derive_oracle or request.as_of:
        raise HubvetError("The hub has no series, which --derive-oracle and --as-of need.")
    return list(outputs.values())


def _repeating_snapshots(
    datasets: list[Dataset], columns: Columns, request: Request
) -> list[Dataset]:
    """The latest files that can be left out."""
    found = differences(datasets, columns, request.step("Comparing"))
    for dataset, difference in found.items():
        if difference and not request.as_of:
            raise Unexportable(
                f"{dataset.path} has no as_of, but the rest of the series has snapshots. "
                f"{difference}. Publish its values as a snapshot too, or choose one version with "
                "--as-of."
            )
    return [dataset for dataset, difference in found.items() if not difference]


def _series(series: Sources, as_of: datetime.date | None) -> Output:
    description = series.columns.description
    if as_of:
        series.counts.dropped_columns = [AS_OF] if description.versioned else []
        columns = replace(series.columns, description=description._replace(versioned=False))
        tables = (
            table.select(columns.schema.names)
            for table in series.in_force(as_of, counts_left_out=True)
        )
        return Output(columns, tables, series)
    return Output(series.columns, series.tables(), series)


def _derived(series: Sources, oracle: Output | None, request: Request) -> Output:
    step = request.step("Deriving")
    columns = derived_columns(series.columns, oracle.columns if oracle else None)
    old = Sources(oracle.sources.datasets if oracle else [], columns, step)
    if oracle:
        old.counts.dropped_columns = [n for n in oracle.columns.unit if n not in columns.unit]
    derivation = Derivation(series.columns, old, request.as_of or columns.hub.now.date())

    def tables() -> Iterator[pa.Table]:
        # Read anew, so that the series' own rows are counted once.
        values = Sources(series.datasets, series.columns, step)
        latest = values.in_force(request.as_of or datetime.date.max)
        yield derivation.oracle(pa.concat_tables(latest))

    return Output(columns, tables(), old, derivation)
