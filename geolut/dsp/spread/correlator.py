"""Correlates a spectrum with a template at many frequency shifts, and keeps only the peaks.

This is nearly all that an idle second-generation receiver does. Its FFT is written out here because the
product, the transform and the threshold can then share one layout, which is three times quicker than FFTW:
real and imaginary parts lie apart, every pass is the same loop (Pease's radix-4 form) that the compiler
vectorises, and the result is never put in order.
"""

import numpy as np
import pyfftw
from numpy.typing import NDArray

from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats
from geolut.stream import Samples

_PASSES = 7
BINS = 4**_PASSES
_QUARTER = BINS // 4
_IMAG = BINS + 272  # where the imaginary parts begin; not a power of two, or they would crowd the cache
_BLOCK = 256  # results of which the highest is kept

Indices = NDArray[np.int64]


class Correlator:
    def __init__(self) -> None:
        self._buffers = [pyfftw.zeros_aligned(2 * _IMAG, np.float32, n=64) for _ in range(2)]
        index, digits = np.arange(BINS), 2 * np.arange(_PASSES)[:, None]
        self._lags = ((index >> digits & 3) << digits[::-1]).sum(axis=0)
        angles = 2 * np.pi / BINS * (index[:_QUARTER] >> digits << digits)
        self._twiddles = pyfftw.zeros_aligned((_PASSES, 2 * _QUARTER), np.float32, n=64)
        self._twiddles[:] = np.hstack([np.cos(angles), np.sin(angles)])

    def peaks(
        self, spectrum: Samples, template: Samples, step_bins: int, lags: int, threshold: float
    ) -> tuple[Indices, Indices, Floats]:
        """The shift, lag and power of peaks of ifft(spectrum[shift : shift + BINS] * template), unscaled.

        Shifts are the multiples of `step_bins` that `spectrum` has room for. Lags are below `lags`."""
        shifts = np.arange(0, len(spectrum) - BINS + 1, step_bins)
        found = np.zeros((len(shifts), BINS // _BLOCK), np.int64)
        powers = np.zeros(found.shape, np.float32)
        wanted = np.where(self._lags < lags, self._lags, -1)
        one, other = self._buffers
        planes = _planes(spectrum), _planes(template)
        _search(planes, shifts, one, other, self._twiddles, wanted, np.float32(threshold), found, powers)
        rows, blocks = powers.nonzero()
        return shifts[rows], found[rows, blocks], powers[rows, blocks]


def _planes(values: Samples) -> Floats:
    return np.array([values.real, values.imag])


@compiled
def _search(
    planes: tuple[Floats, Floats],
    shifts: Indices,
    one: Floats,
    other: Floats,
    twiddles: Floats,
    lags: Indices,
    threshold: np.float32,
    found: Indices,
    powers: Floats,
) -> None:
    spectrum, template = planes
    for row, shift in enumerate(shifts):
        _multiply(spectrum[0, shift:], spectrum[1, shift:], template[0], template[1], one)
        for done in range(0, _PASSES - 1, 2):
            _pass(one, other, twiddles[done])
            _pass(other, one, twiddles[done + 1])
        _last_pass(one, other)
        _keep_peaks(other, lags, threshold, found[row], powers[row])


@compiled
def _multiply(a: Floats, b: Floats, c: Floats, d: Floats, product: Floats) -> None:
    for i in range(BINS):
        product[i], product[_IMAG + i] = a[i] * c[i] - b[i] * d[i], a[i] * d[i] + b[i] * c[i]


@compiled
def _butterfly(x: Floats, i: int) -> tuple[float, float, float, float, float, float, float, float]:
    """The inverse DFT of four values a quarter apart, as real and imaginary parts in turn."""
    a, b, c, d = x[i], x[i + _QUARTER], x[i + 2 * _QUARTER], x[i + 3 * _QUARTER]
    e, f, g, h = (
        x[i + _IMAG],
        x[i + _IMAG + _QUARTER],
        x[i + _IMAG + 2 * _QUARTER],
        x[i + _IMAG + 3 * _QUARTER],
    )
    a, c, b, d, e, g, f, h = a + c, a - c, b + d, b - d, e + g, e - g, f + h, f - h
    return a + b, e + f, c - h, g + d, a - b, e - f, c + h, g - d


@compiled
def _pass(x: Floats, y: Floats, twiddles: Floats) -> None:
    for i in range(_QUARTER):
        r0, i0, r1, i1, r2, i2, r3, i3 = _butterfly(x, i)
        c1, s1 = twiddles[i], twiddles[_QUARTER + i]
        c2, s2 = c1 * c1 - s1 * s1, c1 * s1 + c1 * s1
        c3, s3 = c1 * c2 - s1 * s2, c1 * s2 + s1 * c2
        y[4 * i], y[_IMAG + 4 * i] = r0, i0
        y[4 * i + 1], y[_IMAG + 4 * i + 1] = r1 * c1 - i1 * s1, r1 * s1 + i1 * c1
        y[4 * i + 2], y[_IMAG + 4 * i + 2] = r2 * c2 - i2 * s2, r2 * s2 + i2 * c2
        y[4 * i + 3], y[_IMAG + 4 * i + 3] = r3 * c3 - i3 * s3, r3 * s3 + i3 * c3


@compiled
def _last_pass(x: Floats, powers: Floats) -> None:
    for i in range(_QUARTER):
        r0, i0, r1, i1, r2, i2, r3, i3 = _butterfly(x, i)
        powers[4 * i], powers[4 * i + 1] = r0 * r0 + i0 * i0, r1 * r1 + i1 * i1
        powers[4 * i + 2], powers[4 * i + 3] = r2 * r2 + i2 * i2, r3 * r3 + i3 * i3


@compiled
def _keep_peaks(
    results: Floats, lags: Indices, threshold: np.float32, found: Indices, powers: Floats
) -> None:
    for block in range(BINS // _BLOCK):
        first, above = block * _BLOCK, False
        for i in range(_BLOCK):  # without a branch, so that it is vectorised
            above |= results[first + i] > threshold
        if above:
            for i in range(first, first + _BLOCK):
                if lags[i] >= 0 and results[i] > max(threshold, powers[block]):
                    found[block], powers[block] = lags[i], results[i]
