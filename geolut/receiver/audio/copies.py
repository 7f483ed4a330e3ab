"""Two radios may hear one burst. It counts once, and so never confirms itself (T.009 §4.2.5)."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta

from geolut.beacon.first.frame import FIRST_PROTECTED, from_hex
from geolut.events import Burst, Message

# One radio may lag the other by seconds. No beacon repeats as soon as this: an ELT(DT) takes 4.8 s or more.
LAG = timedelta(seconds=4.5)
_MOST_UNLIKE_BITS = 20  # of the first protected field's 82, in two noisy readings of one burst
_REMEMBERED = 2048  # far more than two radios hear in one integration's 20 minutes


@dataclass(frozen=True, eq=False)
class Copy:
    channel: int
    event: Burst | Message
    beacon_id: str | None  # None for a burst that is not valid alone
    quality: tuple[bool, float]

    def repeats(self, other: "Copy") -> bool:
        one, two = self.event, other.event
        if self.channel == other.channel or len({self.beacon_id, other.beacon_id} - {None}) > 1:
            return False
        if isinstance(one, Message) and isinstance(two, Message):
            alike = (one.self_test, one.national) == (two.self_test, two.national)
            return alike and any(abs(a - b) < LAG for a in one.burst_times for b in two.burst_times)
        if one.type != two.type or abs(one.time - two.time) >= LAG:
            return False
        return FIRST_PROTECTED.get(from_hex(one.hex) ^ from_hex(two.hex)).bit_count() <= _MOST_UNLIKE_BITS


class Copies:
    """Of the channels' events that share a burst, passes the best."""

    def __init__(self) -> None:
        self._waiting: list[Copy] = []
        self._passed: deque[Copy] = deque(maxlen=_REMEMBERED)

    def add(self, copy: Copy) -> None:
        self._waiting.append(copy)

    def release(self, before: datetime | None) -> list[Burst | Message]:
        """In order of time. None releases all."""
        events = []
        self._waiting.sort(key=lambda copy: copy.event.time)
        while self._waiting and (before is None or self._waiting[0].event.time < before):
            copy = self._waiting.pop(0)
            better = (each for each in self._waiting if each.quality > copy.quality and each.repeats(copy))
            if self._is_new(copy) and not any(map(self._is_new, better)):
                self._passed.append(copy)
                events.append(copy.event)
        return events

    def _is_new(self, copy: Copy) -> bool:
        return not any(map(copy.repeats, self._passed))
