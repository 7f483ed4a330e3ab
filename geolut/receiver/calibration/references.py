"""What the reference beacons show of the radio's frequency error (T.009 §5.2)."""

from collections import deque
from collections.abc import Collection, Mapping
from datetime import datetime
from itertools import combinations
from math import hypot, sqrt

import numpy as np

from geolut.earth import Floats, Position
from geolut.events import Burst, Message, Status
from geolut.plans import Plan
from geolut.receiver.calibration.drift import FRESH_S, Drift
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.calibration.motion import SatelliteMotion, Shift
from geolut.receiver.references import Reference

ACCURACY_HZ = 2.0  # T.009 §5.2
_AHEAD_S = 10.0  # for which it must hold, to be announced
_NOMINAL_HZ = 1e3  # what a reference that is not `exact` is good to
_AFTER_GAP_HZ = 1e3  # how far a radio is taken to move, if it was reopened during a gap
_WARMING_HZ_PER_S = 8.0  # that the radio is taken to drift by, until a second burst shows
_MOST_GAPS = 100  # bounds the memory
_LEAST_UNCERTAINTY_HZ = 100.0  # beacons in different places differ by their Doppler shifts
_SIGMAS = 3.0  # an error that noise passes 3 times in 1,000
_DOPPLER_HZ_PER_S = 2.0  # the real bursts from a low orbit drift by 4 to 90
# References disagree above the first smoothed difference, until below the second. A burst has 2 Hz rms.
_APART_HZ, _TOGETHER_HZ, _MOST_APART_HZ, _SMOOTHING = 4.0, 2.0, 15.0, 0.3
_HALF_BURST_S = {1: 0.26, 2: 0.5}  # by generation


def middle_s(event: Burst | Message) -> float:
    """When its frequency was measured."""
    return event.time.timestamp() + _HALF_BURST_S[event.generation]


class ReferenceCalibration:
    """Each reference is followed on its own, so that none can upset another.

    Its offset includes its Doppler shifts, which change slowly. Only their differences need an orbit.
    """

    def __init__(
        self, known: Mapping[str, Reference], listed: Collection[str], plan: Plan, motion: SatelliteMotion
    ) -> None:
        """Of the `known` beacons, those that the user has `listed` are preferred."""
        self._known, self._listed, self._plan, self._motion = known, listed, plan, motion
        self._drifts: dict[str, Drift] = {}  # in the order first received
        self._places: dict[str, Position | None] = {}
        self._gaps_s: deque[float] = deque(maxlen=_MOST_GAPS)
        self.trusted: list[str] = []
        # For each pair of references, by the satellite that it may be.
        self._differences_hz: dict[frozenset[str], Floats] = {}
        self._apart: dict[frozenset[str], Floats] = {}
        self._satellites: list[int | str] = []
        self._upset: str | None = None  # why the calibration has just been lost
        self._told: str | None = None  # of a disagreement
        self._warnings: list[Status] = []  # that are yet to be given
        self._warned: set[str] = set()  # their subjects, each of which is named once
        self._announced = False

    def restart(self) -> None:
        """The radio may have been reopened, after which neither its offset nor its drift is the same."""
        self._drifts, self.trusted, self._upset = {}, [], "the samples were interrupted"

    def interrupt(self, time_s: float) -> None:
        """After a short gap, a reference's next burst shows whether anything has changed."""
        self._gaps_s.append(time_s)

    def place(self, message: Message) -> Position | None:
        """Where the beacon is, by the list or else by its own message."""
        listed, sent = self._known.get(message.beacon_id), message.decoded
        if listed and listed.latitude is not None and listed.longitude is not None:
            return listed.latitude, listed.longitude
        return None if sent.get("latitude") is None else (sent["latitude"], sent["longitude"])

    def observe(self, message: Message) -> bool:
        """Learn from a message if it is a reference's, and say whether. Its frequency must be uncorrected."""
        reference, time_s, plan = self._known.get(message.beacon_id), middle_s(message), self._plan
        if reference is None or reference.frequency_hz is None or plan.orbit == "low":
            return False
        shift_hz = plan.downlink_hz - plan.uplink_hz
        ratio = (message.frequency_hz + shift_hz) / (reference.frequency_hz + shift_hz)
        offset_hz, own = (ratio - 1) * plan.downlink_hz, message.beacon_id
        most_hz = plan.conversion_hz if plan.phase_modulated else plan.reach_hz
        if abs(offset_hz) > most_hz + (2 * _LEAST_UNCERTAINTY_HZ if reference.exact else _NOMINAL_HZ):
            text = (
                f"the beacon {self._name(own)} is {offset_hz:+.0f} Hz from its listed frequency, more than "
                f"the radio and satellite can explain, so it is not used; check --ppm, and {own}'s entry"
            )
            self._warn(own, Status(time=message.time, level="warning", code="reference_doubted", text=text))
            return False
        self._places[own] = self.place(message)
        if own not in self._drifts or plan.moving:  # where the next may come by another satellite
            self._drifts[own] = Drift(time_s, offset_hz)
        elif time_s <= self._drifts[own].time_s:
            return True
        elif (jump_hz := self._drifts[own].add(time_s, offset_hz)) is not None and own in self.trusted:
            self._upset = f"{self._name(own)} is {jump_hz:+.0f} Hz from where it was expected"
        for other in self._drifts.keys() - {own}:
            self._compare(own, other, time_s, offset_hz)
        return True

    def measurements(self, time_s: float) -> list[OffsetMeasurement]:
        self._motion.update(time_s)
        if (satellites := [orbit.satellite for orbit in self._motion.candidates]) != self._satellites:
            self._satellites, self._differences_hz, self._apart = satellites, {}, {}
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

    def trust(self, inliers: Collection[OffsetMeasurement], time: datetime) -> list[Status]:
        """Calibrate on the exact references among them."""
        exact = [
            m.beacon_id for m in inliers if m.source is OffsetSource.EXACT and m.beacon_id in self._drifts
        ]
        self.trusted = [key for key in exact if key in self._listed] or list(filter(None, exact))
        statuses, self._warnings = self._judge(time) + self._warnings, []
        return statuses

    def at(self, time_s: float, place: Position | None, beacon_id: str | None = None) -> tuple[float, float]:
        """The offset of a beacon at that place, by the trusted references, and its standard error."""
        possible, estimates = self._possible(), []
        for key in self.trusted:
            offset_hz, error_hz = self._followed(key, time_s)
            if key != beacon_id:
                shift = self._motion.between(place, self._places[key], time_s)
                shift_hz, motion_hz = _mixture(shift, possible)
                offset_hz, error_hz = offset_hz + shift_hz, hypot(error_hz, motion_hz)
            estimates.append((offset_hz, error_hz))
        if self._disagreement():
            first_hz = estimates[0][0]
            return first_hz, max(
                hypot(each_hz - first_hz, error_hz, _APART_HZ) for each_hz, error_hz in estimates
            )
        weight = sum(error_hz**-2 for _, error_hz in estimates)
        offset_hz = sum(each_hz / error_hz**2 for each_hz, error_hz in estimates) / weight
        # They share the radio's drift, so together they are taken to be no better than the best.
        return offset_hz, min(error_hz for _, error_hz in estimates)

    @property
    def scatter_hz(self) -> float:
        """Of one burst's frequency, from noise and from the wander of oscillators."""
        return min(self._drifts[key].scatter_hz for key in self.trusted)

    def _followed(self, key: str, time_s: float) -> tuple[float, float]:
        """That reference's offset, and its standard error."""
        drift = self._drifts[key]
        offset_hz, error_hz = drift.at(time_s)
        if any(min(drift.time_s, time_s) < gap_s < max(drift.time_s, time_s) for gap_s in self._gaps_s):
            return offset_hz, hypot(error_hz, _AFTER_GAP_HZ)
        if drift.bursts == 1:
            return offset_hz, max(error_hz, ACCURACY_HZ, _WARMING_HZ_PER_S * abs(time_s - drift.time_s))
        return offset_hz, error_hz

    def _judge(self, time: datetime) -> list[Status]:
        upset, self._upset = self._upset, None
        if not self.trusted:
            overruled = any(self._known[key].exact for key in self._drifts)
            cause = "other evidence is against it" if overruled else "no reference beacon for 10 minutes"
            return self._lose(time, upset or cause)
        disagreement, told = self._disagreement(), self._told
        self._told = disagreement
        if disagreement:
            self._announced |= told is None  # worth a warning even if it never was calibrated
            return self._lose(time, disagreement)
        newest = max(self.trusted, key=lambda key: self._drifts[key].time_s)
        drift = self._drifts[newest]
        error_hz = min(self._drifts[key].at(drift.time_s + _AHEAD_S)[1] for key in self.trusted)
        if any(drift.time_s < gap_s < time.timestamp() for gap_s in self._gaps_s):
            return self._lose(time, "samples are missing since the last reference beacon")
        if upset or error_hz > 2 * ACCURACY_HZ:  # twice, so that it is not lost and found by turns
            return self._lose(time, upset or "the radio's drift is too uneven to follow")
        if drift.bursts < 2:
            return []
        motion_hz, remedy = self._motion_left(drift.time_s)
        if motion_hz > (2 if self._announced else 1) * ACCURACY_HZ:
            text = f"the satellite's motion can shift frequencies by about {motion_hz:.0f} Hz; {remedy}"
            self._warn(remedy, Status(time=time, level="warning", code="orbit_needed", text=text))
            return self._lose(time, text)
        if self._announced or error_hz >= ACCURACY_HZ:
            return []
        self._announced, names = True, self._satellite_names()
        text = (
            f"calibrated on {' and '.join(map(self._name, self.trusted))}"
            f"{f', with the orbit of {names}' if names else ''}: the frequency offset is "
            f"{describe_offset(drift.at(drift.time_s)[0], self._plan)}, "
            f"drifting {drift.hz_per_s * 60:+.0f} Hz a minute"
        )
        return [Status(time=time, level="info", code="calibrated", text=text)]

    def _motion_left(self, time_s: float) -> tuple[float, str]:
        """The error that it leaves for a beacon whose position is known, and what would remove that."""
        motion, possible, table = self._motion, self._possible(), f"[plans.{self._plan.name}]"
        if motion.candidates and not any(self._places[key] for key in self.trusted):
            error_hz = _mixture(motion.between(None, None, time_s), possible)[1]
            return error_hz, "give the reference beacon's latitude and longitude"
        remedy = f"give its current elements with --tle, or if it is steady set inclination_deg in {table}"
        if np.count_nonzero(possible) > 1:
            remedy = (
                f"it may be {self._satellite_names()}, so set spacecraft in {table}, or give only its orbit"
            )
        return motion.typical_error_hz(time_s, possible), remedy

    def _compare(self, own: str, other: str, time_s: float, offset_hz: float) -> None:
        pair, (expected_hz, error_hz) = frozenset((own, other)), self._followed(other, time_s)
        shift = self._motion.between(self._places[own], self._places[other], time_s)
        difference_hz = (offset_hz - expected_hz - shift.hz) * (1 if own < other else -1)
        difference_hz -= np.clip(difference_hz, -2 * shift.error_hz, 2 * shift.error_hz)
        if error_hz > _APART_HZ:
            clear = np.abs(difference_hz) >= _MOST_APART_HZ + _SIGMAS * error_hz
        else:
            clear = np.ones(len(difference_hz), np.bool_)
        mean_hz = self._differences_hz.setdefault(pair, np.zeros(len(difference_hz)))
        mean_hz += clear * _SMOOTHING * (np.clip(difference_hz, -_MOST_APART_HZ, _MOST_APART_HZ) - mean_hz)
        limit_hz = np.where(self._apart.get(pair, 0.0), _TOGETHER_HZ, _APART_HZ)
        self._apart[pair] = 1.0 * (np.abs(mean_hz) > limit_hz)

    def _misfits(self) -> dict[tuple[str, str], Floats]:
        """For each pair of trusted references, the satellites through which they disagree."""
        pairs = combinations(self.trusted, 2)
        return {pair: self._apart[frozenset(pair)] for pair in pairs if frozenset(pair) in self._apart}

    def _possible(self) -> Floats:
        """The probability of each satellite that it may be. Two references can tell them apart."""
        misfits = sum(self._misfits().values(), np.zeros(max(len(self._satellites), 1)))
        fits = misfits == 0 if not misfits.all() else misfits > 0
        return np.asarray(fits / fits.sum())

    def _disagreement(self) -> str | None:
        if not (misfits := self._misfits()) or not np.all(sum(misfits.values())):
            return None
        one, other = max(misfits, key=lambda pair: misfits[pair].sum())
        doubt = "check the orbit and the time, or " if self._satellites else ""
        return f"{self._name(one)} and {self._name(other)} disagree; {doubt}list the one that is right"

    def _satellite_names(self) -> str:
        weighed = zip(self._motion.candidates, self._possible(), strict=False)
        return " or ".join(orbit.name for orbit, probability in weighed if probability)

    def _name(self, beacon_id: str) -> str:
        return self._known[beacon_id].name or beacon_id

    def _warn(self, subject: str, status: Status) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._warnings.append(status)

    def _lose(self, time: datetime, cause: str) -> list[Status]:
        if not self._announced:
            return []
        self._announced = False
        text = f"frequencies are not calibrated: {cause}"
        return [Status(time=time, level="warning", code="calibration_lost", text=text)]


def _mixture(shift: Shift, probabilities: Floats) -> tuple[float, float]:
    """The mean and the standard error."""
    mean_hz = float(probabilities @ shift.hz)
    return mean_hz, sqrt(probabilities @ ((shift.hz - mean_hz) ** 2 + shift.error_hz**2))


def _is_still(drift: Drift) -> bool:
    return drift.bursts > 1 and abs(drift.hz_per_s) < _DOPPLER_HZ_PER_S


def describe_offset(offset_hz: float, plan: Plan) -> str:
    """The ppm are those of a radio that would explain it all."""
    return f"{offset_hz:+z.0f} Hz ({-offset_hz / plan.downlink_hz * 1e6:+z.2f} ppm)"
