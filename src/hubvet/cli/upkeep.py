"""`hubvet rules`, `init`, `fix` and `export`."""

import argparse
import io
import re
import shlex
import sys
from pathlib import Path

from hubvet.api import require_hub
from hubvet.cli.output import show, text_renderer
from hubvet.common.similar import did_you_mean
from hubvet.common.wording import log_safe, quote, visible
from hubvet.errors import HubvetError
from hubvet.export.outputs import Request
from hubvet.export.run import HasErrors, export_hub
from hubvet.export.sources import Unexportable
from hubvet.onboarding.origin import Origin, installed_origin
from hubvet.onboarding.setup import set_up
from hubvet.options import Options
from hubvet.plugins import load_rules
from hubvet.render.progress import ProgressBar
from hubvet.render.reference import explain_rule, list_rules
from hubvet.repair.fix import fix_hub
from hubvet.trees.folder import FolderTree


def rules(arguments: argparse.Namespace) -> int:
    rules = load_rules(arguments.plugin)
    name = arguments.rule
    if name is not None and name not in rules:
        raise HubvetError(f"There is no rule {quote(name)}. {did_you_mean(name, rules)}".strip())
    show(explain_rule(rules[name]) if name else list_rules(rules.values()))
    return 0


def init(arguments: argparse.Namespace) -> int:
    action, builds_its_image = Origin(arguments.action) if arguments.action else installed_origin()
    if not re.fullmatch(r"[\w./:@-]+", action):
        raise HubvetError(f"--action must be OWNER/REPO@REF, not {quote(action)}.")
    setup = set_up(
        Path(arguments.hub), action, arguments.force, Options(date_col=arguments.date_col)
    )
    blocks = [
        "\n".join(map(visible, setup.steps)),
        text_renderer(arguments.hub).report(setup.report).rstrip(),
    ]
    if builds_its_image:
        blocks[0] += (
            "\nThat commit of hubvet is no release, so every job will build its image first, "
            "which takes a minute or so. If this version is released, run `git fetch --tags` in "
            "your clone of hubvet, and then `hubvet init --force`. Or name a release with --action."
        )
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
    show(log_safe("\n\n".join([*blocks, *setup.settings, "\n".join(next_steps)]) + "\n"))
    return 0


def fix(arguments: argparse.Namespace) -> int:
    require_hub(FolderTree(Path(arguments.hub)), arguments.hub)
    for line in fix_hub(
        Path(arguments.hub),
        arguments.write,
        arguments.encoding,
        Options(date_col=arguments.date_col),
    ):
        show(log_safe(line) + "\n")
    return 0


def export(arguments: argparse.Namespace) -> int:
    bar = ProgressBar(sys.stderr if sys.stderr.isatty() else io.StringIO())
    request = Request(
        hub=Path(arguments.hub),
        destination=Path(arguments.to),
        form=arguments.format,
        derive_oracle=arguments.derive_oracle,
        as_of=arguments.as_of,
        options=Options(
            date_col=arguments.date_col,
            plugins=tuple(arguments.plugin),
            may_fork=arguments.may_fork,
        ),
        progress=bar.show,
    )
    try:
        status = 0
        lines = export_hub(request)
    except Unexportable as error:
        status, lines = 1, [f"Nothing was written. {error}"]
        if isinstance(error, HasErrors):
            bar.clear()
            show(text_renderer(arguments.hub).findings(error.findings) + "\n")
    finally:
        bar.clear()
    show(log_safe("\n".join(map(visible, lines))) + "\n")
    return status
