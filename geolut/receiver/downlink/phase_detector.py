"""The phase of noisy samples against their carrier.

The angle is exact on a strong downlink and collapses on a weak one. The quadrature component never
collapses, but distorts. The phase's expected value, given the sample, passes smoothly from one to the other.
Where much is noise or missing, the phase is then refined towards the band-limited one that fits best.
"""

from functools import lru_cache
from math import exp, log, log10, sqrt

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, fft, phasor, power
from geolut.stream import Samples

_GRID = 129  # points on each side of the table
_SMOOTHING = 0.15  # of the moments: over about seven stretches, which is less than a burst
_SNR_LIMITS_DB = (-12, 24)  # in one sample. These, and the index's limits and step, bound the tables
_INDEX_STEP_RAD = 0.1
_REFINED_DB = range(-2, 10)  # below, refining would diverge; above, there is nothing left to gain
_REFINEMENTS = 2  # bounds the work: each takes two to four FFTs


class PhaseDetector:
    def __init__(self, top_bin: int) -> None:
        self._top_bin = top_bin  # of the baseband
        self._moments: tuple[float, float] | None = None

    def detect(self, samples: Samples, held: NDArray[np.bool_] | None) -> Samples:
        """The spectrum of the phase, in radians, of samples whose carrier lies at 0 Hz and phase 0.

        `held` marks the bins that the radio delivered, where the rest are padding."""
        size, carrier = len(samples), float(samples.real.mean())
        if not carrier > 0:
            return np.zeros(size, np.complex64)
        samples = samples * np.float32(1 / carrier)
        snr_db, index_steps = self._conditions(power(samples))
        phases = np.empty(size, np.float32)
        _look_up(samples, *_table(snr_db, index_steps), phases)
        spectrum = fft(phases / np.float32(size))
        if snr_db in _REFINED_DB:
            samples *= np.float32(1 / _amplitude(index_steps))
            for _ in range(_REFINEMENTS):
                spectrum = self._refine(spectrum, samples, held)
        return spectrum

    def _refine(self, spectrum: Samples, samples: Samples, held: NDArray[np.bool_] | None) -> Samples:
        """One Gauss-Newton step: modulate the estimate again, and demodulate what it fails to explain."""
        scale = np.float32(1 / len(samples))
        spectrum[self._top_bin + 1 : -self._top_bin] = 0
        model = phasor(fft(spectrum, inverse=True).real)
        expected = model if held is None else fft(fft(model) * held * scale, inverse=True)
        return spectrum + fft(((samples - expected) * model.conj()).imag * scale)

    def _conditions(self, powers: Floats) -> tuple[int, int]:
        """SNR in dB and modulation index in steps. The downlink's envelope is constant; the rest is noise."""
        total = float(powers.mean())
        now = (1 / total, float(np.square(powers).mean()) / total**2)
        carrier_share, kurtosis = self._moments or now
        carrier_share += _SMOOTHING * (now[0] - carrier_share)
        kurtosis += _SMOOTHING * (min(now[1], 2) - kurtosis)
        self._moments = carrier_share, kurtosis
        share = min(max(sqrt(max(2 - kurtosis, 0)), carrier_share, 1e-3), 1 - 1e-6)
        snr_db = np.clip(10 * log10(share / (1 - share)), *_SNR_LIMITS_DB)
        index_rad = np.clip(sqrt(max(log(share / carrier_share), 0)), 0.3, 1.5)
        return round(snr_db), round(index_rad / _INDEX_STEP_RAD)


def _amplitude(index_steps: int) -> float:
    """Of the whole downlink, over that of its carrier."""
    return exp((index_steps * _INDEX_STEP_RAD) ** 2 / 2)


@lru_cache(maxsize=64)
def _table(snr_db: int, index_steps: int) -> tuple[Floats, float]:
    """The expected phase at each (I, Q) out to a reach, for a Gaussian phase and a carrier of amplitude 1."""
    index_rad = index_steps * _INDEX_STEP_RAD
    amplitude = _amplitude(index_steps)
    noise = amplitude**2 * 10 ** (-snr_db / 10)
    reach = 1.3 * amplitude + 3 * sqrt(noise)  # with room for a stronger moment, and for the noise
    axis = np.linspace(-reach, reach, _GRID)[:, None]
    phases = np.linspace(-4.5 * index_rad, 4.5 * index_rad, 241)  # all but 1 in 100,000 of the prior
    prior = np.exp(-0.5 * (phases / index_rad) ** 2)
    in_phase = np.exp(-((axis - amplitude * np.cos(phases)) ** 2) / noise) * prior
    quadrature = np.exp(-((axis - amplitude * np.sin(phases)) ** 2) / noise)
    density = np.einsum("ik,jk->ij", in_phase, quadrature) + 1e-300
    expected = np.einsum("ik,jk->ij", in_phase * phases, quadrature) / density
    # An expectation shrinks towards 0. Undoing that keeps the gain the same from one table to the next.
    gain = (density * expected**2).sum() / density.sum() / index_rad**2
    return (expected / gain).astype(np.float32), reach


@compiled
def _look_up(samples: Samples, table: Floats, reach: float, phases: Floats) -> None:
    middle = (_GRID - 1) / 2
    for n in range(len(samples)):
        x = min(max((samples[n].real / reach + 1) * middle, 0.0), _GRID - 1.001)
        y = min(max((samples[n].imag / reach + 1) * middle, 0.0), _GRID - 1.001)
        i, j = min(max(int(x), 0), _GRID - 2), min(max(int(y), 0), _GRID - 2)
        near = table[i, j] + (y - j) * (table[i, j + 1] - table[i, j])
        far = table[i + 1, j] + (y - j) * (table[i + 1, j + 1] - table[i + 1, j])
        phases[n] = near + (x - i) * (far - near)
