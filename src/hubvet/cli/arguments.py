"""The command line's grammar."""

import argparse
import datetime
from typing import NoReturn

from hubvet.common.dates import iso_date
from hubvet.errors import HubvetError
from hubvet.version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HubvetError(f"{message} (see `{self.prog} --help`)")


def _count(text: str) -> int:
    if not text.isascii() or not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError("must be a whole number from 1")
    return int(text)


def _date(text: str) -> datetime.date:
    if (date := iso_date(text)) is None:
        raise argparse.ArgumentTypeError("must be a date such as 2025-10-22")
    return date


def _hub(text: str) -> str:
    from hubvet.paths import hub_around  # loads pydantic, which --help can do without

    return str(hub_around(text))


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hubvet",
        description="Validates the target data of a hubverse forecast hub.",
        epilog="Exit status: 0 nothing blocks, 1 findings block, 2 wrong usage or hubvet failed.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hubvet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, summary: str, on_hub: bool = True, takes_paths: bool = False
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name, help=summary, description=summary.capitalize() + ".", allow_abbrev=False
        )
        if takes_paths:
            subparser.add_argument(
                "paths",
                nargs="*",
                metavar="PATH",
                help="a hub, or forecasts, metadata or a model's folder in one (default: here)",
            )
        elif on_hub:
            subparser.add_argument(
                "hub",
                nargs="?",
                default=".",
                type=_hub,
                metavar="HUB",
                help="the hub's folder, or one inside it (default: this one)",
            )
        if on_hub:
            subparser.add_argument(
                "--date-col",
                metavar="NAME",
                help="the date column, where there is no target-data.json",
            )
        return subparser

    def reporting(subparser: argparse.ArgumentParser, formats: list[str], needs_base: bool) -> None:
        subparser.add_argument(
            "--base",
            metavar="REF",
            required=needs_base,
            help="compare the working tree with the merge base of REF and HEAD",
        )
        subparser.add_argument("--format", choices=formats, default="text", help="default: text")
        subparser.add_argument(
            "--output", metavar="FILE", help="write there, not to standard output"
        )

    def extensible(subparser: argparse.ArgumentParser) -> None:
        subparser.add_argument(
            "--plugin",
            action="append",
            default=[],
            metavar="FILE",
            help="load more rules from a Python file (repeatable)",
        )

    check = command("check", "check a hub, a change to it, or a forecast", takes_paths=True)
    reporting(check, ["text", "json", "markdown", "github", "sarif", "html"], needs_base=False)
    check.add_argument(
        "--block-on",
        choices=["new", "all"],
        help="whether inherited faults block too (default: new)",
    )
    check.add_argument(
        "--fail-on",
        choices=["error", "warning", "never"],
        help="the least severity that blocks (default: error)",
    )
    check.add_argument(
        "--allow",
        action="append",
        default=[],
        metavar="RULE",
        help="lower a rule to a notice (repeatable)",
    )
    check.add_argument(
        "--strict-dates",
        action=argparse.BooleanOptionalAction,
        help="make dates outside tasks.json errors",
    )
    check.add_argument(
        "--model-output", action="store_true", help="join the submitted forecasts to the oracle"
    )
    check.add_argument(
        "--schemas",
        metavar="DIR|URL",
        help="also validate the config against the hubverse schemas there",
    )
    check.add_argument("--staged", action="store_true", help="check git's index against HEAD")
    check.add_argument(
        "--submissions",
        action=argparse.BooleanOptionalAction,
        help="check forecast submissions and model metadata too",
    )
    check.add_argument("--now", metavar="TIME", help="stand in for the clock (ISO 8601)")
    extensible(check)

    reporting(
        command("diff", "show what changed in the data"),
        ["text", "json", "markdown", "html"],
        needs_base=True,
    )

    replay = command("replay", "show the verdict that each past update would have got")
    replay.add_argument(
        "--last", type=_count, default=20, metavar="N", help="how many updates (default: 20)"
    )
    replay.add_argument("--format", choices=["text", "json"], default="text", help="default: text")
    replay.add_argument("--output", metavar="FILE", help="write there, not to standard output")
    extensible(replay)

    rules = command("rules", "list the rules, or explain one", on_hub=False)
    rules.add_argument("rule", nargs="?", metavar="RULE")
    extensible(rules)

    init = command(
        "init", "write the workflow, and the settings or target-data.json that the data needs"
    )
    init.add_argument("--force", action="store_true", help="replace an existing workflow")
    init.add_argument(
        "--action",
        metavar="OWNER/REPO@REF",
        help="the action for the workflow to use (default: where hubvet was installed from)",
    )

    fix = command("fix", "repair what has exactly one right answer")
    fix.add_argument("--write", action="store_true", help="change the files, not only show how")
    fix.add_argument(
        "--encoding", metavar="NAME", help="the code page of files that aren't Unicode"
    )

    export = command("export", "write the target data as the standard files, in another folder")
    export.add_argument("--to", required=True, metavar="DIR", help="the folder to write to")
    export.add_argument(
        "--format", choices=["parquet", "csv"], default="parquet", help="default: parquet"
    )
    export.add_argument(
        "--derive-oracle", action="store_true", help="compute the oracle from the series"
    )
    export.add_argument(
        "--as-of", type=_date, metavar="DATE", help="only the values in force on that day"
    )
    extensible(export)

    command("action", "run as the GitHub Action, with inputs from the environment", on_hub=False)
    return parser
