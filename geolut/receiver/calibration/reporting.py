"""Puts the band's place into words, and says when that is news."""

from collections import deque
from datetime import datetime, timedelta

from geolut.events import Status
from geolut.plans import Plan
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.calibration.references import describe_offset

_NEWS_HZ = 1e3  # the least change worth a word
_MOST_NEWS, _CALM = 6, timedelta(minutes=20)  # so that evidence that comes and goes cannot flood the log


class OffsetReporter:
    def __init__(self, plan: Plan, ppm: float) -> None:
        self._plan, self._ppm = plan, ppm
        self._told: OffsetEstimate | None = None
        self._times: deque[datetime] = deque(maxlen=_MOST_NEWS)
        self._accused: set[str | None] = set()  # each reference is accused once

    def follow(self, estimate: OffsetEstimate, time: datetime) -> list[Status]:
        measurement, statuses = estimate.measurement, []
        calm = len(self._times) < _MOST_NEWS or time - self._times[0] > _CALM
        if calm and self._told and self._told.placed and not estimate.placed:
            text = f"the band is no longer placed by {self._told.measurement.text}, so the search is widened"
            statuses.append(Status(time=time, level="info", code="band_lost", text=text))
            self._told = None
        if calm and self.knows_something(measurement) and self._is_news(estimate):
            self._told = estimate
            self._times.append(time)
            statuses.append(Status(time=time, level="info", code="band_found", text=self._found(estimate)))
        for outliers in estimate.outliers:
            if outliers.beacon_id and outliers.beacon_id not in self._accused:
                self._accused.add(outliers.beacon_id)
                text = (
                    f"{outliers.text} puts the band {describe_offset(outliers.offset_hz, self._plan)}, "
                    f"which does not fit {measurement.text}, so it is not used; "
                    f"check the frequency listed for {outliers.beacon_id}"
                )
                statuses.append(Status(time=time, level="warning", code="reference_doubted", text=text))
        return statuses

    def describe(self, estimate: OffsetEstimate) -> str | None:
        if self.knows_something(estimate.measurement):
            return self._found(estimate)
        if estimate.placed or not self._plan.relayed:
            return None
        return f"nothing shows where the band is; {self._plan.reach_hz / 1e3:.0f} kHz each side was searched"

    def knows_something(self, measurement: OffsetMeasurement) -> bool:
        if measurement.source is OffsetSource.BOUNDS:
            return self._plan.relayed and measurement.uncertainty_hz < self._plan.reach_hz
        return measurement.source is not OffsetSource.CARRIER  # which has events of its own

    def _is_news(self, estimate: OffsetEstimate) -> bool:
        if self._told is None:
            return True
        measurement, told = estimate.measurement, self._told.measurement
        better = told.source > OffsetSource.SECOND and measurement.source < told.source
        # A doubt that has halved is news only while it is still several kilohertz.
        sharper = 2 * measurement.uncertainty_hz < told.uncertainty_hz and told.uncertainty_hz > 4 * _NEWS_HZ
        moved_hz = max(
            abs(measurement.offset_hz - told.offset_hz), abs(estimate.offset_hz - self._told.offset_hz)
        )
        return (
            better
            or sharper
            or moved_hz > max(min(measurement.uncertainty_hz, told.uncertainty_hz), _NEWS_HZ)
        )

    def _found(self, estimate: OffsetEstimate) -> str:
        measurement, offset_hz = estimate.measurement, estimate.offset_hz
        given = f" beyond the {self._ppm:g} ppm given" if self._ppm else ""
        if measurement.source is OffsetSource.BOUNDS:
            low, high = (
                describe_offset(measurement.offset_hz + side * measurement.uncertainty_hz, self._plan)
                for side in (-1, 1)
            )
            done = f"corrected for {offset_hz:+.0f} Hz" if offset_hz else "left as heard"
            wrong_hz = measurement.uncertainty_hz + abs(measurement.offset_hz - offset_hz)
            return (
                f"the beacons heard show only that the band is between {low} and {high}{given}; "
                f"frequencies are {done}, and may be {wrong_hz:.0f} Hz wrong"
            )
        done = "corrected" if offset_hz else "left as heard"
        if offset_hz and abs(offset_hz - measurement.offset_hz) > measurement.uncertainty_hz / 2:
            done += f" for only {offset_hz:+.0f} Hz"
        return (
            f"the band is heard {describe_offset(measurement.offset_hz, self._plan)}{given}, "
            f"give or take {measurement.uncertainty_hz:.0f} Hz, by {measurement.text}; frequencies are {done}"
        )
