"""Blanks radar pulses and other clicks before they spread across the spectrum (T.009 §3.7)."""

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats
from geolut.stream import Samples

_CELL_S = 0.00025
_MIN_CELL = 16  # samples; fewer, and noise alone would reach the threshold
_GROUP = 64  # cells that share a reference level; anything half as long is a signal, not a pulse
_THRESHOLD = 5.0


def cell_size(rate_hz: float) -> int:
    return max(_MIN_CELL, round(rate_hz * _CELL_S))


def cell_powers(samples: Samples, size: int) -> Floats:
    """Mean power of each whole cell of `size` samples."""
    powers = np.empty(len(samples) // size, np.float32)
    _mean_powers(samples.view(np.float32), 2 * size, powers)
    return powers


@compiled
def _mean_powers(parts: Floats, length: int, powers: Floats) -> None:
    for n in range(len(powers)):
        own, total = parts[n * length :], np.float32(0)
        for i in range(length):
            total += own[i] * own[i]
        powers[n] = total * np.float32(2 / length)


def find_pulses(powers: Floats) -> NDArray[np.bool_]:
    """The cells that stand far above their surroundings, and one more on each side for the flanks."""
    padded = np.pad(powers, (0, -len(powers) % _GROUP), mode="reflect").reshape(-1, _GROUP)
    level = np.pad(np.sort(padded, axis=1)[:, _GROUP // 2], 1, mode="edge")
    # Taking the loudest neighbour keeps the start of a strong burst, or a gain step, from counting.
    level = np.maximum(level[1:-1], np.maximum(level[:-2], level[2:]))
    loud = powers > _THRESHOLD * np.repeat(level, _GROUP)[: len(powers)]
    pulses: NDArray[np.bool_] = np.convolve(loud, [True, True, True], mode="same")
    return pulses
