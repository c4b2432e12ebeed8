"""What a run says nothing about, so that silence is never taken for a pass."""

from collections.abc import Iterator, Sequence

from hubvet.changes.diff import DatasetDiff
from hubvet.datasets.discovery import DATA_FOLDER
from hubvet.findings import NotChecked
from hubvet.hub.settings import SETTINGS_PATH
from hubvet.options import Options
from hubvet.rows.survey import Survey
from hubvet.similar import did_you_mean
from hubvet.trees.revisions import Revisions
from hubvet.wording import quote


def unchecked_parts(
    revisions: Revisions, head: Survey, diffs: Sequence[DatasetDiff], options: Options
) -> Iterator[NotChecked]:
    if revisions.why_no_base:
        yield NotChecked(
            reason="There is no base to compare with, so changes are unchecked and every fault "
            f"counts as new. {revisions.why_no_base}."
        )
    for name in options.allowed_by_label:
        if name not in head.rule_ids:
            guess = did_you_mean(name, head.rule_ids)
            yield NotChecked(
                reason=f"A label allows {quote(name)}, which is no rule. {guess}".strip()
            )
    if head.config.hub is None:
        yield NotChecked(path=DATA_FOLDER, reason="No data is checked until tasks.json is usable.")
    elif not head.datasets and not head.inventory.wrong_format:
        yield NotChecked(
            path=DATA_FOLDER, reason="There is no time-series or oracle-output dataset."
        )
    for pattern in head.inventory.unmatched_patterns:
        reason = f"No file matches the declared dataset {quote(pattern)}."
        yield NotChecked(path=SETTINGS_PATH, reason=reason)
    for path in filter(revisions.changed, head.inventory.other_files):
        reason = "It is no standard dataset. To check it, add it to [[datasets]] in hubvet.toml."
        yield NotChecked(path=path, reason=reason)
    for diff in diffs:
        if diff.new and not diff.digest.is_complete and not diff.digest.gaps:
            reason = "Some rows can't be read or lack their key, so the comparison is partial."
            yield NotChecked(path=diff.new.path, reason=reason)
