"""Writing a hub's workflow and target-data.json, and taking a first look at its data."""

from dataclasses import dataclass, replace
from pathlib import Path

from hubvet.api import check_revisions, require_hub
from hubvet.common.writing import write_inside
from hubvet.config.reading.versions import target_config_version
from hubvet.config.settings import SETTINGS_PATH
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.config.tasks.file import TASKS_PATH
from hubvet.findings import Report
from hubvet.harm import describe_harm, find_harm
from hubvet.onboarding.declarations import appended, propose_declarations
from hubvet.onboarding.inference import infer_target_config
from hubvet.onboarding.suggestions import suggest_settings
from hubvet.onboarding.workflow import add_workflow, unguarded_bots
from hubvet.options import Options
from hubvet.read.recognition import describe
from hubvet.read.revision import open_hub
from hubvet.trees.folder import FolderTree
from hubvet.trees.overlay import OverlayTree
from hubvet.trees.revisions import Checkout, Revisions


@dataclass(frozen=True)
class Setup:
    steps: list[str]  # what was done, and what was not
    report: Report
    settings: list[str]  # blocks of TOML to consider


def set_up(hub: Path, action: str, force: bool, options: Options) -> Setup:
    require_hub(FolderTree(hub), str(hub))
    checkout = Checkout(hub)
    steps = list(add_workflow(checkout.root, action, checkout.prefix, force))
    steps += unguarded_bots(checkout.root, action, checkout.prefix)
    steps += _add_declarations(FolderTree(hub), options)
    steps += _add_target_config(FolderTree(hub), options)
    report = check_revisions(Revisions(FolderTree(hub)), options)
    revision = open_hub(FolderTree(hub), options)
    unknown = {f.column for f in report.findings if f.rule == "unknown-value" and f.column}
    settings = (
        suggest_settings(revision, revision.config.hub, unknown) if revision.config.hub else []
    )
    return Setup(steps, report, settings)


def _write(tree: FolderTree, path: str, data: bytes, options: Options) -> str | None:
    """Says why, if it doesn't."""
    # The workflow passes no --date-col, and a hub's old faults are not this change's.
    options = replace(options, date_col=None, block_on="new", fail_on="error")
    if harm := find_harm(tree, OverlayTree(tree.root, {path: data}), options):
        return f"Did not write {path}, because {describe_harm(harm)}. {harm[0].hint}"
    write_inside(tree.root, path, data)
    return None


def _add_declarations(tree: FolderTree, options: Options) -> list[str]:
    """Beside a standard series, other tables are mostly its sources, so those are only offered."""
    revision = open_hub(tree, options)
    if not revision.config.hub or not revision.inventory.guesses:
        return []
    declared, reasons = propose_declarations(revision, revision.config.hub)
    steps = [f"Did not declare {path}, because {why}." for path, why in reasons.items()]
    if not declared:
        return steps
    is_link = (tree.root / SETTINGS_PATH).is_symlink()
    old = tree.read(SETTINGS_PATH) if tree.exists(SETTINGS_PATH) and not is_link else b""
    if is_link or (data := appended(old, declared)) is None:
        return [f"Kept {SETTINGS_PATH}, which can't be added to as it stands.", *steps]
    if refusal := _write(tree, SETTINGS_PATH, data, options):
        return [refusal, *steps]
    entries = [f"  {entry.path}: {describe(entry)}" for entry in declared]
    return [f"Declared in {SETTINGS_PATH}. Check that each is right:", *entries, *steps]


def _add_target_config(tree: FolderTree, options: Options) -> list[str]:
    revision = open_hub(tree, options)
    version = target_config_version(revision.config.documents[TASKS_PATH])
    if not revision.config.hub or not version or tree.exists(TARGET_CONFIG_PATH):
        return []
    if (config := infer_target_config(revision, version)) is None:
        return [f"Did not write {TARGET_CONFIG_PATH}: there is no standard dataset to describe."]
    return [_write(tree, TARGET_CONFIG_PATH, config, options) or f"Wrote {TARGET_CONFIG_PATH}."]
