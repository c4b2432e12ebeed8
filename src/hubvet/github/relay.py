"""Under workflow_run: posting the report that a fork's job saved. It is untrusted."""

from pydantic import ValidationError

from hubvet.errors import HubvetError, Unreadable
from hubvet.findings import Report
from hubvet.github.client import ApiError, Client
from hubvet.github.comment import StickyComment
from hubvet.github.inputs import Inputs
from hubvet.github.runner import Runner
from hubvet.render.markdown import COMMENT_BYTES, render_markdown
from hubvet.trees.folder import FolderTree
from hubvet.trees.git import is_commit_name

_LARGEST_REPORT = 20_000_000
_NOT_RUN = ("action_required", "cancelled", "skipped", "stale")
_CONTRADICTION = (
    "> [!CAUTION]\n> The workflow run failed, though its saved report says otherwise. "
    "Trust the check, not this comment.\n\n"
)


def relay_report(inputs: Inputs, client: Client, runner: Runner) -> None:
    event = client.event
    head = event.commit("workflow_run.head_sha")
    if head is None or event.get("workflow_run.event") != "pull_request":
        runner.log("The run was not for a pull request, so there is nothing to post.")
        return
    if event.get("workflow_run.conclusion") in _NOT_RUN:
        runner.log("The check did not run to its end, so there is nothing to post.")
        return
    try:
        report = _read_report(inputs)
    except HubvetError:
        # An earlier pass must not stand.
        stopped = Report(ok=False, failure="The check saved no report. See its log.")
        _post(stopped, head, inputs.hub_path or None, client, runner)
        raise
    _post(report, head, inputs.hub_path or _plain_path(report.hub_path), client, runner)


def _plain_path(path: str | None) -> str:
    is_plain = path and len(path) < 200 and {".", "..", ""}.isdisjoint(path.split("/"))
    return path if path and is_plain else ""


def _post(report: Report, head: str, hub_path: str | None, client: Client, runner: Runner) -> None:
    event = client.event
    lines_at = report.lines_at if is_commit_name(report.lines_at) else None
    folder = _plain_path(hub_path if report.hub_folder is None else report.hub_folder)
    links = event.links(head, folder, lines_at, run_id=event.get("workflow_run.id"))
    is_contradicted = report.ok and event.get("workflow_run.conclusion") != "success"
    if is_contradicted:
        report = report.model_copy(update={"failure": "The workflow run did not succeed."})
    body = render_markdown(report, links, COMMENT_BYTES - len(_CONTRADICTION))
    if is_contradicted:
        body = _CONTRADICTION + body
    create = not report.skipped and (is_contradicted or not report.failure)
    origin = event.get("workflow_run.head_repository.full_name")
    try:
        # Only GitHub says which pull request it is: the report could name any.
        numbers = client.call(
            lambda repository: [
                pull.number
                for pull in repository.get_pulls(state="open")
                if pull.head.sha == head
                and (origin is None or pull.head.repo is None or pull.head.repo.full_name == origin)
            ]
        )
        for number in numbers:
            StickyComment(client, number, hub_path).publish(runner.scrub(body), create)
    except ApiError as error:
        runner.annotate("warning", f"The report was not posted: {error}.")
        return
    runner.log(
        "The report is up to date."
        if numbers
        else "No open pull request is at that commit any more."
    )


def _read_report(inputs: Inputs) -> Report:
    if not inputs.report_path:
        raise HubvetError(
            "Under workflow_run, report-path must name the saved JSON report to post."
        )
    path = inputs.file(inputs.report_path)
    try:
        return Report.model_validate_json(FolderTree(path.parent).read(path.name, _LARGEST_REPORT))
    except Unreadable as error:
        raise HubvetError(f"The saved report can't be read. {error.message}.") from None
    except ValidationError:
        raise HubvetError("The saved report is no hubvet JSON report.") from None
