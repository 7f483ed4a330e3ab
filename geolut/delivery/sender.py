"""One destination's thread: alerts first, at least once, with back-off."""

import threading
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from time import monotonic

from geolut.delivery.delivery import Delivery
from geolut.delivery.transport import BusyError, DeclinedError, DeniedError, RefusedError, Transport

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 30.0
LONGEST_PAUSE_S = 600.0  # a proxy's stock answer of a day must not hold a distress alert
_BLOCK_QUEUE_S = 120.0  # after failing this long, the delivery itself may be the cause


def retry_delay_s(failures: int) -> float:
    return min(FIRST_RETRY_S * 2.0 ** min(failures - 1, 30), LAST_RETRY_S)


@dataclass
class _RetryState:
    """The failures of the first delivery with one order key."""

    since_s: float
    count: int = 0
    cause: str = ""
    retry_s: float = 0.0
    blocks_queue: bool = False  # the destination is down, so later deliveries wait too
    denied: bool = False
    overtaken: bool = False  # another delivery has succeeded since its latest failure


class Sender:
    """Only `drain` ever waits for the destination. Deliveries with one order key stay in order."""

    def __init__(self, name: str, transport: Transport) -> None:
        self._transport = transport
        self._queue: dict[str, Delivery] = {}  # by ID, oldest first
        self._retries: dict[str, _RetryState] = {}  # by order key
        self._paused_until_s = -float("inf")
        self._receipts: list[tuple[str, datetime]] = []
        self._refusals: list[tuple[str, str]] = []
        self._changed = threading.Condition()
        self._stopped = False
        threading.Thread(target=self._work, name=f"sender {name}", daemon=True).start()

    def __len__(self) -> int:
        """Count the deliveries that wait, including the one being sent."""
        with self._changed:
            return len(self._queue)

    @property
    def deliveries(self) -> list[Delivery]:
        with self._changed:
            return list(self._queue.values())

    @property
    def error(self) -> str | None:
        """Why something waits to be tried again."""
        with self._changed:
            return next((retry.cause for retry in self._retries.values()), None)

    @property
    def busy(self) -> bool:
        """Whether it has a delivery that is not known to fail."""
        with self._changed:
            return monotonic() >= self._paused_until_s and self._choose(-float("inf")) is not None

    def add(self, deliveries: Iterable[Delivery]) -> None:
        with self._changed:
            self._queue |= {delivery.id: delivery for delivery in deliveries}
            self._changed.notify_all()

    def take_receipts(self) -> list[tuple[str, datetime]]:
        """The ID and time of each delivery since the last call."""
        with self._changed:
            receipts, self._receipts = self._receipts, []
        return receipts

    def take_refusals(self) -> list[tuple[str, str]]:
        """The ID of each delivery given up since the last call, and why."""
        with self._changed:
            refusals, self._refusals = self._refusals, []
        return refusals

    def drain(self, timeout_s: float) -> None:
        """Wait until everything is delivered, or is known to fail."""
        with self._changed:
            self._changed.wait_for(lambda: not self.busy, timeout_s)

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _work(self) -> None:
        with closing(self._transport):
            while delivery := self._next():
                failure = None
                try:
                    self._transport.send(delivery)
                except Exception as error:  # whatever went wrong, the thread must live to try again
                    failure = error
                with self._changed:
                    self._record_result(delivery, failure)
                    self._changed.notify_all()

    def _next(self) -> Delivery | None:
        with self._changed:
            while not self._stopped:
                now_s = monotonic()
                if now_s >= self._paused_until_s and (delivery := self._choose(now_s)):
                    return delivery
                ends_s = [self._paused_until_s, *(retry.retry_s for retry in self._retries.values())]
                self._changed.wait(min((end_s - now_s for end_s in ends_s if end_s > now_s), default=None))
        return None

    def _choose(self, now_s: float) -> Delivery | None:
        for delivery in sorted(self._queue.values(), key=lambda delivery: not delivery.urgent):
            retry = self._retries.get(delivery.order_key)
            if retry is None or retry.retry_s <= now_s:
                return delivery
            if retry.blocks_queue:
                break
        return None

    def _record_result(self, delivery: Delivery, failure: Exception | None) -> None:
        now_s = monotonic()
        retry = self._retries.pop(delivery.order_key, None) or _RetryState(now_s)
        if failure is None:
            self._receipts.append((self._queue.pop(delivery.id).id, datetime.now(UTC)))
            for other in self._retries.values():
                other.overtaken = True
            return
        cause = (getattr(failure, "strerror", None) or str(failure) or type(failure).__name__)[:200]
        denied = isinstance(failure, DeniedError)
        # An alert that is only denied is tried for ever: it holds up none but its own beacon's.
        only_this_denied = denied and retry.denied and retry.overtaken and not delivery.urgent
        if only_this_denied or isinstance(failure, RefusedError):
            self._refusals.append((self._queue.pop(delivery.id).id, cause))
            return
        if isinstance(failure, BusyError):
            self._paused_until_s = now_s + min(failure.wait_s, LONGEST_PAUSE_S)
        self._retries[delivery.order_key] = _RetryState(
            retry.since_s,
            retry.count + 1,
            cause,
            retry_s=now_s + retry_delay_s(retry.count + 1),
            blocks_queue=not isinstance(failure, DeclinedError) and now_s - retry.since_s < _BLOCK_QUEUE_S,
            denied=denied,
        )
