"""Differential correlation, which searches a range of frequencies at a cost that hardly grows with it.

A sample times the conjugate of one k chips earlier has lost its carrier and nearly all of its data. What is
left is the code times itself k chips earlier, at a phase of 2π k times the offset in chip rates. So one
correlation for each lag k covers every frequency and the whole burst, and a DFT across the lags gives the
offset. The products square the noise, so a peak's height in standard deviations is proportional to C/N0, and
to the root of the number of lags.
"""

from functools import cache, lru_cache, partial
from math import ceil

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS_PER_SYMBOL, PREAMBLE_SYMBOLS, spreading_code
from geolut.dsp.compiled import compiled
from geolut.dsp.cores import ThreadPool
from geolut.dsp.fft import Floats, Reals, fft_plan, phasor
from geolut.dsp.simd import planes
from geolut.stream import Samples

RATE_HZ = 2 * CHIP_RATE_HZ  # the chips of I and Q come in turn

_SUMMED = 4  # products in each value that is correlated. The chips may then slip by about two in a burst
_BINS = 32_000  # values, which hold a hop's starts and the last one's burst
_LEAD = 32  # values before delay 0, which allow 64 lags
LEAD_SAMPLES, SAMPLES = _LEAD * _SUMMED, (_LEAD + _BINS) * _SUMMED

_JOB = 6  # lags
_OVERSAMPLING = 1.7  # of the offsets
_RUN = 16  # scores that are passed over together


def correlate(samples: Samples, starts: int, lags: dict[bool, int], pool: ThreadPool) -> dict[bool, Floats]:
    """For bursts that start in so many samples after the lead: [lag, real or imaginary, delay].

    `lags` and the result are keyed by whether the code is the self-test's."""
    phases, delays = planes(samples.reshape(-1, _SUMMED).T), ceil(starts / _SUMMED / _RUN) * _RUN + 2
    results = {code: np.empty((count, 2, delays), np.float32) for code, count in lags.items()}
    every = range(1, max(lags.values()) + 1)
    pool.run([partial(_correlate, phases, every[n : n + _JOB], results) for n in range(0, len(every), _JOB)])
    return results


def peaks(correlations: Floats, reach_hz: float, least: float) -> tuple[Reals, Reals, Reals]:
    """Each peak's first sample, offset, and height in standard deviations over `least`, highest first."""
    step_hz = CHIP_RATE_HZ / (2 * len(correlations) * _OVERSAMPLING)
    offsets_hz, steering = _steering(len(correlations), step_hz, round(reach_hz / step_hz) + 1)
    scores = steering @ correlations.reshape(steering.shape[1], -1)
    found = np.empty((scores.size // 64, 3), np.float32)
    found = found[: _local_maxima(scores, np.float32(least), found)]
    rows, delays, sigmas = found[np.argsort(-found[:, 2], kind="stable")].T.astype(np.float64)
    return (_LEAD + delays) * _SUMMED, offsets_hz[rows.astype(np.intp)], sigmas


def _correlate(phases: Floats, lags: range, results: dict[bool, Floats]) -> None:
    forward, inverse = fft_plan((_BINS,)), fft_plan((_BINS,), inverse=True)
    for lag in lags:
        _products(phases, 2 * lag, forward.input.view(np.float32))
        spectrum = forward.run()
        for self_test, rows in results.items():
            if lag <= len(rows):
                np.multiply(spectrum, _template(self_test, lag), out=inverse.input)
                result = inverse.run()[: rows.shape[2]]
                rows[lag - 1, 0], rows[lag - 1, 1] = result.real, result.imag


@compiled
def _products(phases: Floats, lag: int, sums: Floats) -> None:
    """Each sum of four samples times the conjugates of those `lag` earlier. Sample 4 n + p is [:, p, n]."""
    sums[:] = 0
    for phase in range(0, _SUMMED, 2):
        other, back = (phase - lag) % _SUMMED, _LEAD + (phase - lag) // _SUMMED
        a, b = phases[0, phase, _LEAD:], phases[1, phase, _LEAD:]
        c, d = phases[0, other, back:], phases[1, other, back:]
        e, f = phases[0, phase + 1, _LEAD:], phases[1, phase + 1, _LEAD:]
        g, h = phases[0, other + 1, back:], phases[1, other + 1, back:]
        for n in range(_BINS):
            sums[2 * n] += a[n] * c[n] + b[n] * d[n] + e[n] * g[n] + f[n] * h[n]
            sums[2 * n + 1] += b[n] * c[n] - a[n] * d[n] + f[n] * g[n] - e[n] * h[n]


@cache
def _template(self_test: bool, lag: int) -> Samples:
    """The conjugate spectrum of those sums for a burst at delay 0, but for what aliases."""
    code = spreading_code(self_test)
    chips = np.arange(lag, code.shape[1])
    same_bit = (chips % CHIPS_PER_SYMBOL >= lag) | (chips < PREAMBLE_SYMBOLS * CHIPS_PER_SYMBOL)
    products = np.zeros(_BINS * _SUMMED, np.float32)
    products[2 * lag : code.size] = (code[:, lag:] * code[:, :-lag] * same_bit).T.ravel()
    sums = np.convolve(products, np.ones(_SUMMED, np.float32))[_SUMMED - 1 :]
    spectrum = np.fft.fft(sums / np.float32(len(sums)))
    return np.concatenate([spectrum[: _BINS // 2], spectrum[-_BINS // 2 :]]).conj().astype(np.complex64)


@lru_cache(maxsize=16)
def _steering(lags: int, step_hz: float, steps: int) -> tuple[Reals, Floats]:
    """The offsets, and the DFT whose real part sums the lags at each."""
    offsets_hz = step_hz * np.arange(-steps, steps + 1, dtype=np.float64)
    turns = np.outer(offsets_hz / CHIP_RATE_HZ, np.arange(1, lags + 1))
    return offsets_hz, phasor(2 * np.pi * turns).view(np.float32)


@compiled
def _local_maxima(scores: Floats, least: np.float32, found: Floats) -> int:
    """Counts them into `found`, as row, delay and height. One between two delays has the power of both."""
    count = 0
    for row in range(1, len(scores) - 1):
        own, total = scores[row], np.float32(0)
        for n in range(len(own)):
            total += own[n] * own[n]
        sigma = np.sqrt(total / np.float32(len(own)))
        low = least * sigma * np.float32(0.5**0.5)
        for first in range(1, len(own) - _RUN, _RUN):
            run, high = own[first:], 0
            for i in range(_RUN):
                high += run[i] > low
            for n in range(first, first + _RUN if high else 0):
                if own[n] <= low:
                    continue
                beside = max(own[n - 1], own[n + 1], np.float32(0))
                height = np.sqrt(own[n] * own[n] + beside * beside) / sigma
                highest = own[n] >= max(beside, scores[row - 1, n], scores[row + 1, n])
                if height > least and highest and count < len(found):
                    side = 1 if own[n + 1] > own[n - 1] else -1
                    found[count, 0], found[count, 1] = row, n + side * beside / (own[n] + beside)
                    found[count, 2] = height
                    count += 1
    return count
