"""Config and layout."""

from collections.abc import Iterator

from hubvet.datasets.dataset import Dataset
from hubvet.datasets.discovery import DATA_FOLDER, DataFile, Layout
from hubvet.datasets.partitions import has_type
from hubvet.errors import Unavailable
from hubvet.findings import NotChecked
from hubvet.hub.document import ConfigFault
from hubvet.hub.settings import SETTINGS_PATH
from hubvet.hub.types import ColumnType, Kind
from hubvet.rows.context import Rows
from hubvet.rows.survey import Survey
from hubvet.rules.declaration import Fault, Outcome, RowFault, Scope, rule
from hubvet.similar import did_you_mean
from hubvet.wording import listing, quote, quoted_listing


@rule(
    "config-invalid",
    "error",
    "A config or settings file is missing, unparsable, or breaks its model or schema.",
    "Only what the rules use is checked, unless schemas are given. The data is still checked "
    "wherever the config remains usable; with a faulty target-data.json, columns are inferred.",
    example='{\n  "date_col": "target_end_date"\n  "versioned": false\n}',
    fix="Correct the file at the line and JSON path given. Here, add a comma to line 2.",
    scope=Scope.HUB,
)
def config_invalid(survey: Survey) -> Iterator[Outcome]:
    faults = [*survey.config.faults, *_unknown_rules(survey)]
    faults += filter(None, [survey.populations.fault])
    for path in survey.validated if survey.schemas else ():
        document = survey.config.documents.get(path)
        if survey.schemas and document and document.content is not None:
            said = [fault.json_path for fault in document.faults if fault.json_path]
            try:
                faults += [
                    fault
                    for fault in survey.schemas.faults(document)
                    if not any(known == fault.json_path or _names(known, fault) for known in said)
                ]
            except Unavailable as error:
                yield NotChecked(path=path, reason=f"Not held against its schema. {error.message}.")
    for fault in faults:
        yield Fault(
            message=fault.message,
            hint=fault.hint,
            path=fault.path,
            line=fault.line,
            json_path=fault.json_path,
            fixable=fault.fixable,
            stands_alone=True,
            always_new=fault.fatal,
        )


def _names(known_path: str, fault: ConfigFault) -> bool:
    """Whether the schema, at the parent, complains of the key that the model already did."""
    parent, _, key = known_path.rpartition(".")
    return parent == fault.json_path and f"'{key}'" in fault.message


def _unknown_rules(survey: Survey) -> Iterator[ConfigFault]:
    for name in survey.config.settings.rules:
        if name not in survey.rule_ids:
            yield survey.config.documents[SETTINGS_PATH].fault(
                ("rules", name),
                f"There is no rule {quote(name)}",
                f"{did_you_mean(name, survey.rule_ids)}`hubvet rules` lists them. A plugin's "
                "rule needs its plugin to be given.",
            )


@rule(
    "dataset-conflict",
    "error",
    "A dataset exists in more than one of NAME.csv, NAME.parquet and NAME/.",
    "Hubverse tools can't tell which is the real one, and refuse to open any.",
    example="target-data/time-series.csv\ntarget-data/time-series.parquet",
    fix="Keep one, and delete the others.",
    scope=Scope.HUB,
)
def dataset_conflict(survey: Survey) -> Iterator[Outcome]:
    for kind in Kind:
        sources = survey.inventory.sources
        paths = [
            s.path
            for s in sources
            if s.kind is kind and s.layout is Layout.STANDARD and not s.misnamed
        ]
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
    "A dataset is one CSV file, one Parquet file, or a folder of Parquet files. README and dot "
    "files are ignored.",
    example="target-data/time-series/part-0.csv",
    fix="Write the folder's files as Parquet, or the whole dataset as time-series.csv.",
    scope=Scope.HUB,
)
def file_format(survey: Survey) -> Iterator[Outcome]:
    for path, kind in survey.inventory.wrong_format.items():
        if path.startswith(f"{DATA_FOLDER}/{kind}/"):
            message = f"The folder {kind}/ may hold only .parquet files"
            hint = "Write this file as Parquet, or move it out of the folder."
        else:
            message = f"This has the {kind} dataset's name, but not one of its formats"
            hint = (
                f"Save the data as {kind}.csv or {kind}.parquet. Give any other file another name."
            )
        yield Fault(message=message, hint=hint, path=path, cause="format")


@rule(
    "file-name",
    "error",
    "A near miss of a dataset's name, while that dataset is absent.",
    "Hubverse tools look for time-series and oracle-output exactly. The file is checked all the "
    "same, as the dataset that it was meant to be.",
    example="target-data/oracle_output.csv",
    fix="Rename it to oracle-output.csv.",
    scope=Scope.HUB,
)
def file_name(survey: Survey) -> Iterator[Outcome]:
    for source in survey.inventory.sources:
        if source.misnamed:
            name = source.path.rpartition("/")[2]
            ending = ".parquet" if name.lower().endswith(".parquet") else ".csv" * ("." in name)
            yield Fault(
                message=f"Hubverse tools won't find the {source.kind} dataset under the name "
                f"{quote(name)}",
                hint=f'Rename it to "{source.kind}{ending}".',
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
def partition_path(survey: Survey) -> Iterator[Outcome]:
    for dataset in survey.datasets:
        for file in () if _paths_are_sound(dataset) else dataset.source.files:
            for message, hint in _path_faults(dataset, file):
                yield Fault(message=message, hint=hint, path=file.path)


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
            form = " Write dates as YYYY-MM-DD." * (due is ColumnType.DATE)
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
def legacy_layout(survey: Survey) -> Iterator[Outcome]:
    for source in survey.inventory.sources:
        if source.layout.is_older:
            yield Fault(
                message=f"Hubverse tools won't find {source.kind} data in this older layout",
                hint=_MIGRATIONS[source.layout],
                path=source.path,
            )
