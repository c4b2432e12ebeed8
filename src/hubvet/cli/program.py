"""The command line. A command imports its work only once the process is set up."""

import argparse
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from hubvet.cli.arguments import build_parser
from hubvet.common.wording import log_safe
from hubvet.errors import describe_failure


def run() -> NoReturn:
    """The `hubvet` program: `main`, in a process that is tuned for one short run."""
    _tune_process()
    status = main(may_fork=True)
    sys.stderr.flush()
    # Freeing every object one by one would take a tenth of the run.
    os._exit(status)


def main(argv: Sequence[str] | None = None, may_fork: bool = False) -> int:
    try:
        arguments = build_parser().parse_args(argv, argparse.Namespace(may_fork=may_fork))
        status = _run_command(arguments)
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _run_command(arguments: argparse.Namespace) -> int:
    if arguments.command == "action":
        from hubvet.github.action import run_action

        return run_action(os.environ, sys.stdout, may_fork=arguments.may_fork)
    if arguments.command in ("check", "diff", "replay"):
        from hubvet.cli import checking

        return int(getattr(checking, arguments.command)(arguments))
    from hubvet.cli import upkeep

    if arguments.may_fork:  # the process is hubvet's own
        # A run that is told to stop then removes its drafts, as on Ctrl-C.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    return int(getattr(upkeep, arguments.command)(arguments))
