"""What the reference beacons show of the radio's frequency error (T.009 §5.2)."""

from collections.abc import Collection, Mapping
from datetime import datetime
from itertools import combinations
from math import hypot

from geolut.beacon.durations import BURST_S
from geolut.events import Burst, Message, Status
from geolut.plans import Plan
from geolut.receiver.calibration.drift import FRESH_S, Drift
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.references import Reference

ACCURACY_HZ = 2.0  # T.009 §5.2
_AHEAD_S = 10.0  # for which it must hold, to be announced
_NOMINAL_HZ = 1e3  # what a reference that is not `exact` is good to
_LEAST_UNCERTAINTY_HZ = 100.0  # beacons in different places differ by their Doppler shifts
_SIGMAS = 3.0  # an error that noise passes 3 times in 1,000
_DOPPLER_HZ_PER_S = 2.0  # the real bursts from a low orbit drift by 4 to 90
# References disagree above the first smoothed difference, until below the second. A burst has 2 Hz rms.
_APART_HZ, _TOGETHER_HZ, _MOST_APART_HZ, _SMOOTHING = 4.0, 2.0, 15.0, 0.3


def middle_s(event: Burst | Message) -> float:
    """When its frequency was measured."""
    return event.time.timestamp() + BURST_S[event.generation] / 2


class ReferenceCalibration:
    """Each reference is followed on its own, so that none can upset another."""

    def __init__(self, known: Mapping[str, Reference], listed: Collection[str], plan: Plan) -> None:
        """Of the `known` beacons, those that the user has `listed` are preferred."""
        self._known, self._listed, self._plan = known, listed, plan
        self._drifts: dict[str, Drift] = {}  # in the order first received
        self._trusted: list[str] = []
        self._differences_hz: dict[frozenset[str], float] = {}
        self._apart: set[frozenset[str]] = set()
        self._jump: str | None = None
        self._told: str | None = None  # of a disagreement
        self._announced = False

    def observe(self, message: Message) -> bool:
        """Learn from a message if it is a reference's, and say whether. Its frequency must be uncorrected."""
        reference, time_s = self._known.get(message.beacon_id), middle_s(message)
        if reference is None or reference.frequency_hz is None or self._plan.orbit == "low":
            return False
        shift_hz = self._plan.downlink_hz - self._plan.uplink_hz
        ratio = (message.frequency_hz + shift_hz) / (reference.frequency_hz + shift_hz)
        offset_hz, own = (ratio - 1) * self._plan.downlink_hz, message.beacon_id
        if own not in self._drifts or self._plan.moving:  # where the next may come by another satellite
            self._drifts[own] = Drift(time_s, offset_hz)
        elif time_s <= self._drifts[own].time_s:
            return True
        elif (jump_hz := self._drifts[own].add(time_s, offset_hz)) is not None and own in self._trusted:
            self._jump = f"{self._name(own)} is {jump_hz:+.0f} Hz from where it was expected"
        for other in self._drifts.keys() - {own}:
            self._compare(own, other, time_s, offset_hz)
        return True

    def measurements(self, time_s: float) -> list[OffsetMeasurement]:
        self._drifts = {key: each for key, each in self._drifts.items() if time_s - each.time_s < FRESH_S}
        measurements = []
        for key, drift in self._drifts.items():
            # Samples on the uplink's scale that hold a system beacon may have been taken in orbit.
            if self._plan.relayed or key in self._listed or _is_still(drift):
                offset_hz, error_hz = drift.at(time_s)
                exact = self._known[key].exact and not self._plan.moving
                uncertainty_hz = hypot(_SIGMAS * error_hz, _LEAST_UNCERTAINTY_HZ if exact else _NOMINAL_HZ)
                uncertainty_hz += self._plan.beacon_doppler_hz
                source = OffsetSource.EXACT if exact else OffsetSource.NOMINAL
                measurements.append(
                    OffsetMeasurement(source, offset_hz, uncertainty_hz, f"the beacon {self._name(key)}", key)
                )
        return sorted(measurements, key=lambda measurement: measurement.beacon_id not in self._listed)

    def trust(self, measurements: list[OffsetMeasurement], time: datetime) -> list[Status]:
        """Calibrate on the exact references among the inliers."""
        exact = [
            measurement.beacon_id
            for measurement in measurements
            if measurement.source is OffsetSource.EXACT and measurement.beacon_id
        ]
        self._trusted = [key for key in exact if key in self._listed] or exact
        jump, self._jump = self._jump, None
        if not self._trusted:
            overruled = any(self._known[key].exact for key in self._drifts)
            cause = "other evidence is against it" if overruled else "no reference beacon for 10 minutes"
            return self._lose(time, jump or cause)
        disagreement, told = self._disagreement(), self._told
        self._told = disagreement
        if disagreement:
            self._announced |= told is None  # worth a warning even if it never was calibrated
            return self._lose(time, disagreement)
        newest = max((self._drifts[key] for key in self._trusted), key=lambda drift: drift.time_s)
        _, error_hz = self.at(newest.time_s + _AHEAD_S)
        if jump or error_hz > 2 * ACCURACY_HZ:  # twice, so that it is not lost and found by turns
            return self._lose(time, jump or "the radio's drift is too uneven to follow")
        if self._announced or error_hz >= ACCURACY_HZ:
            return []
        self._announced = True
        text = (
            f"calibrated on {' and '.join(map(self._name, self._trusted))}: the frequency offset is "
            f"{describe_offset(self.at(newest.time_s)[0], self._plan)}, "
            f"drifting {newest.hz_per_s * 60:+.0f} Hz a minute"
        )
        return [Status(time=time, level="info", code="calibrated", text=text)]

    def at(self, time_s: float) -> tuple[float, float]:
        """The offset by the references that are trusted, and the error to be expected of it."""
        estimates = [self._drifts[key].at(time_s) for key in self._trusted]
        if self._disagreement():
            return estimates[0][0], float("inf")
        weight = sum(error_hz**-2 for _, error_hz in estimates)
        offset_hz = sum(each_hz / error_hz**2 for each_hz, error_hz in estimates) / weight
        # They share the radio's drift, so together they are taken to be no better than the best.
        error_hz = min(error_hz for _, error_hz in estimates)
        drift_is_known = any(self._drifts[key].bursts > 1 for key in self._trusted)
        return offset_hz, error_hz if drift_is_known else max(error_hz, ACCURACY_HZ)

    def _compare(self, own: str, other: str, time_s: float, offset_hz: float) -> None:
        pair, (expected_hz, error_hz) = frozenset((own, other)), self._drifts[other].at(time_s)
        difference_hz = (offset_hz - expected_hz) * (1 if own < other else -1)
        if error_hz > _APART_HZ and abs(difference_hz) < _MOST_APART_HZ + _SIGMAS * error_hz:
            return
        mean_hz = self._differences_hz.get(pair, 0.0)
        mean_hz += _SMOOTHING * (max(-_MOST_APART_HZ, min(difference_hz, _MOST_APART_HZ)) - mean_hz)
        self._differences_hz[pair] = mean_hz
        if abs(mean_hz) > _APART_HZ:
            self._apart.add(pair)
        elif abs(mean_hz) < _TOGETHER_HZ:
            self._apart.discard(pair)

    def _disagreement(self) -> str | None:
        for one, other in combinations(self._trusted, 2):
            if frozenset((one, other)) in self._apart:
                return f"{self._name(one)} and {self._name(other)} disagree; list the one that is right"
        return None

    def _name(self, beacon_id: str) -> str:
        return self._known[beacon_id].name or beacon_id

    def _lose(self, time: datetime, cause: str) -> list[Status]:
        if not self._announced:
            return []
        self._announced = False
        text = f"frequencies are not calibrated: {cause}"
        return [Status(time=time, level="warning", code="calibration_lost", text=text)]


def _is_still(drift: Drift) -> bool:
    return drift.bursts > 1 and abs(drift.hz_per_s) < _DOPPLER_HZ_PER_S


def describe_offset(offset_hz: float, plan: Plan) -> str:
    """The ppm are those of a radio that would explain it all."""
    return f"{offset_hz:+z.0f} Hz ({-offset_hz / plan.downlink_hz * 1e6:+z.2f} ppm)"
