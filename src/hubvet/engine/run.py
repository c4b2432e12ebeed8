"""One run, from two revisions to a report."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from hubvet.changes.diff import Comparison, DatasetDiff
from hubvet.changes.digest import Digest, digest_batch
from hubvet.changes.pairing import trace
from hubvet.datasets.dataset import Batch, Dataset
from hubvet.engine.assessment import Assessment
from hubvet.engine.inheritance import Precedent
from hubvet.engine.ledger import Ledger, Page
from hubvet.engine.plan import Job, plan_change, plan_whole_hub
from hubvet.engine.policy import Policy
from hubvet.engine.unchecked import unchecked_parts
from hubvet.engine.workers import in_order
from hubvet.errors import Unreadable
from hubvet.findings import DatasetSummary, NotChecked, Report, Severity
from hubvet.hub.load import ADMIN_PATH, CONFIG_PATHS, Hub, load_config
from hubvet.hub.schemas import Schemas
from hubvet.hub.settings import SETTINGS_PATH
from hubvet.hub.types import Kind
from hubvet.options import Options
from hubvet.rows.context import Rows
from hubvet.rows.forecast import forecast_paths, read_forecast
from hubvet.rows.survey import Survey
from hubvet.rules.catalog import load_rules
from hubvet.rules.declaration import Scope
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import Tree

Progress = Callable[[int, int], None]
_Pair = tuple[Dataset | None, Dataset | None]


class Run:
    def __init__(self, revisions: Revisions, options: Options, progress: Progress | None) -> None:
        self._revisions = revisions
        self._options = options
        self._progress = progress
        self._rules = load_rules(options.plugins)
        self._schemas = Schemas(options.schemas) if options.schemas else None
        self._changed_config = [path for path in CONFIG_PATHS if revisions.changed(path)]
        self._head = self._survey(revisions.head)
        self._base = self._survey(revisions.base, self._head) if revisions.base else None
        settings = self._head.config.settings
        allow = [
            *options.allow,
            *(name for name in options.allowed_by_label if name in self._rules),
        ]
        policy = Policy(
            self._rules, settings, self._base.config.settings if self._base else None, allow
        )
        self._ledger = Ledger(policy, revisions)
        self._read: dict[Dataset, Counter[str]] = {d: Counter() for d in self._head.datasets}
        self._digests: dict[_Pair, Digest] = {}
        governing = [path for path in self._changed_config if path != ADMIN_PATH]
        population = settings.population
        self._all_governed = bool(governing or (population and revisions.changed(population.file)))

    def _survey(self, tree: Tree, head: Survey | None = None) -> Survey:
        unchanged = head.config if head and not self._changed_config else None
        config = unchanged or load_config(tree, self._options)
        if config.hub is None and head is not None:
            # A change that repairs the config doesn't answer for the data's old faults.
            config = replace(config, hub=head.config.hub)
        validated = [path for path in self._changed_config if path != SETTINGS_PATH]
        return Survey(tree, config, self._rules, self._schemas, validated)

    # Absurd values overflow to infinity, which compares as it should.
    @np.errstate(all="ignore")
    def report(self) -> Report:
        head, base, ledger = self._head, self._base, self._ledger
        ledger.enter(ledger.assess(head, [Scope.HUB], [Precedent(lambda: base)] if base else []))
        diffs = []
        if hub := head.config.hub:
            jobs = self._plan()
            self._check_batches(jobs)
            if self._options.model_output and any(
                j.dataset and j.dataset.kind is Kind.ORACLE and Scope.ROWS in j.scopes for j in jobs
            ):
                self._check_forecasts(hub)
            if base:
                diffs = [
                    DatasetDiff(head, base, *pair, digest) for pair, digest in self._digests.items()
                ]
                ledger.enter(
                    ledger.assess(Comparison(self._revisions, head, base, diffs), [Scope.CHANGE])
                )
        unchecked = list(unchecked_parts(self._revisions, head, diffs, self._options))
        ledger.enter(Page(not_checked=unchecked))
        findings, counts = ledger.findings(), ledger.counts()
        return Report(
            ok=not counts.blocking,
            base=self._revisions.base.commit if self._revisions.base else None,
            base_missing=bool(self._revisions.why_no_base)
            or any(diff.digest.gaps for diff in diffs),
            counts=counts,
            findings=findings,
            datasets=[self._summary(dataset) for dataset in head.datasets],
            changes=[diff.summary() for diff in diffs],
            not_checked=ledger.not_checked(),
            allowed=ledger.policy.allowed,
            rules={name: self._rules[name].summary for name in sorted({f.rule for f in findings})},
        )

    def _plan(self) -> list[Job]:
        if self._base is None:
            return plan_whole_hub(self._head)
        lineage = trace(self._head, self._base, self._revisions)
        return plan_change(self._head, self._base, lineage, self._revisions, self._all_governed)

    def _check_batches(self, jobs: list[Job]) -> None:
        # A dataset at a time: an oracle's job would repeat what a series' job is working out.
        phases = (list(own) for _, own in groupby(jobs, key=lambda job: job.dataset))
        results = (result for phase in phases for result in in_order(self._work, phase))
        for done, (job, (page, size, digests)) in enumerate(zip(jobs, results, strict=True), 1):
            self._ledger.enter(page)
            if job.dataset and Scope.ROWS in job.scopes:
                self._read[job.dataset].update(files=len(job.batch), rows=size)
            for pair, digest in digests.items():
                self._digests.setdefault(pair, Digest()).absorb(digest)
            if self._progress:
                self._progress(done, len(jobs))

    @np.errstate(all="ignore")
    def _work(self, job: Job) -> tuple[Page, int, dict[_Pair, Digest]]:
        base, ledger = self._base, self._ledger
        rows = self._head.rows(job.dataset, job.batch) if job.dataset and job.batch else None
        precedents = [
            Precedent(partial(self._base_rows, old, batch), (base, old))
            for old, batch in job.before
            if base
        ]
        page = ledger.assess(rows, job.scopes, precedents) if rows else Page()
        # A faulty key explains a row's absence only if it is reported as a new error.
        severities = ledger.policy.severities
        is_faulted = any(new and severities[rule] is Severity.ERROR for rule, new in page.totals)
        spoilt = rows.doubtful_cells if rows and rows.size and is_faulted and job.changed else {}
        digests: dict[_Pair, Digest] = {}
        for precedent in (precedents or [Precedent(lambda: None)]) if job.changed else ():
            before = precedent.assessment or Assessment(None)
            old = precedent.dataset[1] if precedent.dataset else None
            repairable = partial(before.repairable, ledger.policy)
            digests[job.dataset, old] = digest_batch(
                rows, before.subject, precedent.dataset, repairable, spoilt
            )
        return page, rows.size if rows else 0, digests

    def _base_rows(self, old: Dataset, batch: Batch) -> Rows | None:
        return self._base.rows(old, batch) if self._base and batch else None

    def _check_forecasts(self, hub: Hub) -> None:
        base = self._base

        def check(path: str) -> Page:
            try:
                forecast = read_forecast(self._head, hub, path)
            except Unreadable as error:
                reason = f"This forecast file was not joined to the oracle. {error.message}."
                return Page(not_checked=[NotChecked(path=path, reason=reason)])
            precedents = [Precedent(lambda: replace(forecast, survey=base))] if base else []
            return self._ledger.assess(forecast, [Scope.FORECASTS], precedents)

        try:
            paths = forecast_paths(self._head)
        except Unreadable as error:
            self._ledger.note(None, f"The forecasts could not be listed. {error.message}.")
            return
        if not paths:
            self._ledger.note(None, "There are no forecast files to join to the oracle.")
        for done, page in enumerate(in_order(check, paths), 1):
            self._ledger.enter(page)
            if self._progress:
                self._progress(done, len(paths))

    def _summary(self, dataset: Dataset) -> DatasetSummary:
        read = self._read[dataset]
        return DatasetSummary(
            path=dataset.path,
            kind=dataset.kind.value,
            layout=dataset.source.layout.value,
            files=len(dataset.source.files),
            files_checked=read["files"],
            rows_checked=read["rows"],
            key=list(dataset.shape.key) if read["rows"] else [],
        )
