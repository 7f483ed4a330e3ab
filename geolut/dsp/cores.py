"""Runs jobs on other cores. A job's result never depends on which thread does it, or when."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import zip_longest

_MOST_THREADS = 4  # more would only wait for the interpreter's lock


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool:
    def __init__(self, threads: int | None) -> None:
        """`threads` includes the caller's own. The default is one for each core."""
        self._others = (threads or min(usable_cores(), _MOST_THREADS)) - 1

    def run(self, jobs: Sequence[Callable[[], object]]) -> None:
        """Returns when all are done. The caller does those that no other has begun, so calls may nest."""
        pool = _pool(self._others, os.getpid()) if self._others else None
        futures = [pool.submit(job) for job in jobs[:-1]] if pool else []
        try:
            for job, future in reversed(list(zip_longest(jobs, futures))):
                if future is None or future.cancel():
                    job()
        finally:
            begun = [future for future in futures if not future.cancel()]
            wait(begun)
        for future in begun:
            future.result()


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "search")
