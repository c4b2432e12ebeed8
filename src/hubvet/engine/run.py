"""One run: read both revisions, compare them, run the rules, and report what is new."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hubvet.common import limits
from hubvet.compare.copies import find_copies
from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.plots import gallery
from hubvet.compare.published import published_panels
from hubvet.compare.standing import Standing
from hubvet.compare.status import find_status
from hubvet.compare.summary import summarize, summarize_whole
from hubvet.config.types import Kind
from hubvet.engine.batches import CheckedBatches, check_batches
from hubvet.engine.change import Change
from hubvet.engine.forecasts import check_forecasts
from hubvet.engine.plan import make_plan
from hubvet.engine.sides import Sides, read_sides
from hubvet.engine.submissions import check_submissions
from hubvet.engine.unchecked import unchecked_parts, unjudged_histories
from hubvet.findings import DatasetChange, DatasetSummary, Gap, Report, TargetStatus
from hubvet.judge.acceptance import entries_on_target_data, hopeless_entries, unused_entries
from hubvet.judge.copies import tell_once
from hubvet.judge.judge import Judge
from hubvet.judge.policy import Policy
from hubvet.judge.results import Results
from hubvet.options import Options, Progress
from hubvet.plugins import load_rules
from hubvet.read.dataset import Dataset
from hubvet.read.revision import HubRevision
from hubvet.rule_api.causes import READING_RULES
from hubvet.rule_api.declaration import WholeDataset
from hubvet.rule_api.running import reported_cells


@dataclass
class _Checked:
    results: Results = field(default_factory=Results)
    datasets: list[DatasetSummary] = field(default_factory=list)
    summaries: list[DatasetChange] = field(default_factory=list)
    status: list[TargetStatus] = field(default_factory=list)


# Absurd values overflow to infinity, which compares as it should.
@np.errstate(all="ignore")
def run_checks(change: Change, progress: Progress | None) -> Report:
    revisions, options = change.revisions, change.options
    rules = load_rules(options.plugins)
    sides = read_sides(change, rules)
    head, base = sides.head, sides.base
    allow = [*options.allow, *(name for name in options.allowed_by_label if name in rules)]
    policy = Policy(rules, head.config.settings, base.config.settings if base else None, allow)

    checked = _Checked()
    if change.touches_target_data or head.config.hub is None:
        judge = Judge(policy, revisions, sides.datasets)
        checked = _check_target_data(sides, judge, options, progress)
    results = checked.results
    judge = Judge(policy, revisions)
    found, submissions = check_submissions(sides, judge, progress)
    results.extend(found)
    results.not_checked += change.notes()
    if hub := head.config.hub:
        hopeless = hopeless_entries(change.head, policy, hub)
        results.extend(judge.whole(hopeless))

    findings, counts = results.listed(), results.counts()
    return Report(
        ok=not counts.blocking,
        base=revisions.base.commit if revisions.base else None,
        base_missing=any(entry.kind is Gap.BASE for entry in results.not_checked),
        counts=counts,
        findings=findings,
        datasets=[*checked.datasets, *submissions],
        changes=checked.summaries,
        not_checked=results.listed_gaps(),
        status=checked.status,
        max_age=policy.settings.thresholds.max_age if checked.status else None,
        allowed=policy.allowed,
        names=head.names if findings or checked.summaries or checked.status else {},
        rules={name: rules[name].summary for name in sorted({f.rule for f in findings})},
    )


def _check_target_data(
    sides: Sides, judge: Judge, options: Options, progress: Progress | None
) -> _Checked:
    head = sides.head
    base = sides.base
    plan = make_plan(sides)
    batches = check_batches(sides, judge, plan.jobs, progress)
    results = batches.results
    results.extend(judge.whole(head, base))
    if options.model_output and any(dataset.kind is Kind.ORACLE for dataset in batches.files):
        results.extend(check_forecasts(sides, judge))

    diffs = list(_diffs(sides, base, judge, batches)) if base and head.config.hub else []
    standing = Standing(head, base, diffs, plan.added)
    results.extend(judge.whole(standing))
    for diff in diffs:
        results.extend(judge.change(diff, results))
    if base and head.config.hub:
        comparison = Comparison(
            sides.revisions,
            head,
            base,
            diffs,
            plan.added,
            plan.deleted,
            sides.retired,
            results.accepted,
            options.trusts_settings,
        )
        results.extend(judge.whole(comparison))

    histories, unjudged = _histories(head, plan.added if base else None)
    for dataset in histories:
        whole = WholeDataset(head, dataset, base)
        results.extend(judge.whole(whole, dataset=dataset, earlier=results))

    tell_once(results, partial(_copies, standing))
    is_whole = all(batches.files[d] == len(d.source.files) for d in head.datasets)
    unused = unused_entries(judge.policy, results.accepted, head, is_whole, compared=bool(diffs))
    results.extend(judge.whole(unused))
    results.not_checked += unchecked_parts(sides, diffs, options)
    results.not_checked += unjudged_histories(unjudged)
    summaries = list(map(summarize, diffs))
    datasets = {dataset: batches.summary(dataset) for dataset in head.datasets}
    if options.with_plots:
        for diff, summary in zip(diffs, summaries, strict=True):
            summary.plots = gallery(diff.panels, results.listed())
        for dataset in histories:
            targets = published_panels(head, dataset)
            datasets[dataset].series = sum(panel.actual.width for panel in targets)
            datasets[dataset].plots = gallery(targets, results.listed())
    summaries += [summarize_whole(head, dataset, added=True) for dataset in plan.added]
    summaries += [summarize_whole(base, dataset, added=False) for dataset in plan.deleted if base]
    status = [] if base else find_status(standing, entries_on_target_data(judge.policy))
    return _Checked(results, list(datasets.values()), summaries, status)


def _diffs(
    sides: Sides, base: HubRevision, judge: Judge, batches: CheckedBatches
) -> Iterator[DatasetDiff]:
    reported = partial(reported_cells, judge.policy.rules.values())
    for pair, changes in batches.changes.items():
        diff = DatasetDiff.of(sides.head, base, pair, changes, sides.retired, reported)
        # Rows that only seem gone are hidden behind the new error in reading them.
        is_misread = batches.results.has_new_error(pair.new.path, READING_RULES)
        yield diff.without_unread() if is_misread else diff


def _histories(
    head: HubRevision, added: Sequence[Dataset] | None
) -> tuple[list[Dataset], list[Dataset]]:
    """Those whose values are judged whole, and those left out. With no base, `added` is None."""
    # An oracle only repeats a series, if there is one.
    kind = Kind.SERIES if head.preferred(Kind.SERIES) else Kind.ORACLE
    uncompared = head.datasets if added is None else added
    observed = [dataset for dataset in reversed(uncompared) if dataset.kind is kind]
    judged = (head.preferred(kind) if added is None else observed)[: limits.HISTORIES]
    return judged, [d for d in observed if d not in judged and d.source.files]


def _copies(standing: Standing) -> set[frozenset[str]]:
    pairs = find_copies(standing)
    return {frozenset((pair.one.dataset.path, pair.other.dataset.path)) for pair in pairs}
