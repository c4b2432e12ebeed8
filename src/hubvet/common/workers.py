"""Running jobs on the machine's cores, with results in order and few in memory."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.connection import wait
from typing import TypeVar, cast

T = TypeVar("T")
R = TypeVar("R")

# Python's own work is serial, so more threads than this only wait for each other.
_WORKERS = min(4, os.cpu_count() or 1)
_IN_FLIGHT = 4 * _WORKERS
_JOBS_WORTH_PROCESSES = 64
# Few enough that messages cost little, and enough that the workers end together.
_SHARES = 100

_work_on_share: Callable[[int], Sequence[object]]  # in a forked worker


def _in_order(pool: Executor, work: Callable[[T], R], jobs: Iterable[T]) -> Iterator[R]:
    running: deque[Future[R]] = deque()
    try:
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > _IN_FLIGHT:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_threads(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    if min(_WORKERS, len(jobs)) < 2:
        return map(work, jobs)
    return _in_order(ThreadPoolExecutor(_WORKERS), work, jobs)


def in_processes(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    """For many jobs with small results. A fork is handed its work as it is, with no pickling."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if not can_fork or len(jobs) < _JOBS_WORTH_PROCESSES:
        yield from in_threads(work, jobs)
        return
    size = len(jobs) // _SHARES + 1

    def work_on_share(start: int) -> list[R]:
        return [work(job) for job in jobs[start : start + size]]

    fork = multiprocessing.get_context("fork")
    try:
        pool = ProcessPoolExecutor(_WORKERS, fork, _start_worker, (work_on_share,))
    except (OSError, NotImplementedError):  # its locks need /dev/shm, which some containers lack
        yield from in_threads(work, jobs)
        return
    for results in _in_order(pool, _run_share, range(0, len(jobs), size)):
        yield from cast(list[R], results)


def _start_worker(work_on_share: Callable[[int], Sequence[object]]) -> None:
    global _work_on_share
    _work_on_share = work_on_share
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports an interrupt
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """The pool's workers would wait for ever for a parent that was killed."""
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


def _run_share(start: int) -> Sequence[object]:
    return _work_on_share(start)
