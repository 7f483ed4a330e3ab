"""Measurements of the band's frequency offset, and a vote that rejects the outliers among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import copysign, inf

from geolut.plans import Plan
from geolut.receiver.band.filter import Range
from geolut.receiver.downlink.passband import Passband


class OffsetSource(IntEnum):
    """The most precise first."""

    EXACT = 0  # a reference beacon
    NOMINAL = 1  # one whose frequency is good to a kilohertz
    PASSBAND = 2  # the repeater's own noise, as its filter shapes it
    SECOND = 3  # second-generation beacons, which all lie near one frequency
    RADIO = 4  # the same radio's other downlinks
    EDGE = 5  # one of a passband's two
    MEMORY = 6
    CARRIER = 7  # of a phase-modulated downlink, which says nothing of the satellite's conversion
    BOUNDS = 8  # every beacon received must lie in the band


# A passband that holds the beacons outweighs one entry of a list, and two entries outweigh it.
_WEIGHTS = {OffsetSource.EXACT: 1.2, OffsetSource.PASSBAND: 1.5, OffsetSource.SECOND: 1.1}
_USUAL_WEIGHT = 0.9  # under all of those, and two still outweigh any one
# A repeater's filter can be further off centre than it is taken to be, so it is slow to contradict another
# measurement. These multiply its uncertainty.
_SLACK = {OffsetSource.PASSBAND: 7.0, OffsetSource.EDGE: 2.0}
# In units of the uncertainty. Correcting an offset of twice that always leaves less error than it removes.
_APPLY_ABOVE, _DROP_BELOW, _STEP = 2.2, 1.6, 1 / 3


@dataclass(frozen=True)
class OffsetMeasurement:
    source: OffsetSource
    offset_hz: float  # positive where the band is received too high
    uncertainty_hz: float  # the most that it is taken to be wrong by
    text: str  # what it is, to follow "from"
    beacon_id: str | None = None

    def correction_hz(self, before_hz: float) -> float:
        """What to take out of frequencies. It moves in steps, or a beacon's would jitter between bursts."""
        if self.source in (OffsetSource.EXACT, OffsetSource.MEMORY):
            return self.offset_hz
        if self.source in (OffsetSource.RADIO, OffsetSource.EDGE, OffsetSource.BOUNDS):
            wanted_hz = safe_correction(self.offset_hz, self.uncertainty_hz)
        else:
            wanted_hz = self.offset_hz * (
                abs(self.offset_hz) > self.uncertainty_hz * (_DROP_BELOW if before_hz else _APPLY_ABOVE)
            )
        steady = abs(wanted_hz - before_hz) < _STEP * min(self.uncertainty_hz, abs(wanted_hz))
        return before_hz if steady else float(round(wanted_hz))

    def agrees(self, other: "OffsetMeasurement", strictly: bool = False) -> bool:
        uncertainties_hz = (
            m.uncertainty_hz * (1.0 if strictly else _SLACK.get(m.source, 1.0)) for m in (self, other)
        )
        return abs(self.offset_hz - other.offset_hz) <= sum(uncertainties_hz)


@dataclass(frozen=True)
class RadioOffset:
    """What all of a radio's downlinks show, for one of them. Frequencies are uncorrected, on its scale."""

    measurement: OffsetMeasurement | None = None
    limits_hz: Range = (-inf, inf)  # beyond these, another chain searches
    middles_hz: tuple[tuple[float, Plan], ...] = ()  # where the middle of each downlink is, its own included
    revision: int = 0  # it changes when a signal proves to have come through another downlink
    passbands: tuple[Passband, ...] | None = None  # its own, where this frame brought a new search for them

    def plan_at(self, frequency_hz: float, own: Plan) -> Plan:
        return min(self.middles_hz, key=lambda each: abs(each[0] - frequency_hz), default=(0.0, own))[1]


def safe_correction(value: float, uncertainty: float) -> float:
    """The most of a correction that cannot make the error worse, given its uncertainty."""
    return copysign(min(abs(value), 2 * max(abs(value) - uncertainty, 0)), value)


def inliers(measurements: Sequence[OffsetMeasurement]) -> list[OffsetMeasurement]:
    """What is left once the least supported have been dropped, best first. Ties go to the earlier."""
    # A remembered offset has no vote, since it would only repeat the measurement that it came from.
    left = [m for m in measurements if m.source is not OffsetSource.MEMORY]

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
        m for m in measurements if m.source is OffsetSource.MEMORY and all(m.agrees(other) for other in left)
    ]
    beacons = [measurement for measurement in left if measurement.source is OffsetSource.SECOND]
    return sorted(left, key=lambda m: (m.source is OffsetSource.PASSBAND and _strays(m, beacons), m.source))


def _strays(passband: OffsetMeasurement, beacons: list[OffsetMeasurement]) -> bool:
    return not all(passband.agrees(other, strictly=True) for other in beacons)
