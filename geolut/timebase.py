"""From seconds of samples to UTC."""

from collections import deque
from datetime import datetime, timedelta

_KEEP_S = 30.0  # far longer than a burst takes to come through


class Timebase:
    """Counts on from the latest point whose UTC the source has stated."""

    def __init__(self, start: datetime) -> None:
        self._anchors = deque([(0.0, start)])

    def anchor(self, time_s: float, utc: datetime) -> None:
        self._anchors.append((time_s, utc))

    def forget_before(self, time_s: float) -> None:
        while len(self._anchors) > 1 and self._anchors[1][0] < time_s - _KEEP_S:
            self._anchors.popleft()

    def utc(self, time_s: float) -> datetime:
        at_s, utc = next((a for a in reversed(self._anchors) if a[0] <= time_s), self._anchors[0])
        return utc + timedelta(seconds=time_s - at_s)
