"""The FFT channeliser: overlapping frames of the band, from whose spectrum any channel can be taken.

A frame lasts about 2.048 s at any sample rate and is divided into 1,024 ticks. A channel of n bins therefore
has n samples a frame, at about n / 2.048 samples a second. Ticks count from the band's sample 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from geolut.dsp.fft import FftPlan, Floats, fast_size, fft
from geolut.receiver.band.blanker import cell_powers, cell_size, find_pulses
from geolut.receiver.band.filter import Band, Range
from geolut.stream import Samples

TICKS = 1024
HOP_TICKS = 320
FRAME_S = 2.048
_TAPER_TICKS = 8
REPORT_TICK = 48  # a frame reports the bursts that start in the hop from here, well clear of its taper
LEAD_TICKS = 2 * HOP_TICKS  # silence before sample 0, where a burst may have begun
_IN_PLACE = 400_000  # samples. A longer FFT is done in place, which is slower but saves megabytes


@dataclass(frozen=True)
class FrameTiming:
    """The times of the frame that is ready."""

    start_s: float
    tick_s: float

    @property
    def middle_s(self) -> float:
        return max(self.start_s + TICKS / 2 * self.tick_s, 0)

    @property
    def settled_s(self) -> float:
        """Every burst that started earlier has been reported."""
        return self.hop_s(0)[0]

    def hop_s(self, hops: int) -> Range:
        """The starts of the bursts that are reported so many frames from now."""
        first_s = self.start_s + (REPORT_TICK + hops * HOP_TICKS) * self.tick_s
        return first_s, first_s + HOP_TICKS * self.tick_s


@dataclass(frozen=True)
class ChannelSamples:
    """A stretch of one channel."""

    center_bin: int
    bins: int
    first_tick: int
    samples: Samples


@dataclass(frozen=True)
class Frame:
    band: Band
    first_tick: int
    duration_s: float
    spectrum: Samples  # lowest frequency first; bursts are subtracted from it in place
    present: Floats  # for each tick, 1 where there is signal and 0 in a gap
    pulse_powers: Floats  # for each blanker cell, the power that was blanked, or 0
    samples: Samples  # as they were received
    tick_powers: Floats  # of the whole band, at each tick
    middle_bin: int = 0  # the bin at the band's centre, so that frames of any width number their bins alike
    gains: Floats | None = None  # for each tick, what `channel` divides by
    cleared: list[Range] = field(default_factory=list)  # where `subtract` has taken out something wide

    @property
    def tick_s(self) -> float:
        return self.duration_s / TICKS

    def within(self, range_hz: Range) -> "Frame":
        """The same spectrum, with the search limited to that range."""
        return replace(self, band=replace(self.band, low_hz=range_hz[0], high_hz=range_hz[1]))

    def frequency_hz(self, frequency_bin: float) -> float:
        return self.band.center_hz + (frequency_bin - self.middle_bin) / self.duration_s

    def bin_of(self, frequency_hz: float) -> int:
        return round((frequency_hz - self.band.center_hz) * self.duration_s) + self.middle_bin

    def bins_around(self, center_bin: int, bins: int) -> Samples:
        """That part of the spectrum, with zeros beyond the sampled band."""
        result = np.zeros(bins, np.complex64)
        in_spectrum, in_channel = self._overlap(center_bin, bins)
        result[in_channel] = self.spectrum[in_spectrum]
        return result

    def channel(self, center_bin: int, bins: int) -> Samples:
        """The frame's samples in one channel. Its phase carries on from frame to frame."""
        samples = fft(self.bins_around(center_bin, bins), inverse=True)
        samples *= _alternating(bins) * self._rotation(center_bin).conjugate()
        if self.gains is not None:
            samples /= self._gains_at(0, bins, bins)
        return samples

    def as_received(self, waveform: ChannelSamples) -> ChannelSamples:
        """A waveform that was fitted to `channel`, on the scale of the spectrum."""
        if self.gains is None:
            return waveform
        gains = self._gains_at(waveform.first_tick - self.first_tick, len(waveform.samples), waveform.bins)
        return replace(waveform, samples=waveform.samples * gains)

    def _gains_at(self, tick: int, count: int, bins: int) -> Floats:
        assert self.gains is not None
        ticks = tick - 0.5 + np.arange(count) * (TICKS / bins)
        return np.interp(ticks, np.arange(TICKS), self.gains).astype(np.float32)

    def add(self, waveform: ChannelSamples, gain: float) -> None:
        """Add the part of a waveform that falls in this frame."""
        first = (waveform.first_tick - self.first_tick) * waveform.bins // TICKS
        begin, end = max(first, 0), min(first + len(waveform.samples), waveform.bins)
        if begin >= end:
            return
        samples = np.zeros(waveform.bins, np.complex64)
        samples[begin:end] = waveform.samples[begin - first : end - first]
        _taper(samples)
        spectrum = fft(samples * _alternating(waveform.bins))
        in_spectrum, in_channel = self._overlap(waveform.center_bin, waveform.bins)
        scale = self._rotation(waveform.center_bin) * gain / waveform.bins
        self.spectrum[in_spectrum] += spectrum[in_channel] * scale

    def subtract(self, center_bin: int, bins: Samples, reach_hz: float) -> None:
        """Take out a wide signal, given as `bins_around` would give it, whose power is within that reach."""
        in_spectrum, in_channel = self._overlap(center_bin, len(bins))
        self.spectrum[in_spectrum] -= bins[in_channel]
        center_hz = self.frequency_hz(center_bin)
        self.cleared.append((center_hz - reach_hz, center_hz + reach_hz))

    def _rotation(self, center_bin: int) -> complex:
        return complex(np.exp(2j * np.pi * (center_bin * self.first_tick % TICKS) / TICKS))

    def _overlap(self, center_bin: int, bins: int) -> tuple[slice, slice]:
        first = center_bin - self.middle_bin + len(self.spectrum) // 2 - bins // 2
        begin = max(first, 0)
        end = max(begin, min(first + bins, len(self.spectrum)))
        return slice(begin, end), slice(begin - first, end - first)


class Channeliser:
    """Band samples in, frames out. A frame is valid until the next is asked for."""

    def __init__(self, band: Band, size: int | None = None) -> None:
        self._band = band
        size = size or fast_size(band.rate_hz * FRAME_S * 0.99, 32)
        self._plan = FftPlan((size,), in_place=size > _IN_PLACE)
        self._samples = np.zeros(size, np.complex64)
        self._hop = size * HOP_TICKS // TICKS
        self._filled = size * LEAD_TICKS // TICKS
        self._first_tick = -LEAD_TICKS
        self.holds: object = None  # for those who share it, to note whose samples they are
        # `_alternating`, scaled, for the real and imaginary parts of a sixteenth of the frame.
        self._signs = np.tile(np.array([1, 1, -1, -1], np.float32) / size, size // 32)

    def restart(self, first_tick: int) -> None:
        """The next samples are the first of the frame that begins at that tick."""
        self._first_tick, self._filled = first_tick, 0

    def process(self, samples: Samples) -> Iterator[Frame]:
        while len(samples):
            if self._filled == len(self._samples):
                self._samples[: -self._hop] = self._samples[self._hop :]
                self._filled -= self._hop
                self._first_tick += HOP_TICKS
            count = min(len(samples), len(self._samples) - self._filled)
            self._samples[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == len(self._samples):
                yield self._frame()

    def finish(self) -> Iterator[Frame]:
        return self.process(np.zeros(len(self._samples), np.complex64))

    def _frame(self) -> Frame:
        cell = cell_size(self._band.rate_hz)
        powers = cell_powers(self._samples, cell)
        pulses = find_pulses(powers)
        raw, ready = (each.view(np.float32).reshape(16, -1) for each in (self._samples, self._plan.input))
        np.multiply(raw, self._signs, out=ready)
        _taper(self._plan.input)
        self._plan.input[: len(powers) * cell].reshape(-1, cell)[pulses] = 0
        middles = ((np.arange(TICKS) + 0.5) * len(self._samples) / TICKS / cell).astype(np.intp)
        at_ticks = powers.take(middles, mode="clip")
        return Frame(
            band=self._band,
            first_tick=self._first_tick,
            duration_s=len(self._samples) / self._band.rate_hz,
            spectrum=self._plan.run(),
            present=(at_ticks > 1e-5 * np.sort(at_ticks)[TICKS * 7 // 8]).astype(np.float32),
            pulse_powers=powers * pulses,
            samples=self._samples,
            tick_powers=at_ticks,
        )


@lru_cache(maxsize=8)
def _alternating(size: int) -> Samples:
    """Multiplying samples by this swaps the halves of their spectrum, so the lowest frequency is first."""
    signs = np.ones(size, np.complex64)
    signs[1::2] = -1
    return signs


def _taper(samples: Samples) -> None:
    """Fade a frame's ends, or a strong carrier would leak across the whole spectrum."""
    ramp = _ramp(len(samples))
    samples[: len(ramp)] *= ramp
    samples[-len(ramp) :] *= ramp[::-1]


@lru_cache(maxsize=16)
def _ramp(size: int) -> Floats:
    length = size * _TAPER_TICKS // TICKS
    return np.square(np.sin(np.linspace(0, np.pi / 2, length, dtype=np.float32)))
