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

_LARGEST_REPORT = 20_000_000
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
    report = _read_report(inputs)
    links = event.links(head, inputs.hub_path, run_id=event.get("workflow_run.id"))
    body = render_markdown(report, links, COMMENT_BYTES - len(_CONTRADICTION))
    if report.ok and event.get("workflow_run.conclusion") == "failure":
        body = _CONTRADICTION + body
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
            StickyComment(client, number, inputs.hub_path).publish(
                runner.scrub(body), create=not report.skipped
            )
    except ApiError as error:
        runner.annotate("warning", f"The report was not posted: {error}.")
        return
    runner.log(
        "The report is up to date."
        if numbers
        else "No open pull request is at that commit any more."
    )


def _read_report(inputs: Inputs) -> Report:
    path = inputs.report_file
    if path is None:
        raise HubvetError(
            "Under workflow_run, report-path must name the saved JSON report to post."
        )
    try:
        return Report.model_validate_json(FolderTree(path.parent).read(path.name, _LARGEST_REPORT))
    except Unreadable as error:
        raise HubvetError(f"The saved report can't be read. {error.message}.") from None
    except ValidationError:
        raise HubvetError("The saved report is no hubvet JSON report.") from None
