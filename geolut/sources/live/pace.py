"""Tells a source that is slower than its sample rate from one that loses samples."""

import itertools
from collections import deque

_LEAST_DELIVERIES, _MOST_DELIVERIES = 9, 25
_CREEP = 500e-6  # ten times a cheap oscillator's error


class Pace:
    """A loss makes one delivery later than the one before. A slow source does that to nearly all."""

    def __init__(self) -> None:
        self._lateness_s: deque[float] = deque(maxlen=_MOST_DELIVERIES)

    def add(self, arrived_s: float, counted_s: float) -> None:
        self._lateness_s.append(arrived_s - counted_s * (1 + _CREEP))

    @property
    def creeping(self) -> bool:
        later = [after > before for before, after in itertools.pairwise(self._lateness_s)]
        return len(self._lateness_s) >= _LEAST_DELIVERIES and sum(later) >= 0.8 * len(later)
