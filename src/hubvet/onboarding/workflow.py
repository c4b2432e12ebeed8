"""The workflow that a hub adds."""

import json
import os
from pathlib import Path

from hubvet.common.writing import write_inside
from hubvet.version import __version__

WORKFLOW_PATH = ".github/workflows/hubvet.yml"
ACTION = f"hubvet/hubvet@v{__version__}"

_WORKFLOW = """\
name: hubvet
on:
  pull_request:
    types: [opened, synchronize, reopened, labeled, unlabeled]
  merge_group:
permissions:
  contents: read
  pull-requests: write
concurrency: hubvet-${{ github.ref }}
jobs:
  target-data:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          fetch-depth: 2
          persist-credentials: false
"""


def workflow(action: str = ACTION, hub_path: str = "") -> str:
    inputs = f"        with:\n          hub-path: {json.dumps(hub_path)}\n" if hub_path else ""
    return f"{_WORKFLOW}      - uses: {action}\n{inputs}"


def add_workflow(root: Path, action: str, hub_path: str, force: bool) -> str:
    """Writes the workflow, and says what was done."""
    if os.path.lexists(root / WORKFLOW_PATH) and not force:
        return f"Kept {WORKFLOW_PATH}, which exists. --force replaces it."
    write_inside(root, WORKFLOW_PATH, workflow(action, hub_path).encode())
    return f"Wrote {WORKFLOW_PATH}."
