"""The workflow that a hub adds."""

import json
import os
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from hubvet.common import limits
from hubvet.common.writing import write_inside
from hubvet.config.reading.yaml_file import load_yaml
from hubvet.errors import Unreadable
from hubvet.onboarding.origin import PLACEHOLDER
from hubvet.trees.folder import FolderTree

WORKFLOW_PATH = ".github/workflows/hubvet.yml"

_WORKFLOW = """\
name: hubvet
on:
  pull_request:
    types: [opened, synchronize, reopened, labeled, unlabeled]
  merge_group:
permissions:
  actions: read
  contents: read
  pull-requests: write
jobs:
  target-data:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          fetch-depth: 2
          persist-credentials: false
"""


_BOT_STEP = """\
      - uses: {action}
        with:
          base: HEAD
"""
_WRITES = re.compile(
    r"git (?:commit|push)|create-pull-request|auto-commit|add-and-commit|gh pr create"
)
_TARGET_DATA = re.compile(r"target[-_ ]?data", re.IGNORECASE)

StepInputs = Mapping[str, object]


def _step(action: str, inputs: StepInputs, is_first: bool) -> str:
    lines = [f"      - uses: {action}"]
    if not is_first:
        lines.append("        if: ${{ !cancelled() }}")  # one hub's fault hides no other's
    if inputs:
        lines.append("        with:")
        lines += [
            f"          {name}: {json.dumps(value, default=str)}" for name, value in inputs.items()
        ]
    return "\n".join(lines) + "\n"


def workflow(action: str = PLACEHOLDER, hubs: Sequence[StepInputs] = ({},)) -> str:
    """With a step for each hub's inputs."""
    return _WORKFLOW + "".join(_step(action, hub, not at) for at, hub in enumerate(hubs))


def _text(path: Path) -> str:
    try:
        return FolderTree(path.parent).read(path.name, limits.MIB).decode(errors="replace")
    except Unreadable:
        return ""


def _checked_hubs(text: str, action: str) -> dict[str, StepInputs]:
    """By hub, the inputs of the workflow's hubvet steps."""
    try:
        jobs = load_yaml(text)["jobs"].values()
        steps = [step for job in jobs for step in job.get("steps", ())]
        names = ("hubvet", action.partition("@")[0])
        given = [
            dict(s.get("with") or {}) for s in steps if any(n in s.get("uses", "") for n in names)
        ]
    except (Unreadable, LookupError, TypeError, AttributeError, ValueError):
        return {}
    return {_folder(inputs): inputs for inputs in given}


def _folder(inputs: StepInputs) -> str:
    return posixpath.normpath(str(inputs.get("hub-path") or "."))


def add_workflow(root: Path, action: str, hub_path: str, force: bool) -> Iterator[str]:
    """Writes the workflow, keeping the steps of the repository's other hubs. Says what was done."""
    inputs: StepInputs = {"hub-path": hub_path} if hub_path else {}
    hubs = _checked_hubs(_text(root / WORKFLOW_PATH), action)
    if force or not os.path.lexists(root / WORKFLOW_PATH):
        hubs[_folder(inputs)] = inputs
        write_inside(root, WORKFLOW_PATH, workflow(action, list(hubs.values())).encode())
        yield f"Wrote {WORKFLOW_PATH}, which uses {action}."
        if action == PLACEHOLDER:
            yield (
                "That is a placeholder and can't run: hubvet doesn't know which repository it came "
                "from. Put yours there, or run `hubvet init --force --action OWNER/REPO@REF`."
            )
    elif hubs and _folder(inputs) not in hubs:
        yield f"Kept {WORKFLOW_PATH}, which doesn't check this hub. --force adds its step."
    else:
        yield f"Kept {WORKFLOW_PATH}, which exists. --force replaces it."
    if re.search(r"uses: hubvet/hubvet@", _text(root / WORKFLOW_PATH)):
        yield "It names an account that is not this project's, and may be anyone's. Replace that."


def unguarded_bots(root: Path, action: str, hub_path: str) -> Iterator[str]:
    """Advice on each workflow that commits target data, which no pull request check would see."""
    for path in sorted((root / WORKFLOW_PATH).parent.glob("*.y*ml")):
        text = _text(path)
        is_guarded = "hubvet check" in text or _checked_hubs(text, action)
        if _WRITES.search(text) and _TARGET_DATA.search(text) and not is_guarded:
            step = _BOT_STEP.format(action=action)
            if hub_path:
                step += f"          hub-path: {json.dumps(hub_path)}\n"
            yield (
                f"{path.relative_to(root)} writes to target-data/. Add this step before it commits:"
            )
            yield from step.splitlines()
