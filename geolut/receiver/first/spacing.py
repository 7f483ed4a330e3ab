"""How likely it is that one beacon sent two bursts in turn, from their times and frequencies alone.

The weights of the mixtures are rough priors. Each has a wide part, so that no beacon is ruled out.
"""

from collections import deque
from math import exp, log, pi, sqrt
from statistics import median

from geolut.events import Burst

NEW_BEACON_LOG = -11.0  # log density, per second and hertz, of a burst that follows no other

_MAX_MOVE_HZ = 250.0  # apart from the radio's drift: about seven times `_own_density`'s wide part
MAX_DRIFT_HZ_PER_S = 20.0  # a dongle warms up at 15 or less
_EXPECTED_LOG = -8.5  # 12 times the density of a new beacon
_HOPELESS_LOG = NEW_BEACON_LOG - 6  # 400 times less than that
_PERIOD_S, _JITTER_S = 50.0, 2.5  # T.001 §2.2.1
_OTHER_PERIODS_S = ((4.4, 5.6), (9.4, 10.6), (26.8, 31.0))  # distress-tracking ELTs and system beacons
_MISSED = 0.3  # the probability that a burst is missed
_STEADY_HZ = 1.8  # rms from one burst to the next: about 1 of the beacon's, and what wander adds

_LINKS = 9  # enough for a median that a few wrong links do not move
_MIN_LINK_S = 20.0  # a shorter one shows the drift too coarsely
_SETTLING_S = 250.0  # a drift changes by its own size in about this long


class Spacing:
    """A radio that warms up moves all beacons together, so this learns the drift from bursts it paired."""

    def __init__(self) -> None:
        self._links: deque[tuple[float, float]] = deque(maxlen=_LINKS)  # the middle time and slope of each
        self._drift_hz_per_s = self._scatter_hz_per_s = self._time_s = 0.0

    def learn(self, earlier: Burst, later: Burst) -> None:
        """These two are surely one beacon's."""
        gap_s, move_hz, time_s = _between(earlier, later)
        if gap_s < _MIN_LINK_S:
            return
        self._links.append((time_s, move_hz / gap_s))
        recent = [link for link in self._links if time_s - link[0] < _PERIOD_S - 2 * _JITTER_S]
        self._time_s, self._drift_hz_per_s = (median(each) for each in zip(*recent, strict=True))
        self._scatter_hz_per_s = median(abs(slope - self._drift_hz_per_s) for _, slope in recent)

    def link_log(self, earlier: Burst, later: Burst) -> float:
        """The log density, per second and hertz, of `later` being the next burst received after `earlier`."""
        gap_s, move_hz, time_s = _between(earlier, later)
        if gap_s < 0.44:  # a short burst
            return -100.0  # a beacon cannot overlap itself
        return log(gap_density(gap_s) * self._move_density(move_hz, gap_s, time_s) + 1e-300)

    def apart_hz(self, one: Burst, other: Burst) -> float:
        """With the radio's drift or without it, whichever is less."""
        gap_s, move_hz, _ = _between(one, other)
        return min(abs(move_hz), abs(move_hz - self._drift_hz_per_s * gap_s))

    def may_follow(self, earlier: Burst, later: Burst) -> bool:
        move_hz = abs(later.frequency_hz - earlier.frequency_hz)
        # The fastest drift, for four periods.
        if move_hz > _MAX_MOVE_HZ + MAX_DRIFT_HZ_PER_S * 4 * _PERIOD_S:
            return False
        return self.apart_hz(earlier, later) < _MAX_MOVE_HZ or self.link_log(earlier, later) > _HOPELESS_LOG

    def is_expected(self, earlier: Burst, later: Burst) -> bool:
        """Whether `later` comes just when and where the beacon that sent `earlier` would send again."""
        return self.apart_hz(earlier, later) < _MAX_MOVE_HZ and self.link_log(earlier, later) > _EXPECTED_LOG

    def insertion_log(self, bursts: list[Burst], burst: Burst) -> float:
        """What putting `burst` in its place among `bursts` adds to their log density."""
        before = next((other for other in reversed(bursts) if other.time <= burst.time), None)
        after = next((other for other in bursts if other.time > burst.time), None)
        total = self.link_log(before, burst) if before else 0.0
        total += self.link_log(burst, after) if after else 0.0
        return total - self.link_log(before, after) if before and after else total

    def _move_density(self, move_hz: float, gap_s: float, time_s: float) -> float:
        """The radio drifts as it lately has, or not at all, or in some new way."""
        age_s = abs(time_s - self._time_s)
        known = exp(-age_s / _SETTLING_S) if self._links else 0.0
        drift_hz = self._drift_hz_per_s * gap_s
        uncertainty_hz = self._scatter_hz_per_s * gap_s + abs(drift_hz) * age_s / _SETTLING_S
        reach_hz = MAX_DRIFT_HZ_PER_S * gap_s
        new = 0.02 + 0.15 * (1 - known)
        return (
            0.85 * known * _own_density(move_hz - drift_hz, gap_s, uncertainty_hz)
            + (1 - 0.85 * known - new) * _own_density(move_hz, gap_s, 0)
            + new * (abs(move_hz) < reach_hz) / (2 * reach_hz)
        )


def _between(earlier: Burst, later: Burst) -> tuple[float, float, float]:
    """The gap, the change of frequency, and the time halfway."""
    gap_s = (later.time - earlier.time).total_seconds()
    return gap_s, later.frequency_hz - earlier.frequency_hz, earlier.time.timestamp() + gap_s / 2


def gap_density(gap_s: float) -> float:
    periods = max(1, round(gap_s / _PERIOD_S))
    off_s = gap_s - periods * _PERIOD_S
    if periods == 1:
        regular = (abs(off_s) < _JITTER_S + 0.1) / (2 * _JITTER_S)
    else:
        regular = _normal(off_s, _JITTER_S * sqrt(periods / 3))
    other = any(low_s < gap_s < high_s for low_s, high_s in _OTHER_PERIODS_S)
    return 0.6 * _MISSED ** (periods - 1) * regular + 0.002 * other + 0.0005 / (1 + (gap_s / 150) ** 2)


def _own_density(move_hz: float, gap_s: float, uncertainty_hz: float) -> float:
    """Mostly a hertz or two; tens of hertz for a beacon that is warming or moving."""
    steady_hz = sqrt(_STEADY_HZ**2 * max(1, gap_s / _PERIOD_S) + uncertainty_hz**2)
    moving_hz = 15 + 0.4 * gap_s + uncertainty_hz
    return 0.85 * _normal(move_hz, steady_hz) + 0.15 * exp(-abs(move_hz) / moving_hz) / (2 * moving_hz)


def _normal(value: float, sigma: float) -> float:
    return exp(-0.5 * (value / sigma) ** 2) / (sigma * sqrt(2 * pi))
