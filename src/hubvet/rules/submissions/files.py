"""Forecast files' names, places and times."""

from collections.abc import Iterator

from hubvet.columnar.arrays import flagged
from hubvet.common.dates import day_number, iso_date
from hubvet.common.similar import Speller
from hubvet.common.wording import listing, quote, quoted_listing
from hubvet.config.admin import FORMATS, names_in
from hubvet.config.forecast_names import MODEL_ID, ZIPPED_FORMATS, extension, parse_name
from hubvet.config.opt_in_checks import VALIDATIONS_PATH
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.types import SUBMISSIONS
from hubvet.findings import Gap, NotChecked, Severity
from hubvet.read.submissions import Submission, SubmissionConfig
from hubvet.rows.rows import Rows
from hubvet.rule_api import Fault, Outcome, RowFault, rule
from hubvet.rules.changes.files import file_modified
from hubvet.rules.target_data.layout import file_format, file_name
from hubvet.trees.tree import is_readme

_NAME_FORM = "ROUND-TEAM-MODEL.EXT, where team and model have only letters, digits and _"


@rule(
    "config-changed",
    "warning",
    "The change edits a file in hub-config/.",
    "Submissions are judged by the config as the change leaves it, so a reviewer should see that. "
    "It is reported only where submissions are checked.",
    example="A team's pull request adds a location to tasks.json.",
    fix="Review the edit. A team's pull request should normally have none.",
    kinds=SUBMISSIONS,
)
def config_changed(config: SubmissionConfig) -> Iterator[Outcome]:
    base = config.revisions.base
    paths = {*base.files("hub-config"), VALIDATIONS_PATH} if base else set()
    for path in sorted(filter(config.revisions.changed, paths - {SETTINGS_PATH})):
        if not is_readme(path):
            yield Fault(
                message="The change edits the hub's config, by which its submissions are judged",
                hint="Review the edit, or move it to a pull request of its own.",
                path=path,
            )


@file_name.also
def _misnamed_submission(file: Submission) -> Iterator[Outcome]:
    if file.exists and file.name is None:
        model = file.path.removeprefix(f"{file.config.folder}/").rpartition("/")[0]
        hint = f"Name it {_NAME_FORM}."
        if file.round and MODEL_ID.fullmatch(model):
            hint = f"Name it {quote(f'{file.round.id}-{model}.{extension(file.path)}')}."
        if file.is_hidden:
            hint = f"Delete it, unless it is a forecast. If it is, name it {_NAME_FORM}."
        yield Fault(message=f"The file's name is not {_NAME_FORM}", hint=hint, path=file.path)
    if file.exists and file.dataset is None:
        reason = "Its rows were not read, because its round or its format is unknown."
        yield NotChecked(kind=Gap.DATA, path=file.path, reason=reason)


@rule(
    "submission-path",
    "error",
    "A submission is not directly in its model's folder, or metadata is in a subfolder.",
    "Tools take the model from the folder, so its name must be the TEAM-MODEL of the file's name.",
    example="model-output/south-trend/2025-10-25-north-trend.csv",
    fix="Move it to model-output/north-trend/.",
    kinds=SUBMISSIONS,
)
def submission_path(file: Submission) -> Iterator[Outcome]:
    if not file.exists or file.name is None:
        return
    due = f"{file.config.folder}/{file.name.model}"
    if file.path.rpartition("/")[0] != due:
        yield Fault(
            message=f"The file is named for the model {quote(file.name.model)}, but is not in "
            "its folder",
            hint=f"Move it to {due}/, or correct its name.",
            path=file.path,
        )


@rule(
    "unknown-round",
    "error",
    "A submission's name starts with no round of the hub.",
    "A round's id is its round_id or, with round_id_from_variable, a value of that task ID.",
    example="2025-10-22-north-trend.csv, named for the day it was made",
    fix="Name it for the round: 2025-10-25-north-trend.csv.",
    kinds=SUBMISSIONS,
)
def unknown_round(file: Submission) -> Iterator[Outcome]:
    if file.exists and file.name and file.round is None:
        named, ids = file.name.round_id, file.config.round_ids
        nearest = Speller(ids).nearest(named)
        if iso_date(named) and (dates := list(filter(iso_date, ids))):
            nearest = min(dates, key=lambda date: abs(day_number(date) - day_number(named)))
        hint = f"The rounds are {quoted_listing(ids)}."
        if nearest:
            hint = f"The nearest is {quote(nearest)}."
        elif not ids:
            names = dict.fromkeys(own.round_id for own in file.config.hub.model.config.rounds)
            hint = (
                "The fault is the hub's, not this file's: tasks.json lists no round at all. Ask "
                f"its administrators to list the rounds under the task ID {quoted_listing(names)}."
            )
        yield Fault(message=f"{quote(named)} is no round in tasks.json", hint=hint, path=file.path)


@file_format.also
def _unwanted_format(file: Submission) -> Iterator[Outcome]:
    config = file.config
    of_round = names_in(file.round.config.file_format) if file.round else None
    listed = of_round or names_in((config.admin.content or {}).get("file_format")) or FORMATS
    formats = [name for name in FORMATS if name in listed]
    if config.hub.settings.submissions.zipped_csv and "csv" in formats:
        formats += ZIPPED_FORMATS
    if file.exists and extension(file.path) not in formats:
        yield Fault(
            message=f"The hub takes no {quote(extension(file.path))} files for this round",
            hint=f"Submit it as {listing(formats, last='or')}.",
            path=file.path,
            may_be_misread=file.is_hidden,
        )


@rule(
    "duplicate-submission",
    "error",
    "A model has a second file for one round.",
    "Both would be read, and every forecast counted twice.",
    example="2025-10-25-north-trend.csv\n2025-10-25-north-trend.parquet",
    fix="Delete one of them.",
    kinds=SUBMISSIONS,
)
def duplicate_submission(file: Submission) -> Iterator[Outcome]:
    if not file.exists or file.name is None:
        return
    paths = file.tree.files(f"{file.config.folder}/{file.name.model}")
    twins = [path for path in paths if path != file.path and parse_name(path) == file.name]
    # Of two new files, the second says it.
    if any(path < file.path or path not in file.config.paths for path in twins):
        yield Fault(
            message=f"The model has another file for this round: {quoted_listing(twins)}",
            hint="Keep one, and delete the other.",
            path=file.path,
        )


@rule(
    "outside-window",
    "error",
    "A submission comes before its round opens, or after it closes.",
    "The window is the round's submissions_due, in whole days of admin.json's time zone. "
    "hubvet.toml can extend it. In the action, a file's time is when it reached the pull request; "
    "elsewhere it is that of the run. For a file that is named on the command line this is only a "
    "notice, and otherwise it needs a base.",
    example="A round closes on Wednesday in New York, and the check runs on Thursday at 00:30.",
    fix="Ask the hub's administrators, who can allow outside-window for the pull request.",
    kinds=SUBMISSIONS,
)
def outside_window(file: Submission) -> Iterator[Outcome]:
    config = file.config
    is_named = bool(file.config.options.files)
    if not file.exists or file.round is None or not (config.revisions.base or is_named):
        return
    if file.window is None:
        reason = f"The round {quote(file.round.id)} has no usable submissions_due."
        yield NotChecked(kind=Gap.RULE, path=file.path, reason=reason)
        return
    is_early = config.local_time.date() < file.window.first
    when = f"opens on {file.window.first}, and closes" if is_early else "closed"
    message = (
        f"The round {file.round.id} {'closes' if file.is_open_at(config.hub.now) else when} on "
        f"{file.deadline}. It is now {config.local_time:%Y-%m-%d %H:%M} there"
    )
    if is_named:
        # Of a whole folder, only the latest round is news.
        rounds = (name.round_id for name in map(parse_name, config.paths) if name)
        if file.round.id >= max(rounds, default=""):
            yield Fault(message=message, path=file.path, at_most=Severity.NOTICE)
    elif not file.is_in_window:
        yield Fault(
            message=message,
            hint="Check the round in the file's name. If it is right, the hub's administrators can "
            'label the pull request "hubvet: allow outside-window".',
            path=file.path,
            may_be_misread=file.is_merged,
        )


@file_modified.also
def _modified_submission(file: Submission) -> Iterator[Outcome]:
    may_edit = file.config.hub.settings.submissions.edits_in_window
    if not file.is_merged or not file.config.revisions.changed(file.path):
        return
    if not (may_edit and file.is_in_window):
        what = "changed" if file.exists else "moved or deleted"
        why = (
            f"its round closed on {file.deadline}" if may_edit and file.deadline else "it is merged"
        )
        yield Fault(
            message=f"The submission is {what}, though {why}",
            hint="Restore it: a forecast must stay as it was made.",
            path=file.path,
        )


@rule(
    "round-mismatch",
    "error",
    "A submission's rows are for another round than its name.",
    "It applies where a task ID holds the round's id.",
    example="2025-10-25-north-trend.csv, with reference_date 2025-10-18",
    fix="Run the model for this round, or correct the file's name.",
    kinds=SUBMISSIONS,
)
def round_mismatch(rows: Rows) -> Iterator[Outcome]:
    round_ = rows.hub.round
    if round_ and round_.column:
        labels = rows.labels[round_.column]
        is_other = labels.spread(~labels.is_in([round_.id]) & labels.sound)
        yield RowFault(
            rows=is_other & ~flagged(rows.size, rows.empty),
            column=round_.column,
            message=lambda row: (
                f"{round_.column} is {quote(labels.text(row))}, but the file is named for "
                f"{round_.id}"
            ),
            hint="Run the model for this round, or correct the file's name.",
        )
