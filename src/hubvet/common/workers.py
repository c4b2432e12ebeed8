"""Running jobs on the machine's cores, with results in order and few in memory."""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import TypeVar, cast

T = TypeVar("T")
R = TypeVar("R")

# Python's own work is serial, so more threads than this only wait for each other.
_WORKERS = min(4, os.cpu_count() or 1)
_JOBS_WORTH_PROCESSES = 64
# Few enough that messages cost little, and enough that the workers end together.
_SHARES = 100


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
    size = len(jobs) // _SHARES + 1
    shares = [jobs[start : start + size] for start in range(0, len(jobs), size)]
    context = multiprocessing.get_context("fork")
    workers = []
    pipes: list[Connection] = []
    try:
        for _ in range(_WORKERS):
            ours, theirs = context.Pipe()
            pipes.append(ours)
            workers.append(context.Process(target=_serve, args=(work, shares, theirs, pipes)))
            workers[-1].start()
            theirs.close()
        for results in _hand_out(len(shares), pipes):
            if isinstance(results, Exception):
                raise results
            yield from cast(list[R], results)
    finally:
        for worker in workers:
            worker.terminate()
            worker.join()


def _hand_out(count: int, pipes: list[Connection]) -> Iterator[object]:
    """Each share's number goes to the next worker that is free."""
    numbers = iter(range(count))
    replies: dict[int, object] = {}
    for pipe in pipes:
        pipe.send(next(numbers))
    for wanted in range(count):
        while wanted not in replies:
            pipe = cast(Connection, wait(pipes)[0])
            number, reply = pipe.recv()
            replies[number] = reply
            if (following := next(numbers, None)) is not None:
                pipe.send(following)
        yield replies.pop(wanted)


def _serve(
    work: Callable[[T], R],
    shares: Sequence[Sequence[T]],
    pipe: Connection,
    parents_ends: list[Connection],
) -> None:
    # With those closed, a worker ends when its parent does. The parent reports an interrupt.
    for end in parents_ends:
        end.close()
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            number = pipe.recv()
            try:
                pipe.send((number, [work(job) for job in shares[number]]))
            except Exception as error:
                pipe.send((number, error))
