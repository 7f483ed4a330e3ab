"""Correlates a spectrum with a template at many frequency shifts, and keeps only the peaks.

This is most of what an idle second-generation receiver does. Its FFT is written out here so that the product,
the transform and the threshold share one layout: real and imaginary parts lie apart, every radix-4 pass is a
loop that the compiler vectorises, and the result is never put in order. Two passes split the transform into
blocks that fit the nearest cache. In a block, two passes of Pease's form leave 16 transforms side by side,
which three more finish in place.
"""

from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geolut.receiver.band.compiled import compiled, inner
from geolut.receiver.band.fft import Floats, pyfftw
from geolut.stream import Samples

BINS = 4**7
_BLOCK = 4**5
_IMAG = BINS + 272  # where the imaginary parts begin; not a power of two, or they would crowd the cache
_SINES = BINS // 4 + 48  # the same for the twiddles
_GROUP = 256  # results of which the highest is kept

Indices = NDArray[np.int64]
_Four = tuple[float, float, float, float, float, float, float, float]  # real and imaginary parts in turn


def peaks(
    spectrum: Floats, template: Floats, shifts: Indices, lags: int, threshold: float
) -> tuple[Indices, Indices, Floats]:
    """The shift, lag and power of peaks of ifft(spectrum[shift : shift + BINS] * template), unscaled.

    Both are given as `planes`. The lags are below `lags`."""
    found = np.zeros((len(shifts), BINS // _GROUP), np.int64)
    powers = np.zeros(found.shape, np.float32)
    whole = pyfftw.zeros_aligned(2 * _IMAG, np.float32, n=64)
    spare = pyfftw.zeros_aligned(2 * _IMAG, np.float32, n=64)[144:]  # out of step, for the cache
    level = np.float32(threshold)
    _search((spectrum, template), shifts, whole, spare, _twiddles(), _lags(lags), level, found, powers)
    rows, groups = powers.nonzero()
    return shifts[rows], found[rows, groups], powers[rows, groups]


def planes(values: Samples) -> Floats:
    return np.array([values.real, values.imag])


@cache
def _lags(below: int) -> Indices:
    """Of each result, or -1 where it is not wanted."""
    places = np.array([12, 10, 2, 0, 8, 6, 4])[
        :, None
    ]  # where each pass leaves its digit of the lag, in bits
    lags = ((np.arange(BINS) >> places & 3) << 2 * np.arange(7)[:, None]).sum(axis=0)
    return np.where(lags < below, lags, -1)


@cache
def _twiddles() -> Floats:
    i = np.arange(BINS // 4)
    angles = 2 * np.pi / BINS * np.array([i, 4 * i, 16 * i, 64 * (i >> 2), 256 * (i >> 4), 1024 * (i >> 4)])
    twiddles: Floats = pyfftw.zeros_aligned((len(angles), 2 * _SINES), np.float32, n=64)
    twiddles[:, : len(i)] = np.cos(angles)
    twiddles[:, _SINES:][:, : len(i)] = np.sin(angles)
    return twiddles


@compiled
def _search(
    factors: tuple[Floats, Floats],
    shifts: Indices,
    whole: Floats,
    spare: Floats,
    twiddles: Floats,
    lags: Indices,
    threshold: np.float32,
    found: Indices,
    powers: Floats,
) -> None:
    spectrum, template = factors
    for row in range(len(shifts)):
        shift = shifts[row]
        _multiply(spectrum[0, shift:], spectrum[1, shift:], template[0], template[1], whole)
        _split(whole, twiddles[0], twiddles[1])
        for first in range(0, BINS, _BLOCK):
            block = whole[first:]
            _pease_pass(block, spare, twiddles[2])
            _pease_pass(spare, block, twiddles[3])
            if _finish(block, twiddles[4], twiddles[5], threshold):
                _keep_peaks(whole, first, lags, threshold, found[row], powers[row])


@inner
def _multiply(a: Floats, b: Floats, c: Floats, d: Floats, product: Floats) -> None:
    for i in range(BINS):
        product[i], product[_IMAG + i] = a[i] * c[i] - b[i] * d[i], a[i] * d[i] + b[i] * c[i]


@inner
def _butterfly(x: Floats, i: int, span: int) -> _Four:
    """The inverse DFT of four values `span` apart."""
    j = i + _IMAG
    a, b, c, d = x[i], x[i + span], x[i + 2 * span], x[i + 3 * span]
    e, f, g, h = x[j], x[j + span], x[j + 2 * span], x[j + 3 * span]
    a, c, b, d, e, g, f, h = a + c, a - c, b + d, b - d, e + g, e - g, f + h, f - h
    return a + b, e + f, c - h, g + d, a - b, e - f, c + h, g - d


@inner
def _store(y: Floats, i: int, span: int, values: _Four, c1: float, s1: float) -> None:
    """Turned by the powers 0 to 3 of a twiddle."""
    r0, i0, r1, i1, r2, i2, r3, i3 = values
    c2, s2 = c1 * c1 - s1 * s1, c1 * s1 + c1 * s1
    c3, s3 = c1 * c2 - s1 * s2, c1 * s2 + s1 * c2
    j = i + _IMAG
    y[i], y[j] = r0, i0
    y[i + span], y[j + span] = r1 * c1 - i1 * s1, r1 * s1 + i1 * c1
    y[i + 2 * span], y[j + 2 * span] = r2 * c2 - i2 * s2, r2 * s2 + i2 * c2
    y[i + 3 * span], y[j + 3 * span] = r3 * c3 - i3 * s3, r3 * s3 + i3 * c3


@njit(inline="always", fastmath=True)  # type: ignore[untyped-decorator]
def _pass_in_place(x: Floats, size: int, span: int, twiddles: Floats) -> None:
    """Inlined, since the loops are vectorised well only if their sizes are constants."""
    for part in range(size // (4 * span)):
        for i in range(span):
            at = 4 * span * part + i
            _store(x, at, span, _butterfly(x, at, span), twiddles[i], twiddles[_SINES + i])


@inner
def _split(x: Floats, first: Floats, second: Floats) -> None:
    _pass_in_place(x, BINS, BINS // 4, first)
    _pass_in_place(x, BINS, _BLOCK, second)


@inner
def _pease_pass(x: Floats, y: Floats, twiddles: Floats) -> None:
    for i in range(_BLOCK // 4):
        _store(y, 4 * i, 1, _butterfly(x, i, _BLOCK // 4), twiddles[i], twiddles[_SINES + i])


@inner
def _finish(x: Floats, first: Floats, second: Floats, threshold: np.float32) -> bool:
    """Leaves powers in place of the real parts, and says whether any is over the threshold."""
    _pass_in_place(x, _BLOCK, 256, first)
    _pass_in_place(x, _BLOCK, 64, second)
    for part in range(_BLOCK // 64):
        for lane in range(16):
            i = 64 * part + lane
            r0, i0, r1, i1, r2, i2, r3, i3 = _butterfly(x, i, 16)
            x[i], x[i + 16] = r0 * r0 + i0 * i0, r1 * r1 + i1 * i1
            x[i + 32], x[i + 48] = r2 * r2 + i2 * i2, r3 * r3 + i3 * i3
    above = False
    for i in range(_BLOCK):  # without a branch, so that it is vectorised
        above |= x[i] > threshold
    return above


@inner
def _keep_peaks(
    results: Floats, first: int, lags: Indices, threshold: np.float32, found: Indices, powers: Floats
) -> None:
    for i in range(first, first + _BLOCK):
        if results[i] > max(threshold, powers[i // _GROUP]) and lags[i] >= 0:
            found[i // _GROUP], powers[i // _GROUP] = lags[i], results[i]
