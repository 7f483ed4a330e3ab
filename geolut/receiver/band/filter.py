"""Extracts the beacon band from a wide stream by overlap-save, so that all later work is at a low rate."""

from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.dsp.fft import FftPlan, Floats, fast_size
from geolut.receiver.band.decimator import Decimator, best_factor
from geolut.receiver.band.spike import SpikeRemover
from geolut.stream import Samples

Range = tuple[float, float]  # from low to high

FLAT_MARGIN_HZ = 5e3  # kept flat beyond the band to search, for the sidebands of its outermost signals
TRANSITION_HZ = 9e3
MIN_SPAN_HZ = 1e3

BATCH = 16  # FFTs a run; fixed, so that rounding does not depend on how the stream is cut
_OVERLAP = 8  # consecutive FFTs share one part in this many
_SPARE_BINS = 32  # each side, for a subband whose size is rounded up
_FFT_S = 0.003  # the shortest FFT whose overlap holds the filter's response


@dataclass(frozen=True)
class Band:
    """How to read a run of baseband samples. Sample 0 is at the time of the input's sample 0."""

    rate_hz: float
    center_hz: float  # the frequency at 0 Hz
    low_hz: float  # the part to search
    high_hz: float
    tuned_hz: float | None = None  # the radio's own 0 Hz, about which it mirrors a strong signal faintly

    def within(self, range_hz: Range) -> "Band":
        low_hz, high_hz = self.clip(range_hz)
        return replace(self, low_hz=low_hz, high_hz=high_hz)

    def clip(self, range_hz: Range) -> Range:
        """What it holds of that range, or else the little of it that is nearest."""
        low_hz, high_hz = (
            min(range_hz[0], self.high_hz - MIN_SPAN_HZ),
            max(range_hz[1], self.low_hz + MIN_SPAN_HZ),
        )
        return max(low_hz, self.low_hz), min(high_hz, self.high_hz)


def hull(*ranges: Range) -> Range:
    return min(low_hz for low_hz, _ in ranges), max(high_hz for _, high_hz in ranges)


def edge_response(bins: int, bin_hz: float) -> Floats:
    """A filter that is flat but for a smooth fall at each edge, in the order that an FFT gives."""
    into_band = np.clip((0.5 - np.abs(np.fft.fftfreq(bins))) * bins * bin_hz / TRANSITION_HZ, 0, 1)
    response: Floats = np.square(np.sin(np.pi / 2 * into_band)).astype(np.float32)
    return response


def fft_size(rate_hz: float) -> int:
    return max(128, 1 << int(np.ceil(np.log2(rate_hz * _FFT_S))))


class Subband:
    """Some of a BandFilter's bins, as samples again."""

    def __init__(self, band: Band, shift: int, columns: slice, response: Samples) -> None:
        self.band, self.shift, self.bins = band, shift, len(response)
        self._columns, self._response = columns, response
        self._inverse = FftPlan((BATCH, self.bins), inverse=True)

    def samples(self, spectra: Samples) -> Samples:
        kept, half = spectra[:, self._columns], self.bins // 2
        np.multiply(kept[:, half:], self._response[half:], out=self._inverse.input[:, :half])
        np.multiply(kept[:, :half], self._response[:half], out=self._inverse.input[:, half:])
        edge = self.bins // _OVERLAP // 2
        return self._inverse.run()[:, edge:-edge].flatten()


class ShortTimeFft:
    """Batches of overlapping FFTs. Filters that take the same pieces of a stream in turn can share one."""

    def __init__(self, size: int) -> None:
        self._forward, self._overlap = FftPlan((BATCH, size)), size // _OVERLAP
        self._input = np.zeros(BATCH * (size - self._overlap) + self._overlap, np.complex64)
        self._rows = sliding_window_view(self._input, size)[:: size - self._overlap]
        self._filled, self._piece, self._batches = self._overlap // 2, 0, list[Samples]()

    def process(self, samples: Samples, piece: int) -> list[Samples]:
        """Pieces are numbered from 1. The batches are good until the next piece."""
        if piece == self._piece:
            return self._batches
        held, self._piece, self._batches = self._input, piece, []
        while count := min(len(samples), len(held) - self._filled):
            held[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == len(held):
                self._forward.input[:] = self._rows
                held[: self._overlap], self._filled = held[-self._overlap :], self._overlap
                spectra = self._forward.run()
                self._batches.append(spectra.copy() if len(samples) >= len(held) - self._filled else spectra)
        return self._batches


class BandFilter:
    """Short spectra of `low_hz` to `high_hz`, as far as the input holds them, without the radio's DC spike.

    They come in batches, a row to each FFT and lowest frequency first, and reach `beside_hz` further."""

    def __init__(
        self,
        rate_hz: float,
        center_hz: float,
        low_hz: float,
        high_hz: float,
        beside_hz: float = 0.0,
        shared: ShortTimeFft | None = None,
    ) -> None:
        self._center_hz, self._all_bins = center_hz, fft_size(rate_hz)
        self.bin_hz = rate_hz / self._all_bins
        self.batch_s = BATCH * (1 - 1 / _OVERLAP) / self.bin_hz
        held_hz = center_hz - rate_hz / 2, center_hz + rate_hz / 2
        low_hz, high_hz = max(low_hz, held_hz[0]), min(high_hz, held_hz[1])
        shift, kept = self._place(low_hz, high_hz)
        seen_low = ceil((max(low_hz - beside_hz, held_hz[0]) - center_hz) / self.bin_hz)
        seen_high = floor((min(high_hz + beside_hz, held_hz[1]) - center_hz) / self.bin_hz)
        # A subband at the edge of the samples wraps round for its margins.
        reach = kept // 2 + (_SPARE_BINS if kept < self._all_bins else kept // 8)
        self._first_bin = min(shift - reach, seen_low - 1)
        bins = np.arange(self._first_bin, max(shift + reach, seen_high + 1))
        self.seen = slice(seen_low - self._first_bin, seen_high - self._first_bin)  # the columns to measure
        self.frequencies_hz = center_hz + bins * self.bin_hz

        flat_reach = ((high_hz - low_hz) / 2 + FLAT_MARGIN_HZ) / rate_hz
        self._factor = 1 if shared else best_factor(max(flat_reach, len(bins) / self._all_bins / 3))
        self._size = self._all_bins // self._factor
        self._runs = [
            slice(run[0], run[-1] + 1)
            for run in np.split(bins % self._size, np.flatnonzero(bins % self._size == 0))
            if len(run)
        ]
        self.gains = np.full(len(bins), 1 / self._size, np.complex64)  # that level each column
        self._decimator = None
        if self._factor > 1:
            middle = ((low_hz + high_hz) / 2 - center_hz) / rate_hz
            self._decimator = Decimator(self._factor, middle, flat_reach)
            self.gains /= self._decimator.response(bins / self._all_bins)

        self._transform, self._pieces = shared or ShortTimeFft(self._size), 0
        self._spike = SpikeRemover(-self._first_bin, BATCH / self.batch_s) if 0 in bins else None
        self.whole = self.subband(low_hz, high_hz)

    def subband(self, low_hz: float, high_hz: float) -> Subband:
        """Any part of the band. All subbands keep the same time, and their phases agree at sample 0."""
        shift, kept = self._place(low_hz, high_hz)
        columns = slice(shift - self._first_bin - kept // 2, shift - self._first_bin + kept // 2)
        if columns.start < 0 or columns.stop > len(self.gains):
            return self.whole
        response = (
            np.fft.fftshift(edge_response(kept, self.bin_hz)) if kept < self._all_bins else np.float32(1)
        )
        sign = np.float32((-1) ** (shift // _OVERLAP))  # the phase of the shift where the first FFT begins
        band = Band(
            kept * self.bin_hz, self._center_hz + shift * self.bin_hz, low_hz, high_hz, self._center_hz
        )
        return Subband(band, shift, columns, self.gains[columns] * response * sign)

    def process(self, samples: Samples) -> list[Samples]:
        if self._decimator:
            samples = self._decimator.process(samples)
        self._pieces, done = self._pieces + 1, list[Samples]()
        for every in self._transform.process(samples, self._pieces):
            spectra = np.concatenate([every[:, run] for run in self._runs], axis=1)
            done += self._spike.process(spectra) if self._spike else [spectra]
        return done

    def finish(self) -> list[Samples]:
        return self.process(np.zeros((BATCH + 2) * self._all_bins, np.complex64))

    def _place(self, low_hz: float, high_hz: float) -> tuple[int, int]:
        """The middle bin and the number of bins that hold those frequencies."""
        # A shift by a multiple of _OVERLAP bins leaves the phase continuous from one FFT to the next.
        middle_bin = ((low_hz + high_hz) / 2 - self._center_hz) / self.bin_hz
        shift = round(middle_bin / _OVERLAP) * _OVERLAP
        reach_hz = (high_hz - low_hz) / 2 + FLAT_MARGIN_HZ + TRANSITION_HZ
        kept = fast_size(2 * (reach_hz / self.bin_hz + abs(shift - middle_bin)), 4 * _OVERLAP)
        return (shift, kept) if kept < self._all_bins else (0, self._all_bins)
