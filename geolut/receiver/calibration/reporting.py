"""Describes the frequency offset, and reports it when it changes."""

from collections import deque
from datetime import datetime, timedelta

from geolut.events import Status
from geolut.plans import Plan
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.calibration.references import describe_offset

_CHANGE_HZ = 1e3  # the least change worth a word
_MOST_REPORTS, _PERIOD = 6, timedelta(minutes=20)  # so that evidence that comes and goes cannot flood the log


class OffsetReporter:
    def __init__(self, plan: Plan, ppm: float) -> None:
        self._plan, self._ppm = plan, ppm
        self._told: OffsetEstimate | None = None
        self._times: deque[datetime] = deque(maxlen=_MOST_REPORTS)
        self._rejected: set[str | None] = set()  # each reference is reported once

    def follow(self, estimate: OffsetEstimate, time: datetime) -> list[Status]:
        measurement, statuses = estimate.measurement, []
        allowed = len(self._times) < _MOST_REPORTS or time - self._times[0] > _PERIOD
        if allowed and self._told and self._told.acquired and not estimate.acquired:
            text = f"lost the frequency offset from {self._told.measurement.text}, so the search is widened"
            statuses.append(Status(time=time, level="info", code="band_lost", text=text))
            self._told = None
        if allowed and self.is_informative(measurement) and self._has_changed(estimate):
            self._told = estimate
            self._times.append(time)
            statuses.append(Status(time=time, level="info", code="band_found", text=self._found(estimate)))
        for outlier in estimate.outliers:
            if outlier.beacon_id and outlier.beacon_id not in self._rejected:
                self._rejected.add(outlier.beacon_id)
                text = (
                    f"{outlier.text} gives an offset of {describe_offset(outlier.offset_hz, self._plan)}, "
                    f"which does not fit {measurement.text}, so it is not used; "
                    f"check the frequency listed for {outlier.beacon_id}"
                )
                statuses.append(Status(time=time, level="warning", code="reference_doubted", text=text))
        return statuses

    def describe(self, estimate: OffsetEstimate) -> str | None:
        if self.is_informative(estimate.measurement):
            return self._found(estimate)
        if estimate.acquired or not self._plan.relayed:
            return None
        return "the radio's frequency error could not be measured, so frequencies are not corrected"

    def is_informative(self, measurement: OffsetMeasurement) -> bool:
        if measurement.source is OffsetSource.BOUNDS:
            # Bounds that allow an accurate radio say nothing worth reporting.
            return self._plan.relayed and measurement.uncertainty_hz < abs(measurement.offset_hz)
        return measurement.source is not OffsetSource.CARRIER  # which has events of its own

    def _has_changed(self, estimate: OffsetEstimate) -> bool:
        if self._told is None:
            return True
        measurement, told = estimate.measurement, self._told.measurement
        better = told.source > OffsetSource.SECOND and measurement.source < told.source
        # An uncertainty that has halved is news only while it is still several kilohertz.
        sharper = (
            2 * measurement.uncertainty_hz < told.uncertainty_hz and told.uncertainty_hz > 4 * _CHANGE_HZ
        )
        moved_hz = max(
            abs(measurement.offset_hz - told.offset_hz), abs(estimate.offset_hz - self._told.offset_hz)
        )
        return (
            better
            or sharper
            or moved_hz > max(min(measurement.uncertainty_hz, told.uncertainty_hz), _CHANGE_HZ)
        )

    def _found(self, estimate: OffsetEstimate) -> str:
        measurement, offset_hz = estimate.measurement, estimate.offset_hz
        given = f" beyond the {self._ppm:g} ppm given" if self._ppm else ""
        done = "corrected" if offset_hz else "not corrected"
        if offset_hz and abs(offset_hz - measurement.offset_hz) > measurement.uncertainty_hz / 2:
            done += f" for only {offset_hz:+.0f} Hz"
        return (
            f"the frequency offset is {describe_offset(measurement.offset_hz, self._plan)}{given}, "
            f"to within {measurement.uncertainty_hz:.0f} Hz, from {measurement.text}; frequencies are {done}"
        )
