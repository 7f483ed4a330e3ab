"""Follows the radio's frequency error and its drift from reference beacons (T.009 §5.2)."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from geolut.downlink.plans import Plan
from geolut.downlink.references import Reference
from geolut.events import Message, Status

Matrix = NDArray[np.float64]

_MEASUREMENT_HZ = 0.4  # rms, of one reference burst
_UNKNOWN_DRIFT_HZ_PER_S = 1.0
_DRIFT_WALK = 4e-6  # (Hz/s)² a second: how fast the drift itself may change
_ACCURACY_HZ = 2.0
_JUMP_HZ = 5.0  # beyond the filter's own doubt; further off than this, it starts again
_MAX_AGE = timedelta(minutes=10)


class Calibration:
    """A Kalman filter on the offset, in hertz at the downlink's frequency, and on its drift."""

    def __init__(self, references: Iterable[Reference], plan: Plan) -> None:
        self._references = {reference.beacon_id: reference for reference in references}
        self._downlink_hz, self._shift_hz = plan.downlink_hz, plan.downlink_hz - plan.uplink_hz
        self._time: datetime | None = None  # of the latest reference burst
        self._state, self._covariance = np.zeros(2), np.zeros((2, 2))
        self._announced = False

    @property
    def clock_error(self) -> float | None:
        """Positive where the radio runs fast; None until a reference has been heard."""
        return None if self._time is None else -float(self._state[0] / (self._downlink_hz + self._state[0]))

    def offset_hz(self, time: datetime) -> float:
        """How much too high the middle of the band is heard."""
        return float(self._predict(time)[0][0])

    def _is_fresh(self, time: datetime) -> bool:
        return self._time is not None and time - self._time < _MAX_AGE

    def observe(self, message: Message) -> list[Status]:
        """Learn from a message, if it is a reference's. Its frequency must be as it was heard."""
        reference = self._references.get(message.beacon_id)
        if reference is None or (self._time is not None and message.time <= self._time):
            return []
        ratio = (message.frequency_hz + self._shift_hz) / (reference.frequency_hz + self._shift_hz)
        heard_hz = (ratio - 1) * self._downlink_hz
        state, covariance = self._predict(message.time)
        surprise_hz, variance = heard_hz - state[0], covariance[0, 0] + _MEASUREMENT_HZ**2
        was_fresh, self._time = self._is_fresh(message.time), message.time
        name = reference.name or reference.beacon_id
        if not was_fresh or abs(surprise_hz) > _JUMP_HZ + 4 * sqrt(variance):
            self._state = np.array([heard_hz, 0.0])
            self._covariance = np.diag([_MEASUREMENT_HZ**2, _UNKNOWN_DRIFT_HZ_PER_S**2])
            return self._lose(message.time, f"{name} is {surprise_hz:+.0f} Hz from where it was expected")
        gain = covariance[0] / variance
        self._state, self._covariance = state + gain * surprise_hz, covariance - np.outer(gain, covariance[0])
        if self._announced:
            return []
        self._announced = True
        offset_hz, drift_hz_per_s = self._state
        text = (
            f"calibrated on {name}: the band is heard {offset_hz:+.0f} Hz off "
            f"({-offset_hz / self._downlink_hz * 1e6:+.2f} ppm), "
            f"drifting {drift_hz_per_s * 60:+.0f} Hz a minute"
        )
        return [Status(time=message.time, level="info", code="calibrated", text=text)]

    def advance(self, time: datetime) -> list[Status]:
        return [] if self._is_fresh(time) else self._lose(time, "no reference beacon for 10 minutes")

    def true_hz(self, heard_hz: float, time: datetime) -> float:
        return (heard_hz + self._shift_hz) / (1 + self.offset_hz(time) / self._downlink_hz) - self._shift_hz

    def is_accurate(self, time: datetime) -> bool:
        return self._time is not None and bool(self._predict(time)[1][0, 0] < _ACCURACY_HZ**2)

    def _predict(self, time: datetime) -> tuple[Matrix, Matrix]:
        # A drift is not to be trusted for ever, so the offset comes to rest once it is stale.
        gap_s = min(time - (self._time or time), _MAX_AGE).total_seconds()
        step, span_s = np.array([[1.0, gap_s], [0.0, 1.0]]), abs(gap_s)
        walk = _DRIFT_WALK * np.array([[span_s**3 / 3, span_s**2 / 2], [span_s**2 / 2, span_s]])
        return step @ self._state, step @ self._covariance @ step.T + walk

    def _lose(self, time: datetime, cause: str) -> list[Status]:
        if not self._announced:
            return []
        self._announced = False
        text = f"frequencies are no longer calibrated: {cause}"
        return [Status(time=time, level="warning", code="calibration_lost", text=text)]
