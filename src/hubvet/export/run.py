"""Check the hub, write its standard files, read them back, and say what was done."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from hubvet.api import check_revisions
from hubvet.common.wording import first_line
from hubvet.config.reading.versions import target_config_version
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.tasks.file import TASKS_PATH
from hubvet.config.types import Kind
from hubvet.errors import HubvetError
from hubvet.export.files import Tally, write_dataset
from hubvet.export.outputs import Output, Request, plan_outputs
from hubvet.export.retired import retired_values
from hubvet.export.sources import Sources, Unexportable
from hubvet.export.staging import deliver, require_free, scratch_hub
from hubvet.export.summary import summary
from hubvet.findings import Finding
from hubvet.harm import describe_harm, find_harm
from hubvet.onboarding.inference import target_config
from hubvet.options import Options
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision, open_hub
from hubvet.trees.folder import FolderTree
from hubvet.trees.overlay import OverlayTree
from hubvet.trees.revisions import Revisions

_UNLISTED = ("unknown-value", "unknown-combination")  # as the rows of a retired series are
_TOO_OLD = (
    "it needs schema v6.0.0 or later, and hubAdmin stops on mixed versions. The tools read the "
    "data without it. To have one, move tasks.json and admin.json to v6, and run `hubvet init`"
)


class HasErrors(Unexportable):
    def __init__(self, message: str, findings: list[Finding]) -> None:
        super().__init__(message)
        self.findings = findings


def export_hub(request: Request) -> list[str]:
    """Returns the summary's lines. If it raises, nothing has been written."""
    require_free(request.destination, request.hub)
    revision = open_hub(FolderTree(request.hub), request.options)
    errors = _errors(revision, request)
    retired: dict[str, set[str]] = {}
    if any(finding.rule in _UNLISTED for finding in errors):
        retired = retired_values(revision, [own for own in revision.datasets if not own.is_guess])
    if retired:
        request = replace(request, options=replace(request.options, allow=_UNLISTED))
        errors = _errors(revision, request)
    _require_replaceable(revision, request, errors)
    datasets = _datasets(revision)
    outputs = plan_outputs(revision, datasets, request)
    try:
        with scratch_hub(revision) as bare, scratch_hub(revision) as scratch:
            why_no_config = _write_config(revision, outputs, bare, scratch, request.options)
            written = dict(
                write_dataset(scratch, out.columns, out.tables, request.form, out.partitioning)
                for out in outputs
            )
            _verify(bare, scratch, outputs, list(written.values()), request)
            config = [] if why_no_config else [TARGET_CONFIG_PATH]
            deliver(scratch, [*written, *config], request.destination)
    except Unexportable as error:
        if errors:
            message = f"{error} The series can't replace all of the oracle's faulty rows."
            raise HasErrors(message, errors) from error
        raise
    except pa.ArrowInvalid as error:
        raise Unexportable(f"A value doesn't fit its type: {first_line(error)}.") from error
    except OSError as error:
        raise HubvetError(f"The export can't be written: {error.strerror}.") from error
    by_path = dict(zip(written, outputs, strict=True))
    return list(summary(request, revision, datasets, by_path, why_no_config, retired))


def _strict(request: Request) -> Options:
    # A hub may have raised to errors the very faults that an export cures.
    cured = ("legacy-layout", "unchecked-data", *["oracle-mismatch"] * request.derive_oracle)
    allow = (*request.options.allow, *cured, "stale-data")
    return replace(request.options, block_on="new", fail_on="error", submissions=False, allow=allow)


def _errors(revision: HubRevision, request: Request) -> list[Finding]:
    report = check_revisions(
        Revisions(revision.tree), _strict(request), request.step("Checking"), str(request.hub)
    )
    # A config that can be read in full says what the data is, even if it has faults of sense.
    excused = () if revision.config.faults else ("config-invalid",)
    return [f for f in report.findings if f.blocking and f.rule not in excused]


def _require_replaceable(revision: HubRevision, request: Request, errors: list[Finding]) -> None:
    """Raises, unless the errors are in oracle rows that a derivation may replace."""
    oracles = (d for d in revision.datasets if d.kind is Kind.ORACLE and request.derive_oracle)
    paths = {file.path for oracle in oracles for file in oracle.source.files}
    if not all(finding.path in paths and finding.row for finding in errors):
        raise HasErrors("The data has errors. Correct them, or try `hubvet fix`.", errors)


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


def _write_config(
    revision: HubRevision, outputs: list[Output], bare: Path, scratch: Path, options: Options
) -> str | None:
    """Says why, if it writes none. `bare` has the hub's config as it is, and no data."""
    documents, first = revision.config.documents, outputs[0].columns
    path = scratch / TARGET_CONFIG_PATH
    path.unlink(missing_ok=True)
    version = target_config_version(documents[TASKS_PATH])
    if version is None:
        return _TOO_OLD
    old = documents[TARGET_CONFIG_PATH].content if first.hub.target_config else {}
    descriptions = [output.columns.description for output in outputs]
    config = target_config(descriptions, first.date, first.hub, version, old)
    result = OverlayTree(bare, {TARGET_CONFIG_PATH: config})
    if harm := find_harm(FolderTree(bare), result, replace(options, fail_on="error")):
        return describe_harm(harm)
    path.write_bytes(config)
    return None


def _verify(
    bare: Path, scratch: Path, outputs: list[Output], tallies: list[Tally], request: Request
) -> None:
    for output, written in zip(outputs, tallies, strict=True):
        if not written.rows:
            raise Unexportable(
                f"The {output.columns.kind} would have no rows. Check --as-of, and that tasks.json "
                "lists the series' dates."
            )
        assert written.rows == output.sources.counts.written, "some rows went uncounted"
    # Arrow's threads are running by now, so the check must not fork.
    options = replace(_strict(request), may_fork=False, date_col=outputs[0].columns.date)
    if harm := find_harm(FolderTree(bare), FolderTree(scratch), options):
        raise HasErrors("In the standard layout, the data would have these faults.", harm)
    datasets = open_hub(FolderTree(scratch), options).datasets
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
