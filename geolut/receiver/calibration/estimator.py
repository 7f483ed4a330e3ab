"""Estimates the band's frequency offset, and the range that must be searched to miss no beacon."""

from collections import deque
from dataclasses import dataclass, replace
from math import inf

from geolut.beacon.band import BAND_CENTER_HZ, BAND_HALF_WIDTH_HZ
from geolut.beacon.second.signal import CARRIER_HZ, CARRIER_TOLERANCE_HZ
from geolut.events import Burst, Message
from geolut.plans import Plan
from geolut.receiver.band.filter import Range, hull
from geolut.receiver.calibration.history import BeaconFrequencies, PassbandHistory
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource, inliers

BEACONS_HZ = 40e3  # each side of 406.05 MHz: where beacons send (T.012 §5.1.1)

_MARGIN_HZ = 2e3  # searched beyond a beacon that has been received
_STRAY_S = 300.0  # for which a burst outside the band keeps its frequency searched: six periods
_DRIFT_HZ = 100.0  # of the radio, since a beacon was last received
_MOST_STRAYS = 50  # bounds the memory
_MEMORY_HZ = 3e3  # 2 ppm at L band, as a radio's temperature changes
_RESTORED_S = 1200.0  # for which an earlier run's offset is used, unless something bears it out
_REMEMBERED = (OffsetSource.EXACT, OffsetSource.NOMINAL, OffsetSource.PASSBAND, OffsetSource.SECOND)


@dataclass(frozen=True)
class OffsetEstimate:
    """Frequencies are uncorrected, on the uplink's scale."""

    measurement: OffsetMeasurement  # the best
    offset_hz: float  # the correction, which follows the measurement in steps
    confirmed: bool  # it rests on more than a memory, a single beacon or one edge of a passband
    bounds: OffsetMeasurement  # what the first-generation beacons received allow
    searched_hz: Range
    inliers: tuple[OffsetMeasurement, ...] = ()
    outliers: tuple[OffsetMeasurement, ...] = ()  # outvoted or refuted
    limits_hz: Range = (-inf, inf)  # of any search, since another chain has what lies beyond

    @property
    def acquired(self) -> bool:
        return any(measurement.source is not OffsetSource.MEMORY for measurement in self.inliers)


class OffsetEstimator:
    """Times are UTC, in seconds."""

    def __init__(self, plan: Plan, remembered_hz: float | None) -> None:
        self.passbands = PassbandHistory()
        self._plan = plan
        self._first = BeaconFrequencies(BAND_CENTER_HZ, BAND_HALF_WIDTH_HZ + plan.beacon_doppler_hz)
        self._second = BeaconFrequencies(
            CARRIER_HZ, CARRIER_TOLERANCE_HZ + _DRIFT_HZ + plan.beacon_doppler_hz
        )
        self._strays: deque[tuple[float, float]] = deque(maxlen=_MOST_STRAYS)  # time and frequency
        self._memory = None if remembered_hz is None else _memory(remembered_hz)
        self._restored_s: float | None = None  # since when the memory is an earlier run's
        self._restored = self._memory
        self._narrow_hz: Range | None = None
        bounds = self._first.bounds(OffsetSource.BOUNDS, plan.reach_hz)
        kept = (self._memory,) if self._memory else ()
        wide_hz = _around(plan.band_hz, 0, plan.reach_hz)
        self.estimate = OffsetEstimate(
            self._memory or bounds, remembered_hz or 0.0, False, bounds, wide_hz, kept
        )

    def add_burst(self, burst: Burst) -> None:
        if burst.generation == 1 and self._narrow_hz:
            low_hz, high_hz = self._narrow_hz
            if not low_hz + _MARGIN_HZ / 2 < burst.frequency_hz < high_hz - _MARGIN_HZ / 2:
                self._strays.append((burst.time.timestamp(), burst.frequency_hz))

    def add_message(self, message: Message, is_reference: bool) -> None:
        if message.generation == 1:
            self._first.add(message)
        # On the uplink's scale it may be Doppler shift, and no step may break a low orbit's Doppler curve.
        elif self._plan.relayed and self._plan.orbit != "low" and not is_reference:
            self._second.add(message)

    def update(
        self, now_s: float, others: list[OffsetMeasurement], limits_hz: Range = (-inf, inf)
    ) -> OffsetEstimate:
        """`others` are the measurements that references, a carrier and the other downlinks give."""
        self._forget(now_s)
        plan, before = self._plan, self.estimate
        bounds = self._first.bounds(OffsetSource.BOUNDS, plan.reach_hz)
        measurements = [*others, *self.passbands.measurements(plan), *filter(None, [self._memory])]
        if self._second.frequencies_hz:
            measurements.append(self._second.bounds(OffsetSource.SECOND, 2 * plan.reach_hz))
        kept = inliers(
            [
                m
                for m in measurements
                if m.source is OffsetSource.CARRIER or not self._is_refuted(m, measurements)
            ]
        )
        outliers = [m for m in measurements if m not in kept and m.source is not OffsetSource.MEMORY]
        measurement = kept[0] if kept else bounds
        offset_hz = measurement.correction_hz(before.offset_hz) if kept or plan.relayed else 0.0

        # A passband in which no beacon was received may have been a false one.
        if measurement.source in _REMEMBERED and (
            measurement.source is not OffsetSource.PASSBAND or self._first.frequencies_hz
        ):
            self._memory = _memory(offset_hz)
        elif self._memory not in kept:
            self._memory = None

        confirmed = self._is_confirmed(
            [m.source for m in kept if m.source is not OffsetSource.MEMORY and m.agrees(measurement)]
        )
        estimate = OffsetEstimate(
            measurement,
            offset_hz,
            confirmed,
            bounds,
            before.searched_hz,
            tuple(kept),
            tuple(outliers),
            limits_hz,
        )
        self._narrow_hz = self._to_search(estimate)
        strays = [(frequency_hz - _MARGIN_HZ, frequency_hz + _MARGIN_HZ) for _, frequency_hz in self._strays]
        self.estimate = replace(estimate, searched_hz=hull(self._narrow_hz, *strays))
        return self.estimate

    def _is_refuted(self, measurement: OffsetMeasurement, measurements: list[OffsetMeasurement]) -> bool:
        """One beacon outside the band refutes a lone reference, where another measurement fits them all."""
        others = [m for m in measurements if m is not measurement and m.source is not OffsetSource.MEMORY]
        alone = measurement.beacon_id is not None and not any(map(measurement.agrees, others))
        if alone and self._first.outside(measurement) and not all(map(self._first.outside, others)):
            return True
        return self._first.refutes(measurement)

    def _is_confirmed(self, sources: list[OffsetSource]) -> bool:
        several = len(sources) > 1 or (
            OffsetSource.SECOND in sources and len(self._second.frequencies_hz) > 1
        )
        return several or OffsetSource.PASSBAND in sources or OffsetSource.CARRIER in sources

    def _to_search(self, estimate: OffsetEstimate) -> Range:
        plan, uncorrected_hz = self._plan, self._first.frequencies_hz
        ranges = [_around(beacons_hz(plan), estimate.offset_hz, _MARGIN_HZ + plan.beacon_doppler_hz)]
        if estimate.confirmed and not self._first.outside(estimate.measurement):
            rivals = [
                m
                for m in estimate.outliers
                if m.source is OffsetSource.PASSBAND and not self._first.refutes(m)
            ]
            ranges += [
                _around(beacons_hz(plan), m.offset_hz, m.uncertainty_hz + _MARGIN_HZ + plan.beacon_doppler_hz)
                for m in (estimate.measurement, *rivals)
            ]
        else:
            # No two beacons are further apart than this, wherever the band is.
            low_hz, high_hz = _around(plan.band_hz, 0, plan.reach_hz)
            apart_hz = 2 * (BEACONS_HZ + plan.beacon_doppler_hz)
            low_hz = max([low_hz, *(each_hz - apart_hz for each_hz in uncorrected_hz)])
            ranges.append((low_hz, min([high_hz, *(each_hz + apart_hz for each_hz in uncorrected_hz)])))
        if uncorrected_hz:
            ranges.append((min(uncorrected_hz) - _MARGIN_HZ, max(uncorrected_hz) + _MARGIN_HZ))
        return hull(*ranges)

    def _forget(self, now_s: float) -> None:
        self._first.forget(now_s)
        self._second.forget(now_s)
        while self._strays and now_s - self._strays[0][0] > _STRAY_S:
            self._strays.popleft()
        self._restored_s = self._restored_s or now_s
        if self._memory is self._restored and now_s - self._restored_s > _RESTORED_S:
            self._memory = None


def beacons_hz(plan: Plan) -> Range:
    """Where the beacons that it relays may send."""
    low_hz, high_hz = plan.band_hz
    return max(low_hz, BAND_CENTER_HZ - BEACONS_HZ), min(high_hz, BAND_CENTER_HZ + BEACONS_HZ)


def _around(range_hz: Range, offset_hz: float, margin_hz: float) -> Range:
    return range_hz[0] + offset_hz - margin_hz, range_hz[1] + offset_hz + margin_hz


def _memory(offset_hz: float) -> OffsetMeasurement:
    return OffsetMeasurement(OffsetSource.MEMORY, offset_hz, _MEMORY_HZ, "the last measurement")
