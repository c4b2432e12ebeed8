"""What a run says nothing about, so that silence is never taken for a pass."""

from collections.abc import Iterator, Sequence

from hubvet.common import limits
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import for_cells, plural, quote
from hubvet.compare.diff import DatasetDiff
from hubvet.compare.units import MOST_TARGETS
from hubvet.config.settings import SETTINGS_PATH
from hubvet.engine.sides import Sides
from hubvet.findings import Gap, NotChecked
from hubvet.options import Options
from hubvet.read.dataset import Dataset
from hubvet.read.source import DATA_FOLDER


def unchecked_parts(
    sides: Sides, diffs: Sequence[DatasetDiff], options: Options
) -> Iterator[NotChecked]:
    revisions, head = sides.revisions, sides.head
    if revisions.why_no_base:
        reason = (
            "There is no base to compare with, so changes are unchecked and every fault counts "
            f"as new. {revisions.why_no_base}."
        )
        yield NotChecked(kind=Gap.BASE, reason=reason)
    for name in options.allowed_by_label:
        if name not in head.rule_ids:
            guess = did_you_mean(name, head.rule_ids)
            reason = f"A label allows {quote(name)}, which is no rule. {guess}"
            yield NotChecked(reason=reason.strip())
    if head.config.hub is None:
        reason = "No data is checked until tasks.json is usable."
        yield NotChecked(kind=Gap.CONFIG, path=DATA_FOLDER, reason=reason)
    elif not head.datasets and not head.inventory.wrong_format:
        reason = "There is no time-series or oracle-output dataset."
        yield NotChecked(path=DATA_FOLDER, reason=reason)
    for pattern in head.inventory.unmatched_patterns:
        reason = f"No file matches the declared dataset {quote(pattern)}."
        yield NotChecked(kind=Gap.OTHER, path=SETTINGS_PATH, reason=reason)
    for path in filter(revisions.changed, head.inventory.other_tables):
        reason = "It is no standard dataset. To check it, add it to [[datasets]] in hubvet.toml."
        yield NotChecked(kind=Gap.DATA, path=path, reason=reason)
    for diff in diffs:
        yield from _beyond_limits(diff)
        for path, error in diff.unreadable_in_base.items():
            reason = (
                f"The base's version can't be read, so changes to it are unchecked. "
                f"{error.message}. Every fault in it counts as new."
            )
            yield NotChecked(kind=Gap.BASE, path=path, reason=reason)
        if not diff.unreadable_in_base and not diff.is_whole:
            reason = "Some rows can't be read or lack their key, so the comparison is partial."
            yield NotChecked(kind=Gap.RULE, path=diff.dataset.path, reason=reason)


def unjudged_histories(datasets: Sequence[Dataset]) -> Iterator[NotChecked]:
    if datasets:
        others = f", nor those of {plural(len(datasets) - 1, 'other')}" if datasets[1:] else ""
        reason = (
            f"This dataset's history was not searched for odd values{others}. A run searches up to "
            f"{limits.HISTORIES}, and with no base the standard dataset stands for all."
        )
        yield NotChecked(kind=Gap.RULE, path=datasets[0].path, reason=reason)


def _beyond_limits(diff: DatasetDiff) -> Iterator[NotChecked]:
    reasons = [
        f"{plural(panel.left_out, 'value')}{for_cells(panel.target)} were not judged: in so "
        f"sparse a dataset, only the dates from {panel.date(0)} are."
        for panel in diff.panels
        if panel.left_out
    ]
    units = diff.recent_units
    if len(units.targets) == MOST_TARGETS and units.rows.size > sum(
        own.rows.size for _, own in units.targets
    ):
        reasons.append(f"The values of only the {MOST_TARGETS} largest targets were judged.")
    for reason in reasons:
        yield NotChecked(kind=Gap.RULE, path=diff.dataset.path, reason=reason)
