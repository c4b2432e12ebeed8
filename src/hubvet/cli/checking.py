"""`hubvet check`, `diff` and `replay`."""

import argparse
import os
import sys
from pathlib import Path

from hubvet.api import check_named
from hubvet.cli.output import show, text_renderer
from hubvet.errors import HubvetError
from hubvet.findings import Report
from hubvet.options import Options, parse_time
from hubvet.paths import Named, locate
from hubvet.render.commands import render_commands
from hubvet.render.json_report import render_json
from hubvet.render.markdown import render_markdown, render_markdown_diff
from hubvet.render.progress import ProgressBar
from hubvet.render.replay import render_replay_json, replay_line, tally_line
from hubvet.render.sarif import render_sarif
from hubvet.replay import past_updates
from hubvet.trees.revisions import Checkout


def _run(named: Named, options: Options, base: str | None, staged: bool = False) -> Report:
    bar = ProgressBar(sys.stderr) if sys.stderr.isatty() else None
    try:
        return check_named(named, base, staged, options, bar)
    finally:
        if bar:
            bar.clear()


def _render(report: Report, arguments: argparse.Namespace) -> str:
    if arguments.format == "text":
        return text_renderer(arguments.hub, bool(arguments.output)).report(report)
    if arguments.format == "json":
        return render_json(report)
    if arguments.format == "markdown":
        return render_markdown(report)
    if arguments.format == "html":
        from hubvet.render.page import render_page  # loads Jinja

        return render_page(report)
    hub = Path(arguments.hub).resolve()
    below_here = (
        "/".join(hub.relative_to(Path.cwd()).parts) if hub.is_relative_to(Path.cwd()) else ""
    )
    folder = Checkout(hub, prefix=below_here).prefix
    return (render_sarif if arguments.format == "sarif" else render_commands)(report, folder)


def check(arguments: argparse.Namespace) -> int:
    options = Options(
        block_on=arguments.block_on,
        fail_on=arguments.fail_on,
        allow=tuple(arguments.allow),
        date_col=arguments.date_col,
        strict_dates=arguments.strict_dates,
        model_output=arguments.model_output,
        schemas=arguments.schemas,
        plugins=tuple(arguments.plugin),
        now=parse_time(arguments.now),
        submissions=arguments.submissions,
        may_fork=arguments.may_fork,
        with_plots=arguments.format == "html",
    )
    base = arguments.base
    named = locate(arguments.paths or ["."])
    arguments.hub = str(named.hub)
    is_hook = arguments.staged and bool(os.environ.get("PRE_COMMIT"))
    if is_hook:
        base = base or os.environ.get("PRE_COMMIT_FROM_REF")
    report = _run(named, options, base, arguments.staged)
    # Git names its index to a commit's hooks. Without that, this is `pre-commit run --all-files`.
    if (
        is_hook
        and report.skipped
        and not {"GIT_INDEX_FILE", "PRE_COMMIT_FROM_REF"} & set(os.environ)
    ):
        report = _run(named, options, base=None)
    show(_render(report, arguments), arguments.output)
    if (
        report.skipped
        and arguments.format == "text"
        and not arguments.staged
        and not report.not_checked
    ):
        print("To check a forecast, name it: `hubvet check FILE`.", file=sys.stderr)
    return int(not report.ok)


def diff(arguments: argparse.Namespace) -> int:
    is_page = arguments.format == "html"
    options = Options(date_col=arguments.date_col, submissions=False, with_plots=is_page)
    report = _run(Named(Path(arguments.hub), (), True), options, arguments.base)
    if not report.skipped and report.base is None:
        raise HubvetError(report.not_checked[0].reason)
    if any(entry.kind == "config" for entry in report.not_checked):
        raise HubvetError(
            "The data can't be compared until tasks.json is usable: see `hubvet check`."
        )
    if arguments.format == "text":
        text = text_renderer(arguments.hub, bool(arguments.output)).diff(report)
    else:
        text = (
            render_markdown_diff(report)
            if arguments.format == "markdown"
            else _render(report, arguments)
        )
    show(text, arguments.output)
    return 0


def replay(arguments: argparse.Namespace) -> int:
    options = Options(date_col=arguments.date_col, plugins=tuple(arguments.plugin))
    is_live = arguments.format == "text" and arguments.output is None
    bar = ProgressBar(sys.stderr, quiet_seconds=0) if sys.stderr.isatty() else None
    updates = []
    for update in past_updates(Path(arguments.hub), arguments.last, options):
        updates.append(update)
        if bar:
            bar.clear()
        if is_live:
            show(replay_line(update))
        if bar:
            bar(len(updates), arguments.last)
        elif not is_live:
            print(f"Replayed {len(updates)} of up to {arguments.last}", file=sys.stderr)
    if bar:
        bar.clear()
    if arguments.format == "json":
        show(render_replay_json(updates), arguments.output)
    else:
        lines = [] if is_live else list(map(replay_line, updates))
        show("".join([*lines, "\n", tally_line(updates)]), arguments.output)
    return 0
