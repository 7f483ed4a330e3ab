"""Runs jobs on other cores. A job's result never depends on which thread does it, or when."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")

_MOST_THREADS = 4  # the receiver's own thread has about as much to do as all the others


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool:
    def __init__(self, threads: int | None) -> None:
        """`threads` includes the caller's own. The default is one for each core."""
        self._others = (threads or min(usable_cores(), _MOST_THREADS)) - 1

    def start(self, job: Callable[[], T]) -> Callable[[], T]:
        """Call what it returns for the result. The caller then does the job itself, if none has begun it."""
        if not self._others:
            return job
        future = _pool(self._others, os.getpid()).submit(job)
        return lambda: job() if future.cancel() else future.result()


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "search")
