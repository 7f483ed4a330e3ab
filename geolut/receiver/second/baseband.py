"""A frame as the second-generation receiver hears it: narrow signals removed, and filtered for one chip."""

from copy import copy
from functools import lru_cache
from typing import Self

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ, half_sine_spectrum, root_raised_cosine_spectrum
from geolut.receiver.band.channeliser import DUE_TICK, HOP_TICKS, TICKS, Frame
from geolut.receiver.band.fft import Floats, fft, median
from geolut.stream import Samples

SIZE = 240 * TICKS  # samples in a frame: about 3.1 to a chip

_GROUP = 64  # bins whose power is averaged, about 31 Hz
_PEAK = 1.6  # over the floor; noise alone reaches it in one group of 50,000
_UNDONE = 0.05  # of its peak, where the chip's filter passes too little
_CELL = 8 * SIZE // TICKS  # samples that share a level, about 16 ms


class Baseband:
    """The samples around one frequency. Bursts are subtracted from them in place."""

    def __init__(self, frame: Frame, center_hz: float) -> None:
        center_bin = frame.bin_of(center_hz)
        self.center_hz = frame.frequency_hz(center_bin)
        self.rate_hz = SIZE / frame.duration_s
        self.first_s = frame.first_tick * frame.tick_s
        self._center_bin, self._shift_hz = center_bin, center_bin / frame.duration_s
        spectrum = self.unfiltered = np.fft.ifftshift(_without_peaks(frame.bins_around(center_bin, SIZE)))
        response = _chip_response(frame.duration_s)
        # Where the radio's band cuts the signal off, this much of its power is left.
        passed = np.square(response[::_GROUP])
        self.share_held = float(passed[spectrum[::_GROUP] != 0].sum() / passed.sum())
        self.samples = fft(spectrum * response, inverse=True)

    def mixer_rad(self, time_s: float) -> float:
        """Added to a phase in `samples` at that time, it gives one that holds in any frame."""
        return 2 * np.pi * (self._shift_hz * (time_s - self.first_s) % 1)

    def ahead(self) -> Self:
        """As the next frame will have it, but with silence where this one ends."""
        later, hop = self.silent(), HOP_TICKS * SIZE // TICKS
        later.first_s += hop / self.rate_hz
        later.samples[:-hop] = self.samples[hop:]
        later.samples *= np.complex64(np.exp(1j * self.mixer_rad(later.first_s)))
        return later

    def rise(self) -> float:
        """The power after the next hop's starts, over that during this hop's."""
        ticks = self.samples.reshape(TICKS, -1)
        now, later = ticks[DUE_TICK:][:HOP_TICKS], ticks[DUE_TICK + 2 * HOP_TICKS :][:HOP_TICKS]
        return float(np.vdot(later, later).real / (np.vdot(now, now).real + 1e-36))

    def silent(self) -> Self:
        blank = copy(self)
        blank.samples = np.zeros_like(self.samples)
        return blank

    def subtract_from(self, frame: Frame) -> None:
        """Undoes the chip's filter, as far out as that leaves more of the signal than of its errors."""
        response = _chip_response(frame.duration_s)
        gains = (response > _UNDONE * response.max()) / np.maximum(SIZE * response, np.float32(1e-6))
        frame.subtract(self._center_bin, np.fft.fftshift(fft(self.samples) * gains), CHIP_RATE_HZ)

    def levelled(self) -> Samples:
        """The samples with unit power throughout, so that one threshold holds through any change of noise."""
        cells = self.samples.view(np.float32).reshape(-1, 2 * _CELL)
        powers = np.einsum("ij,ij->i", cells, cells) / _CELL
        gains = 1 / np.sqrt(np.maximum(powers, max(1e-6 * powers.max(), 1e-36)))
        levelled: Samples = (cells * gains[:, None]).view(np.complex64).ravel()
        return levelled


def _without_peaks(spectrum: Samples) -> Samples:
    """Weights down, in place, whatever stands above the middle's floor, such as carriers and speech."""
    groups = spectrum.view(np.float32).reshape(-1, 2 * _GROUP)
    powers = np.einsum("ij,ij->i", groups, groups)
    middle = powers[len(powers) * 5 // 12 : len(powers) * 7 // 12]  # 20 kHz
    floor = median(middle[middle > 0]) if middle.any() else 0.0
    peaks = np.flatnonzero(powers > _PEAK * floor)
    groups[peaks] *= (floor / powers[peaks])[:, None]
    return spectrum


@lru_cache(maxsize=2)
def _chip_response(duration_s: float) -> Floats:
    """Halfway between the two chips that T.018 §2.3.3 allows, which costs either about 0.1 dB."""
    chip_rates = np.fft.fftfreq(SIZE, duration_s / SIZE * CHIP_RATE_HZ).astype(np.float64)
    return ((half_sine_spectrum(chip_rates) + root_raised_cosine_spectrum(chip_rates)) / 2).astype(np.float32)
