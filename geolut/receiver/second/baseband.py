"""A frame's second-generation baseband: narrow signals are suppressed, and a chip's filter is applied."""

from copy import copy
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ, half_sine_spectrum, root_raised_cosine_spectrum
from geolut.dsp.fft import Floats, fft, median
from geolut.receiver.band.blanker import cell_powers
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, TICKS, Frame
from geolut.stream import Samples

SIZE = 240 * TICKS  # samples in a frame: about 3.1 to a chip
MIDDLE_SIZE = SIZE // 3  # and of its middle 40 kHz, which hold 70 % of a burst's power

_GROUP = 64  # bins whose power is averaged, about 31 Hz
_FLOOR_GROUPS = 320  # each way, which show the floor: 10 kHz
_PEAK = 1.6  # over the floor; noise alone reaches it in one group of 50,000
_UNDONE = 0.05  # of its peak, where the chip's filter passes too little
_CELLS = TICKS // 8  # in a frame, each with a level of its own: about 16 ms


class Baseband:
    """The samples around one frequency. Bursts are subtracted from them in place.

    Most frames need only the `middle`, so each is worked out when it is asked for. The frame must not change
    meanwhile."""

    def __init__(self, frame: Frame, center_hz: float) -> None:
        center_bin = frame.bin_of(center_hz)
        self.center_hz = frame.frequency_hz(center_bin)
        self.rate_hz = SIZE / frame.duration_s
        self.first_s = frame.first_tick * frame.tick_s
        self.present = frame.present
        self._frame, self._center_bin, self._shift_hz = frame, center_bin, center_bin / frame.duration_s

    @cached_property
    def unfiltered(self) -> Samples:
        """The spectrum, in the order that an FFT gives."""
        return self._spectrum(SIZE)

    @cached_property
    def samples(self) -> Samples:
        return fft(self.unfiltered * _chip_response(self._frame.duration_s, SIZE), inverse=True)

    @cached_property
    def share_held(self) -> float:
        """Where the radio's band cuts the signal off, this much of its power is left."""
        passed = np.square(_chip_response(self._frame.duration_s, SIZE)[::_GROUP])
        return float(passed[self.unfiltered[::_GROUP] != 0].sum() / passed.sum())

    def middle(self) -> Samples:
        """The samples as they now are, at a third of the rate and on a scale of their own."""
        if "samples" not in vars(self):
            return self._middle
        spectrum, half = fft(self.samples), MIDDLE_SIZE // 2
        return fft(np.concatenate([spectrum[:half], spectrum[-half:]]) / np.float32(SIZE), inverse=True)

    @cached_property
    def _middle(self) -> Samples:
        spectrum = self._spectrum(MIDDLE_SIZE)
        spectrum *= _chip_response(self._frame.duration_s, MIDDLE_SIZE)
        return fft(spectrum, inverse=True)

    def _spectrum(self, size: int) -> Samples:
        return np.fft.ifftshift(_without_peaks(self._frame.bins_around(self._center_bin, size)))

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
        ticks = (self.samples if "samples" in vars(self) else self._middle).reshape(TICKS, -1)
        now, later = ticks[REPORT_TICK:][:HOP_TICKS], ticks[REPORT_TICK + 2 * HOP_TICKS :][:HOP_TICKS]
        return float(np.vdot(later, later).real / (np.vdot(now, now).real + 1e-36))

    def silent(self) -> Self:
        blank = copy(self)
        blank.samples = np.zeros(SIZE, np.complex64)
        return blank

    def subtract_from(self, frame: Frame) -> None:
        """Undoes the chip's filter, as far out as that leaves more of the signal than of its errors."""
        response = _chip_response(frame.duration_s, SIZE)
        gains = (response > _UNDONE * response.max()) / np.maximum(SIZE * response, np.float32(1e-6))
        frame.subtract(self._center_bin, np.fft.fftshift(fft(self.samples) * gains), CHIP_RATE_HZ)


def levelled(frame: Samples, part: slice) -> Samples:
    """That part with unit power throughout, so that one threshold holds through any change of noise."""
    size = len(frame) // _CELLS
    cells = frame.view(np.float32).reshape(_CELLS, -1)
    powers = cell_powers(frame, size)
    gains = 1 / np.sqrt(np.maximum(powers, max(1e-6 * powers.max(), 1e-36)))
    own = slice(part.start // size, -(-part.stop // size))
    result: Samples = (cells[own] * gains[own, None]).view(np.complex64).ravel()
    return result[part.start % size :][: part.stop - part.start]


def _without_peaks(spectrum: Samples) -> Samples:
    """Weights down, in place, whatever stands above the middle's floor, such as carriers and speech."""
    groups, powers = spectrum.reshape(-1, _GROUP), cell_powers(spectrum, _GROUP)
    middle = powers[len(powers) // 2 - _FLOOR_GROUPS :][: 2 * _FLOOR_GROUPS]
    floor = median(middle[middle > 0]) if middle.any() else 0.0
    peaks = np.flatnonzero(powers > _PEAK * floor)
    groups[peaks] *= (floor / powers[peaks])[:, None]
    return spectrum


@lru_cache(maxsize=4)
def _chip_response(duration_s: float, size: int) -> Floats:
    """Halfway between the two chips that T.018 §2.3.3 allows, which costs either about 0.1 dB."""
    chip_rates = np.fft.fftfreq(size, duration_s / size * CHIP_RATE_HZ).astype(np.float64)
    return ((half_sine_spectrum(chip_rates) + root_raised_cosine_spectrum(chip_rates)) / 2).astype(np.float32)
