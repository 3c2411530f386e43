"""Spreading independent pieces of work over processes, each of which keeps its solver warm."""

from __future__ import annotations

import itertools
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Task = TypeVar("Task")
Done = TypeVar("Done")

_WORTH_A_PROCESS = 1.5  # seconds of work left, for which starting one pays
_work: Any = None  # in a worker: what `setup` gave


def spread(
    setup: Callable[[], Callable[[Task], Done]], tasks: Iterable[Task], count: int, jobs: int | None
) -> Iterator[Done]:
    """Do `count` tasks, and yield their results in order.

    `setup` is sent to each worker once, and gives the function that does a task. With `jobs` None,
    the first task is timed here, and all cores are used if the rest are worth it.
    """
    pending = iter(tasks)
    if jobs is None or jobs == 1:
        work, started = setup(), time.monotonic()
        yield from map(work, itertools.islice(pending, 1))
        cores = os.cpu_count() or 1
        if (
            jobs == 1
            or cores == 1
            or (time.monotonic() - started) * (count - 1) < 2 * _WORTH_A_PROCESS
        ):
            yield from map(work, pending)
            return
        jobs = cores
    yield from _in_processes(setup, pending, min(jobs, max(count, 1)))


def _in_processes(setup: Callable[[], Any], tasks: Iterator[Any], jobs: int) -> Iterator[Any]:
    # loky spawns, and needs neither a guard in the user's script nor importable classes.
    from loky import ProcessPoolExecutor

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(jobs, initializer=_start, initargs=(setup,), env=threads)
    try:
        running = deque(pool.submit(_do, task) for task in itertools.islice(tasks, 4 * jobs))
        while running:
            result = running.popleft().result()
            running.extend(pool.submit(_do, task) for task in itertools.islice(tasks, 1))
            yield result
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _start(setup: Callable[[], Any]) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    _work = setup()


def _do(task: Any) -> Any:
    return _work(task)
