"""Run by the Dockerfile: uses hubvet once, so that all that it imports has its bytecode.

Usage: compile_imports.py EXAMPLES
"""

import importlib
import pkgutil
import shutil
import sys
import tempfile
from pathlib import Path

import hubvet
from hubvet.cli import main
from hubvet.common.workers import in_processes

# First, since no process is forked once threads run.
list(in_processes(abs, range(1_000)))
for module in pkgutil.walk_packages(hubvet.__path__, "hubvet."):
    if module.name != "hubvet.__main__":
        importlib.import_module(module.name)
with tempfile.TemporaryDirectory() as scratch:
    hub = Path(scratch, "hub")
    for folder in ("hub", "submission"):
        shutil.copytree(Path(sys.argv[1], folder), hub, dirs_exist_ok=True)
    commands = (
        ["check", hub, "--format", "html", "--output", Path(scratch, "page.html")],
        ["check", hub / "model-output", "--format", "markdown", "--fail-on", "never"],
        ["export", hub, "--to", Path(scratch, "exported")],
    )
    sys.exit(max(main(list(map(str, command))) for command in commands))
