"""From seconds of samples to UTC."""

from collections import deque
from datetime import datetime, timedelta

_KEEP_S = 30.0  # far longer than a burst takes to come through


class Timebase:
    """Counts on from the latest point whose UTC the source has stated."""

    def __init__(self, start: datetime) -> None:
        self._anchors = deque([(0.0, start)])
        self._clock_error = 0.0

    def anchor(self, time_s: float, utc: datetime) -> None:
        self._anchors.append((time_s, utc))

    def correct_clock(self, time_s: float, error: float) -> None:
        """The samples come `error` too fast. The first figure holds from the start; later ones from now."""
        if self._clock_error and time_s - self._anchors[-1][0] > _KEEP_S:
            self.anchor(time_s, self.utc(time_s))
        self._clock_error = error

    def forget_before(self, time_s: float) -> None:
        while len(self._anchors) > 1 and self._anchors[1][0] < time_s - _KEEP_S:
            self._anchors.popleft()

    def utc(self, time_s: float) -> datetime:
        at_s, utc = next((a for a in reversed(self._anchors) if a[0] <= time_s), self._anchors[0])
        return utc + timedelta(seconds=(time_s - at_s) / (1 + self._clock_error))
