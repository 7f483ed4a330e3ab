"""A short filter that keeps one sample in several, so that a wide stream needs only small FFTs.

It does not shift the band, which simply folds into the lower rate. Its zeros lie on all else that would fold
onto the band. The band is left uneven, for the next stage to level by `response`.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, pyfftw
from geolut.dsp.simd import WIDTH, broadcast, load, scaled, store_totals
from geolut.stream import Samples

_ORDER = 8
_MOST_REACH = 0.32  # of the lower rate; what folds is then at least 88 dB down
_LEAST_FACTOR = 4  # less would save nothing


def best_factor(reach: float) -> int:
    """A power of two, for a band that reaches so far each way, in cycles a sample."""
    factor = 1 << max(0, int(np.log2(_MOST_REACH / reach)))
    return factor if factor >= _LEAST_FACTOR else 1


class Decimator:
    """Frequencies are in cycles an input sample. Output n is at the time of input n × factor."""

    def __init__(self, factor: int, middle: float, reach: float) -> None:
        self._factor = factor
        # A moving sum has a zero at every fold of one frequency. Chebyshev's nodes spread those best.
        nodes = middle + reach * np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
        taps = reduce(np.convolve, np.exp(-2j * np.pi * np.outer(nodes, np.arange(factor))) / factor)
        self._taps = np.pad(taps, (0, -len(taps) % (WIDTH // 2))).astype(np.complex64)
        weights = np.array([self._taps.conj(), 1j * self._taps.conj()]).view(np.float32).ravel()
        self._weights = pyfftw.byte_align(weights, 64)
        self._lead = len(taps) // 2
        self._left = np.zeros(self._lead, np.complex64)

    def response(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        delays = np.arange(len(self._taps)) - self._lead
        return np.asarray(np.exp(2j * np.pi * np.outer(frequencies, delays)) @ self._taps)

    def process(self, samples: Samples) -> Samples:
        samples = np.ascontiguousarray(samples, np.complex64)
        # Only the outputs that straddle two pieces need them joined.
        held = len(self._left)
        straddling = -(-held // self._factor)
        first = straddling * self._factor - held
        if len(samples) < first + len(self._taps):
            return self._filter(np.concatenate([self._left, samples]))
        head = self._filter(np.concatenate([self._left, samples[: first + len(self._taps) - 1]]))
        return np.concatenate([head, self._filter(samples[first:])])

    def _filter(self, samples: Samples) -> Samples:
        count = max(0, (len(samples) - len(self._taps)) // self._factor + 1)
        self._left = samples[count * self._factor :].copy()
        results = np.empty(count + 3, np.complex64)
        _dots(samples.view(np.float32), self._weights, 2 * self._factor, count, results.view(np.float32))
        return results[:count]


@compiled
def _dots(values: Floats, weights: Floats, step: int, count: int, results: Floats) -> None:
    """Four at once, which share each load of the weights. So `results` needs room for three more."""
    length, last = len(weights) // 2, (count - 1) * step
    for n in range(0, count, 4):
        first = n * step
        second, third, fourth = (
            min(first + step, last),
            min(first + 2 * step, last),
            min(first + 3 * step, last),
        )
        a = b = c = d = broadcast(np.complex64(0))
        for i in range(0, length, WIDTH):
            own = load(weights, i, length)
            a = a + scaled(own, values, first + i)
            b = b + scaled(own, values, second + i)
            c = c + scaled(own, values, third + i)
            d = d + scaled(own, values, fourth + i)
        store_totals(results, 2 * n, a, b, c, d)
