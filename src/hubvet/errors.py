"""The ways in which reading a hub can fail."""

from hubvet.common.wording import first_line, visible


class HubvetError(Exception):
    """Wrong usage, or a failure that leaves no verdict. The command line exits with 2."""


class Unreadable(Exception):
    """One file can't be read. This becomes a finding, and the other files are still checked."""

    def __init__(self, message: str, hint: str, line: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.line = line

    def __reduce__(self) -> tuple[type, tuple[str, str, int | None]]:
        return type(self), (self.message, self.hint, self.line)


class TooLarge(Unreadable):
    """What to do about it depends on what the file is, which its reader may know."""

    def __init__(
        self, message: str, hint: str = "Remove what doesn't belong in it.", line: int | None = None
    ) -> None:
        super().__init__(message, hint, line)


class Unavailable(Unreadable):
    """A file exists in git, but its content is not at hand. Never to be taken for absence."""


class NotFetchedFromLfs(Unavailable):
    """The content is in Git LFS, and the clone lacks it."""


def describe_failure(error: BaseException) -> str:
    """One line for any exception, in place of a traceback."""
    if isinstance(error, HubvetError):
        return visible(str(error))
    if isinstance(error, MemoryError):
        return "There is not enough memory to check this hub."
    return (
        f"hubvet failed ({type(error).__name__}: {first_line(error)}). Please report this; "
        "HUBVET_DEBUG=1 shows the traceback."
    )
