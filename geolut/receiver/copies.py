"""One transmission may arrive through several satellites. Its copies are never independent (T.009 §4.2.5)."""

from collections import deque
from datetime import datetime

from geolut.beacon.durations import SAME_TRANSMISSION_S
from geolut.events import Message
from geolut.receiver.integration import RESET_S

# The longest path through a medium orbit, Galileo's at both horizons, less the shortest, GLONASS's overhead.
COPY_S = 0.07
_MOST_MESSAGES = 20_000  # 800 beacons' worth; bounds the memory if the clock steps back


def same_transmission(one: datetime, other: datetime) -> bool:
    """Of two bursts of one beacon."""
    return abs((one - other).total_seconds()) < SAME_TRANSMISSION_S


class UsedTransmissions:
    """The transmissions that have gone into messages, for as long as a copy of one may still be waiting."""

    def __init__(self) -> None:
        self._messages: deque[Message] = deque(maxlen=_MOST_MESSAGES)

    def add(self, message: Message) -> None:
        self._messages.append(message)
        while (message.time - self._messages[0].time).total_seconds() > RESET_S + SAME_TRANSMISSION_S:
            self._messages.popleft()

    def holds(self, beacon_id: str, time: datetime) -> bool:
        own = (message for message in self._messages if message.beacon_id == beacon_id)
        return any(same_transmission(time, other) for message in own for other in message.burst_times)
