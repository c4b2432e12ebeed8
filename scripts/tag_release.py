"""Tags a release whose action.yml names its built image. Usage: tag_release.py IMAGE@DIGEST

The commit is on no branch, so that main keeps building from its Dockerfile. Prints the refspecs
to push.
"""

import re
import runpy
import subprocess
import sys
from pathlib import Path

_IMAGE = re.compile(r"[a-z0-9.-]+(:\d+)?(/[a-z0-9._-]+)+@sha256:[0-9a-f]{64}")
_BUILT_HERE = "  image: Dockerfile\n"


def git(*arguments: str) -> str:
    return subprocess.run(["git", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def tag_release(image: str) -> list[str]:
    # Registries want lower case, whatever the owner's name has.
    if not _IMAGE.fullmatch(image := image.lower()):
        sys.exit(f"{image} is not REGISTRY/OWNER/NAME@sha256:DIGEST")
    tag = "v" + runpy.run_path("src/hubvet/version.py")["__version__"]
    major = tag.partition(".")[0]
    action = Path("action.yml")
    if action.read_text().count(_BUILT_HERE) != 1 or git("status", "--porcelain", "-uno"):
        sys.exit("Release from a clean checkout whose action.yml has `image: Dockerfile`.")
    if git("tag", "--list", tag):
        sys.exit(f"{tag} is released already. Set the next version in src/hubvet/version.py.")
    git("switch", "--quiet", "--detach")
    action.write_text(action.read_text().replace(_BUILT_HERE, f"  image: docker://{image}\n"))
    git("commit", "--quiet", "--message", f"Release {tag}", "action.yml")
    git("tag", tag)
    git("update-ref", f"refs/tags/{major}", "HEAD")
    return [f"refs/tags/{tag}", f"+refs/tags/{major}"]


if __name__ == "__main__":
    print(*tag_release(sys.argv[1]), sep="\n")
