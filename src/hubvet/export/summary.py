"""What an export says that it has done, and what is left for the hub to do."""

from collections.abc import Iterator, Mapping

from hubvet.common.wording import listing, plural, quote, quoted_listing
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.types import Kind
from hubvet.export.outputs import Output, Request
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.read.source import Layout


def summary(
    request: Request,
    revision: HubRevision,
    datasets: list[Dataset],
    outputs: Mapping[str, Output],
    why_no_config: str | None,
    retired: Mapping[str, set[str]],
) -> Iterator[str]:
    """`datasets` were exported, as the `outputs` at their paths."""
    yield f"Wrote to {request.destination}, and read back:"
    for path, output in outputs.items():
        form = "" if "." in path else "/ (Parquet, too large for one file)"
        counts, derivation = output.sources.counts, output.derivation
        yield f"  {path}{form}: {plural(counts.written, 'row')}"
        yield from (f"    {line}" for line in counts.lines(is_derived=bool(derivation)))
        for target, names in derivation.not_derived().items() if derivation else ():
            yield f"    Not derived: {listing(names)} of {quote(target)}."
    if why_no_config:
        yield f"Did not write {TARGET_CONFIG_PATH}, because {why_no_config}."
    else:
        yield f"  {TARGET_CONFIG_PATH}"
    for column, values in retired.items():
        yield f"Kept the rows of {column} {quoted_listing(sorted(values))}, which tasks.json lacks."
    for columns in (output.columns for output in outputs.values()):
        if columns.kind is Kind.ORACLE and columns.description.versioned:
            yield (
                "hubEvals refuses the oracle's as_of column. Drop it before scoring, as with "
                "`dplyr::select(oracle, -as_of)`, or take it out of the hub's oracle for good."
            )
    if why_no_config and request.form == "csv":
        yield "hubdata then guesses a CSV file's types, and may read 01 as 1. Parquet keeps them."
    read = [dataset for output in outputs.values() for dataset in output.sources.datasets]
    for dataset in revision.datasets:
        if dataset not in datasets:
            yield f"Left out {dataset.path}, which hubvet has only guessed at."
        elif (
            request.as_of
            and dataset in read
            and dataset.kind is Kind.SERIES
            and not dataset.shape.versioned
        ):
            yield (
                f"{dataset.path} has no as_of, so its values are today's, for dates up to that day."
            )
    replaced = {path for path in outputs if "." in path}
    old = list(dict.fromkeys(d.path for d in datasets if d.path not in replaced))
    if why_no_config and revision.tree.exists(TARGET_CONFIG_PATH):
        old.append(TARGET_CONFIG_PATH)
    if any(dataset.source.layout is Layout.DECLARED for dataset in datasets):
        old.append("the [[datasets]] entries of hub-config/hubvet.toml")
    if old:
        yield "Before you copy these over the hub, delete from it:"
        yield from (f"  {path}" for path in old)
    if any(not dataset.is_standard for dataset in datasets):
        yield (
            "If the hub's pipeline goes on writing its own files, keep them instead, and export "
            "each week as the manual's page on export shows."
        )
