"""The phase wander of a real oscillator, as white frequency noise.

Wander is the Allan deviation over 100 ms, in hertz. T.001 §2.3.1 allows a beacon 2 parts in 1e9: 0.81 Hz.
"""

import math

import numpy as np
from numpy.typing import NDArray

WANDER_LIMITS_HZ = (0.0, 100.0)
BEACON_WANDER_HZ = 0.81
REALISTIC_WANDER_HZ = 1.7  # with a radio that holds 1 part in 1e9 at 1544 MHz

_TAU_S = 0.1
_STEP_S = 0.00025  # a fifth of a first-generation half bit


class PhaseWalk:
    """A random walk of phase that is 0 until time 0. Ask for its times in order."""

    def __init__(self, wander_hz: float, seed: int | np.random.SeedSequence) -> None:
        self._rng = np.random.default_rng(seed)
        self._kick_rad = math.tau * wander_hz * math.sqrt(_TAU_S * _STEP_S)
        self._first_step, self._phases_rad = 0, np.zeros(1)

    def at(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        steps = times_s / _STEP_S - self._first_step
        if (more := math.ceil(steps[-1]) + 1 - len(self._phases_rad)) > 0:
            walked = self._phases_rad[-1] + np.cumsum(self._kick_rad * self._rng.standard_normal(more))
            self._phases_rad = np.concatenate([self._phases_rad, walked])
        phases_rad = np.interp(steps, np.arange(len(self._phases_rad)), self._phases_rad)
        passed = max(0, math.floor(steps[-1]))
        self._first_step, self._phases_rad = self._first_step + passed, self._phases_rad[passed:]
        return phases_rad
