"""The command line. Each command imports what it needs, since imports are most of a short run."""

import argparse
import gc
import io
import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from hubvet.cli.arguments import build_parser
from hubvet.common.wording import log_safe, quote, visible
from hubvet.common.workers import allow_processes
from hubvet.errors import HubvetError, describe_failure
from hubvet.options import Options, parse_time

if TYPE_CHECKING:
    from hubvet.findings import Report
    from hubvet.render.text import TextRenderer


def run() -> NoReturn:
    """The `hubvet` program: `main`, in a process that is tuned for one short run."""
    _tune_process()
    status = main()
    sys.stderr.flush()
    # Freeing every object one by one would take a tenth of the run.
    os._exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
        status = _COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if os.environ.get("HUBVET_DEBUG"):
            raise
        print(log_safe(f"hubvet: {describe_failure(error)}"), file=sys.stderr)
        return 2


def _tune_process() -> None:
    # NumPy's linear algebra is never used, and starting its threads takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for pydantic's plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # With one allocator, NumPy reuses the memory that Arrow has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects that live for good; collecting often would only rescan them.
    gc.set_threshold(200_000)
    allow_processes()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _show(text: str, output: str | None = None) -> None:
    if output is not None:
        try:
            Path(output).write_text(text, encoding="utf-8")
        except OSError as error:
            raise HubvetError(f"{quote(output)} can't be written: {error.strerror}.") from None
        return
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, `head` perhaps, has had enough. The verdict still stands.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _text_renderer(hub: str, to_file: bool = False) -> "TextRenderer":
    from hubvet.render.text import TextRenderer

    terminal = sys.stdout.isatty() and not to_file
    folder = Path(hub)
    return TextRenderer(
        colour=terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb",
        width=max(40, min(shutil.get_terminal_size().columns, 120)) if terminal else 100,
        folder="" if folder.is_absolute() or not folder.parts else folder.as_posix(),
    )


def _run(hub: str, options: Options, base: str | None, staged: bool = False) -> "Report":
    from hubvet.api import check_revisions
    from hubvet.render.progress import ProgressBar
    from hubvet.trees.revisions import open_revisions

    bar = ProgressBar(sys.stderr) if sys.stderr.isatty() else None
    try:
        return check_revisions(open_revisions(Path(hub), base, staged), options, bar, hub)
    finally:
        if bar:
            bar.clear()


def _render(report: "Report", arguments: argparse.Namespace) -> str:
    if arguments.format == "text":
        return _text_renderer(arguments.hub, bool(arguments.output)).report(report)
    if arguments.format == "json":
        from hubvet.render.json_report import render_json

        return render_json(report)
    if arguments.format == "markdown":
        from hubvet.render.markdown import render_markdown

        return render_markdown(report)
    from hubvet.render.commands import render_commands
    from hubvet.render.sarif import render_sarif
    from hubvet.trees.revisions import Checkout

    hub = Path(arguments.hub).resolve()
    below_here = (
        "/".join(hub.relative_to(Path.cwd()).parts) if hub.is_relative_to(Path.cwd()) else ""
    )
    folder = Checkout(hub, prefix=below_here).prefix
    return (render_sarif if arguments.format == "sarif" else render_commands)(report, folder)


def _check(arguments: argparse.Namespace) -> int:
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
    )
    base = arguments.base
    is_hook = arguments.staged and bool(os.environ.get("PRE_COMMIT"))
    if is_hook:
        base = base or os.environ.get("PRE_COMMIT_FROM_REF")
    report = _run(arguments.hub, options, base, arguments.staged)
    # Git names its index to a commit's hooks. Without that, this is `pre-commit run --all-files`.
    if (
        is_hook
        and report.skipped
        and not {"GIT_INDEX_FILE", "PRE_COMMIT_FROM_REF"} & set(os.environ)
    ):
        report = _run(arguments.hub, options, base=None)
    _show(_render(report, arguments), arguments.output)
    return int(not report.ok)


def _diff(arguments: argparse.Namespace) -> int:
    from hubvet.render.markdown import render_markdown_diff

    report = _run(
        arguments.hub, Options(date_col=arguments.date_col, submissions=False), arguments.base
    )
    if not report.skipped and report.base is None:
        raise HubvetError(report.not_checked[0].reason)
    if any(entry.kind == "config" for entry in report.not_checked):
        raise HubvetError(
            "The data can't be compared until tasks.json is usable: see `hubvet check`."
        )
    if arguments.format == "text":
        text = _text_renderer(arguments.hub, bool(arguments.output)).diff(report)
    else:
        text = (
            render_markdown_diff(report)
            if arguments.format == "markdown"
            else _render(report, arguments)
        )
    _show(text, arguments.output)
    return 0


def _replay(arguments: argparse.Namespace) -> int:
    from hubvet.render.progress import ProgressBar
    from hubvet.render.replay import render_replay_json, replay_line, tally_line
    from hubvet.replay import replay

    options = Options(date_col=arguments.date_col, plugins=tuple(arguments.plugin))
    is_live = arguments.format == "text" and arguments.output is None
    bar = ProgressBar(sys.stderr, quiet_seconds=0) if sys.stderr.isatty() else None
    updates = []
    for update in replay(Path(arguments.hub), arguments.last, options):
        updates.append(update)
        if bar:
            bar.clear()
        if is_live:
            _show(replay_line(update))
        if bar:
            bar(len(updates), arguments.last)
        elif not is_live:
            print(f"Replayed {len(updates)} of up to {arguments.last}", file=sys.stderr)
    if bar:
        bar.clear()
    if arguments.format == "json":
        _show(render_replay_json(updates), arguments.output)
    else:
        lines = [] if is_live else list(map(replay_line, updates))
        _show("".join([*lines, "\n", tally_line(updates)]), arguments.output)
    return 0


def _rules(arguments: argparse.Namespace) -> int:
    from hubvet.common.similar import did_you_mean
    from hubvet.render.reference import explain_rule, list_rules
    from hubvet.rules.catalog import load_rules

    rules, name = load_rules(arguments.plugin), arguments.rule
    if name is not None and name not in rules:
        raise HubvetError(f"There is no rule {quote(name)}. {did_you_mean(name, rules)}".strip())
    _show(explain_rule(rules[name]) if name else list_rules(rules.values()))
    return 0


def _init(arguments: argparse.Namespace) -> int:
    from hubvet.onboarding.setup import set_up
    from hubvet.onboarding.workflow import ACTION

    if not re.fullmatch(r"[\w./:@-]+", action := arguments.action or ACTION):
        raise HubvetError(f"--action must be OWNER/REPO@REF, not {quote(action)}.")
    setup = set_up(
        Path(arguments.hub), action, arguments.force, Options(date_col=arguments.date_col)
    )
    blocks = [
        "\n".join(map(visible, setup.steps)),
        _text_renderer(arguments.hub).report(setup.report).rstrip(),
    ]
    if not setup.report.ok:
        blocks.append(
            "Faults that the hub has today won't block its pull requests: only new ones do."
        )
    if setup.settings:
        blocks.append(
            "If these are deliberate, this accepts or covers them in hub-config/hubvet.toml:"
        )
    hub = "" if arguments.hub == "." else f" {visible(shlex.quote(arguments.hub))}"
    next_steps = [
        "To check teams' forecasts too, set `check = true` under [submissions] in hubvet.toml.",
        "Before you make the check required, see how past updates would have fared: `hubvet "
        f"replay{hub}`.",
    ]
    _show(log_safe("\n\n".join([*blocks, *setup.settings, "\n".join(next_steps)]) + "\n"))
    return 0


def _fix(arguments: argparse.Namespace) -> int:
    from hubvet.repair.fix import fix_hub

    if not Path(arguments.hub, "hub-config").is_dir():
        raise HubvetError(f"{quote(arguments.hub)} is not a hub: it has no hub-config folder.")
    for line in fix_hub(
        Path(arguments.hub),
        arguments.write,
        arguments.encoding,
        Options(date_col=arguments.date_col),
    ):
        _show(log_safe(line) + "\n")
    return 0


def _action(_: argparse.Namespace) -> int:
    from hubvet.github.action import run_action

    return run_action(os.environ, sys.stdout)


_COMMANDS = {
    "check": _check,
    "diff": _diff,
    "replay": _replay,
    "rules": _rules,
    "init": _init,
    "fix": _fix,
    "action": _action,
}
