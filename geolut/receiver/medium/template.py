"""A known waveform, sampled as a copy in a snapshot would be if it had no delay."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.fft import Floats, Reals, fft, phasor, power
from geolut.receiver.medium.snapshot import LEAD_TICKS
from geolut.receiver.medium.waveform import Waveform
from geolut.stream import Samples

CELLS = 24  # in a burst. Each has a phase of its own


class SampledWaveform:
    """Its spectra have the lowest frequency first, and the unfiltered waveform has unit power."""

    def __init__(self, waveform: Waveform, duration_s: float) -> None:
        sizes, self.waveform, self.duration_s = waveform.sizes, waveform, duration_s
        self.size = size = sizes.ticks * sizes.copy_per_tick
        self.rate_hz = size / duration_s
        self.frequencies_hz = ((np.arange(size) - size // 2) / duration_s).astype(np.float32)
        # The middle of the data stays where it is, whatever the bit rate.
        middle_s = waveform.end_s / 2
        pivot_s = LEAD_TICKS / sizes.ticks * duration_s - waveform.start_s + middle_s
        self.start_s = pivot_s - middle_s / waveform.speed + waveform.start_s
        times_s = middle_s + (np.arange(2 * size) / (2 * self.rate_hz) - pivot_s) * waveform.speed
        self.spectrum = middle(np.fft.fftshift(fft(waveform.at(times_s))), size) / np.float32(2)
        self.samples = self.to_samples(self.spectrum)
        self.message = waveform.message_part(self.samples, times_s[::2])
        self.parity_edges = np.searchsorted(times_s[::2], waveform.parity_s)
        self.end_s = pivot_s + middle_s / waveform.speed
        self._edges = np.rint(np.linspace(self.start_s, self.end_s, CELLS + 1) * self.rate_hz).astype(np.intp)
        self.cell_s = (self.end_s - self.start_s) / CELLS
        self.from_pivot_s = self.start_s + (np.arange(CELLS) + 0.5) * self.cell_s - pivot_s
        self.energies = self.in_cells(power(self.samples))

        slope = self.spectrum * (2j * np.pi * self.frequencies_hz)
        self.slope = self.to_samples(slope)
        self.bend = self.to_samples(slope * (-2j * np.pi * self.frequencies_hz))
        self.slope_energies = self.in_cells(power(self.slope))
        self._noise_weights = power(slope) / (size * power(slope).sum())

    def to_samples(self, spectrum: Samples) -> Samples:
        return fft(np.fft.ifftshift(spectrum), inverse=True) * np.float32(1 / self.size)

    def in_cells(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.add.reduceat(values, self._edges)[:CELLS], np.result_type(values, float))

    def noise_power(self, spectrum: Samples) -> float:
        """In one sample, as the data suffers it."""
        return float(power(spectrum) @ self._noise_weights) + 1e-30

    def delay(self, delay_s: float) -> Samples:
        """The factors that delay a spectrum."""
        return phasor(np.float32(-2 * np.pi * delay_s) * self.frequencies_hz)

    def phase_rad(self, cells_rad: Reals) -> Floats:
        """At each sample, on straight lines through the middles of the cells."""
        ends_rad = np.r_[2 * cells_rad[0] - cells_rad[1], cells_rad, 2 * cells_rad[-1] - cells_rad[-2]]
        middles = (self.start_s + (np.arange(CELLS + 2) - 0.5) * self.cell_s) * self.rate_hz - 0.5
        return np.asarray(np.interp(np.arange(self.size, dtype=float), middles, ends_rad), np.float32)


def middle(spectrum: Samples, size: int, shift: int = 0) -> Samples:
    """That many bins around one that is `shift` from the middle, with zeros beyond the spectrum."""
    result, first = np.zeros(size, np.complex64), (len(spectrum) - size) // 2 + shift
    part = spectrum[max(first, 0) : max(first + size, 0)]
    result[max(-first, 0) :][: len(part)] = part
    return result
