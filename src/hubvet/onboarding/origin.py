"""The repository and commit that a workflow should take hubvet from."""

import json
import re
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

from hubvet.errors import Unavailable
from hubvet.trees.git import Repository
from hubvet.version import __version__

# No account on GitHub can have a dot in its name, so nobody can take this one.
PLACEHOLDER = f"YOUR.ORG/hubvet@v{__version__}"

_RELEASE_TAG = re.compile(r"v\d+(\.\d+\.\d+)?")
_ON_GITHUB = re.compile(r"(?:\w+://)?(?:[^/]*@)?github\.com[:/]([\w-]+/[\w.-]+?)(?:\.git)?/?")


class Origin(NamedTuple):
    action: str
    builds_its_image: bool = False  # as any commit but a release's does, in every job


def installed_origin() -> Origin:
    """By pip's record of where it installed hubvet from. The placeholder if that is not GitHub."""
    try:
        record = json.loads(distribution("hubvet").read_text("direct_url.json") or "{}")
    except (PackageNotFoundError, ValueError):
        return Origin(PLACEHOLDER)
    url, installed = record.get("url", ""), record.get("vcs_info", {})
    commit = installed.get("commit_id")
    is_release = bool(_RELEASE_TAG.fullmatch(installed.get("requested_revision", "")))
    if url.startswith("file:"):
        url, commit, is_release = _origin_of_clone(Path(url2pathname(urlsplit(url).path)))
    found = _ON_GITHUB.fullmatch(url)
    if not found or not commit:
        return Origin(PLACEHOLDER)
    return Origin(f"{found[1]}@{commit}", not is_release)


def _origin_of_clone(folder: Path) -> tuple[str, str | None, bool]:
    """With this version's release commit, or else the newest commit that the origin has too."""
    clone = Repository(folder)
    try:
        # Inside another repository, such as a hub's, the folder is no clone of hubvet.
        url = "" if clone.prefix else clone.run("remote", "get-url", "origin").decode().strip()
    except Unavailable:
        return "", None, False
    tag = f"refs/tags/v{__version__}"
    release = clone.merge_base(tag, tag)
    shared = clone.merge_base("HEAD", "@{upstream}") or clone.merge_base("HEAD", "origin/HEAD")
    return url, release or shared, bool(release)
