"""Follows the carrier's phase through a burst's despread symbols.

Symbols come as two rows, I and Q, scaled so that noise has unit power, and turned so that both are real
where the phase is zero. `amplitude` is the signal's on that scale, for each symbol.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.second.signal import BURST_S, PREAMBLE_SYMBOLS, SYMBOLS
from geolut.dsp.fft import fft, phasor, power

Symbols = NDArray[np.complex64]
Reals = NDArray[np.float64]

TIMES_S = (np.arange(SYMBOLS) + 0.5) * BURST_S / SYMBOLS
# T.018 §2.3.1.1 allows 3 Hz in a sixth of a second; an aircraft's acceleration adds to that.
_DRIFTS_HZ_PER_S = np.arange(-40, 40.1, 0.5)
_CHIRPS = phasor(-2 * np.pi * np.outer(_DRIFTS_HZ_PER_S, (TIMES_S - 1 / 12) ** 2))
_FFT = 1024
_MAX_OFFSET_HZ = 5.0  # in the middle of the preamble
_RIVALS = 12
_WINDOWS = (101, 41, 17)  # symbols over which what is left of the phase is smoothed
_LOOP_GAINS = (0.25, 0.03)  # of phase and frequency: a noise bandwidth of about 15 Hz


def track_phase(symbols: Symbols, amplitude: Reals) -> Reals:
    """The likeliest of several tracks: a steady drift suits weak bursts, and a loop an unsteady carrier."""
    rivals = [_steady(symbols, amplitude)]
    starts = [rivals[0], _looped(symbols, amplitude)]
    rivals += [_smoothed(symbols, amplitude, start, window) for start in starts for window in _WINDOWS]
    return max(rivals, key=lambda phase: log_likelihoods(evidence(symbols, amplitude, phase)).sum())


def evidence(symbols: Symbols, amplitude: Reals, phase: Reals) -> Reals:
    """For each symbol, half the log of the odds that its level is +1."""
    return np.asarray(2 * amplitude * (symbols * np.exp(-1j * phase)).real)


def log_likelihoods(half_odds: Reals) -> Reals:
    """For each symbol, of signal against noise alone, but for a term that depends only on the amplitude."""
    result: Reals = np.logaddexp(half_odds, -half_odds) - math.log(2)
    result[..., :PREAMBLE_SYMBOLS] = half_odds[..., :PREAMBLE_SYMBOLS]
    return result


def expected_levels(half_odds: Reals) -> Reals:
    levels: Reals = np.tanh(half_odds)
    levels[..., :PREAMBLE_SYMBOLS] = 1
    return levels


def _steady(symbols: Symbols, amplitude: Reals) -> Reals:
    """Squaring removes the data. The best few lines of the square are then judged with the preamble."""
    squares = np.zeros((len(_CHIRPS), _FFT), np.complex64)
    squares[:, :SYMBOLS] = _CHIRPS * (np.square(symbols) * np.square(amplitude / amplitude.max())).sum(axis=0)
    bin_hz = SYMBOLS / BURST_S / _FFT / 2
    bins = np.arange(-round(_MAX_OFFSET_HZ / bin_hz), round(_MAX_OFFSET_HZ / bin_hz) + 1)
    lines = fft(squares)[:, bins]
    columns = power(lines).argmax(axis=1)
    best = lines[np.arange(len(lines)), columns]
    rows = np.argsort(-power(best))[:_RIVALS]
    phases = (
        np.angle(best[rows, None]) / 2
        + 2 * np.pi * bin_hz * np.outer(bins[columns[rows]], TIMES_S - TIMES_S[0])
        + np.pi * np.outer(_DRIFTS_HZ_PER_S[rows], (TIMES_S - 1 / 12) ** 2)
    )
    phases = np.concatenate([phases, phases + np.pi])
    scores = log_likelihoods(evidence(symbols, amplitude, phases[:, None, :])).sum(axis=(1, 2))
    return np.asarray(phases[scores.argmax()])


def _looped(symbols: Symbols, amplitude: Reals) -> Reals:
    """A second-order loop with soft decisions, started on the preamble."""
    phase, step, phases = cmath.phase(symbols[:, : PREAMBLE_SYMBOLS // 2].sum()), 0.0, []
    scale = 2 * float(np.median(amplitude))
    for n, (pair, level) in enumerate(zip(symbols.T.tolist(), amplitude.tolist(), strict=True)):
        turned = [symbol * cmath.exp(-1j * phase) for symbol in pair]
        error = sum(z.imag * (1 if n < PREAMBLE_SYMBOLS else math.tanh(2 * level * z.real)) for z in turned)
        error = min(max(error / scale, -1.5), 1.5)
        phases.append(phase)
        step += _LOOP_GAINS[1] * error
        phase += step + _LOOP_GAINS[0] * error
    padded = np.pad(phases, 10, mode="reflect", reflect_type="odd")
    return np.convolve(padded, np.hanning(21) / 10, mode="valid")


def _smoothed(symbols: Symbols, amplitude: Reals, phase: Reals, window: int) -> Reals:
    """Corrects each symbol's phase by its neighbours alone, so that none can vouch for itself."""
    kernel = np.hanning(window + 2)[1:-1]
    kernel[window // 2] = 0
    levels = expected_levels(evidence(symbols, amplitude, phase))
    left = (symbols * levels * amplitude).sum(axis=0) * np.exp(-1j * phase)
    return np.asarray(phase + np.unwrap(np.angle(np.convolve(left, kernel, mode="same"))))
