"""The action's entry point. The exit status blocks the merge; trouble posting never changes it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from hubvet.api import check_revisions
from hubvet.common.wording import quote
from hubvet.common.writing import write_atomically
from hubvet.errors import HubvetError, Unavailable, describe_failure
from hubvet.findings import Report
from hubvet.github.arrival import Arrivals
from hubvet.github.base import is_pull_request_checked_out, revisions_for
from hubvet.github.client import ApiError, Client, Patience
from hubvet.github.comment import StickyComment
from hubvet.github.event import Event, allowed_by
from hubvet.github.inputs import Inputs
from hubvet.github.lfs import LfsStore
from hubvet.github.objects import ApiObjects
from hubvet.github.pulls import Pulls
from hubvet.github.relay import relay_report
from hubvet.github.runner import Runner
from hubvet.render.commands import render_annotations
from hubvet.render.json_report import render_json
from hubvet.render.markdown import COMMENT_BYTES, Links, render_markdown
from hubvet.render.page import render_page
from hubvet.render.text import TextRenderer
from hubvet.trees.revisions import Checkout


def run_action(
    environment: Mapping[str, str],
    stream: TextIO,
    patience: Patience | None = None,
    may_fork: bool = False,
) -> int:
    runner = Runner(environment, stream)
    job = None
    try:
        inputs = Inputs.read(environment, may_fork)
        event = Event.read(environment)
        client = Client(event, inputs.token, patience or Patience())
        if event.name == "workflow_run" and not inputs.base:
            relay_report(inputs, client, runner)
            return 0
        job = _Job(inputs, client, runner)
        return job.run()
    except Exception as error:
        report = Report(ok=False, failure=describe_failure(error))
        runner.annotate("error", report.failure or "")
        runner.summarise(render_markdown(report))
        outputs = {"ok": "false"}
        if job:
            # An earlier pass must not stand, here or where a fork's report is posted.
            with suppress(HubvetError):
                outputs |= job.save(report, render_markdown(report))
            job.comment(render_markdown(report), create=False)
        runner.set_outputs(outputs)
        return 2


class _Job:
    def __init__(self, inputs: Inputs, client: Client, runner: Runner) -> None:
        self._inputs = inputs
        self._client = client
        self._event = client.event
        self._runner = runner
        self._pulls = Pulls(client, runner)

    def run(self) -> int:
        inputs, runner = self._inputs, self._runner
        hub = inputs.workspace / inputs.hub_path
        if not hub.is_dir():
            raise HubvetError(
                f"hub-path, {quote(inputs.hub_path)}, is no folder. Is it checked out?"
            )
        remote = ApiObjects(self._client)
        checkout = Checkout(hub, remote, inputs.hub_path, LfsStore(self._client).download)
        if checkout.why_no_repository:
            runner.log(f"{checkout.why_no_repository}, so any base is read from GitHub.")
        report = self._check(checkout, remote)
        report.hub_folder = checkout.prefix
        links = self._links(checkout, report)
        runner.obey(render_annotations(report, checkout.prefix))
        runner.log(TextRenderer(folder=checkout.prefix).report(report))
        runner.summarise(render_markdown(report, links))
        markdown = render_markdown(report, links, COMMENT_BYTES)
        runner.set_outputs(
            {
                "ok": str(report.ok).lower(),
                "errors": str(report.counts.errors),
                "warnings": str(report.counts.warnings),
                **self.save(report, markdown),
            }
        )
        if not inputs.base or is_pull_request_checked_out(self._event, checkout, remote):
            self.comment(markdown, create=not report.skipped)
        return int(not report.ok)

    def save(self, report: Report, markdown: str) -> dict[str, str]:
        """Writes the report's files, and returns the outputs that name them."""
        inputs, runner = self._inputs, self._runner
        report.hub_path = inputs.hub_path
        outputs = {}
        for name, given, text, default in (
            ("report-path", inputs.report_path, render_json(report), None),
            ("markdown-path", inputs.markdown_path, markdown, runner.scratch_file("hubvet.md")),
            ("html-path", inputs.html_path, render_page(report) if inputs.html_path else "", None),
        ):
            outputs[name] = ""
            if path := inputs.file(given) if given else default:
                write_atomically(path, runner.scrub(text).encode())
                outputs[name] = runner.path_for_later_steps(path, inputs.workspace) or ""
                if not outputs[name]:
                    advice = "Choose a path in the workspace, or under runner.temp."
                    runner.annotate("warning", f"Later steps can't open {name}. {advice}")
        return outputs

    def _check(self, checkout: Checkout, remote: ApiObjects) -> Report:
        inputs, event = self._inputs, self._event
        if event.name == "push" and event.get("deleted") and not inputs.base:
            return Report(ok=True, skipped=True)
        plugins = (Path(path).resolve() for path in inputs.options.plugins)
        is_own_code = any(path.is_relative_to(checkout.root) for path in plugins)
        if event.name == "pull_request_target" and is_own_code:
            raise HubvetError(
                "Under pull_request_target, a plugin from the pull request would run with the "
                "repository's secrets. Check the plugin out from the default branch, "
                "beside the hub."
            )
        revisions = revisions_for(event, checkout, remote, inputs.base)

        arrivals = Arrivals(event, self._pulls, checkout)

        def check(allowed: tuple[str, ...]) -> Report:
            is_trusted = not event.is_from_fork or "settings-changed" in allowed
            options = replace(
                inputs.options,
                allowed_by_label=allowed,
                trusts_settings=is_trusted,
                sent_at=arrivals.sent_at,
            )
            return check_revisions(revisions, options, name=inputs.hub_path or ".")

        # GitHub is asked for today's labels only where they could change the verdict.
        frozen = allowed_by(event.labels)
        report = check(frozen)
        if (frozen and not report.skipped) or not report.ok:
            is_labelled = event.is_pull_request or not inputs.base
            current = allowed_by(self._pulls.labels()) if is_labelled else ()
            report = report if set(current) == set(frozen) else check(current)
        if inputs.base and revisions.base and report.base is None:
            raise HubvetError(f"The base can't be read. {report.not_checked[0].reason}")
        return report

    def _links(self, checkout: Checkout, report: Report) -> Links:
        """Lines are the merge commit's, and differ from the head's if the base moved them."""
        event, repository = self._event, checkout.repository
        if self._inputs.base and not event.is_pull_request:
            return event.links(None, checkout.prefix)  # the files are in no commit yet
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
        report.lines_at = merge if moved else None
        return event.links(head, checkout.prefix, lines_at=report.lines_at)

    def comment(self, markdown: str, create: bool) -> None:
        inputs, event = self._inputs, self._event
        if not inputs.comment or event.pull_number is None:
            return
        comment = StickyComment(self._client, event.pull_number, inputs.hub_path)
        if not create and (event.get("action") == "opened" or not inputs.token):
            return
        if not inputs.token:
            self._runner.log("There is no github-token, so no comment was posted.")
            return
        if self._pulls.has_moved_on(event.pull_number, event.commit("pull_request.head.sha")):
            self._runner.log("The comment is left to the run for the pull request's newest commit.")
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
