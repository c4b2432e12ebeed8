"""Whether a result would harm the hub. Every command that writes asks here first.

The result is checked as the pull request that would bring it. The rules know what the hubverse's
own tools reject, and `make downstream` holds them to that.
"""

from collections.abc import Sequence
from dataclasses import replace

from hubvet.api import check_revisions
from hubvet.config.target_config import TARGET_CONFIG_PATH
from hubvet.findings import Finding, Severity
from hubvet.options import Options
from hubvet.trees.revisions import Revisions
from hubvet.trees.tree import Tree

# Passed with a notice, since the standard allows it. Some tool of the hubverse fails all the same.
_STOP_A_TOOL = ("tools-misread", "loose-type")


def find_harm(hub: Tree, result: Tree, options: Options) -> list[Finding]:
    """What the result has that would block it, or stop a tool that works with the hub today."""
    options = replace(options, submissions=False)
    revisions = Revisions(result, hub)
    findings = check_revisions(revisions, options).findings
    harm = [finding for finding in findings if finding.new and _is_grave(finding)]
    if result.exists(TARGET_CONFIG_PATH) and not hub.exists(TARGET_CONFIG_PATH):
        # Without that file, hubValidations lets any further column tell two rows apart.
        harm += [f for f in findings if f.rule == "duplicate-row" and not f.new]
    if any(revisions.changed(finding.path or "") for finding in harm):
        # A broken row counts as new in an edited file, but the edit did not break it.
        had = {_said(finding) for finding in check_revisions(Revisions(hub), options).findings}
        harm = [f for f in harm if _said(f) not in had or not revisions.changed(f.path or "")]
    return harm


def _is_grave(finding: Finding) -> bool:
    return finding.blocking or finding.severity is Severity.ERROR or finding.rule in _STOP_A_TOOL


def _said(finding: Finding) -> tuple[str, str]:
    return finding.rule, finding.message


def describe_harm(harm: Sequence[Finding]) -> str:
    """A clause, to follow "because"."""
    first = harm[0]
    return f"{first.path} would then get {first.rule}: {first.message.removesuffix('.')}"
