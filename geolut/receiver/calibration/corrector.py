"""Corrects the frequencies of events for the downlink's measured frequency offset."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from math import hypot, sqrt
from typing import TypeVar

import numpy as np

from geolut.events import Burst, Interference, Message, Status
from geolut.plans import RADIO_ERROR, Plan
from geolut.receiver.band.filter import Range, hull
from geolut.receiver.calibration.coverage import Coverage
from geolut.receiver.calibration.estimator import OffsetEstimate, OffsetEstimator
from geolut.receiver.calibration.measurements import (
    OffsetMeasurement,
    OffsetSource,
    RadioOffset,
    safe_correction,
)
from geolut.receiver.calibration.motion import SatelliteMotion
from geolut.receiver.calibration.references import ACCURACY_HZ, ReferenceCalibration, middle_s
from geolut.receiver.calibration.reporting import OffsetReporter
from geolut.receiver.downlink.phase_modulated import PhaseDemodulator
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.references import Reference

Measured = TypeVar("Measured", Burst, Message)

_MOST_CLOCK_ERROR = 2 * RADIO_ERROR  # any more is a downconverter's
_IN_FLIGHT_HZ = 150.0  # the rms Doppler shift of an aircraft at 200 m/s, on an unknown course


class FrequencyCorrector:
    def __init__(
        self,
        plan: Plan,
        ppm: float,
        known: Mapping[str, Reference],
        listed: Collection[str],
        remembered_hz: float | None,
        motion: SatelliteMotion | None = None,
    ) -> None:
        """Of the `known` beacons, the user has `listed` some. An earlier run found `remembered_hz`."""
        self._plan, self._known, self._listed = plan, known, listed
        self._motion = motion or SatelliteMotion(plan)
        self._reporter, self._coverage = OffsetReporter(plan, ppm), Coverage(plan, ppm)
        self._downlink: Downlink | None = None
        self._radio = RadioOffset()
        self._sampled_hz: list[Range] = []
        self._reset(remembered_hz)

    def _reset(self, remembered_hz: float | None) -> None:
        self._calibration = ReferenceCalibration(self._known, self._listed, self._plan, self._motion)
        self._estimator = OffsetEstimator(self._plan, remembered_hz)
        self._carrier: list[OffsetMeasurement] = []
        self._locked: bool | None = None
        self._carrier_error: float | None = None

    def start(self, downlink: Downlink) -> None:
        """Call when frames begin to come from a new `downlink`."""
        if self._downlink and type(downlink) is not type(self._downlink):
            self._reset(None)  # the radio's error moves a sideband, but not what is in the carrier's phase
        self._calibration.restart()
        self._downlink = downlink
        self._sampled_hz = [hull((downlink.band.low_hz, downlink.band.high_hz), *self._sampled_hz)]

    def interrupt(self, time: datetime) -> None:
        """Call when samples are missing, but frames go on."""
        self._calibration.interrupt(time.timestamp())

    @property
    def uncorrected_hz(self) -> Range:
        """The plan's band, at the frequencies on which it is received."""
        low_hz, high_hz = self._plan.band_hz
        return low_hz + self.estimate.offset_hz, high_hz + self.estimate.offset_hz

    @property
    def held_hz(self) -> Range | None:
        """What the samples so far have held of the plan's band."""
        if not self._sampled_hz:
            return None
        low_hz, high_hz = np.clip(
            np.subtract(self._sampled_hz[0], self.estimate.offset_hz), *self._plan.band_hz
        )
        return float(low_hz), float(high_hz)

    @property
    def estimate(self) -> OffsetEstimate:
        return self._estimator.estimate

    @property
    def found(self) -> OffsetMeasurement | None:
        """The best measurement of the downlink's frequency offset, if there is one."""
        plan, error = self._plan, self._carrier_error
        if self._locked and error is not None:
            offset_hz, uncertainty_hz = (
                -error * plan.downlink_hz / (1 + error),
                plan.tolerance_hz + plan.doppler_hz,
            )
            return OffsetMeasurement(
                OffsetSource.CARRIER, offset_hz, uncertainty_hz, "the downlink's carrier"
            )
        return self.estimate.measurement if self._reporter.is_informative(self.estimate.measurement) else None

    @property
    def clock_error(self) -> float:
        """The part of the error, beyond the given ppm, that must be the radio's. It is positive if fast."""
        plan, measurement = self._plan, self.estimate.measurement
        if self._carrier_error is not None:
            error, uncertainty_hz = self._carrier_error, plan.doppler_hz
        elif self._carrier or not self.estimate.offset_hz:
            return 0.0
        else:
            error, uncertainty_hz = (
                -measurement.offset_hz / (plan.downlink_hz + measurement.offset_hz),
                measurement.uncertainty_hz,
            )
        # The satellite's own error looks the same, and has nothing to do with the sample clock.
        error = safe_correction(error, (plan.tolerance_hz + uncertainty_hz) / plan.downlink_hz)
        return error if abs(error) < _MOST_CLOCK_ERROR else 0.0

    def follow(self, downlink: Downlink, time: datetime, radio: RadioOffset | None = None) -> list[Status]:
        """Call before each frame."""
        changes, self._carrier, self._radio = [], [], radio or RadioOffset()
        if isinstance(downlink, PhaseDemodulator):
            changes = self._follow_carrier(downlink, time)
        elif self._radio.passbands is not None:
            self._estimator.passbands.add(list(self._radio.passbands))
        return changes + self._update(time) + self._coverage.follow(self.estimate, downlink, time)

    def observe(self, burst: Burst, messages: list[Message]) -> list[Status]:
        """Call with each burst and the messages that it completes, before they are corrected."""
        self._estimator.add_burst(burst)
        for message in (each for each in messages if not each.national):
            received = replace(message, frequency_hz=self._by_carrier(message.frequency_hz))
            self._estimator.add_message(received, is_reference=self._calibration.observe(received))
        return self._update(burst.time) if messages else []

    def summary(self) -> str | None:
        """Where the band was found, and whether the samples held it."""
        lines = (
            self._carrier_text() if self._locked else None,
            self._reporter.describe(self.estimate),
            self._coverage.describe(self.estimate, self._downlink) if self._downlink else None,
        )
        return "\n".join(f"{line[0].upper()}{line[1:]}." for line in lines if line) or None

    def correct(
        self, burst: Burst, messages: Sequence[Message] = (), through: Plan | None = None
    ) -> tuple[Burst, list[Message]]:
        """A burst and its messages, which may have come `through` a neighbouring downlink."""
        own, plan, noise_hz = self._plan, through or self._plan, burst.frequency_noise_hz or 0.0
        shift_hz = (own.downlink_hz - own.uplink_hz) - (plan.downlink_hz - plan.uplink_hz)
        if plan != own:
            noise_hz = hypot(own.tolerance_hz, plan.tolerance_hz, plan.beacon_doppler_hz) / sqrt(3)
        elif self._is_referenced:
            noise_hz = max(noise_hz, self._calibration.scatter_hz)

        def corrected(event: Measured, sender: Message | None) -> Measured:
            offset_hz, error_hz = self._offset_hz(middle_s(event), sender)
            flying = sender is not None and sender.decoded.get("beacon_type") == "ELT(DT)"
            error_hz = round(hypot(error_hz, noise_hz, _IN_FLIGHT_HZ * flying), 2)
            true_hz = self._true_hz(event.frequency_hz + shift_hz, offset_hz)
            return replace(
                event, frequency_hz=true_hz, frequency_error_hz=error_hz, calibrated=error_hz < ACCURACY_HZ
            )

        valid = {message.beacon_id: message for message in messages if not message.national}
        sender = next(iter(valid.values())) if len(valid) == 1 else None
        return corrected(burst, sender), [
            corrected(each, None if each.national else each) for each in messages
        ]

    def place(self, event: Interference) -> Interference:
        offset_hz, _ = self._offset_hz(event.time.timestamp() + event.duration_s / 2)
        return replace(
            event,
            frequency_hz=self._true_hz(event.frequency_hz, offset_hz),
            spectrum_start_hz=self._true_hz(event.spectrum_start_hz, offset_hz),
        )

    def _update(self, time: datetime) -> list[Status]:
        now_s = time.timestamp()
        others = [
            *self._calibration.measurements(now_s),
            *self._carrier,
            *filter(None, [self._radio.measurement]),
        ]
        estimate = self._estimator.update(now_s, others, self._radio.limits_hz)
        return self._reporter.follow(estimate, time) + self._calibration.trust(estimate.inliers, time)

    def _follow_carrier(self, downlink: PhaseDemodulator, time: datetime) -> list[Status]:
        plan = self._plan
        self._carrier = [
            OffsetMeasurement(OffsetSource.CARRIER, 0.0, plan.conversion_hz, "the downlink's carrier")
        ]
        before, locked = self._locked, downlink.carrier.locked
        if locked:
            self._carrier_error = downlink.clock_error
        if locked in (None, before):
            return []
        self._locked, name = locked, f"the {plan.name} carrier"
        if locked:
            return [Status(time=time, level="info", code="carrier_locked", text=self._carrier_text())]
        if plan.orbit == "low":
            text = f"the pass is over, or {name} is hidden" if before else f"waiting for {name} to rise"
            return [Status(time=time, level="info", code="carrier_lost", text=text)]
        text = f"lost {name}" if before else f"cannot find {name}; check the tuning, satellite and antenna"
        return [Status(time=time, level="warning", code="carrier_lost", text=text)]

    def _carrier_text(self) -> str:
        error, plan = self._carrier_error or 0.0, self._plan
        offset_hz = -error * plan.downlink_hz / (1 + error)
        text = f"locked to the {plan.name} carrier, {offset_hz:+z.0f} Hz off"
        if plan.moving:
            return f"{text}, with its Doppler shift"
        return f"{text}; it shows an oscillator error of {error * 1e6:+.2f} ppm"

    @property
    def _is_referenced(self) -> bool:
        return bool(self._calibration.trusted)

    def _offset_hz(self, time_s: float, sender: Message | None = None) -> tuple[float, float]:
        """The frequency offset of that message's beacon, or of any, and its standard error."""
        place, beacon_id = (self._calibration.place(sender), sender.beacon_id) if sender else (None, None)
        if self._is_referenced:
            return self._calibration.at(time_s, place, beacon_id)
        measurement, offset_hz = self.estimate.measurement, self.estimate.offset_hz
        # The truth is taken to lie anywhere within the uncertainty, with even odds.
        unknown_hz = max(measurement.uncertainty_hz, self._plan.beacon_doppler_hz) / sqrt(3)
        motion_hz = float(self._motion.between(place, None, time_s).error_hz.max())
        error_hz = hypot(measurement.offset_hz - offset_hz, unknown_hz, motion_hz)
        # A measured offset has the downlink's Doppler shift in it already.
        return (offset_hz or self._motion.downlink_hz(time_s)) + self._motion.uplink_hz(
            place, time_s
        ), error_hz

    def _true_hz(self, uncorrected_hz: float, offset_hz: float) -> float:
        shift_hz = self._plan.downlink_hz - self._plan.uplink_hz
        return round(
            (self._by_carrier(uncorrected_hz) + shift_hz) / (1 + offset_hz / self._plan.downlink_hz)
            - shift_hz,
            2,
        )

    def _by_carrier(self, uncorrected_hz: float) -> float:
        """Only the sample clock bears on a frequency in the carrier's phase."""
        if self._carrier_error is None:
            return uncorrected_hz
        return uncorrected_hz + (uncorrected_hz - self._plan.uplink_at_zero_hz(0)) * self._carrier_error
