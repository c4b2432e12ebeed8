"""Writing a file so that it is either whole and new, or whole and old."""

import os
import secrets
import stat
from contextlib import suppress
from pathlib import Path

from hubvet.common.wording import quote
from hubvet.errors import HubvetError


def write_atomically(path: Path, data: bytes) -> None:
    """A link at `path` is replaced, not followed."""
    # As a dot file, a draft that a kill leaves behind is no part of any dataset.
    draft = path.with_name(f".hubvet-{secrets.token_hex(6)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.is_file() and not path.is_symlink():
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        draft.replace(path)
    except OSError as error:
        raise HubvetError(f"{quote(str(path))} can't be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_inside(root: Path, relative: str, data: bytes) -> None:
    path = root / relative
    if not path.parent.resolve().is_relative_to(root):
        raise HubvetError(f"A link leads {relative} out of the repository.")
    write_atomically(path, data)
