"""One run: read both revisions, compare them, run the rules, and report what is new."""

from dataclasses import dataclass, field

import numpy as np

from hubvet.compare.diff import Comparison, DatasetDiff
from hubvet.compare.summary import summarize, summarize_whole
from hubvet.config.types import Kind
from hubvet.engine.batches import Progress, check_batches
from hubvet.engine.forecasts import check_forecasts
from hubvet.engine.plan import make_plan
from hubvet.engine.sides import Sides
from hubvet.engine.submissions import check_submissions
from hubvet.engine.unchecked import unchecked_parts
from hubvet.findings import DatasetChange, DatasetSummary, Gap, Report
from hubvet.judge.acceptance import unused_entries
from hubvet.judge.judge import Judge
from hubvet.judge.policy import Policy
from hubvet.judge.results import Results
from hubvet.options import Options
from hubvet.rules.catalog import load_rules
from hubvet.rules.declaration import Scope
from hubvet.rules.faults import GARBLING


@dataclass
class _Checked:
    results: Results = field(default_factory=Results)
    datasets: list[DatasetSummary] = field(default_factory=list)
    summaries: list[DatasetChange] = field(default_factory=list)


# Absurd values overflow to infinity, which compares as it should.
@np.errstate(all="ignore")
def run_checks(
    sides: Sides, options: Options, progress: Progress | None, has_target_data: bool = True
) -> Report:
    """Without `has_target_data`, the change touches submissions alone."""
    rules = load_rules(options.plugins)
    revisions, head, base = sides.revisions, sides.head, sides.base
    for revision in filter(None, (head, base)):
        revision.rule_ids = rules
    allow = [*options.allow, *(name for name in options.allowed_by_label if name in rules)]
    policy = Policy(rules, head.config.settings, base.config.settings if base else None, allow)
    judge = Judge(policy, revisions)

    checked = _Checked()
    if has_target_data or head.config.hub is None:
        checked = _check_target_data(
            sides, judge.minding_guesses(sides.datasets), options, progress
        )
    results = checked.results
    found, submissions = check_submissions(sides, judge, progress)
    results.extend(found)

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
        allowed=policy.allowed,
        rules={name: rules[name].summary for name in sorted({f.rule for f in findings})},
    )


def _check_target_data(
    sides: Sides, judge: Judge, options: Options, progress: Progress | None
) -> _Checked:
    head, base, plan = sides.head, sides.base, make_plan(sides)
    batches = check_batches(sides, judge, plan.jobs, progress)
    results = batches.results
    results.extend(judge.whole(head, Scope.HUB, base))
    if options.model_output and any(dataset.kind is Kind.ORACLE for dataset in batches.files):
        results.extend(check_forecasts(sides, judge))

    diffs = []
    if base and head.config.hub:
        for pair, changes in batches.changes.items():
            diff = DatasetDiff.of(head, base, pair, changes, sides.retired)
            # Rows that only seem gone are hidden behind the new error that garbled them.
            if results.has_new_error(pair.new.path, GARBLING):
                diff = diff.without_garbled()
            results.extend(judge.whole(diff, Scope.DIFF, dataset=pair.new))
            diffs.append(diff)
        comparison = Comparison(
            sides.revisions, head, base, diffs, plan.deleted, sides.retired, results.accepted
        )
        results.extend(judge.whole(comparison, Scope.CHANGE))

    is_whole = all(batches.files[d] == len(d.source.files) for d in head.datasets)
    unused = unused_entries(judge.policy, results.accepted, is_whole, compared=bool(diffs))
    results.extend(judge.whole(unused, Scope.UNUSED))
    results.not_checked += unchecked_parts(sides, diffs, options)
    summaries = list(map(summarize, diffs))
    summaries += [summarize_whole(head, dataset, added=True) for dataset in plan.added]
    summaries += [summarize_whole(base, dataset, added=False) for dataset in plan.deleted if base]
    return _Checked(results, list(map(batches.summary, head.datasets)), summaries)
