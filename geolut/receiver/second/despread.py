"""Correlates a burst with its code at delays around its preamble's, and follows the chips' timing."""

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS, SYMBOLS, spreading_code
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, ramp
from geolut.receiver.second.baseband import Baseband, resample
from geolut.receiver.second.detector import PreambleCandidate
from geolut.receiver.second.oscillator import TIMES_S
from geolut.receiver.second.phase import Reals
from geolut.receiver.second.pieces import PER_SYMBOL, PIECE_CHIPS, PIECES
from geolut.stream import Samples

STEPS = 4  # delays to a chip
REACH = 24  # delays each way: a chip's response, and a drift of 3 chips
_DELAYS = 2 * REACH

# In chips/s: T.018 §2.3.1.2 allows 0.6, and a radio that is 50 ppm off adds 1.9.
_SLIPS = np.arange(-3.0, 3.01, 0.15)
_STARTS = np.arange(-0.5, 0.51, 0.125)  # chips, in the middle of the preamble


def despread(baseband: Baseband, candidate: PreambleCandidate) -> Samples:
    """For I and Q, each piece and each delay. Both rows are real where the phase is zero."""
    per_step = baseband.rate_hz / CHIP_RATE_HZ / STEPS
    turn_rad = 2 * np.pi * candidate.offset_hz / CHIP_RATE_HZ / STEPS
    grid = np.empty(STEPS * (CHIPS + 1) + _DELAYS, np.complex64)
    first = candidate.sample - REACH * per_step
    resample(baseband.samples.view(np.float32), first, per_step, grid.view(np.float32))
    grid *= ramp(-turn_rad, len(grid))
    pieces = np.zeros((2, PIECES, _DELAYS), np.complex64)
    _correlate(grid.view(np.float32), spreading_code(candidate.self_test), pieces.view(np.float32))
    pieces[1] *= -1j
    return pieces


def summed(pieces: Samples) -> Samples:
    """Symbols with the same power of noise."""
    return np.asarray(pieces.reshape(2, SYMBOLS, PER_SYMBOL, -1).sum(axis=2) * PER_SYMBOL**-0.5)


def along(values: NDArray[np.generic], delays: Reals) -> Samples:
    """Each symbol's or piece's value at its own delay, by a parabola through the nearest three."""
    nearest = np.clip(np.rint(delays).astype(np.intp), 1, _DELAYS - 2)
    beyond, symbols = (delays - nearest).astype(np.float32), np.arange(delays.shape[-1])
    early, prompt, late = (np.asarray(values[..., symbols, nearest + n], np.complex64) for n in (-1, 0, 1))
    return np.asarray(prompt + beyond * (late - early) / 2 + beyond**2 * ((late + early) / 2 - prompt))


def best_line(powers: Floats) -> Reals:
    """The delay of each symbol, along the straight line that gathers most power."""
    lines = REACH + STEPS * (_STARTS[:, None, None] + _SLIPS[:, None] * (TIMES_S - 1 / 12)).reshape(
        -1, SYMBOLS
    )
    return np.asarray(lines[along(powers, lines).real.sum(axis=1).argmax()])


def refined(correlations: Floats, delays: Reals) -> Reals:
    """One step of Newton's method towards the line of greatest correlation."""
    early, prompt, late = (along(correlations, delays + n).real for n in (-1, 0, 1))
    curvature = max(float((2 * prompt - early - late).mean()), 1e-9)
    errors = np.polyval(np.polyfit(TIMES_S, (late - early) / 2 / curvature, 1), TIMES_S)
    return np.asarray(delays + errors / max(1.0, float(np.abs(errors).max())))


@compiled
def _correlate(grid: Floats, code: Floats, sums: Floats) -> None:
    """The correlation for I and Q, each piece and each delay, with real and imaginary parts in turn."""
    for row in range(2):
        for chip in range(CHIPS):
            level, total = code[row, chip], sums[row, chip // PIECE_CHIPS]
            part = grid[2 * STEPS * chip + STEPS * row :]  # Q is half a chip later
            for i in range(2 * _DELAYS):
                total[i] += level * part[i]
