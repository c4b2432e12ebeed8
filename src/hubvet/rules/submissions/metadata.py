"""Models' metadata."""

from collections.abc import Iterator

from hubvet.common import limits
from hubvet.common.wording import listing, quote, quoted_listing
from hubvet.config.admin import METADATA_FOLDER, METADATA_SCHEMA_PATH
from hubvet.config.forecast_names import extension
from hubvet.config.types import SUBMISSIONS
from hubvet.errors import Unreadable
from hubvet.read.submissions import MetadataFile, Submission
from hubvet.rule_api import Fault, Outcome, rule
from hubvet.rules.changes.files import file_modified
from hubvet.rules.submissions.files import submission_path
from hubvet.rules.target_data.layout import file_format

_EXTENSIONS = ("yml", "yaml")


def _paths(model: str) -> list[str]:
    return [f"{METADATA_FOLDER}/{model}.{ending}" for ending in _EXTENSIONS]


@rule(
    "metadata-missing",
    "error",
    "A submission's model has no metadata.",
    "Each model needs model-metadata/TEAM-MODEL.yml, which may come in the same pull request.",
    example="model-output/north-trend/2025-10-25-north-trend.csv, and no north-trend.yml",
    fix="Add model-metadata/north-trend.yml.",
    kinds=SUBMISSIONS,
)
def metadata_missing(file: Submission) -> Iterator[Outcome]:
    if not file.exists or file.name is None:
        return
    paths = _paths(file.name.model)
    if not any(map(file.tree.exists, paths)):
        yield Fault(
            message=f"The model has no metadata: there is no {paths[0]}",
            hint=f"Add it, with the fields that {METADATA_SCHEMA_PATH} asks for.",
            path=file.path,
        )


@submission_path.also
def _misplaced_metadata(file: MetadataFile) -> Iterator[Outcome]:
    if file.exists and file.path.rpartition("/")[0] != METADATA_FOLDER:
        where = "in a subfolder" if file.path.startswith(METADATA_FOLDER) else "in another folder"
        message, hint = f"The metadata is {where}", f"Move it to {METADATA_FOLDER}/."
        yield Fault(message=message, hint=hint, path=file.path)


@file_format.also
def _other_format(file: MetadataFile) -> Iterator[Outcome]:
    if file.exists and extension(file.path) not in _EXTENSIONS:
        hint = f"Write it as YAML, and name it {quote(f'{file.stem}.yml')}."
        hint = "Delete it." if file.is_hidden else hint
        yield Fault(message="Model metadata must end in .yml or .yaml", hint=hint, path=file.path)


@file_modified.also
def _removed_metadata(file: MetadataFile) -> Iterator[Outcome]:
    # Of a model's two files, one may go.
    twins = (MetadataFile(file.config, path) for path in _paths(file.stem) if path != file.path)
    is_kept = any(twin.is_merged and twin.exists for twin in twins)
    if file.is_merged and not file.exists and not is_kept:
        yield Fault(
            message="The metadata is moved or deleted",
            hint="Restore it: the model's past forecasts need it. It may be edited.",
            path=file.path,
        )


@rule(
    "metadata-invalid",
    "error",
    "Model metadata is no YAML, breaks the hub's schema, or names another model than its file.",
    "The schema is hub-config/model-metadata-schema.json, and none of its $refs is ever fetched. "
    "The formats email, uri, date and date-time are enforced. The model is model_id, or else "
    "team_abbr and model_abbr, and it has one file.",
    example="team_abbr: north\nmodel_abbr: trend\nlicense: CC BY",
    fix='Write one of the values that the schema lists, such as "CC-BY-4.0".',
    kinds=SUBMISSIONS,
)
def metadata_invalid(file: MetadataFile) -> Iterator[Outcome]:
    if not file.exists or extension(file.path) not in _EXTENSIONS:
        return
    twins = list(filter(file.tree.exists, _paths(file.stem)))
    if len(twins) > 1 and file.path == max(set(twins) & set(file.config.paths), default=None):
        message = f"The model has metadata twice: {listing(twins)}"
        yield Fault(message=message, hint="Keep the one that the hub has had.", path=file.path)
    from hubvet.config.metadata import metadata_faults  # loads jsonschema and PyYAML

    try:
        data = file.tree.read(file.path, limits.MIB)
        schema = file.config.metadata_schema.content
        for line, message, hint in metadata_faults(data, file.stem, schema):
            yield Fault(message=message, hint=hint, path=file.path, line=line, topic=message)
    except Unreadable as error:
        yield Fault(message=error.message, hint=error.hint, path=file.path, line=error.line)


@rule(
    "too-many-models",
    "error",
    "A team has metadata for more models than the hub allows.",
    "It runs only where validations.yml has opt_check_metadata_team_max_model_n.",
    example="north-trend.yml, north-flat.yml and north-third.yml, where n_max is 2",
    fix="Submit under one of the team's existing models.",
    kinds=SUBMISSIONS,
)
def too_many_models(file: MetadataFile) -> Iterator[Outcome]:
    most = file.config.opt_ins(None).most_models
    if most is None or not file.exists:
        return
    team = file.stem.partition("-")[0]
    paths = (path for path in file.tree.files(METADATA_FOLDER) if extension(path) in _EXTENSIONS)
    stems = {MetadataFile(file.config, path).stem for path in paths}
    models = sorted(stem for stem in stems if stem.partition("-")[0] == team)
    if len(models) > most:
        yield Fault(
            message=f"The team has {len(models)} models, {quoted_listing(models)}, but may "
            f"have {most}",
            hint="Submit under one of its existing models, or ask the hub's administrators.",
            path=file.path,
        )
