"""The repository and commit that a workflow should take hubvet from."""

import json
import re
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from hubvet.errors import Unavailable
from hubvet.trees.git import Repository
from hubvet.version import __version__

# No account on GitHub can have a dot in its name, so nobody can take this one.
PLACEHOLDER = f"YOUR.ORG/hubvet@v{__version__}"

_ON_GITHUB = re.compile(r"(?:\w+://)?(?:[^/]*@)?github\.com[:/]([\w-]+/[\w.-]+?)(?:\.git)?/?")


def installed_action() -> str:
    """By pip's record of where it installed hubvet from. The placeholder if that is not GitHub."""
    try:
        record = json.loads(distribution("hubvet").read_text("direct_url.json") or "{}")
    except (PackageNotFoundError, ValueError):
        return PLACEHOLDER
    url, commit = record.get("url", ""), record.get("vcs_info", {}).get("commit_id")
    if url.startswith("file:"):
        url, commit = _origin_of_clone(Path(url2pathname(urlsplit(url).path)))
    found = _ON_GITHUB.fullmatch(url)
    return f"{found[1]}@{commit}" if found and commit else PLACEHOLDER


def _origin_of_clone(folder: Path) -> tuple[str, str | None]:
    """With the newest commit of the clone that its origin has too."""
    clone = Repository(folder)
    try:
        # Inside another repository, such as a hub's, the folder is no clone of hubvet.
        url = "" if clone.prefix else clone.run("remote", "get-url", "origin").decode().strip()
    except Unavailable:
        return "", None
    return url, clone.merge_base("HEAD", "@{upstream}") or clone.merge_base("HEAD", "origin/HEAD")
