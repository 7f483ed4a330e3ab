"""Correlates a spectrum with a template at many frequency shifts, and keeps only the peaks.

This is most of what an idle second-generation receiver does. Its FFT is written out here so that the product,
the transform and the threshold share one layout, and the result is never put in order. Five radix-4 passes
work on eight transforms side by side, and a transposition lets one of radix 8 join them.

Delays and frequencies are as far apart as the signal resolves, so a peak between them loses up to 8 dB. Its
neighbours win most of that back, and are interpolated only around the few results that are high already.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from geolut.dsp.compiled import compiled, inner
from geolut.dsp.fft import Floats, phasor, pyfftw
from geolut.dsp.simd import PACKED, WIDTH, Vector, broadcast, load, power_exceeds, store, times_j, transpose
from geolut.stream import Samples

BINS = WIDTH * 4**5
STEP_BINS = 5  # between the shifts

_QUARTER = BINS // 2  # in floats
_GROUP = WIDTH * WIDTH  # results of which the highest is kept
_ROW = 2 * BINS + 17 * PACKED  # not a power of two, or the rows would crowd the cache
_INTERPOLATE_ABOVE = 0.55  # of the threshold: a result that is any lower is seldom beside a peak
_BETWEEN = 0.4  # of a step each way, where a peak is looked for
_EIGHTH_TURN = np.complex64(np.exp(0.25j * np.pi))

Indices = NDArray[np.int64]


class Peaks(NamedTuple):
    shifts: Floats  # these two need not be whole
    lags: Floats
    powers: Floats


def peaks(spectrum: Floats, template: Floats, shifts: range, lags: int, span: float, least: float) -> Peaks:
    """The peaks of ifft(spectrum[shift : shift + BINS] * template), unscaled, whose power is over `least`.

    The spectrum is given as `planes`, and has a step to spare each way. The template is `packed`, and lasts
    for `span` lags. Those of the peaks are below `lags`."""
    found = np.empty((len(shifts) * BINS // _GROUP, 3), np.float32)
    rows = pyfftw.zeros_aligned((3, _ROW), np.float32, n=64)
    marks = np.zeros((3, BINS // _GROUP), np.int64)
    tables = _twiddles(), *_layout(lags), _turns(span), _weights()
    count = _search(spectrum.ravel(), template, shifts.start, np.float32(least), tables, rows, marks, found)
    return Peaks(*found[:count].T)


def planes(values: Samples) -> Floats:
    return np.array([values.real, values.imag])


def packed(values: Samples) -> Floats:
    result: Floats = pyfftw.empty_aligned(2 * len(values), np.float32, n=64)
    result.reshape(-1, 2, WIDTH)[:] = values.view(np.float32).reshape(-1, WIDTH, 2).swapaxes(1, 2)
    return result


@cache
def _layout(below: int) -> tuple[Indices, Indices, Indices]:
    """Each result's lag, each lag's place in a row, and each group's bits for the results wanted."""
    results = np.arange(BINS)
    shuffled = results & -_GROUP | results % WIDTH * WIDTH | results // WIDTH % WIDTH
    lags = sum((shuffled >> 11 - 2 * n & 3) << 2 * n for n in range(5)) + shuffled % WIDTH * 4**5
    places = np.argsort(lags)
    wanted = np.packbits((lags > 0) & (lags < below), bitorder="little").view(np.int64)
    return lags, places + (places & -WIDTH), wanted


@cache
def _twiddles() -> Floats:
    """For each pass in turn: each butterfly's three."""
    angles = [
        2 * np.pi / size * np.arange(size // 4).reshape(-1, 1, WIDTH) * np.arange(1, 4)[:, None]
        for size in (BINS // 4**n for n in range(5))
    ]
    return packed(np.exp(1j * np.concatenate(angles).ravel()).astype(np.complex64))


@cache
def _turns(span: float) -> Samples:
    """How one step of shift turns a peak at each lag."""
    return phasor(-2 * np.pi * STEP_BINS / BINS * (np.arange(BINS) + span / 2))


@cache
def _weights() -> Floats:
    """Of three results in a row, for a peak before, at and after the middle one. Noise keeps its power."""
    weights = np.sinc(np.arange(-1, 2) - _BETWEEN * np.arange(-1, 2)[:, None])
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True), np.float32)


@compiled
def _search(
    spectrum: Floats,
    template: Floats,
    first_shift: int,
    least: np.float32,
    tables: tuple[Floats, Indices, Indices, Indices, Samples, Floats],
    rows: Floats,
    marks: Indices,
    found: Floats,
) -> int:
    """Counts the peaks into `found`, which has room for one in each group of each shift."""
    (twiddles, lags, places, wanted, turns, weights), count = tables, 0
    for n in range(len(found) // len(wanted) + 2):
        shift, row = first_shift + (n - 1) * STEP_BINS, rows[n % 3]
        _first_pass(spectrum, shift, template, twiddles, row)
        for begin in range(0, 2 * BINS, _QUARTER):  # which fits the nearest cache
            _finish(row, begin, twiddles, np.float32(_INTERPOLATE_ABOVE) * least, marks[n % 3])
        own = (n - 1) % 3
        for group in range(len(wanted) if n > 1 else 0):
            bits, best = marks[own, group] & wanted[group], least
            while bits:
                lag = lags[group * _GROUP + trailing_zeros(bits)]
                bits &= bits - 1
                power, by_shift, by_lag = _peak(rows, own, places, lag, turns[lag], weights)
                if power > best:
                    found[count, 0] = shift + (_BETWEEN * by_shift - 1) * STEP_BINS
                    found[count, 1] = lag + _BETWEEN * by_lag
                    found[count, 2] = best = power
            count += int(best > least)
    return count


@inner
def _butterfly(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The inverse DFT of four."""
    a, c, b, d = a + c, a - c, b + d, times_j(b - d)
    return a + b, c + d, a - b, c - d


@inner
def _first_pass(spectrum: Floats, shift: int, template: Floats, twiddles: Floats, row: Floats) -> None:
    apart = len(spectrum) // 2
    for i in range(0, _QUARTER, PACKED):
        at = shift + (i >> 1)
        a, b, c, d = _butterfly(
            load(spectrum, at, apart) * load(template, i, WIDTH),
            load(spectrum, at + BINS // 4, apart) * load(template, i + _QUARTER, WIDTH),
            load(spectrum, at + BINS // 2, apart) * load(template, i + 2 * _QUARTER, WIDTH),
            load(spectrum, at + 3 * BINS // 4, apart) * load(template, i + 3 * _QUARTER, WIDTH),
        )
        store(row, i, a)
        store(row, i + _QUARTER, b * load(twiddles, 3 * i, WIDTH))
        store(row, i + 2 * _QUARTER, c * load(twiddles, 3 * i + PACKED, WIDTH))
        store(row, i + 3 * _QUARTER, d * load(twiddles, 3 * i + 2 * PACKED, WIDTH))


@inner
def _finish(row: Floats, begin: int, twiddles: Floats, high: np.float32, marks: Indices) -> None:
    """A quarter of the transform. Sets a bit of `marks` for each result that is `high`."""
    span, table = _QUARTER // 4, 3 * _QUARTER
    while span >= PACKED:
        for first in range(begin, begin + _QUARTER, 4 * span):
            for i in range(0, span, PACKED):
                at, own = first + i, table + 3 * i
                a, b, c, d = _butterfly(
                    load(row, at, WIDTH),
                    load(row, at + span, WIDTH),
                    load(row, at + 2 * span, WIDTH),
                    load(row, at + 3 * span, WIDTH),
                )
                store(row, at, a)
                store(row, at + span, b * load(twiddles, own, WIDTH))
                store(row, at + 2 * span, c * load(twiddles, own + PACKED, WIDTH))
                store(row, at + 3 * span, d * load(twiddles, own + 2 * PACKED, WIDTH))
        span, table = span // 4, table + 3 * span
    for at in range(begin, begin + _QUARTER, WIDTH * PACKED):
        transpose(row, at)
        marks[at // (WIDTH * PACKED)] = _last_pass(row, at, high)


@inner
def _last_pass(row: Floats, at: int, high: np.float32) -> int:
    a, b, c, d = _butterfly(
        load(row, at, WIDTH),
        load(row, at + 2 * PACKED, WIDTH),
        load(row, at + 4 * PACKED, WIDTH),
        load(row, at + 6 * PACKED, WIDTH),
    )
    e, f, g, h = _butterfly(
        load(row, at + PACKED, WIDTH),
        load(row, at + 3 * PACKED, WIDTH),
        load(row, at + 5 * PACKED, WIDTH),
        load(row, at + 7 * PACKED, WIDTH),
    )
    f, g, h = f * broadcast(_EIGHTH_TURN), times_j(g), times_j(h * broadcast(_EIGHTH_TURN))
    bits = 0
    for n, result in enumerate((a + e, b + f, c + g, d + h, a - e, b - f, c - g)):  # the last is never wanted
        store(row, at + n * PACKED, result)
        bits |= power_exceeds(result, high) << n * WIDTH
    return bits


@inner
def _peak(
    rows: Floats, own: int, places: Indices, lag: int, turn: Any, weights: Floats
) -> tuple[np.float32, int, int]:
    """The greatest power around a result, and the steps of _BETWEEN to it. 0 where a neighbour is higher."""
    middle = np.complex64(complex(rows[own, places[lag]], rows[own, places[lag] + WIDTH]))
    before = _in_phase(rows, (own + 2) % 3, places, lag, middle * turn.conjugate())
    beside = _in_phase(rows, own, places, lag, middle)
    after = _in_phase(rows, (own + 1) % 3, places, lag, middle * turn)
    if max(before[1], after[1], beside[0], beside[2]) > beside[1]:
        return np.float32(0), 0, 0
    best, by_shift, by_lag = np.float32(0), 0, 0
    for i in range(3):
        a, b, c = weights[i, 0], weights[i, 1], weights[i, 2]
        early = a * before[0] + b * beside[0] + c * after[0]
        prompt = a * before[1] + b * beside[1] + c * after[1]
        late = a * before[2] + b * beside[2] + c * after[2]
        for j in range(3):
            size = weights[j, 0] * early + weights[j, 1] * prompt + weights[j, 2] * late
            if size > best:
                best, by_shift, by_lag = size, i - 1, j - 1
    return best * best / beside[1], by_shift, by_lag


@inner
def _in_phase(rows: Floats, row: int, places: Indices, lag: int, phase: Any) -> tuple[float, float, float]:
    """The results before, at and after a lag, each projected on `phase`.

    Their signs alternate, since the middle of the template's band is at BINS / 2."""
    early, prompt, late = places[lag - 1], places[lag], places[lag + 1]
    return (
        -rows[row, early] * phase.real - rows[row, early + WIDTH] * phase.imag,
        rows[row, prompt] * phase.real + rows[row, prompt + WIDTH] * phase.imag,
        -rows[row, late] * phase.real - rows[row, late + WIDTH] * phase.imag,
    )
