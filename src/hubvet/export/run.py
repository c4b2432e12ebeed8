"""Check the hub, write its standard files, read them back, and say what was done."""

import datetime
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path

import pyarrow as pa

from hubvet.api import check_revisions
from hubvet.common.wording import first_line, listing, plural, quote
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.tasks import TASKS_PATH
from hubvet.config.types import AS_OF, TARGET_DATA, Kind
from hubvet.config.versions import target_config_version
from hubvet.errors import HubvetError
from hubvet.export.columns import Columns, columns_of, date_column
from hubvet.export.files import Tally, write_dataset
from hubvet.export.oracle import Derivation, derived_columns
from hubvet.export.sources import Sources, Unexportable
from hubvet.export.staging import deliver, require_free, scratch_hub
from hubvet.findings import Report
from hubvet.onboarding.inference import target_config
from hubvet.options import Options, Progress
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision, open_hub
from hubvet.read.source import Layout
from hubvet.trees.folder import FolderTree
from hubvet.trees.revisions import Revisions

_FIRST_VERSION = "v6.0.0"  # of the schemas that have target-data.json


class HasErrors(Unexportable):
    def __init__(self, message: str, report: Report) -> None:
        super().__init__(message)
        self.report = report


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
class _Output:
    columns: Columns
    tables: Iterator[pa.Table]
    batch_columns: list[str]

    @property
    def partitioning(self) -> list[str]:
        key, targets = self.columns.key, self.columns.hub.model.target_columns
        names = [name for name in dict.fromkeys([AS_OF, *self.batch_columns]) if name in key]
        return names or [name for name in targets if name in key]


def export_hub(request: Request) -> list[str]:
    """Returns the summary's lines. If it raises, nothing has been written."""
    require_free(request.destination, request.hub)
    _check(request.hub, request, "The data has errors. Correct them, or try `hubvet fix`.")
    revision = open_hub(FolderTree(request.hub), request.options)
    datasets = _datasets(revision)
    outputs, derivation = _outputs(datasets, request)
    try:
        with scratch_hub(revision) as scratch:
            written = [
                write_dataset(
                    scratch, output.columns, output.tables, request.form, output.partitioning
                )
                for output in outputs
            ]
            config = json.dumps(_config(revision, outputs), indent=2)
            (scratch / TARGET_CONFIG_PATH).write_text(config + "\n")
            _verify(scratch, outputs, [tally for _, tally in written], request)
            deliver(scratch, [path for path, _ in written], request.destination)
    except pa.ArrowInvalid as error:
        raise Unexportable(f"A value doesn't fit its type: {first_line(error)}.") from error
    except OSError as error:
        raise HubvetError(f"The export can't be written: {error.strerror}.") from error
    return list(_summary(request, revision, datasets, dict(written), derivation))


def _check(root: Path, request: Request, failure: str) -> None:
    # A hub may have raised to errors the very faults that an export cures.
    cured = ("legacy-layout", "unchecked-data", *["oracle-mismatch"] * request.derive_oracle)
    options = replace(
        request.options, block_on="all", fail_on="error", submissions=False, allow=cured
    )
    revisions = Revisions(FolderTree(root))
    report = check_revisions(revisions, options, request.step("Checking"), str(root))
    if not report.ok:
        raise HasErrors(failure, report)


def _datasets(revision: HubRevision) -> list[Dataset]:
    known = [dataset for dataset in revision.datasets if not dataset.is_guess]
    for guessed in revision.datasets:
        if guessed.kind not in (dataset.kind for dataset in known):
            raise HubvetError(
                f"What {guessed.path} holds is only a guess. Run `hubvet init` to declare it, "
                "and see that the guess is right."
            )
    if not known:
        raise HubvetError("The hub has no target data that hubvet can read. Try `hubvet init`.")
    return sorted(known, key=lambda dataset: not dataset.is_standard)


def _outputs(datasets: list[Dataset], request: Request) -> tuple[list[_Output], Derivation | None]:
    hub = datasets[0].hub
    date = date_column(hub, datasets)
    sources: dict[Kind, Sources] = {}
    for kind in TARGET_DATA:
        if of_kind := [dataset for dataset in datasets if dataset.kind is kind]:
            columns = columns_of(hub, of_kind, date)
            sources[kind] = Sources(of_kind, columns, request.step("Writing"))
    outputs = {
        k: _Output(source.columns, source.tables(), source.batch_columns)
        for k, source in sources.items()
    }
    series, oracle = sources.get(Kind.SERIES), sources.get(Kind.ORACLE)
    if series is None:
        if request.derive_oracle or request.as_of:
            raise HubvetError("The hub has no series, which --derive-oracle and --as-of need.")
        return list(outputs.values()), None
    outputs[Kind.SERIES] = _series(series, request.as_of)
    if not request.derive_oracle:
        return list(outputs.values()), None
    is_versioned = outputs[Kind.SERIES].columns.description.versioned
    columns = derived_columns(series.columns, oracle.columns if oracle else None, is_versioned)
    derivation = Derivation(series.columns, columns)
    derived = map(derivation.derive, series.in_force(request.as_of or datetime.date.max))
    old = Sources(oracle.datasets if oracle else [], columns, request.step("Writing"))
    tables = chain(derived, map(derivation.carry_over, old.tables()))
    outputs[Kind.ORACLE] = _Output(columns, tables, series.batch_columns)
    return list(outputs.values()), derivation


def _series(series: Sources, as_of: datetime.date | None) -> _Output:
    if as_of:
        description = series.columns.description._replace(versioned=False)
        columns = replace(series.columns, description=description)
        tables = (table.select(columns.schema.names) for table in series.in_force(as_of))
        return _Output(columns, tables, series.batch_columns)
    for dataset in series.datasets:
        if series.columns.description.versioned and not dataset.shape.versioned:
            raise Unexportable(
                f"{dataset.path} has no as_of, but the rest of the series has. Give it one, take "
                "it out, or choose one version with --as-of."
            )
    return _Output(series.columns, series.tables(), series.batch_columns)


def _config(revision: HubRevision, outputs: list[_Output]) -> dict[str, object]:
    documents, first = revision.config.documents, outputs[0].columns
    version = target_config_version(documents[TASKS_PATH]) or _FIRST_VERSION
    descriptions = [output.columns.description for output in outputs]
    config = target_config(descriptions, first.date, first.hub.model, version)
    old = documents[TARGET_CONFIG_PATH].content if first.hub.target_config else {}
    return config | {name: old[name] for name in {"additional_metadata"} & set(old)}


def _verify(scratch: Path, outputs: list[_Output], tallies: list[Tally], request: Request) -> None:
    # Arrow's threads are running by now, so the check must not fork.
    request = replace(request, options=replace(request.options, may_fork=False))
    for output, written in zip(outputs, tallies, strict=True):
        if not written.rows:
            raise Unexportable(
                f"The {output.columns.kind} would have no rows. Check --as-of, and that tasks.json "
                "lists the series' dates."
            )
    _check(scratch, request, "In the standard layout, the data would have these errors.")
    datasets = open_hub(FolderTree(scratch), request.options).datasets
    for output, written in zip(outputs, tallies, strict=True):
        of_kind = [d for d in datasets if d.kind is output.columns.kind]
        found = Tally()
        for table in Sources(of_kind, output.columns, request.step("Reading back")).tables():
            found = found.plus(table)
        if found != written:
            raise Unexportable(
                f"The {output.columns.kind} reads back with other rows than were written. In CSV, "
                "text such as NA can't be told from a missing value: try --format parquet."
            )


def _summary(
    request: Request,
    revision: HubRevision,
    datasets: list[Dataset],
    written: dict[str, Tally],
    derivation: Derivation | None,
) -> Iterator[str]:
    yield f"Wrote to {request.destination}, and read back:"
    for path, tally in written.items():
        form = "" if "." in path else "/ (Parquet, too large for one file)"
        yield f"  {path}{form}: {plural(tally.rows, 'row')}"
    yield f"  {TARGET_CONFIG_PATH}"
    for target, names in derivation.not_derived().items() if derivation else ():
        yield f"Not derived: {listing(names)} of {quote(target)}. Any such rows are kept."
    for dataset in revision.datasets:
        if dataset not in datasets:
            yield f"Left out {dataset.path}, which hubvet has only guessed at."
        elif request.as_of and dataset.kind is Kind.SERIES and not dataset.shape.versioned:
            yield (
                f"{dataset.path} has no as_of, so its values are today's, for dates up to that day."
            )
    replaced = {path for path in written if "." in path}
    if old := dict.fromkeys(dataset.path for dataset in datasets if dataset.path not in replaced):
        yield "Before you copy these over the hub, delete from it:"
        yield from (f"  {path}" for path in old)
    if any(dataset.source.layout is Layout.DECLARED for dataset in datasets):
        yield "  the [[datasets]] entries of hub-config/hubvet.toml"
