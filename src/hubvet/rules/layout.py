"""Config and layout."""

import re
from collections.abc import Iterator, Sequence

from hubvet.common.similar import did_you_mean
from hubvet.common.wording import cells_phrase, listing, quote, quoted_listing
from hubvet.config.admin import ADMIN_PATH
from hubvet.config.document import ConfigFault, Place
from hubvet.config.settings import SETTINGS_PATH, Accepted
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.tasks import TASKS_PATH
from hubvet.config.types import ALL_KINDS, ColumnType, Kind
from hubvet.errors import Unavailable
from hubvet.findings import Gap, NotChecked
from hubvet.read.dataset import Dataset
from hubvet.read.discovery import standard_name
from hubvet.read.partitions import has_type, partition_spelling
from hubvet.read.recognition import by_dataset
from hubvet.read.repairable import meant_path
from hubvet.read.revision import HubRevision
from hubvet.read.source import DATA_FOLDER, DataFile, Layout
from hubvet.rows.rows import Rows
from hubvet.rules.declaration import Scope, rule
from hubvet.rules.faults import Fault, Outcome, RowFault


@rule(
    "config-invalid",
    "error",
    "A config or settings file is missing, unparsable, or breaks its model or schema.",
    "Only what the rules use is checked, unless schemas are given. The data is still checked "
    "wherever the config remains usable; with a faulty target-data.json, columns are inferred. "
    "Submissions also need model-metadata-schema.json and a time zone.",
    example='{\n  "date_col": "target_end_date"\n  "versioned": false\n}',
    fix="Correct the file at the line and JSON path given. Here, add a comma to line 2.",
    scope=Scope.HUB,
    kinds=ALL_KINDS,
)
def config_invalid(revision: HubRevision) -> Iterator[Outcome]:
    faults = [*revision.config.faults, *_unknown_rules(revision)]
    faults += filter(None, [revision.populations.fault])
    for path in filter(revision.is_changed, (TASKS_PATH, TARGET_CONFIG_PATH, ADMIN_PATH)):
        document = revision.config.documents.get(path)
        if revision.schemas and document and document.content is not None:
            said = [fault.json_path for fault in document.faults if fault.json_path]
            try:
                faults += [
                    fault
                    for fault in revision.schemas.faults(document)
                    if not any(known == fault.json_path or _names(known, fault) for known in said)
                ]
            except Unavailable as error:
                reason = f"Not held against its schema. {error.message}."
                yield NotChecked(kind=Gap.SCHEMA, path=path, reason=reason)
    for fault in faults:
        # A round that is added above it moves a fault, and doesn't make it new.
        identity = re.sub(r"\[\d+\]", "[]", f"{fault.json_path} {fault.message}")
        yield Fault(
            message=fault.message,
            hint=fault.hint,
            path=fault.path,
            line=fault.line,
            json_path=fault.json_path,
            fixable=fault.fixable,
            identity=object() if fault.fatal else identity,
            topic=fault,
        )


def _names(known_path: str, fault: ConfigFault) -> bool:
    """Whether the schema, at the parent, complains of the key that the model already did."""
    parent, _, key = known_path.rpartition(".")
    return parent == fault.json_path and f"'{key}'" in fault.message


def _unknown_rules(revision: HubRevision) -> Iterator[ConfigFault]:
    settings = revision.config.settings
    named: dict[Place, str] = {("rules", name): name for name in settings.rules}
    named |= {("submissions", "rules", name): name for name in settings.submissions.rules}
    named |= {("accept", index, "rule"): entry.rule for index, entry in enumerate(settings.accept)}
    for place, name in named.items():
        if name not in revision.rule_ids:
            yield revision.config.documents[SETTINGS_PATH].fault(
                place,
                f"There is no rule {quote(name)}",
                f"{did_you_mean(name, revision.rule_ids)}`hubvet rules` lists them. A plugin's "
                "rule needs its plugin to be given.",
            )


@rule(
    "accept-unused",
    "notice",
    "An [[accept]] entry in hubvet.toml matches nothing.",
    "Its anomaly is gone, or its `where` is misspelt. An entry for a change rule matches only in "
    "the pull request that makes the change.",
    example='[[accept]]\nrule = "below-minimum"\nwhere = { location = "2" }\nreason = "A '
    'correction"',
    fix='Correct `where` (here to "02"), or remove the entry.',
    scope=Scope.UNUSED,
)
def accept_unused(entries: Sequence[Accepted]) -> Iterator[Outcome]:
    for entry in entries:
        where = cells_phrase({name: str(value) for name, value in entry.where.items()})
        yield Fault(
            message=f"The [[accept]] entry for {entry.rule}, with {where or 'no where'}, matches "
            "nothing",
            hint="Remove it, or correct its `where`.",
            path=SETTINGS_PATH,
            topic=where,
        )


@rule(
    "dataset-conflict",
    "error",
    "A dataset exists in more than one of NAME.csv, NAME.parquet and NAME/.",
    "Hubverse tools can't tell which is the real one, and refuse to open any, even if the "
    "folder holds no data.",
    example="target-data/time-series.csv\ntarget-data/time-series.parquet",
    fix="Keep one, and delete the others.",
    scope=Scope.HUB,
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
                hint="Keep one, and delete the others.",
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
    scope=Scope.HUB,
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
    scope=Scope.HUB,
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


@rule(
    "partition-path",
    "error",
    "A column=value folder is malformed, mistyped, unlike the others, or contradicts its file.",
    "Values are percent-encoded, and __HIVE_DEFAULT_PARTITION__ is missing. A partition column may "
    "also be stored in the file, if both agree.",
    example="target-data/time-series/as_of=10-22-2025/part-0.parquet",
    fix="Rename the folder to as_of=2025-10-22.",
    scope=Scope.HUB,
)
def partition_path(revision: HubRevision) -> Iterator[Outcome]:
    for dataset in revision.datasets:
        if dataset.source.layout is not Layout.STANDARD:
            yield from _faults_in_names(dataset)
            continue
        if _paths_are_sound(dataset):
            continue
        for file in dataset.source.files:
            for message, hint in _path_faults(dataset, file):
                fixable = meant_path(dataset, file) != file.path
                yield Fault(message=message, hint=hint, path=file.path, fixable=fixable)


def _faults_in_names(dataset: Dataset) -> Iterator[Fault]:
    """Where a declaration reads a cell from the path."""
    for file in dataset.source.files if dataset.source.layout is Layout.DECLARED else ():
        for name, text in file.partition.values.items():
            due = dataset.shape.types.get(name, ColumnType.TEXT)
            if not has_type(partition_spelling(text, due), due):
                yield Fault(
                    message=f"The path gives {name} as {quote(text)}, which is not {due.phrase}",
                    hint="Rename the file, or narrow its pattern in hubvet.toml.",
                    path=file.path,
                )


def _paths_are_sound(dataset: Dataset) -> bool:
    """Shown from the distinct folders, for the usual case of many files and no fault."""
    if [is_malformed for _, is_malformed in dataset.partitionings] != [False]:
        return False
    folders = {folder for file in dataset.source.files for folder in file.partition.values.items()}
    return all(
        has_type(value, dataset.shape.types.get(name, ColumnType.TEXT)) for name, value in folders
    )


def _path_faults(dataset: Dataset, file: DataFile) -> Iterator[tuple[str, str]]:
    values, usual = file.partition.values, dataset.usual_partitioning
    for folder in file.partition.malformed:
        yield (
            f"The folder {quote(folder)} is a malformed partition",
            'Name it column=value, each column once, with any "=" or "/" percent-encoded.',
        )
    for name, value in values.items():
        due = dataset.shape.types.get(name, ColumnType.TEXT)
        if not has_type(value, due):
            form = " Write dates as YYYY-MM-DD." if due is ColumnType.DATE else ""
            yield (
                f"The folder gives {name} as {quote(value)}, which is not {due.phrase}",
                f"Rename the folder.{form}",
            )
    if not file.partition.malformed and tuple(sorted(values)) != usual:
        yield (
            f"This file is partitioned by {quoted_listing(values) or 'nothing'}, but most by "
            f"{quoted_listing(usual) or 'nothing'}",
            "Put every file under the same partition columns.",
        )


@partition_path.also(Scope.ROWS)
def _contradicted_paths(rows: Rows) -> Iterator[Outcome]:
    for name in dict.fromkeys(name for part in rows.frame.parts for name in part.contradicting):
        yield _contradiction(rows, name)


def _contradiction(rows: Rows, name: str) -> RowFault:
    return RowFault(
        rows=rows.frame.gather(lambda part: part.contradicting.get(name)),
        column=name,
        message=lambda row: (
            f"{name} is {quote(rows.frame.written(name, row))} in the file, but "
            f"{quote(rows.labels[name].text(row))} in its path"
        ),
        hint="Move the rows to the right folder, or correct the column. Tools believe the path.",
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
    fix='Save it as time-series.csv, with a target column, and "value" renamed "observation".',
    scope=Scope.HUB,
)
def legacy_layout(revision: HubRevision) -> Iterator[Outcome]:
    for source in revision.inventory.sources:
        if source.layout.is_older:
            yield Fault(
                message=f"Hubverse tools won't find {source.kind} data in this older layout",
                hint=_MIGRATIONS[source.layout],
                path=source.path,
            )


@rule(
    "unchecked-data",
    "warning",
    "A table in target-data/ was not checked, or a declaration matches no file.",
    "A new or edited table is reported in a hub with no checked series, where a pass would "
    "otherwise mean nothing. Scripts and notes are no tables.",
    example="target-data/export.csv, with no date column, in a hub with no time-series dataset",
    fix="Declare it under [[datasets]] in hubvet.toml, or move it to auxiliary-data/.",
    scope=Scope.HUB,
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
    if any(source.kind is Kind.SERIES for source in inventory.sources):
        return
    for template, files in by_dataset(inventory.other_tables).items():
        for path in filter(revision.is_changed, (file.path for file in files)):
            why = inventory.guesses.get(template, "the hub has too many tables to guess at")
            yield Fault(
                message=f"This table was not checked, because {why}",
                hint="If it holds observations, declare it under [[datasets]] in hubvet.toml.",
                path=path,
                new_if_changed=True,
            )
