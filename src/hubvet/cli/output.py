"""Writing to the terminal, or to a file."""

import os
import shutil
import sys
from pathlib import Path

from hubvet.common.wording import quote
from hubvet.errors import HubvetError
from hubvet.render.text import TextRenderer


def show(text: str, output: str | None = None) -> None:
    if output is not None:
        try:
            Path(output).write_text(text, encoding="utf-8")
        except OSError as error:
            raise HubvetError(f"{quote(output)} can't be written: {error.strerror}.") from None
        return
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, `head` perhaps, has had enough. The verdict still stands.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def text_renderer(hub: str, to_file: bool = False) -> TextRenderer:
    terminal = sys.stdout.isatty() and not to_file
    folder = Path(hub)
    return TextRenderer(
        colour=terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb",
        width=max(40, min(shutil.get_terminal_size().columns, 120)) if terminal else 100,
        folder="" if folder.is_absolute() or not folder.parts else folder.as_posix(),
    )
