"""Says where the samples do not hold the band, and what to tune to. Mistuning must not look like silence."""

from datetime import datetime

from geolut.events import Status
from geolut.plans import Plan
from geolut.receiver.calibration.estimator import OffsetEstimate, beacons_hz
from geolut.receiver.downlink.tuning import Downlink

_SIDEBANDS_HZ = 2.5e3  # of the outermost beacons
_HYSTERESIS_HZ = 1.5e3  # so that a band at the edge of the samples is not in and out by turns
_SETTLE_FRAMES = 3  # in which a passband shows itself; even the shortest stream has as many
_PATIENCE_FRAMES = 190  # two minutes, or two bursts of any beacon
_RADIO_PASSBAND = 0.85  # of the sample rate: what is left inside a radio's own filter


class Coverage:
    def __init__(self, plan: Plan, ppm: float) -> None:
        self._plan, self._clock = plan, 1 + ppm * 1e-6
        self._told: tuple[bool, OffsetEstimate] | None = None  # whether it was certain, and why
        self._frames = 0

    def follow(self, estimate: OffsetEstimate, downlink: Downlink, time: datetime) -> list[Status]:
        """Call with each frame."""
        self._frames += 1
        if self._frames < _SETTLE_FRAMES or self._is_deliberate(estimate, downlink):
            return []
        told = self._told
        text = self._cut_off(estimate, downlink, _HYSTERESIS_HZ if told else 0.0)
        certain = text is not None
        if self._frames > _PATIENCE_FRAMES and estimate.bounds.uncertainty_hz >= self._plan.reach_hz:
            text = text or self._possibly_cut_off(estimate, downlink)
        if text is None:
            self._told = None
            cleared = Status(time=time, level="info", code="band_outside", text="the samples hold the band")
            return [cleared] if told else []
        if (
            told
            and told[0] == certain
            and told[1].acquired >= estimate.acquired
            and told[1].measurement.agrees(estimate.measurement)
        ):
            return []
        self._told = certain, estimate
        return [Status(time=time, level="warning", code="band_outside", text=text)]

    def describe(self, estimate: OffsetEstimate, downlink: Downlink) -> str | None:
        if self._is_deliberate(estimate, downlink) and (held := self._held(estimate, downlink)):
            return f"the samples hold only {held} of the band"
        return self._cut_off(estimate, downlink, 0.0) or self._possibly_cut_off(estimate, downlink)

    def _is_deliberate(self, estimate: OffsetEstimate, downlink: Downlink) -> bool:
        """At 406 MHz itself, a rate too low for the whole band is a choice of a few channels."""
        low_hz, high_hz = beacons_hz(self._plan)
        narrow = downlink.rate_hz < high_hz - low_hz + 2 * _SIDEBANDS_HZ
        held = sum(max(lost_hz, 0) for lost_hz in self._lost_hz(estimate, downlink)) < high_hz - low_hz
        return narrow and held and not self._plan.relayed and not self._told

    def _lost_hz(self, estimate: OffsetEstimate, downlink: Downlink) -> tuple[float, float]:
        """How far the beacons' range reaches below and above the samples."""
        low_hz, high_hz = (edge_hz + _likeliest_hz(estimate) for edge_hz in beacons_hz(self._plan))
        return downlink.held_hz[0] - low_hz, high_hz - downlink.held_hz[1]

    def _cut_off(self, estimate: OffsetEstimate, downlink: Downlink, margin_hz: float) -> str | None:
        plan, offset_hz = self._plan, _likeliest_hz(estimate)
        if abs(offset_hz) + margin_hz + _SIDEBANDS_HZ > plan.reach_hz + plan.band_hz[1] - beacons_hz(plan)[1]:
            ppm = (self._clock - 1 - offset_hz / plan.downlink_hz) * 1e6
            return f"the band lies partly outside the search; check --satellite, or give --ppm {ppm:.0f}"
        if max(self._lost_hz(estimate, downlink)) <= -_SIDEBANDS_HZ - margin_hz:
            return None
        text = "the band lies outside the samples"
        if held := self._held(estimate, downlink):
            text = f"the band lies partly outside the samples, which hold {held}"
        return f"{text}; {self._advice(downlink, offset_hz, downlink.width_hz)}"

    def _held(self, estimate: OffsetEstimate, downlink: Downlink) -> str | None:
        below_hz, above_hz = self._lost_hz(estimate, downlink)
        low_hz, high_hz = beacons_hz(self._plan)
        low_hz, high_hz = (
            low_hz + max(below_hz + _SIDEBANDS_HZ, 0),
            high_hz - max(above_hz + _SIDEBANDS_HZ, 0),
        )
        return f"{low_hz / 1e6:.4f}-{high_hz / 1e6:.4f} MHz" if low_hz < high_hz else None

    def _possibly_cut_off(self, estimate: OffsetEstimate, downlink: Downlink) -> str | None:
        """Warn where the offset is unknown, and could put the band beyond the samples."""
        plan, bounds = self._plan, estimate.bounds
        below_hz, above_hz = self._lost_hz(estimate, downlink)
        moved_hz = bounds.offset_hz - _likeliest_hz(estimate)
        if (
            estimate.acquired
            or not plan.relayed
            or max(below_hz - moved_hz, above_hz + moved_hz) < -bounds.uncertainty_hz
        ):
            return None
        advice = self._advice(downlink, bounds.offset_hz, downlink.width_hz + 2 * bounds.uncertainty_hz)
        return f"the band may lie partly outside the samples, if the radio is far off; {advice}"

    def _advice(self, downlink: Downlink, offset_hz: float, width_hz: float) -> str:
        text = f"tune to {downlink.best_center_hz(offset_hz) / self._clock / 1e6:.3f} MHz"
        needed_hz = width_hz / _RADIO_PASSBAND
        return text if downlink.rate_hz >= needed_hz else f"{text}, at {needed_hz / 1e3:.0f} kS/s or more"


def _likeliest_hz(estimate: OffsetEstimate) -> float:
    return estimate.measurement.offset_hz if estimate.acquired else estimate.offset_hz
