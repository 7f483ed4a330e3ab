"""How likely it is that one beacon sent two bursts in turn, from their times and frequencies alone."""

from math import exp, log, pi, sqrt

from geolut.events import Burst

MAX_MOVE_HZ = 250.0
NEW_BEACON_LOG = -11.0  # log density, per second and hertz, of a burst that follows no other

_DUE_LOG = -8.5
_PERIOD_S, _JITTER_S = 50.0, 2.5  # T.001 §2.2.1
_OTHER_PERIODS_S = ((4.4, 5.6), (9.4, 10.6), (26.8, 31.0))  # distress-tracking ELTs and system beacons
_MISSED = 0.3  # that a burst is not heard


def link_log(earlier: Burst, later: Burst) -> float:
    """The log density, per second and hertz, of `later` being the next burst heard after `earlier`."""
    gap_s = (later.time - earlier.time).total_seconds()
    if gap_s < 0.44:
        return -100.0  # a beacon cannot overlap itself
    return log(_gap_density(gap_s) * _move_density(later.frequency_hz - earlier.frequency_hz, gap_s))


def is_due(earlier: Burst, later: Burst) -> bool:
    """Whether `later` comes just when and where the beacon that sent `earlier` would send again."""
    return (
        abs(later.frequency_hz - earlier.frequency_hz) < MAX_MOVE_HZ and link_log(earlier, later) > _DUE_LOG
    )


def insertion_log(bursts: list[Burst], burst: Burst) -> float:
    """What putting `burst` in its place among `bursts` adds to their log density."""
    before = next((other for other in reversed(bursts) if other.time <= burst.time), None)
    after = next((other for other in bursts if other.time > burst.time), None)
    total = link_log(before, burst) if before else 0.0
    total += link_log(burst, after) if after else 0.0
    return total - link_log(before, after) if before and after else total


def _gap_density(gap_s: float) -> float:
    periods = max(1, round(gap_s / _PERIOD_S))
    off_s = gap_s - periods * _PERIOD_S
    if periods == 1:
        regular = (abs(off_s) < _JITTER_S + 0.1) / (2 * _JITTER_S)
    else:
        regular = _normal(off_s, _JITTER_S * sqrt(periods / 3))
    other = any(low_s < gap_s < high_s for low_s, high_s in _OTHER_PERIODS_S)
    return 0.6 * _MISSED ** (periods - 1) * regular + 0.002 * other + 0.0005 / (1 + (gap_s / 150) ** 2)


def _move_density(move_hz: float, gap_s: float) -> float:
    """Mostly about 1 Hz; tens of hertz for a beacon that is warming or moving, or a drifting radio."""
    steady_hz, moving_hz = 1.5 * sqrt(max(1, gap_s / _PERIOD_S)), 15 + 0.4 * gap_s
    return 0.85 * _normal(move_hz, steady_hz) + 0.15 * exp(-abs(move_hz) / moving_hz) / (2 * moving_hz)


def _normal(value: float, sigma: float) -> float:
    return exp(-0.5 * (value / sigma) ** 2) / (sigma * sqrt(2 * pi))
