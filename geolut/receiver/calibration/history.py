"""Keeps the recent beacon frequencies and repeater passbands, which show the frequency offset."""

from dataclasses import replace
from math import hypot
from statistics import median

from geolut.events import Message
from geolut.plans import Plan
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.downlink.passband import Passband

_KEEP_S = 1200.0  # T.009 §4.2.2's longest integration
_MOST_BEACONS = 200  # bounds the memory
_MISSES = 6  # searches in a row that find no passband: about 30 s
_SIGMAS = 3.0  # an error that noise passes 3 times in 1,000


class BeaconFrequencies:
    """The beacons of one generation that gave valid messages, with their uncorrected frequencies."""

    def __init__(self, center_hz: float, reach_hz: float) -> None:
        """Each one sends within `reach_hz` of `center_hz`."""
        self._center_hz, self._reach_hz = center_hz, reach_hz
        self._latest: dict[str, tuple[float, float]] = {}  # time and frequency, stalest first

    @property
    def frequencies_hz(self) -> list[float]:
        return [frequency_hz for _, frequency_hz in self._latest.values()]

    def add(self, message: Message) -> None:
        self._latest.pop(message.beacon_id, None)
        self._latest[message.beacon_id] = message.time.timestamp(), message.frequency_hz

    def forget(self, now_s: float) -> None:
        for beacon_id, (time_s, _) in list(self._latest.items()):
            if now_s - time_s < _KEEP_S and len(self._latest) <= _MOST_BEACONS:
                break
            del self._latest[beacon_id]

    def bounds(self, source: OffsetSource, most_hz: float) -> OffsetMeasurement:
        """The offsets, up to `most_hz`, that put them all where they belong."""
        uncorrected_hz = sorted(frequency_hz - self._center_hz for frequency_hz in self.frequencies_hz)
        # Drop outliers until the rest fit in the band.
        while uncorrected_hz and uncorrected_hz[-1] - uncorrected_hz[0] > 2 * self._reach_hz:
            middle_hz = median([*uncorrected_hz, 0.0])
            uncorrected_hz.pop(0 if middle_hz - uncorrected_hz[0] > uncorrected_hz[-1] - middle_hz else -1)
        low_hz = max([-most_hz, *(each_hz - self._reach_hz for each_hz in uncorrected_hz)])
        high_hz = min([most_hz, *(each_hz + self._reach_hz for each_hz in uncorrected_hz)])
        text = "the beacons' frequencies" if source is OffsetSource.BOUNDS else "second-generation beacons"
        return OffsetMeasurement(source, (low_hz + high_hz) / 2, abs(high_hz - low_hz) / 2, text)

    def outside(self, measurement: OffsetMeasurement) -> int:
        """How many of them lie outside the band, if that measurement is right."""
        middle_hz, reach_hz = (
            self._center_hz + measurement.offset_hz,
            self._reach_hz + measurement.uncertainty_hz,
        )
        return sum(abs(frequency_hz - middle_hz) > reach_hz for frequency_hz in self.frequencies_hz)

    def refutes(self, measurement: OffsetMeasurement) -> bool:
        """One stray among several may be an alias from beyond the samples, or a faulty beacon."""
        return 2 * self.outside(measurement) >= max(len(self._latest), 1)


class PassbandHistory:
    def __init__(self) -> None:
        self._passbands: list[Passband] = []
        self._misses = 0

    def add(self, found: list[Passband]) -> None:
        """Take the result of a search. One that is poorer than the last is accepted only if it lasts."""
        poorer = sum(1 + each.whole for each in found) < sum(1 + each.whole for each in self._passbands)
        self._misses = self._misses + 1 if poorer else 0
        if not 0 < self._misses < _MISSES:
            self._passbands, self._misses = [self._smoothed(each) for each in found], 0

    def measurements(self, plan: Plan) -> list[OffsetMeasurement]:
        return [
            OffsetMeasurement(
                OffsetSource.PASSBAND if each.whole else OffsetSource.EDGE,
                each.middle_hz - plan.uplink_hz,
                hypot(each.uncertainty_hz, _SIGMAS * each.noise_hz) + plan.doppler_hz,
                f"{'' if each.whole else 'one edge of '}the repeater's noise ({each.height_db:.1f} dB)",
            )
            for each in self._passbands
            if each.whole or abs(each.middle_hz - plan.uplink_hz) < plan.reach_hz + each.uncertainty_hz
        ]

    def _smoothed(self, new: Passband) -> Passband:
        for old in self._passbands:
            if (
                old.whole == new.whole
                and abs(new.middle_hz - old.middle_hz) < old.uncertainty_hz + _SIGMAS * old.noise_hz
            ):
                return replace(new, middle_hz=(old.middle_hz + new.middle_hz) / 2)
        return new
