"""Running jobs on the machine's cores, with results in order and few in memory."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Python's own work is serial, so more threads than this only wait for each other.
_MOST_WORKERS = 4
_JOBS_WORTH_PROCESSES = 64
_JOBS_SENT_AT_ONCE = 4

_may_fork = False
_forked_work: Callable[[int], Any]


def allow_processes() -> None:
    """For hubvet's own program. In another's, a fork could copy a lock that a thread holds."""
    global _may_fork
    _may_fork = sys.platform == "linux"


def _workers(jobs: int) -> int:
    return min(_MOST_WORKERS, os.cpu_count() or 1, jobs)


def in_order(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    threads = _workers(len(jobs))
    if threads < 2:
        yield from map(work, jobs)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[R]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > 4 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@contextmanager
def meanwhile(work: Callable[[], None]) -> Iterator[None]:
    """Does the work on another thread, and waits for it at the end of the block."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        yield
        running.result()


def in_processes(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    """Like `in_order`, for many jobs with small results. Processes share no interpreter lock."""
    is_alone = _may_fork and threading.active_count() == 1
    if not is_alone or len(jobs) < _JOBS_WORTH_PROCESSES or _workers(len(jobs)) < 2:
        yield from in_order(work, jobs)
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    def run(index: int) -> R:
        return work(jobs[index])

    global _forked_work
    _forked_work = run
    try:
        pool = ProcessPoolExecutor(_workers(len(jobs)), get_context("fork"))
    except (OSError, NotImplementedError):  # some sandboxes have no semaphores
        yield from in_order(work, jobs)
        return
    with pool:
        yield from pool.map(_run_forked, range(len(jobs)), chunksize=_JOBS_SENT_AT_ONCE)


def _run_forked(index: int) -> Any:
    global _may_fork
    _may_fork = False  # every core has a worker already
    return _forked_work(index)
