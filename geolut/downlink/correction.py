"""Puts events on the true frequency scale, by the downlink's carrier and by reference beacons."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TypeVar

from geolut.downlink.calibration import Calibration
from geolut.downlink.phase_modulated import PhaseDemodulator
from geolut.downlink.plans import Plan
from geolut.downlink.references import Reference
from geolut.downlink.tuning import Downlink
from geolut.events import Burst, Interference, Message, Status

Measured = TypeVar("Measured", Burst, Message)


class Correction:
    def __init__(self, plan: Plan, references: Iterable[Reference]) -> None:
        self._plan = plan
        self._calibration = Calibration(references, plan)
        self._locked: bool | None = None
        self._carrier_error: float | None = None

    @property
    def clock_error(self) -> float | None:
        """What is left of the radio's error after the one that the user gave, where that is known."""
        return self._calibration.clock_error if self._carrier_error is None else self._carrier_error

    def offset_hz(self, time: datetime) -> float:
        return self._calibration.offset_hz(time)

    def follow(self, downlink: Downlink, time: datetime) -> list[Status]:
        """Call with each piece of the band."""
        changes = self._calibration.advance(time)
        if not isinstance(downlink, PhaseDemodulator) or downlink.carrier.locked is None:
            return changes
        before, self._locked = self._locked, downlink.carrier.locked
        if self._locked:
            self._carrier_error = downlink.clock_error
        if self._locked == before:
            return changes
        name = f"the {self._plan.name} carrier"
        if self._locked:
            text = f"locked to {name}; it shows an oscillator error of {downlink.clock_error * 1e6:+.2f} ppm"
            return [*changes, Status(time=time, level="info", code="carrier_locked", text=text)]
        text = f"lost {name}" if before else f"cannot find {name}; check the tuning, satellite and antenna"
        return [*changes, Status(time=time, level="warning", code="carrier_lost", text=text)]

    def observe(self, message: Message) -> list[Status]:
        """Call with each message, as it was heard."""
        return self._calibration.observe(
            replace(message, frequency_hz=self._by_carrier(message.frequency_hz))
        )

    def correct(self, event: Measured) -> Measured:
        calibrated = bool(self._locked) or self._calibration.is_accurate(event.time)
        return replace(
            event, frequency_hz=self._true_hz(event.frequency_hz, event.time), calibrated=calibrated
        )

    def place(self, event: Interference) -> Interference:
        middle = event.time + timedelta(seconds=event.duration_s / 2)
        return replace(
            event,
            frequency_hz=self._true_hz(event.frequency_hz, middle),
            spectrum_start_hz=self._true_hz(event.spectrum_start_hz, middle),
        )

    def _true_hz(self, heard_hz: float, time: datetime) -> float:
        return round(self._calibration.true_hz(self._by_carrier(heard_hz), time), 2)

    def _by_carrier(self, heard_hz: float) -> float:
        """Only the sample clock bears on a frequency in the carrier's phase."""
        if self._carrier_error is None:
            return heard_hz
        return heard_hz + (heard_hz - self._plan.uplink_at_zero_hz(0)) * self._carrier_error
