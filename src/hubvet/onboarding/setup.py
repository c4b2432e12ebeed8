"""Writing a hub's workflow and target-data.json, and taking a first look at its data."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from hubvet.api import check_revisions
from hubvet.common.writing import write_atomically
from hubvet.config.load import load_config
from hubvet.config.schemas import declared_version
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.tasks import TASKS_PATH
from hubvet.errors import HubvetError
from hubvet.findings import Report
from hubvet.onboarding.inference import infer_target_config
from hubvet.onboarding.suggestions import suggest_settings
from hubvet.onboarding.workflow import WORKFLOW_PATH, workflow
from hubvet.options import Options
from hubvet.read.revision import HubRevision
from hubvet.trees.folder import FolderTree
from hubvet.trees.overlay import OverlayTree
from hubvet.trees.revisions import Checkout, Revisions


@dataclass(frozen=True)
class Setup:
    steps: list[str]  # what was done, and what was not
    report: Report
    settings: list[str]  # blocks of TOML to consider


def set_up(hub: Path, action: str, force: bool, options: Options) -> Setup:
    report = check_revisions(Revisions(FolderTree(hub)), options, name=str(hub))
    checkout = Checkout(hub)
    text = workflow(action, checkout.prefix)
    steps = [_write(checkout.root, WORKFLOW_PATH, text.encode(), force)]
    tree = FolderTree(hub)
    revision = HubRevision(tree, load_config(tree, options))
    version = declared_version(revision.config.documents[TASKS_PATH]) or "v0."
    if (
        revision.config.hub
        and int(version[1:].partition(".")[0]) >= 6
        and not tree.exists(TARGET_CONFIG_PATH)
    ):
        step, report = _add_target_config(revision, tree, version, options, report)
        steps.append(step)
    unknown = {f.column for f in report.findings if f.rule == "unknown-value" and f.column}
    settings = (
        suggest_settings(revision, revision.config.hub, unknown) if revision.config.hub else []
    )
    return Setup(steps, report, settings)


def _add_target_config(
    revision: HubRevision, tree: FolderTree, version: str, options: Options, before: Report
) -> tuple[str, Report]:
    config = infer_target_config(revision, version)
    if config is None:
        return (
            f"Did not write {TARGET_CONFIG_PATH}: there is no standard dataset to infer it from.",
            before,
        )
    data = (json.dumps(config, indent=2) + "\n").encode()
    after = check_revisions(Revisions(OverlayTree(tree.root, {TARGET_CONFIG_PATH: data})), options)
    if after.ok != before.ok:
        changed = next(f for f in (*after.findings, *before.findings) if f.blocking)
        return (
            f"Did not write {TARGET_CONFIG_PATH}, which would change the verdict on "
            f"{changed.path}: {changed.message} {changed.hint}"
        ), before
    return _write(tree.root, TARGET_CONFIG_PATH, data, force=False), after


def _write(root: Path, relative: str, data: bytes, force: bool) -> str:
    path = root / relative
    if not path.parent.resolve().is_relative_to(root):
        raise HubvetError(f"A link leads {relative} out of the repository.")
    if os.path.lexists(path) and not force:
        return f"Kept {relative}, which exists. --force replaces it."
    write_atomically(path, data)
    return f"Wrote {relative}."
