"""Models' metadata."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from hubvet.common import limits
from hubvet.common.encoding import decode
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import first_line, listing, quote, quoted_listing, shorten
from hubvet.config.admin import METADATA_FOLDER, METADATA_SCHEMA_PATH
from hubvet.config.document import Place, json_path
from hubvet.config.types import SUBMISSIONS
from hubvet.config.validations import opt_ins
from hubvet.config.yaml_file import load_yaml, yaml_line
from hubvet.errors import Unreadable
from hubvet.read.submissions import MetadataFile, Submission, extension
from hubvet.rule_api import Fault, Outcome, rule
from hubvet.rules.changes.files import file_modified
from hubvet.rules.submissions.files import submission_path
from hubvet.rules.target_data.layout import file_format

_EXTENSIONS = ("yml", "yaml")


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
    paths = [f"{METADATA_FOLDER}/{file.name.model}.{ending}" for ending in _EXTENSIONS]
    if not any(map(file.tree.exists, paths)):
        yield Fault(
            message=f"The model has no metadata: there is no {paths[0]}",
            hint=f"Add it, with the fields that {METADATA_SCHEMA_PATH} asks for.",
            path=file.path,
        )


@submission_path.also
def _misplaced_metadata(file: MetadataFile) -> Iterator[Outcome]:
    if file.exists and file.path.rpartition("/")[0] != METADATA_FOLDER:
        message, hint = "The metadata is in a subfolder", f"Move it to {METADATA_FOLDER}/."
        yield Fault(message=message, hint=hint, path=file.path)


@file_format.also
def _other_format(file: MetadataFile) -> Iterator[Outcome]:
    if file.exists and extension(file.path) not in _EXTENSIONS:
        hint = f"Write it as YAML, and name it {quote(f'{file.stem}.yml')}."
        hint = "Delete it." if file.is_hidden else hint
        yield Fault(message="Model metadata must end in .yml or .yaml", hint=hint, path=file.path)


@file_modified.also
def _removed_metadata(file: MetadataFile) -> Iterator[Outcome]:
    if file.is_merged and not file.exists:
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
    "The model is model_id, or else team_abbr and model_abbr.",
    example="team_abbr: north\nmodel_abbr: trend\nlicense: CC BY",
    fix='Write one of the values that the schema lists, such as "CC-BY-4.0".',
    kinds=SUBMISSIONS,
)
def metadata_invalid(file: MetadataFile) -> Iterator[Outcome]:
    if not file.exists or extension(file.path) not in _EXTENSIONS:
        return

    try:
        decoded = decode(file.tree.read(file.path, limits.MIB))
        if decoded.fault:
            raise Unreadable(decoded.fault, "Save it as UTF-8.", decoded.line)
        content = load_yaml(text := decoded.utf8.decode())
        if not isinstance(content, dict):
            raise Unreadable("The file holds no fields", "Write each as `name: value`.", 1)
    except Unreadable as error:
        yield Fault(message=error.message, hint=error.hint, path=file.path, line=error.line)
        return
    faults = [*_schema_faults(file, content), *_name_faults(file, content)]
    for place, message, hint in faults[: limits.FINDINGS_PER_RULE]:
        line = yaml_line(text, place)
        yield Fault(message=message, hint=hint, path=file.path, line=line, topic=message)


def _unwrapped(value: Any) -> Any:
    """R reads a list of one plain value as that value."""
    is_one = isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list | dict)
    return value[0] if is_one else value


def _name_faults(
    file: MetadataFile, content: Mapping[str, object]
) -> Iterator[tuple[Place, str, str]]:
    fields = ["model_id"] if "model_id" in content else ["team_abbr", "model_abbr"]
    if not all(name in content for name in fields):
        yield (), "The file names no model", "Give model_id, or team_abbr and model_abbr."
    elif (model := "-".join(str(_unwrapped(content[name])) for name in fields)) != file.stem:
        message = f"The file is named {quote(file.stem)}, but is about the model {quote(model)}"
        yield fields[:1], message, f"Make {listing(fields)} and the file's name agree."


def _schema_faults(file: MetadataFile, content: object) -> Iterator[tuple[Place, str, str]]:
    from jsonschema import Draft202012Validator
    from jsonschema.validators import validator_for
    from referencing import Registry

    schema = file.config.metadata_schema.content
    if schema is None:
        return
    try:
        # With an empty registry, no $ref is ever fetched.
        validator = validator_for(schema, Draft202012Validator)(schema, registry=Registry())
        errors = [
            error
            for error in islice(validator.iter_errors(_as_json(content)), limits.LISTED_ITEMS)
            if not validator.evolve(schema=error.schema).is_valid(_unwrapped(error.instance))
        ]
    except Exception as error:  # a schema is input too, and may be anything
        message = f"It can't be held against {METADATA_SCHEMA_PATH} ({first_line(error)})"
        yield (), message, "The hub's administrators must correct the schema."
        return
    for broken in errors:
        place = tuple(broken.absolute_path)
        where = json_path(place).removeprefix("$").removeprefix(".") or "The file"
        said = broken.message.replace(repr(broken.instance), shorten(repr(broken.instance)))
        yield (
            place,
            f"{where}: {shorten(said, 400)}",
            _schema_hint(broken.validator, broken.validator_value, broken.instance),
        )


def _as_json(value: object) -> Any:
    if isinstance(value, dict):
        return {str(name): _as_json(own) for name, own in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _schema_hint(keyword: object, wanted: object, found: object) -> str:
    if keyword == "enum" and isinstance(wanted, list):
        return f"{did_you_mean(str(found), list(map(str, wanted)))}Write one of the listed values."
    if (keyword, wanted) == ("type", "string") and not isinstance(found, list | dict | None):
        return "Put it in quotes."
    return "Add it." if keyword == "required" else f"{METADATA_SCHEMA_PATH} says what is allowed."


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
    most = opt_ins(file.config.validations, None).most_models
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
