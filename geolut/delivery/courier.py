"""One destination's thread: in order, at least once, with back-off."""

import threading
from collections import deque
from collections.abc import Iterable
from contextlib import closing
from datetime import UTC, datetime
from typing import Protocol

from geolut.delivery.parcel import Parcel

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 30.0


class Transport(Protocol):
    def send(self, parcel: Parcel) -> None:
        """Return once the destination has it, and raise otherwise."""

    def close(self) -> None: ...


def retry_delay_s(failures: int) -> float:
    return min(FIRST_RETRY_S * 2.0 ** min(failures - 1, 30), LAST_RETRY_S)


class Courier:
    """Only `drain` ever waits for the destination."""

    def __init__(self, name: str, transport: Transport) -> None:
        self.error: str | None = None  # why the latest attempt failed
        self._transport = transport
        self._queue: deque[Parcel] = deque()
        self._receipts: list[tuple[str, datetime]] = []
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        threading.Thread(target=self._work, name=f"courier {name}", daemon=True).start()

    def __len__(self) -> int:
        """Parcels not yet delivered, with the one on its way."""
        with self._changed:
            return len(self._queue)

    def add(self, parcels: Iterable[Parcel]) -> None:
        with self._changed:
            self._queue.extend(parcels)
            self._changed.notify_all()

    def take_receipts(self) -> list[tuple[str, datetime]]:
        """The ID and time of each delivery since the last call."""
        with self._changed:
            receipts, self._receipts = self._receipts, []
        return receipts

    def drain(self, timeout_s: float) -> None:
        """Wait until everything is delivered, or the destination is known to fail."""
        with self._changed:
            self._changed.wait_for(lambda: not self._queue or self.error, timeout_s)

    def stop(self) -> None:
        with self._changed:
            self._stopped.set()
            self._changed.notify_all()

    def _work(self) -> None:
        failures = 0
        with closing(self._transport):
            while parcel := self._next():
                failures = 0 if self._attempt(parcel) else failures + 1
                if failures:
                    self._stopped.wait(retry_delay_s(failures))

    def _next(self) -> Parcel | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopped.is_set())
            return None if self._stopped.is_set() else self._queue[0]

    def _attempt(self, parcel: Parcel) -> bool:
        cause = None
        try:
            self._transport.send(parcel)
        except Exception as error:  # whatever went wrong, the thread must live to try again
            cause = (getattr(error, "strerror", None) or str(error) or type(error).__name__)[:200]
        with self._changed:
            self.error = cause
            if cause is None:
                self._receipts.append((self._queue.popleft().id, datetime.now(UTC)))
            self._changed.notify_all()
        return cause is None
