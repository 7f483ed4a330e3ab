"""The second of signal around one burst, tuned to its carrier."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geolut.dsp.fft import Floats, phasor
from geolut.receiver.band.channeliser import TICKS, ChannelSamples, Frame
from geolut.receiver.first.carrier import CarrierFit, Phase
from geolut.receiver.first.detector import ENVELOPE
from geolut.stream import Samples

NARROW_BINS = 16 * TICKS  # ±4 kHz: all but 1 % of a burst's power
WIDE_BINS = 64 * TICKS  # ±16 kHz: for cancelling a burst whose far sidebands stand above the noise

_TICKS = TICKS // 2  # a second: the burst, and noise on each side of it
_LEAD_TICKS = (_TICKS - len(ENVELOPE)) // 2  # puts the burst in the middle


@dataclass(frozen=True)
class Segment:
    """Times are in seconds from its first sample."""

    samples: Samples  # the carrier lies at 0 Hz and phase 0
    present: Floats
    rate_hz: float
    start_s: float  # of the carrier, roughly
    first_tick: int
    center_bin: int
    middle_s: float  # from which the carrier's phase counts time
    rotation: Samples  # the carrier that was taken out

    @classmethod
    def cut(cls, frame: Frame, carrier: CarrierFit, bins: int) -> Self:
        per_tick, rate_hz = bins // TICKS, bins / frame.duration_s
        begin = int(np.clip(carrier.start_tick - frame.first_tick - _LEAD_TICKS, 0, TICKS - _TICKS))
        first_tick = frame.first_tick + begin
        samples = frame.channel(carrier.center_bin, bins)[begin * per_tick : (begin + _TICKS) * per_tick]
        untuned = cls(
            samples=samples,
            present=np.repeat(frame.present[begin : begin + _TICKS], per_tick),
            rate_hz=rate_hz,
            start_s=(carrier.start_tick - first_tick) * frame.tick_s,
            first_tick=first_tick,
            center_bin=carrier.center_bin,
            middle_s=(carrier.middle_tick - first_tick) * frame.tick_s,
            rotation=np.ones(1, np.complex64),
        )
        return untuned.tuned(carrier.phase)

    def tuned(self, phase: Phase) -> Self:
        time_s = np.arange(len(self.samples), dtype=np.float32) / np.float32(self.rate_hz)
        rotation = phasor(phase.at(time_s - np.float32(self.middle_s)))
        return replace(self, samples=self.samples * self.rotation * rotation.conj(), rotation=rotation)

    def index_of(self, time_s: float) -> int:
        return min(max(round(time_s * self.rate_hz), 0), len(self.samples))

    def waveform(self, model: Samples) -> ChannelSamples:
        """A model of these samples, put back on its carrier."""
        bins = len(self.samples) * TICKS // _TICKS
        return ChannelSamples(self.center_bin, bins, self.first_tick, model * self.rotation)
