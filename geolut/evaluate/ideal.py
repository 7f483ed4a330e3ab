"""The ideal receiver: told each burst's time, frequency, phase and owner, and held to T.009 §4.2.4."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.frame import FIRST_PROTECTED, FRAME_SYNC
from geolut.beacon.first.signal import BIT_RATE_BPS, DEVIATION_RAD
from geolut.beacon.first.validation import MAX_FIRST_ERRORS

_TRIALS = 20_000


def ideal_probability(cn0_dbhz: float, bursts: int) -> float:
    """The probability that the sum of a beacon's bursts becomes valid within its first `bursts`."""
    return float(np.searchsorted(_needed_dbhz(bursts), cn0_dbhz)) / _TRIALS


def ideal_threshold_dbhz(probability: float, bursts: int) -> float:
    return float(np.quantile(_needed_dbhz(bursts), probability))


@functools.cache
def _needed_dbhz(bursts: int) -> NDArray[np.float64]:
    """For each draw of the noise, the least C/N0 that gives a valid message, in rising order.

    Successive sums share their noise, so there is no closed form. A soft bit is A + n, with n of unit
    variance and A² = 2 (C/N0) sin²(deviation) / bit rate; it is right where A exceeds the mean of -n.
    """
    rng = np.random.default_rng(0)
    noise = np.zeros((_TRIALS, FRAME_SYNC.width + FIRST_PROTECTED.width), np.float32)
    amplitude = np.full(_TRIALS, np.inf)
    for count in range(1, bursts + 1):
        noise += rng.standard_normal(noise.shape, np.float32)
        sync = noise[:, : FRAME_SYNC.width].max(axis=1)
        protected = np.sort(noise[:, FRAME_SYNC.width :], axis=1)[:, -1 - MAX_FIRST_ERRORS]
        amplitude = np.minimum(amplitude, np.maximum(sync, protected) / count)
    return np.sort(10 * np.log10(amplitude**2 * BIT_RATE_BPS / 2 / math.sin(DEVIATION_RAD) ** 2))
