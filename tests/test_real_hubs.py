"""On copies of public hubs, if REAL_HUBS names a folder of them."""

import os
import shutil
from pathlib import Path

import pytest
from hubs import git

import hubvet

FOLDER = os.environ.get("REAL_HUBS")
HUBS = sorted(path.parent for path in Path(FOLDER).glob("*/hub-config")) if FOLDER else []


@pytest.mark.parametrize("source", HUBS, ids=lambda path: path.name)
def test_setting_up_and_repairing_a_real_hub_blocks_nothing(source, tmp_path, cli):
    hub = tmp_path / "hub"
    shutil.copytree(source, hub, copy_function=shutil.copyfile)
    for folder in (hub, *(path for path in hub.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    verdict = hubvet.check(hub).ok
    assert cli("init", hub)[0] == 0
    assert hubvet.check(hub).ok == verdict
    for command in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "base"]):
        git(hub, *command)
    assert cli("fix", hub, "--write")[0] == 0
    assert [finding for finding in hubvet.check(hub, "HEAD").findings if finding.new] == []
