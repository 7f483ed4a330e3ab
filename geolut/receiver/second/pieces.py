"""Follows the noise and the signal's gain through a burst, in pieces much shorter than a symbol.

Within a symbol a real oscillator moves enough to leave 2 % of a burst behind when it is subtracted, and a
radio may change its gain at any time.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.beacon.second.signal import BURST_S, CHIPS, CHIPS_PER_SYMBOL, PREAMBLE_SYMBOLS, SYMBOLS
from geolut.dsp.fft import median, power
from geolut.receiver.second.phase import Reals, variance_per_s
from geolut.stream import Samples

PIECE_CHIPS = 32
PIECES = CHIPS // PIECE_CHIPS
PER_SYMBOL = CHIPS_PER_SYMBOL // PIECE_CHIPS
PIECE_TIMES_S = (np.arange(PIECES) + 0.5) * BURST_S / PIECES

_NEIGHBOURS = 20  # each way, whose median noise is good to 4 %
_CHANGED = 1.25
_PULSE = 3.0  # one piece's noise, which is good to 20 %, over that median
_SILENT = 2e-3  # of the usual noise; well beyond any step of gain
# Amplitude over noise falls as the noise to the power 0 at a step of gain, and 1/2 under another burst.
_EXPONENTS = np.linspace(0, 0.5, 5)[:, None]


def noise_powers(pieces: Samples) -> Reals:
    """For each piece, from the delays at which the burst is not. It is 0 in silence, as in a gap."""
    powers = power(pieces).sum(axis=0)
    peak = np.convolve(powers.mean(axis=0), np.ones(3), mode="same")
    each = powers[:, np.argsort(peak)[: len(peak) // 2]].mean(axis=1, dtype=np.float64) / 2
    silent = each <= _SILENT * max(median(each), median(each[: PREAMBLE_SYMBOLS * PER_SYMBOL]))
    noise, present = np.zeros(PIECES), each[~silent]
    if len(present):
        around = sliding_window_view(np.pad(present, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
        smooth = np.partition(around, _NEIGHBOURS)[:, _NEIGHBOURS]  # a median keeps the edge of a step
        smooth = np.where(present > _PULSE * smooth, present, smooth)
        usual = np.abs(np.log(smooth / median(smooth))) < math.log(_CHANGED)
        noise[~silent] = np.where(usual, present[usual].mean(), smooth)
    return noise


def over(values: Reals | float, scale: Reals) -> Reals:
    """The ratio, or 0 in silence, which is no evidence at all rather than noiseless evidence."""
    return np.asarray(values / np.where(scale > 0, scale, np.inf))


def amplitudes(measured: Reals, noise: Reals) -> Reals:
    """For each symbol, over the noise: the curve that best fits those measured."""
    shapes = (
        (over(noise.max(), noise) ** _EXPONENTS * (noise > 0)).reshape(-1, SYMBOLS, PER_SYMBOL).mean(axis=2)
    )
    shapes /= np.sqrt(np.square(shapes).mean(axis=1, keepdims=True))
    sizes = shapes @ measured / SYMBOLS
    return np.asarray(shapes[sizes.argmax()] * max(sizes.max(), 0.1))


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
    wiped = wiped[wiped != 0]
    squares = np.square(np.diff(np.abs(wiped)))
    noise = float(np.minimum(squares, 30 * median(squares)).mean())  # a step of gain is cut off
    return float(power(wiped).mean()) / max(noise, 1e-9) - 1
