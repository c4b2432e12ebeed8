"""Running jobs on the machine's cores, with results in order and few in memory."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Python's own work is serial, so more threads than this only wait for each other.
_MOST_THREADS = 4


def in_order(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    threads = min(_MOST_THREADS, os.cpu_count() or 1, len(jobs))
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
