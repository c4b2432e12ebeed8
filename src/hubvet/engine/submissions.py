"""Checking the forecast files and model metadata that a change touches."""

from functools import partial

import numpy as np

from hubvet.common.workers import in_processes, in_threads
from hubvet.config.admin import METADATA_FOLDER
from hubvet.config.opt_in_checks import VALIDATIONS_PATH
from hubvet.config.types import Kind
from hubvet.engine.sides import Sides
from hubvet.errors import HubvetError
from hubvet.findings import DatasetSummary, Gap, NotChecked
from hubvet.judge.judge import Judge
from hubvet.judge.results import Results
from hubvet.options import Progress
from hubvet.read.source import Layout
from hubvet.read.submissions import MetadataFile, Submission, SubmissionConfig
from hubvet.rows.rows import Files, Rows


def check_submissions(
    sides: Sides, judge: Judge, progress: Progress | None
) -> tuple[Results, list[DatasetSummary]]:
    hub = sides.head.config.hub
    results = Results()
    if hub is None or not hub.settings.submissions.check:
        return results, []
    if sides.revisions.why_no_base:
        # The time rules would be silent, and every old submission would be judged.
        raise HubvetError(
            f"Submissions can't be checked without the base. {sides.revisions.why_no_base}."
        )
    paths = sides.change.submissions
    config = SubmissionConfig(sides.revisions, sides.head, hub, sides.change.options, paths)
    if paths or sides.config_changed or sides.revisions.changed(VALIDATIONS_PATH):
        results.extend(judge.whole(config))
    summaries = []
    run = in_processes if sides.change.options.may_fork else in_threads
    for done, (found, summary) in enumerate(run(partial(_check, config, judge), paths), 1):
        results.extend(found)
        summaries.append(summary)
        if progress:
            progress(done, len(paths))
    return results, summaries


@np.errstate(all="ignore")
def _check(config: SubmissionConfig, judge: Judge, path: str) -> tuple[Results, DatasetSummary]:
    summary = DatasetSummary(
        path=path, kind=Kind.SUBMISSION, layout="metadata", files=1, files_checked=1, rows_checked=0
    )
    is_stray_yaml = path.endswith((".yml", ".yaml")) and not path.startswith(f"{config.folder}/")
    if path.startswith(f"{METADATA_FOLDER}/") or is_stray_yaml:
        return judge.whole(MetadataFile(config, path)), summary
    file = Submission(config, path)
    results = judge.whole(file)
    summary.layout = Layout.SUBMISSION
    if file.dataset and file.frame and file.round:
        rows = Rows(config.revision, file.dataset, file.frame)
        results.extend(judge.batch(rows, (Files, Rows), ()))
        summary.rows_checked = rows.size
        summary.key = list(rows.shape.key)
        summary.deadline = file.deadline if file.is_open_at(config.hub.now) else None
        for reason in file.round.opt_ins.not_run:
            results.not_checked.append(
                NotChecked(kind=Gap.RULE, path=VALIDATIONS_PATH, reason=reason)
            )
    return results, summary
