"""The bounded queue between the thread that receives frames and the reader."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime

from geolut.sources.live.conditions import Notice
from geolut.stream import Block

MAX_WAIT_S = 30.0
MAX_BYTES = 256 << 20
_MAX_NOTICES = 1000
_OVERHEAD_BYTES = 1000  # of a block, so that tiny ones are bounded too


def can_wait(block: Block) -> bool:
    """Samples that are ahead of the clock come from a file, which loses nothing by being read later."""
    return block.time is not None and block.time > datetime.now(UTC)


@dataclass(frozen=True)
class QueuedBlock:
    block: Block
    simulated: bool
    since_s: float

    @property
    def size_bytes(self) -> int:
        return self.block.samples.nbytes + _OVERHEAD_BYTES


class Backlog:
    """Notices overtake blocks, and an error overtakes both."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._blocks: deque[QueuedBlock] = deque()
        self._notices: deque[Notice] = deque(maxlen=_MAX_NOTICES)
        self._error: Exception | None = None
        self._bytes = 0

    @property
    def wait_s(self) -> float:
        """How long the oldest block has waited."""
        with self._changed:
            return time.monotonic() - self._blocks[0].since_s if self._blocks else 0.0

    @property
    def full(self) -> bool:
        return self._bytes > MAX_BYTES or self.wait_s > MAX_WAIT_S

    def add_block(self, block: Block, simulated: bool) -> float:
        """Queue the block, and return the seconds of signal that were dropped to make room."""
        with self._changed:
            dropped_s = 0.0
            if self.full and not can_wait(block):
                # One long gap spoils fewer bursts than many short ones, and lets the reader catch up.
                dropped_s = sum(len(old.block.samples) / old.block.stream.rate_hz for old in self._blocks)
                self._blocks.clear()
                self._bytes = 0
            self._blocks.append(QueuedBlock(block, simulated, time.monotonic()))
            self._bytes += self._blocks[-1].size_bytes
            self._changed.notify()
            return dropped_s

    def add_notice(self, notice: Notice) -> None:
        with self._changed:
            self._notices.append(notice)
            self._changed.notify()

    def fail(self, error: Exception) -> None:
        with self._changed:
            self._error = error
            self._changed.notify()

    def raise_failure(self) -> None:
        if self._error is not None:
            raise self._error

    def take(self, timeout_s: float) -> QueuedBlock | Notice | None:
        with self._changed:
            self._changed.wait_for(lambda: self._error or self._notices or self._blocks, timeout_s)
            self.raise_failure()
            if self._notices:
                return self._notices.popleft()
            if not self._blocks:
                return None
            self._bytes -= self._blocks[0].size_bytes
            return self._blocks.popleft()
