"""Every downlink's samples around one transmission, kept until its message is known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from geolut.dsp.fft import fft
from geolut.events import Burst, Message
from geolut.plans import Plan
from geolut.receiver.band.channeliser import TICKS, Frame
from geolut.receiver.medium.waveform import Sizes, Waveform
from geolut.stream import Samples

LEAD_TICKS = 40  # before the first copy that was detected, for those that came earlier
_SPREAD_HZ = 14e3  # between two copies: twice the Doppler shift, and the satellites' own errors


class DetectedCopy(NamedTuple):
    """A copy that gave a burst."""

    plan: Plan
    burst: Burst
    time_s: float  # by the samples' own count

    @property
    def radio_hz(self) -> float:
        return float(self.burst.frequency_hz + self.plan.translation_hz)


@dataclass(frozen=True, eq=False)
class DownlinkBand:
    """The part of one downlink in which copies can lie."""

    plan: Plan
    center_hz: float  # on the uplink's scale
    spectrum: Samples  # lowest frequency first

    @property
    def radio_hz(self) -> float:
        return self.center_hz + self.plan.translation_hz


@dataclass(frozen=True, eq=False)
class SampleSnapshot:
    bands: list[DownlinkBand]
    first_s: float
    duration_s: float

    @classmethod
    def cut(cls, frames: Mapping[Plan, Frame], detections: list[DetectedCopy], sizes: Sizes) -> Self | None:
        """`detections` come strongest first. None where samples were lost, which would bias everything."""
        frame, per_tick = frames[detections[0].plan], sizes.snapshot_per_tick
        start = round(min(each.time_s for each in detections) / frame.tick_s) - frame.first_tick
        begin = min(max(start - LEAD_TICKS, 0), TICKS - sizes.ticks)
        if not frame.present[max(start, 0) + 2 : begin + sizes.ticks - 2 * LEAD_TICKS].all():
            return None
        # Until the radio's error is known, a chain may receive its neighbour's copies, far from its own.
        places = [(each.plan, _middle_hz(detections, each.burst.frequency_hz)) for each in detections]
        bands: list[DownlinkBand] = []
        for plan, middle_hz in places + [(plan, places[0][1]) for plan in frames]:
            if all(abs(middle_hz + plan.translation_hz - band.radio_hz) > 2 * _SPREAD_HZ for band in bands):
                center_bin = frames[plan].bin_of(middle_hz)
                samples = frames[plan].channel(center_bin, per_tick * TICKS)[begin * per_tick :]
                spectrum = np.fft.fftshift(fft(samples[: sizes.ticks * per_tick]))
                bands.append(DownlinkBand(plan, frames[plan].frequency_hz(center_bin), spectrum))
        return cls(bands, (frame.first_tick + begin) * frame.tick_s, sizes.ticks * frame.tick_s)


def _middle_hz(detections: list[DetectedCopy], frequency_hz: float) -> float:
    every_hz: list[float] = [each.burst.frequency_hz for each in detections]
    near_hz = [hz for hz in every_hz if abs(hz - frequency_hz) < _SPREAD_HZ]
    return (min(near_hz) + max(near_hz)) / 2


class PendingTransmission(NamedTuple):
    """What it takes to measure the copies of one transmission."""

    snapshot: SampleSnapshot
    detections: list[DetectedCopy]  # the first is the burst that stands for the transmission
    waveform: Callable[[Message], Waveform]
