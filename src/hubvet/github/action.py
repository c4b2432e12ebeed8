"""The action's entry point. The exit status blocks the merge; trouble posting never changes it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from hubvet.api import check_revisions
from hubvet.common.wording import quote
from hubvet.common.writing import write_atomically
from hubvet.errors import HubvetError, Unavailable, describe_failure
from hubvet.findings import Report
from hubvet.github.base import revisions_for
from hubvet.github.client import ApiError, Client, Patience
from hubvet.github.comment import StickyComment
from hubvet.github.event import Event, allowed_by
from hubvet.github.inputs import Inputs
from hubvet.github.objects import ApiObjects
from hubvet.github.relay import relay_report
from hubvet.github.runner import Runner
from hubvet.render.commands import render_annotations
from hubvet.render.json_report import render_json
from hubvet.render.markdown import COMMENT_BYTES, Links, render_markdown
from hubvet.render.markup import prose
from hubvet.render.text import TextRenderer
from hubvet.trees.revisions import Checkout


def run_action(
    environment: Mapping[str, str], stream: TextIO, patience: Patience | None = None
) -> int:
    runner = Runner(environment, stream)
    job = None
    try:
        inputs, event = Inputs.read(environment), Event.read(environment)
        client = Client(event, inputs.token, patience or Patience())
        if event.name == "workflow_run":
            relay_report(inputs, client, runner)
            return 0
        job = _Job(inputs, client, runner)
        return job.run()
    except Exception as error:
        message = describe_failure(error)
        notice = f"## ❌ hubvet: no verdict\n\nStopped: {prose(message)}\n"
        runner.annotate("error", message)
        runner.summarise(notice)
        runner.set_outputs({"ok": "false"})
        if job:
            job.comment(notice, create=False)  # an earlier pass must not stand
        return 2


class _Job:
    def __init__(self, inputs: Inputs, client: Client, runner: Runner) -> None:
        self._inputs = inputs
        self._client = client
        self._event = client.event
        self._runner = runner

    def run(self) -> int:
        inputs, runner = self._inputs, self._runner
        hub = inputs.workspace / inputs.hub_path
        if not hub.is_dir():
            raise HubvetError(
                f"hub-path, {quote(inputs.hub_path)}, is no folder. Is it checked out?"
            )
        remote = ApiObjects(self._client)
        checkout = Checkout(hub, remote, inputs.hub_path)
        report = self._check(checkout, remote)
        links = self._links(checkout, report)
        runner.obey(render_annotations(report, checkout.prefix))
        runner.log(TextRenderer(folder=checkout.prefix).report(report))
        runner.summarise(render_markdown(report, links))
        if path := inputs.report_file:
            write_atomically(path, runner.scrub(render_json(report)).encode())
        runner.set_outputs(
            {
                "ok": str(report.ok).lower(),
                "errors": str(report.counts.errors),
                "warnings": str(report.counts.warnings),
                "report-path": inputs.report_path,
            }
        )
        self.comment(render_markdown(report, links, COMMENT_BYTES), create=not report.skipped)
        return int(not report.ok)

    def _check(self, checkout: Checkout, remote: ApiObjects) -> Report:
        inputs, event = self._inputs, self._event
        if event.name == "push" and event.get("deleted"):
            return Report(ok=True, skipped=True)
        options = replace(inputs.options, allowed_by_label=allowed_by(event.labels))
        own_code = any(
            Path(path).resolve().is_relative_to(checkout.root) for path in options.plugins
        )
        if event.name == "pull_request_target" and own_code:
            raise HubvetError(
                "Under pull_request_target, a plugin from the pull request would run with the "
                "repository's secrets. Check the plugin out from the default branch, "
                "beside the hub."
            )
        revisions = revisions_for(event, checkout, remote)
        report = check_revisions(revisions, options, name=inputs.hub_path or ".")
        if not report.ok and (allowed := allowed_by(self._labels_of_merged())):
            report = check_revisions(revisions, replace(options, allowed_by_label=allowed))
        return report

    def _labels_of_merged(self) -> list[str]:
        """What a label allowed on the pull request stays allowed in the queue and once merged."""
        event = self._event
        queued = re.search(r"/pr-(\d+)-", str(event.get("merge_group.head_ref")))
        try:
            if queued:
                return self._client.call(
                    lambda r: [label.name for label in r.get_pull(int(queued[1])).labels]
                )
            if event.name == "push" and self._inputs.token:
                return self._client.call(
                    lambda r: [
                        label.name
                        for pull in r.get_commit(event.sha).get_pulls()
                        for label in pull.labels
                    ]
                )
        except ApiError as error:
            self._runner.log(f"The pull request's labels could not be read: {error}.")
        return []

    def _links(self, checkout: Checkout, report: Report) -> Links:
        """Lines are the merge commit's, and differ from the head's if the base moved them."""
        event, repository = self._event, checkout.repository
        head = event.commit("pull_request.head.sha") or event.sha or None
        merge = repository.commit("HEAD") if repository and event.is_pull_request else None
        paths = sorted(
            {finding.path for finding in report.findings if finding.path and finding.line}
        )
        moved = False
        if head and merge and merge != head and paths:
            try:
                pushed = checkout.against(head)
                moved = pushed.base is not None and any(map(pushed.changed, paths))
            except Unavailable:
                moved = False
        return event.links(head, checkout.prefix, lines_at=merge if moved else None)

    def comment(self, markdown: str, create: bool) -> None:
        inputs, event = self._inputs, self._event
        if not inputs.comment or event.pull_number is None:
            return
        comment = StickyComment(self._client, event.pull_number, inputs.hub_path)
        if not create and (
            event.get("action") == "opened" or not inputs.token or not comment.may_exist()
        ):
            return
        if not inputs.token:
            self._runner.log("There is no github-token, so no comment was posted.")
            return
        try:
            comment.publish(self._runner.scrub(markdown), create)
        except ApiError as error:
            advice = ""
            if error.status in (403, 404) and not error.rate_limited:
                advice = (
                    " A fork's token can't comment; otherwise give the job `pull-requests: write`."
                )
            self._runner.log(
                f"The comment was not posted: {error}.{advice} The job summary has the report."
            )
