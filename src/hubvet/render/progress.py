"""A progress bar, for runs that are long enough to need one."""

import time
from typing import TextIO

_WIDTH = 30


class ProgressBar:
    def __init__(self, stream: TextIO, quiet_seconds: float = 0.5) -> None:
        self._stream = stream
        self._next_draw = time.monotonic() + quiet_seconds
        self._drawn = 0

    def __call__(self, done: int, total: int) -> None:
        self.show("Checking", done, total)

    def show(self, step: str, done: int, total: int) -> None:
        if time.monotonic() >= self._next_draw and done < total:
            self._next_draw = time.monotonic() + 0.1
            bar = ("#" * (_WIDTH * done // total)).ljust(_WIDTH, ".")
            self._draw(f"{step} [{bar}] {done:,} of {total:,}")

    def clear(self) -> None:
        if self._drawn:
            self._draw("")

    def _draw(self, line: str) -> None:
        self._stream.write(f"\r{line.ljust(self._drawn)}\r")
        self._stream.flush()
        self._drawn = len(line)
