"""A frame's second-generation baseband: narrow signals are suppressed, and a chip's filter is applied."""

from copy import copy
from functools import lru_cache
from typing import Self

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ, half_sine_spectrum, root_raised_cosine_spectrum
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, fft, fft_plan, median
from geolut.receiver.band.blanker import cell_powers
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, TICKS, Frame
from geolut.stream import Samples

SIZE = 240 * TICKS  # samples in a frame: about 3.1 to a chip

_GROUP = 64  # bins whose power is averaged, about 31 Hz
_FLOOR_GROUPS = 320  # each way, which show the floor: 10 kHz
_PEAK = 1.6  # over the floor; noise alone reaches it in one group of 50,000
_UNDONE = 0.05  # of its peak, where the chip's filter passes too little
_CELLS = TICKS // 8  # in a frame, each with a level of its own: about 16 ms


class Baseband:
    """The samples around one frequency. Bursts are subtracted from them in place.

    They are worked out when first asked for, and the frame must not change until then."""

    def __init__(self, frame: Frame, center_hz: float) -> None:
        center_bin = frame.bin_of(center_hz)
        self.center_hz = frame.frequency_hz(center_bin)
        self.rate_hz = SIZE / frame.duration_s
        self.first_s = frame.first_tick * frame.tick_s
        self.present = frame.present
        self._frame, self._center_bin, self._shift_hz = frame, center_bin, center_bin / frame.duration_s
        self._samples: Samples | None = None

    @property
    def samples(self) -> Samples:
        if self._samples is None:  # functools.cached_property would make the threads take turns
            plan, half = fft_plan((SIZE,), inverse=True), SIZE // 2
            spectrum, response = self._spectrum(), _chip_response(self._frame.duration_s)
            suppress_peaks(spectrum)
            np.multiply(spectrum[half:], response[:half], out=plan.input[:half])
            np.multiply(spectrum[:half], response[half:], out=plan.input[half:])
            self._samples = plan.run().copy()
        return self._samples

    @property
    def share_held(self) -> float:
        """Where the radio's band cuts the signal off, this much of its power is left."""
        passed = np.fft.fftshift(np.square(_chip_response(self._frame.duration_s)[::_GROUP]))
        return float(passed[self._spectrum()[::_GROUP] != 0].sum() / passed.sum())

    def _spectrum(self) -> Samples:
        return self._frame.bins_around(self._center_bin, SIZE)

    def mixer_rad(self, time_s: float) -> float:
        """Added to a phase in `samples` at that time, it gives one that holds in any frame."""
        return 2 * np.pi * (self._shift_hz * (time_s - self.first_s) % 1)

    def ahead(self) -> Self:
        """As the next frame will have it, but with silence where this one ends."""
        later, hop = self.silent(), HOP_TICKS * SIZE // TICKS
        later.first_s += hop / self.rate_hz
        later.samples[:-hop] = self.samples[hop:]
        later.samples[:] *= np.complex64(np.exp(1j * self.mixer_rad(later.first_s)))
        return later

    def rise(self) -> float:
        """The power after the next hop's starts, over that during this hop's."""
        ticks = self.samples.reshape(TICKS, -1)
        now, later = ticks[REPORT_TICK:][:HOP_TICKS], ticks[REPORT_TICK + 2 * HOP_TICKS :][:HOP_TICKS]
        return float(np.vdot(later, later).real / (np.vdot(now, now).real + 1e-36))

    def silent(self) -> Self:
        blank = copy(self)
        blank._samples = np.zeros(SIZE, np.complex64)
        return blank

    def subtract_from(self, frame: Frame) -> None:
        """Undoes the chip's filter, as far out as that leaves more of the signal than of its errors."""
        response = _chip_response(frame.duration_s)
        gains = (response > _UNDONE * response.max()) / np.maximum(SIZE * response, np.float32(1e-6))
        frame.subtract(self._center_bin, np.fft.fftshift(fft(self.samples) * gains), CHIP_RATE_HZ)


def levelled(frame: Samples) -> Samples:
    """With unit power throughout, so that one threshold holds through any change of noise."""
    powers = cell_powers(frame, SIZE // _CELLS)
    gains = 1 / np.sqrt(np.maximum(powers, max(1e-6 * powers.max(), 1e-36)))
    result: Samples = (frame.view(np.float32).reshape(_CELLS, -1) * gains[:, None]).view(np.complex64)
    return result.ravel()


@compiled
def resample(samples: Floats, first: float, step: float, grid: Floats) -> None:
    """Fills `grid` by interpolation. Both have real and imaginary parts in turn."""
    for n in range(len(grid) // 2):
        position = first + n * step
        index = np.uint64(position)
        x, near = np.float32(position - index), samples[np.uint64(2) * index - np.uint64(2) :]
        bend = x * (x - np.float32(1)) / np.float32(4)
        at, after = np.float32(1) - x - bend, x - bend
        grid[2 * n] = bend * (near[0] + near[6]) + at * near[2] + after * near[4]
        grid[2 * n + 1] = bend * (near[1] + near[7]) + at * near[3] + after * near[5]


def suppress_peaks(spectrum: Samples) -> None:
    """Weights down, in place, whatever stands above the middle's floor, such as carriers and speech."""
    groups, powers = spectrum.reshape(-1, _GROUP), cell_powers(spectrum, _GROUP)
    middle = powers[len(powers) // 2 - _FLOOR_GROUPS :][: 2 * _FLOOR_GROUPS]
    floor = median(middle[middle > 0]) if middle.any() else 0.0
    peaks = np.flatnonzero(powers > _PEAK * floor)
    groups[peaks] *= (floor / powers[peaks])[:, None]


@lru_cache(maxsize=4)
def _chip_response(duration_s: float) -> Floats:
    """Halfway between the two chips that T.018 §2.3.3 allows, which costs either about 0.1 dB."""
    chip_rates = np.fft.fftfreq(SIZE, duration_s / SIZE * CHIP_RATE_HZ).astype(np.float64)
    return ((half_sine_spectrum(chip_rates) + root_raised_cosine_spectrum(chip_rates)) / 2).astype(np.float32)
