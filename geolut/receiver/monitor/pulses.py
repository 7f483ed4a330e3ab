"""Measures the pulses that the blanker took out of a frame."""

import numpy as np

from geolut.dsp.fft import Floats, Reals, fft, power
from geolut.receiver.band.blanker import cell_size
from geolut.receiver.band.channeliser import TICKS, Frame
from geolut.receiver.band.filter import FLAT_MARGIN_HZ, TRANSITION_HZ
from geolut.receiver.monitor.activity import ActivityGrid, Detection
from geolut.receiver.monitor.occupancy import END_TICK, FIRST_TICK
from geolut.stream import Samples

_FFT = 256  # a few hundred hertz a bin across the band: finer than a 1 ms pulse resolves
_BEYOND_HZ = FLAT_MARGIN_HZ + TRANSITION_HZ  # the band, as every frame does
_MAX_PULSES = 32  # in a frame, so that a fast train costs no more than a slow one
_MAX_SPECTRA = 4  # of those are transformed: a train's pulses are alike


class PulseTrain:
    """Spectra are on one grid, whatever the width of later frames."""

    def __init__(self, frame: Frame) -> None:
        band = frame.band
        low_hz = max(band.low_hz - _BEYOND_HZ, band.center_hz - band.rate_hz / 2)
        high_hz = min(band.high_hz + _BEYOND_HZ, band.center_hz + band.rate_hz / 2)
        self.grid = ActivityGrid(low_hz, (high_hz - low_hz) / _FFT)

    def process(self, frame: Frame, noise_density: float) -> list[Detection]:
        if not frame.pulse_powers.any():
            return []
        cell, rate_hz = cell_size(frame.band.rate_hz), frame.band.rate_hz
        begin, end = (tick * len(frame.samples) // TICKS for tick in (FIRST_TICK, END_TICK))
        edges = np.flatnonzero(np.diff(frame.pulse_powers > 0, prepend=False, append=False))
        spans = [span for span in (cell * edges).reshape(-1, 2).tolist() if begin <= span[0] < end]
        first = frame.first_tick * len(frame.samples) // TICKS
        pulses = [(first + low, frame.samples[low:high]) for low, high in spans[:_MAX_PULSES]]
        pulses = [(low, samples) for low, samples in pulses if samples.any()]
        if not pulses:
            return []
        times = [_on_and_off(low, power(samples)) for low, samples in pulses]
        on_samples = sum(off - on for on, off in times[:_MAX_SPECTRA])
        energies = np.sum([_energies(samples) for _, samples in pulses[:_MAX_SPECTRA]], axis=0)
        grid, bins = self.grid, np.arange(_FFT)
        uncorrected_hz = frame.band.center_hz + rate_hz * (bins / _FFT - 0.5)
        energies = np.interp(grid.start_hz + grid.step_hz * bins, uncorrected_hz, energies, left=0, right=0)
        ratios = energies / (on_samples * rate_hz * noise_density)
        excess = np.maximum(ratios - 1, 1e-6)
        frequency_hz = grid.start_hz + grid.step_hz * float(np.average(bins, weights=excess))
        return [Detection(on / rate_hz, off / rate_hz, ratios, excess, frequency_hz) for on, off in times]


def _on_and_off(first: int, powers: Floats) -> tuple[int, int]:
    """The samples between which a pulse is above a quarter of its peak."""
    on = np.flatnonzero(powers >= powers.max() / 4)
    return first + int(on[0]), first + int(on[-1]) + 1


def _energies(samples: Samples) -> Reals:
    rows = np.pad(samples, (0, -len(samples) % _FFT)).reshape(-1, _FFT)
    return np.fft.fftshift(np.sum([power(fft(row)) for row in rows], axis=0, dtype=np.float64))
