"""Independent jobs, in local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from geolut.dsp.cores import usable_cores
from geolut.errors import GeolutError, InputError

T = TypeVar("T")

_CONNECT_TIMEOUT_S = 10
_DIED = "a worker process died, perhaps for lack of memory"


class Workers(Protocol):
    def run(self, jobs: Sequence[Callable[[], T]], done: Callable[[int, T], None]) -> None:
        """Start the jobs in about this order, and call `done` with each one's index and result as it ends."""


class LocalWorkers:
    def __init__(self, pool: ProcessPoolExecutor) -> None:
        self._pool = pool
        self.unfinished = 0  # of the jobs given to `in_order`

    def run(self, jobs: Sequence[Callable[[], T]], done: Callable[[int, T], None]) -> None:
        try:
            indices = {self._pool.submit(job): index for index, job in enumerate(jobs)}
            for future in as_completed(indices):
                done(indices.pop(future), future.result())
        except BrokenProcessPool:
            raise GeolutError(f"{_DIED}; run again to resume, with fewer --workers") from None

    def in_order(self, jobs: Sequence[Callable[[], T]]) -> Iterator[T]:
        self.unfinished = len(jobs)
        try:
            for result in self._pool.map(_call, jobs):
                self.unfinished -= 1
                yield result
        except BrokenProcessPool:
            raise GeolutError(f"{_DIED}; run again with fewer --threads") from None


class Cluster:
    """The scheduler gives a lost worker's jobs to another."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def run(self, jobs: Sequence[Callable[[], T]], done: Callable[[int, T], None]) -> None:
        import distributed

        indices = {future: index for index, future in enumerate(self._submit(jobs))}
        completed: Any = distributed.as_completed
        for future in completed(indices, loop=self._client.loop):
            done(indices.pop(future), _result(future))

    def in_order(self, jobs: Sequence[Callable[[], T]]) -> Iterator[T]:
        futures = deque(self._submit(jobs))
        while futures:
            yield _result(futures.popleft())

    def _submit(self, jobs: Sequence[Callable[[], T]]) -> list[Any]:
        return [
            self._client.submit(partial(_call, job), pure=False, priority=-n) for n, job in enumerate(jobs)
        ]


@contextmanager
def local_workers(count: int | None = None) -> Iterator[LocalWorkers]:
    """One process for each core, unless `count` is given. They start when there is work."""
    before = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(count or usable_cores(), context, initializer=_follow_parent) as pool:
        workers, done = LocalWorkers(pool), False
        try:
            yield workers
            done = not workers.unfinished
        finally:
            for child in () if done else set(multiprocessing.active_children()) - before:
                child.terminate()  # a job may have minutes still to run


@contextmanager
def cluster(address: str, note: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask's cluster support; pip install 'geolut[cluster]'") from None
    connect: Any = Client
    try:
        get_address_host_port(address)  # Client is slow to refuse, and given nothing starts its own cluster
        client = connect(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (ValueError, TypeError):
        raise InputError(f"{address!r} is not a scheduler's address; write it like tcp://HOST:8786") from None
    except (OSError, RuntimeError):
        raise GeolutError(
            f"no Dask scheduler answers at {address}; check the address, and that `dask scheduler` runs"
        ) from None
    with client:
        if not client.nthreads():
            note(f"Waiting for a worker. Start one with `dask worker {address}`.")
        yield Cluster(client)


def _call(job: Callable[[], T]) -> T:
    """Hides a job's arguments from Dask, which would search them for tasks of its own."""
    return job()


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise GeolutError("several workers died on the same job; check their logs and memory limit") from None
    except CancelledError:
        raise GeolutError("the scheduler went away or dropped a job; check its log, then run again") from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
