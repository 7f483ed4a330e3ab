"""What shows how far off the band is heard, and which to believe where they disagree."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import copysign


class OffsetSource(IntEnum):
    """The most precise first."""

    EXACT = 0  # a reference beacon
    NOMINAL = 1  # one whose frequency is good to a kilohertz
    PLATEAU = 2
    SECOND = 3  # second-generation beacons, which all lie near one frequency
    EDGE = 4  # one of a plateau's two
    MEMORY = 5
    CARRIER = 6  # of a phase-modulated downlink, which says nothing of the satellite's conversion
    BOUNDS = 7  # every beacon heard must lie in the band


# A plateau that holds the beacons outweighs one entry of a list, and two entries outweigh it.
_WEIGHTS = {OffsetSource.EXACT: 1.2, OffsetSource.PLATEAU: 1.5, OffsetSource.SECOND: 1.1}
_USUAL_WEIGHT = 0.9  # under all of those, and two still outweigh any one
# A repeater's filter can be further off centre than it is taken to be, so it is slow to contradict another
# clue. These multiply its doubt.
_SLACK = {OffsetSource.PLATEAU: 7.0, OffsetSource.EDGE: 2.0}
# In doubts. An offset of twice its doubt leaves less error than it takes away, wherever the truth lies.
_TAKEN_UP, _GIVEN_UP, _STEP = 2.2, 1.6, 1 / 3


@dataclass(frozen=True)
class OffsetMeasurement:
    source: OffsetSource
    offset_hz: float  # how much too high the band is heard,
    uncertainty_hz: float  # give or take
    text: str  # what it is, to follow "by"
    beacon_id: str | None = None

    def correction_hz(self, before_hz: float) -> float:
        """What to take out of frequencies. It moves in steps, or a beacon's would jitter between bursts."""
        if self.source in (OffsetSource.EXACT, OffsetSource.MEMORY):
            return self.offset_hz
        if self.source in (OffsetSource.EDGE, OffsetSource.BOUNDS):
            wanted_hz = safe_share(self.offset_hz, self.uncertainty_hz)
        else:
            wanted_hz = self.offset_hz * (
                abs(self.offset_hz) > self.uncertainty_hz * (_GIVEN_UP if before_hz else _TAKEN_UP)
            )
        steady = abs(wanted_hz - before_hz) < _STEP * min(self.uncertainty_hz, abs(wanted_hz))
        return before_hz if steady else float(round(wanted_hz))

    def agrees(self, other: "OffsetMeasurement", strictly: bool = False) -> bool:
        doubts_hz = (
            c.uncertainty_hz * (1.0 if strictly else _SLACK.get(c.source, 1.0)) for c in (self, other)
        )
        return abs(self.offset_hz - other.offset_hz) <= sum(doubts_hz)


def safe_share(value: float, doubt: float) -> float:
    """As much of a value as leaves less error than none would, wherever the truth lies within the doubt."""
    return copysign(min(abs(value), 2 * max(abs(value) - doubt, 0)), value)


def inliers(measurements: Sequence[OffsetMeasurement]) -> list[OffsetMeasurement]:
    """What is left once the least supported have been dropped, best first. Ties go to the earlier."""
    left = [
        c for c in measurements if c.source is not OffsetSource.MEMORY
    ]  # it would only echo what it came from

    def support(measurement: OffsetMeasurement) -> float:
        return sum(_WEIGHTS.get(other.source, _USUAL_WEIGHT) for other in left if other.agrees(measurement))

    def conflict(one: OffsetMeasurement, other: OffsetMeasurement) -> bool:
        """The calibration settles those among exact references."""
        return not one.agrees(other) and (one.source, other.source) != (
            OffsetSource.EXACT,
            OffsetSource.EXACT,
        )

    while disputed := [
        measurement for measurement in reversed(left) if any(conflict(measurement, other) for other in left)
    ]:
        left.remove(min(disputed, key=support))
    left += [
        c for c in measurements if c.source is OffsetSource.MEMORY and all(c.agrees(other) for other in left)
    ]
    beacons = [measurement for measurement in left if measurement.source is OffsetSource.SECOND]
    return sorted(left, key=lambda c: (c.source is OffsetSource.PLATEAU and _strays(c, beacons), c.source))


def _strays(plateau: OffsetMeasurement, beacons: list[OffsetMeasurement]) -> bool:
    return not all(plateau.agrees(other, strictly=True) for other in beacons)
