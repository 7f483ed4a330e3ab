"""Measures the pulses that the blanker took out of a frame."""

from collections import deque

import numpy as np

from geolut.dsp.blanker import cell_size
from geolut.dsp.channeliser import TICKS, Frame
from geolut.dsp.fft import Floats, fft, power
from geolut.monitor.activity import Grid, Sighting, Values
from geolut.monitor.occupancy import END_TICK, FIRST_TICK
from geolut.stream import Samples

_KEPT_S = 2.5  # more than a frame
_FFT = 256
_MAX_PULSES = 32  # in a frame, so that a fast train costs no more than a slow one
_MAX_SPECTRA = 4


class Pulses:
    def __init__(self, rate_hz: float) -> None:
        self._kept = round(rate_hz * _KEPT_S)
        self._pieces: deque[tuple[int, Samples]] = deque()  # each with the index of its first sample
        self._heard = 0

    def hear(self, samples: Samples) -> None:
        """Keep the band's samples, since a frame no longer holds what was blanked."""
        while self._pieces and self._pieces[0][0] + len(self._pieces[0][1]) < self._heard - self._kept:
            self._pieces.popleft()
        self._pieces.append((self._heard, samples))
        self._heard += len(samples)

    def grid(self, frame: Frame) -> Grid:
        return Grid(frame.band.center_hz - frame.band.rate_hz / 2, frame.band.rate_hz / _FFT)

    def process(self, frame: Frame, noise_density: float) -> list[Sighting]:
        if not frame.pulse_powers.any():
            return []
        cell, rate_hz = cell_size(frame.band.rate_hz), frame.band.rate_hz
        first, begin, end = (
            (frame.first_tick + tick) * len(frame.spectrum) // TICKS for tick in (0, FIRST_TICK, END_TICK)
        )
        edges = np.flatnonzero(np.diff(frame.pulse_powers > 0, prepend=False, append=False))
        spans = [span for span in (first + cell * edges).reshape(-1, 2).tolist() if begin <= span[0] < end]
        pulses = [(low, self._samples(low, high)) for low, high in spans[:_MAX_PULSES]]
        pulses = [(low, samples) for low, samples in pulses if samples.any()]
        if not pulses:
            return []
        times = [_on_and_off(low, power(samples)) for low, samples in pulses]
        on_samples = sum(off - on for on, off in times[:_MAX_SPECTRA])
        energies = np.sum([_energies(samples) for _, samples in pulses[:_MAX_SPECTRA]], axis=0)
        ratios = energies / (on_samples * rate_hz * noise_density)
        excess = np.maximum(ratios - 1, 1e-6)
        grid = self.grid(frame)
        frequency_hz = grid.start_hz + grid.step_hz * float(np.average(np.arange(_FFT), weights=excess))
        return [Sighting(on / rate_hz, off / rate_hz, ratios, excess, frequency_hz) for on, off in times]

    def _samples(self, low: int, high: int) -> Samples:
        parts = (
            piece[max(low - at, 0) : high - at] for at, piece in self._pieces if low - len(piece) < at < high
        )
        return np.concatenate([np.zeros(0, np.complex64), *parts])


def _on_and_off(first: int, powers: Floats) -> tuple[int, int]:
    """The samples between which a pulse is above a quarter of its peak."""
    on = np.flatnonzero(powers >= powers.max() / 4)
    return first + int(on[0]), first + int(on[-1]) + 1


def _energies(samples: Samples) -> Values:
    rows = np.pad(samples, (0, -len(samples) % _FFT)).reshape(-1, _FFT)
    return np.fft.fftshift(np.sum([power(fft(row)) for row in rows], axis=0, dtype=np.float64))
