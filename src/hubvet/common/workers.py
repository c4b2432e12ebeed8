"""Running jobs on the machine's cores, with results in order and few in memory."""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Python's own work is serial, so more threads than this only wait for each other.
_WORKERS = min(4, os.cpu_count() or 1)
_JOBS_WORTH_PROCESSES = 64


def in_threads(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    if min(_WORKERS, len(jobs)) < 2:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(_WORKERS) as pool:
        running: deque[Future[R]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > 4 * _WORKERS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def in_processes(work: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
    """For many jobs with small results. A fork is handed its work as it is, with no pickling."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if not can_fork or len(jobs) < _JOBS_WORTH_PROCESSES:
        yield from in_threads(work, jobs)
        return
    context = multiprocessing.get_context("fork")
    workers, pipes = [], []
    try:
        for first in range(_WORKERS):
            receiver, sender = context.Pipe(duplex=False)
            share = jobs[first::_WORKERS]
            workers.append(context.Process(target=_send_results, args=(work, share, sender)))
            workers[-1].start()
            sender.close()
            pipes.append(receiver)
        for number in range(len(jobs)):
            result = pipes[number % _WORKERS].recv()
            if isinstance(result, Exception):
                raise result
            yield result
    finally:
        for worker in workers:
            worker.terminate()


def _send_results(work: Callable[[T], R], jobs: Sequence[T], pipe: Connection) -> None:
    try:
        for job in jobs:
            pipe.send(work(job))
    except Exception as error:
        pipe.send(error)
    except KeyboardInterrupt:
        return  # the parent reports it
