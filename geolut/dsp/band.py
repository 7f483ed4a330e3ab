"""Cuts the beacon band out of a wide stream by overlap-save, so that all later work is at a low rate."""

from dataclasses import dataclass

import numpy as np

from geolut.dsp.decimator import Decimator, best_factor
from geolut.dsp.fft import Floats, Plan, fast_size
from geolut.dsp.spike import SpikeRemover
from geolut.stream import Samples

FLAT_MARGIN_HZ = 5e3  # kept flat beyond the band to search, for the sidebands of its outermost signals
TRANSITION_HZ = 9e3

_BATCH = 16  # FFTs a run; fixed, so that rounding does not depend on how the stream is cut
_OVERLAP = 8  # consecutive FFTs share one part in this many
_FFT_S = 0.003  # the shortest FFT whose overlap holds the filter's response


@dataclass(frozen=True)
class Band:
    """How to read a run of baseband samples. Sample 0 is at the time of the input's sample 0."""

    rate_hz: float
    center_hz: float  # the frequency at 0 Hz
    low_hz: float  # the part to search
    high_hz: float


def edge_response(bins: int, bin_hz: float) -> Floats:
    """A filter that is flat but for a smooth fall at each edge, in the order that an FFT gives."""
    into_band = np.clip((0.5 - np.abs(np.fft.fftfreq(bins))) * bins * bin_hz / TRANSITION_HZ, 0, 1)
    response: Floats = np.square(np.sin(np.pi / 2 * into_band)).astype(np.float32)
    return response


def fft_size(rate_hz: float) -> int:
    return max(128, 1 << int(np.ceil(np.log2(rate_hz * _FFT_S))))


class BandFilter:
    """Keeps `low_hz` to `high_hz`, as far as the input holds them, and removes the radio's DC spike."""

    def __init__(self, rate_hz: float, center_hz: float, low_hz: float, high_hz: float) -> None:
        low_hz, high_hz = max(low_hz, center_hz - rate_hz / 2), min(high_hz, center_hz + rate_hz / 2)
        size = fft_size(rate_hz)
        bin_hz = rate_hz / size
        # A shift by a multiple of _OVERLAP bins leaves the phase continuous from one FFT to the next.
        middle_bin = ((low_hz + high_hz) / 2 - center_hz) / bin_hz
        shift = round(middle_bin / _OVERLAP) * _OVERLAP
        reach_hz = (high_hz - low_hz) / 2 + FLAT_MARGIN_HZ + TRANSITION_HZ
        kept = min(fast_size(2 * (reach_hz / bin_hz + abs(shift - middle_bin)), 4 * _OVERLAP), size)
        shift = shift if kept < size else 0
        offsets = np.fft.fftfreq(kept, 1 / kept).astype(np.intp)
        self.band = Band(kept * bin_hz, center_hz + shift * bin_hz, low_hz, high_hz)

        response = edge_response(kept, bin_hz) if kept < size else np.ones(kept, np.float32)
        sign = (-1) ** (shift // _OVERLAP)  # the phase of the shift where the first FFT begins
        flat_reach = (reach_hz - TRANSITION_HZ) / rate_hz
        self._factor = best_factor(max(flat_reach, kept / size / 4))
        self._size = size // self._factor
        self._bins = (shift + offsets) % self._size
        self._response = (response * sign / self._size).astype(np.complex64)
        self._decimator = None
        if self._factor > 1:
            self._decimator = Decimator(self._factor, middle_bin / size, flat_reach)
            self._response /= self._decimator.response((shift + offsets) / size)

        self._forward = Plan((_BATCH, self._size))
        self._inverse = Plan((_BATCH, kept), inverse=True)
        self._shared = self._size // _OVERLAP
        self._row, self._column = 0, self._shared // 2
        ffts_per_s = rate_hz / self._factor / (self._size - self._shared)
        self._spike = SpikeRemover(-shift % kept, ffts_per_s) if 0 in shift + offsets else None

    def process(self, samples: Samples) -> list[Samples]:
        if self._decimator:
            samples = self._decimator.process(samples)
        rows, size, done = self._forward.input, self._size, []
        while len(samples):
            count = min(len(samples), size - self._column)
            rows[self._row, self._column : self._column + count] = samples[:count]
            samples, self._column = samples[count:], self._column + count
            if self._column == size:
                if self._row == _BATCH - 1:
                    done += self._filter()
                following = (self._row + 1) % _BATCH
                rows[following, : self._shared] = rows[self._row, -self._shared :]
                self._row, self._column = following, self._shared
        return done

    def finish(self) -> list[Samples]:
        return self.process(np.zeros((_BATCH + 2) * self._size * self._factor, np.complex64))

    def _filter(self) -> list[Samples]:
        kept = self._forward.run().take(self._bins, axis=1)
        return [self._to_samples(each) for each in (self._spike.process(kept) if self._spike else [kept])]

    def _to_samples(self, kept: Samples) -> Samples:
        np.multiply(kept, self._response, out=self._inverse.input)
        edge = len(self._bins) // _OVERLAP // 2
        return self._inverse.run()[:, edge:-edge].flatten()
