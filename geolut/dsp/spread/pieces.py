"""Follows the noise and the signal's gain through a burst, in pieces much shorter than a symbol.

Within a symbol a real oscillator moves enough to leave 2 % of a burst behind when it is subtracted, and a
radio may change its gain at any time.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.beacon.second.signal import BURST_S, CHIPS, CHIPS_PER_SYMBOL, SYMBOLS
from geolut.dsp.fft import median, power
from geolut.dsp.spread.phase import Reals, variance_per_s
from geolut.stream import Samples

PIECE_CHIPS = 32
PIECES = CHIPS // PIECE_CHIPS
PER_SYMBOL = CHIPS_PER_SYMBOL // PIECE_CHIPS
PIECE_TIMES_S = (np.arange(PIECES) + 0.5) * BURST_S / PIECES

_NEIGHBOURS = 20  # each way, whose median noise is good to 4 %
_CHANGED = 1.25
_PULSE = 3.0  # one piece's noise, which is good to 20 %, over that median
# Amplitude over noise goes as the noise to the power 0 at a step of gain, and -1/2 under another burst.
_EXPONENTS = np.linspace(-0.5, 0, 5)[:, None]


def noise_powers(pieces: Samples) -> Reals:
    """For each piece, from the delays at which the burst is not. A median keeps the edge of a step."""
    powers = power(pieces).sum(axis=0)
    peak = np.convolve(powers.mean(axis=0), np.ones(3), mode="same")
    each = powers[:, np.argsort(peak)[: len(peak) // 2]].mean(axis=1, dtype=np.float64) / 2
    around = sliding_window_view(np.pad(each, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    smooth = np.partition(around, _NEIGHBOURS)[:, _NEIGHBOURS]
    smooth = np.where(each > _PULSE * smooth, each, smooth)
    ratios = smooth / max(median(smooth), 1e-36)
    same = (ratios <= _CHANGED) & (ratios >= 1 / _CHANGED)
    usual = float(each[same].mean()) if same.any() else 0.0
    # Silence, as in a gap, is no evidence at all rather than noiseless evidence.
    noise = np.where(same | (ratios < 1e-3), usual, smooth)
    return np.maximum(noise, max(1e-6 * smooth.max(), 1e-36))


def amplitudes(measured: Reals, noise: Reals) -> Reals:
    """For each symbol, over the noise: the curve that best fits those measured."""
    shapes = ((noise / median(noise)) ** _EXPONENTS).reshape(-1, SYMBOLS, PER_SYMBOL).mean(axis=2)
    sums, norms = shapes @ measured, np.square(shapes).sum(axis=1)
    best = (sums / np.sqrt(norms)).argmax()
    return np.asarray(shapes[best] * max(sums[best] / norms[best], 0.1))


def seen_wander(pieces: Samples, wander_hz: float) -> tuple[Reals, float]:
    """The part of the wander that shows within symbols whatever their bits, as a phase for each piece, and
    the wander that is left. Taking it out makes slips rarer. `pieces` are those at the burst's own delay."""
    within = pieces.reshape(2, SYMBOLS, PER_SYMBOL)
    ramp = (np.arange(PER_SYMBOL) - (PER_SYMBOL - 1) / 2) / PER_SYMBOL
    total = within.sum(axis=2)
    energy = power(total).sum(axis=0) + 1e-9
    slopes = 12 * ((within @ ramp) * total.conj()).imag.sum(axis=0) / energy  # radians a symbol
    # In units of the variance over one symbol, a slope has 1.2, and shares 0.5 with the step on either side.
    variance = variance_per_s(wander_hz) * BURST_S / SYMBOLS
    weights = 0.5 * variance / (1.2 * variance + 6 * PER_SYMBOL / energy)
    phase = np.cumsum((2 * weights * slopes / PER_SYMBOL).repeat(PER_SYMBOL))
    return phase, wander_hz * math.sqrt(1 - weights.mean())


def smoothed(wiped: Samples, snr: float, wander_hz: float) -> Samples:
    """Wiener's estimate of a wandering carrier in each piece. `snr` is that of one."""
    ratio = 2 * snr * variance_per_s(wander_hz) * BURST_S / PIECES
    decay = 1 + ratio / 2 - math.sqrt(ratio + ratio**2 / 4)
    kernel = decay ** np.abs(np.arange(-PIECES // 8, PIECES // 8 + 1))
    return np.asarray(np.convolve(wiped, kernel, "same") / np.convolve(np.ones(PIECES), kernel, "same"))


def strong_snr(wiped: Samples) -> float:
    """Of one piece, from how its size differs from the next one's, which wander does not touch."""
    squares = np.square(np.diff(np.abs(wiped)))
    noise = float(np.minimum(squares, 30 * median(squares)).mean())  # a step of gain is cut off
    return float(power(wiped).mean()) / max(noise, 1e-9) - 1
