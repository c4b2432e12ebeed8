"""Calls through PyGithub, within one allowance of time for all that goes wrong."""

import logging
import os
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from hubvet.github.event import Event

if TYPE_CHECKING:
    from github import Github
    from github.Repository import Repository

T = TypeVar("T")

_ATTEMPTS = 3


class ApiError(Exception):
    """Its message is our own, so that no token or reply can leak through it."""

    def __init__(self, message: str, status: int | None = None, rate_limited: bool = False) -> None:
        super().__init__(message)
        self.status = status
        self.rate_limited = rate_limited

    @property
    def is_final(self) -> bool:
        """The request was understood and turned down, so it had no effect."""
        return self.status is not None and self.status < 500


@dataclass(frozen=True)
class Patience:
    """In seconds. With a schema download that hangs too, a run still loses less than 30."""

    timeout: int = 6
    total: float = 21
    first_pause: float = 0.5


class Client:
    def __init__(self, event: Event, token: str, patience: Patience) -> None:
        self.event = event
        self.token = token
        self.patience = patience
        self._lost = 0.0
        self._lock = threading.RLock()  # PyGithub's connection serves one thread at a time
        self._by_process: dict[int, Github] = {}

    @property
    def github(self) -> "Github":
        """A forked worker that used its parent's connection would read others' replies."""
        if (process := os.getpid()) not in self._by_process:
            self._by_process[process] = self._connect()
        return self._by_process[process]

    def _connect(self) -> "Github":
        from github import Auth, Github

        logging.getLogger("github").setLevel(logging.CRITICAL)
        return Github(
            auth=Auth.Token(self.token) if self.token else None,
            base_url=self.event.api_url,
            timeout=self.patience.timeout,
            per_page=100,
            retry=None,  # its own would repeat a POST, and sleep for up to an hour
            lazy=True,
            seconds_between_requests=0,
            seconds_between_writes=0,
        )

    def call(
        self,
        request: Callable[["Repository"], T],
        repeatable: bool = True,
        attempts: int = _ATTEMPTS,
    ) -> T:
        """A request that is not `repeatable` is sent again only if it was surely turned down."""
        with self._lock:
            name = self.event.repository
            return self.retrying(lambda: request(self.github.get_repo(name)), repeatable, attempts)

    def retrying(
        self, send: Callable[[], T], repeatable: bool = True, attempts: int = _ATTEMPTS
    ) -> T:
        """Raises ApiError."""
        error = ApiError("GitHub has been failing, so it was not asked again")
        for attempt in range(attempts):
            if self._lost + self.patience.timeout > self.patience.total:
                break
            started = time.monotonic()
            try:
                return send()
            except Exception as failure:  # PyGithub also raises requests' errors, and asserts
                error, wait = _classify(failure)
                error.__cause__ = failure
            self._lost += time.monotonic() - started
            if not error.rate_limited and (error.is_final or not repeatable):
                break
            wait = self.patience.first_pause * 2**attempt if wait is None else wait
            if self._lost + wait + self.patience.timeout > self.patience.total:
                self._lost = self.patience.total
            elif attempt + 1 < attempts:
                time.sleep(wait)
                self._lost += wait
        raise error


def _classify(failure: Exception) -> tuple[ApiError, float | None]:
    """The error, and how long GitHub asks us to wait."""
    status = getattr(failure, "status", None)
    if not isinstance(status, int):
        return ApiError(f"GitHub gave no usable answer ({type(failure).__name__})"), None
    headers: Mapping[str, str] = getattr(failure, "headers", None) or {}
    headers = {name.lower(): str(value) for name, value in headers.items()}
    exhausted = headers.get("x-ratelimit-remaining") == "0"
    said = "rate limit" in str(getattr(failure, "data", "")).lower()
    asked = int(headers["retry-after"]) if headers.get("retry-after", "").isdigit() else None
    if status != 429 and not (status == 403 and (exhausted or said or "retry-after" in headers)):
        return ApiError(f"GitHub answered {status}", status), asked
    wait = 60.0
    if asked is not None:
        wait = asked
    elif exhausted and headers.get("x-ratelimit-reset", "").isdigit():
        wait = max(int(headers["x-ratelimit-reset"]) - time.time(), 0) + 1
    return ApiError("GitHub's rate limit was reached", status, rate_limited=True), wait
