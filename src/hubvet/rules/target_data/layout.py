"""The names and formats of the files in target-data/."""

from collections.abc import Iterator

from hubvet.common.encoding import LFS_POINTER
from hubvet.common.wording import listing, quote
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.types import ALL_KINDS, Kind
from hubvet.errors import TooLarge, Unreadable
from hubvet.formats.any_file import read_file
from hubvet.formats.csv_file import Vocabulary
from hubvet.formats.raw import Flaw
from hubvet.read.discovery import standard_name
from hubvet.read.recognition import by_dataset
from hubvet.read.revision import HubRevision
from hubvet.read.source import DATA_FOLDER, Layout
from hubvet.rule_api import Fault, Outcome, rule

_MERGE_THEM = "Keep one. Move into it any rows that only the others have, and then delete those."


@rule(
    "dataset-conflict",
    "error",
    "A dataset exists in more than one of NAME.csv, NAME.parquet and NAME/.",
    "Hubverse tools can't tell which is the real one, and refuse to open any, even if the "
    "folder holds no data.",
    example="target-data/time-series.csv\ntarget-data/time-series.parquet",
    fix=_MERGE_THEM,
)
def dataset_conflict(revision: HubRevision) -> Iterator[Outcome]:
    for kind in sorted({source.kind for source in revision.inventory.sources}):
        folder = f"{DATA_FOLDER}/{kind}"
        standard = (s for s in revision.inventory.sources if s.layout is Layout.STANDARD)
        paths = [source.path for source in standard if source.kind is kind and not source.misnamed]
        inside = (path.startswith(f"{folder}/") for path in revision.tree.all_files(DATA_FOLDER))
        if paths and folder not in paths and any(inside):
            paths.append(folder)
        if len(paths) > 1:
            yield Fault(
                message=f"The {kind} dataset exists more than once: {listing(paths)}",
                hint=_MERGE_THEM,
                path=paths[-1],
            )


@rule(
    "file-format",
    "error",
    "A dataset's name with another extension, or anything but Parquet in its folder.",
    "A dataset is one CSV file, one Parquet file, or a folder of Parquet files. Markers that "
    "Arrow skips, "
    "such as _SUCCESS and .DS_Store, are fine. "
    "A submission's format must be one that its round takes, and metadata .yml or .yaml.",
    example="target-data/time-series/part-0.csv",
    fix="Write the folder's files as Parquet, or the whole dataset as time-series.csv.",
    kinds=ALL_KINDS,
)
def file_format(revision: HubRevision) -> Iterator[Outcome]:
    for path, kind in revision.inventory.wrong_format.items():
        if path.startswith(f"{DATA_FOLDER}/{kind}/"):
            message = f"The folder {kind}/ may hold only .parquet files"
            hint = "Write this file as Parquet, or move it out of the folder."
        else:
            message = f"This has the {kind} dataset's name, but not one of its formats"
            hint = (
                f"Save the data as {kind}.csv or {kind}.parquet. Give any other file another name."
            )
        yield Fault(message=message, hint=hint, path=path, identity="format")


@rule(
    "file-name",
    "error",
    "A near miss of a dataset's name, while that dataset is absent.",
    "Hubverse tools look for time-series and oracle-output exactly. The file is checked all the "
    "same, as the dataset that it was meant to be. "
    "A submission must be named ROUND-TEAM-MODEL.EXT.",
    example="target-data/oracle_output.csv",
    fix="Rename it to oracle-output.csv.",
    kinds=ALL_KINDS,
)
def file_name(revision: HubRevision) -> Iterator[Outcome]:
    for source in revision.inventory.sources:
        if source.misnamed:
            name = source.path.rpartition("/")[2]
            yield Fault(
                message=f"Hubverse tools won't find the {source.kind} dataset under the name "
                f"{quote(name)}",
                hint=f'Rename it to "{standard_name(source)}".',
                fixable=bool(source.files),
                path=source.path,
            )


_MIGRATIONS = {
    Layout.PER_TARGET: (
        'Merge the files into time-series.csv, with a target column, and "version" renamed "as_of".'
    ),
    Layout.NAMED_SERIES: (
        'Save it as time-series.csv, with a target column, and "value" renamed "observation".'
    ),
    Layout.TARGET_VALUES: (
        'Merge the files into oracle-output.csv, with "value" renamed "oracle_value". A pmf needs '
        "an output_type column, and a row with 0 for each other category."
    ),
}


@rule(
    "legacy-layout",
    "warning",
    "An older layout, which hubverse tools won't find.",
    "time-series_TARGET.csv, NAME-time-series.csv and NAME-target-values.csv are held to the same "
    "rules as today's files. A pull request that migrates them deletes no dataset.",
    example="target-data/flu-hospitalization-time-series.csv",
    fix="Run `hubvet export --to DIR`, and copy the result over the hub.",
)
def legacy_layout(revision: HubRevision) -> Iterator[Outcome]:
    for source in revision.inventory.sources:
        if source.layout.is_older:
            yield Fault(
                message=f"Hubverse tools won't find {source.kind} data in this older layout",
                hint=f"{_MIGRATIONS[source.layout]} `hubvet export --to DIR` does that.",
                path=source.path,
            )


@rule(
    "unchecked-data",
    "warning",
    "A table in target-data/ was not checked, or a declaration matches no file.",
    "A new or edited table is reported in a hub with no checked series, where a pass would "
    "otherwise mean nothing. In any hub, so is a CSV or Parquet file that can't be parsed. "
    "Scripts and notes are no tables.",
    example="target-data/export.csv, with no date column, in a hub with no time-series dataset",
    fix="Declare it under [[datasets]] in hubvet.toml, or move it to auxiliary-data/.",
)
def unchecked_data(revision: HubRevision) -> Iterator[Outcome]:
    inventory = revision.inventory
    for pattern in inventory.unmatched_patterns:
        yield Fault(
            message=f"No file matches the declared dataset {quote(pattern)}",
            hint="Correct its path, or remove the entry.",
            path=SETTINGS_PATH,
            topic=pattern,
        )
    has_series = any(source.kind is Kind.SERIES for source in inventory.sources)
    for template, files in by_dataset(inventory.other_tables).items():
        for path in filter(revision.is_changed, (file.path for file in files)):
            if revision.is_compared and (flaw := _why_unparsable(revision, path)):
                yield Fault(
                    message=f"This table was not checked, and can't be parsed. {flaw.message}",
                    hint=flaw.hint,
                    path=path,
                    line=flaw.line,
                    identity="unparsable",
                    new_if_changed=not has_series,
                )
            elif not has_series:
                why = inventory.guesses.get(template, "the hub has too many tables to guess at")
                yield Fault(
                    message=f"This table was not checked, because {why}",
                    hint="If it holds observations, declare it under [[datasets]] in hubvet.toml.",
                    path=path,
                    new_if_changed=True,
                )


def _why_unparsable(revision: HubRevision, path: str) -> Unreadable | Flaw | None:
    """Of a CSV or Parquet file. One that is too large, or kept in Git LFS, may well be sound."""
    if not path.lower().endswith((".csv", ".parquet")):
        return None
    try:
        data = revision.tree.read(path)
    except Unreadable:
        return None
    try:
        return next(iter(read_file(path, data, Vocabulary((), ())).damage), None)
    except TooLarge:
        return None
    except Unreadable as error:
        return None if data.startswith(LFS_POINTER) else error
