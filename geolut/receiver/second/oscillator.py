"""Finds the frequency, drift and wander that best explain a burst's symbols."""

from dataclasses import dataclass
from math import log

import numpy as np

from geolut.beacon.second.signal import BURST_S, PREAMBLE_SYMBOLS, SYMBOLS
from geolut.dsp.fft import phasor
from geolut.receiver.second.phase import Reals, SoftSymbols
from geolut.stream import Samples

TIMES_S = (np.arange(SYMBOLS) + 0.5) * BURST_S / SYMBOLS

# The last costs a steady carrier under 0.1 dB.
_WANDERS_HZ = (5.0, 3.5, 2.5, 1.7, 1.2, 0.8, 0.45)
# The trend that fits best hides some wander. With this much more, slips are as frequent as the bits say.
_MARGIN = 1.2
_FIRST_WANDER_HZ = 2.5  # follows any other well enough to choose among the coarse trends
# T.018 §2.3.1.1 allows 18 Hz/s. A warming radio adds 15, and an aircraft's acceleration more.
_DRIFT_HZ_PER_S, _DRIFT_STEP_HZ_PER_S = 48.0, 8.0
_OFFSETS_HZ = np.arange(-7.5, 8, 2.5)  # in the middle of the preamble
_PREAMBLE_S = float(TIMES_S[:PREAMBLE_SYMBOLS].mean())
# Each hertz of wander blurs a burst's frequency by 0.3 Hz rms, and its drift by 1.1 Hz/s. Step by twice that.
_NEARBY = np.array([(hz, drift) for hz in (0, -0.6, 0.6) for drift in (0, -2.2, 2.2)])


@dataclass(frozen=True)
class Oscillator:
    offset_hz: float  # in the middle of the burst
    drift_hz_per_s: float
    wander_hz: float

    def trend_rad(self, times_s: Reals) -> Reals:
        return np.asarray(np.array([self.offset_hz, self.drift_hz_per_s]) @ _shapes(times_s))


def fit_oscillator(values: Samples, doppler_hz_per_s: float = 0.0) -> Oscillator:
    """From the most wander to the least, each with trends near the last one's. `values` as in SoftSymbols."""
    shapes = _shapes(TIMES_S)

    def best(trends: Reals, wander_hz: float) -> Reals:
        return np.asarray(trends[SoftSymbols(values, wander_hz).evidence_along(trends @ shapes).argmax()])

    ahead_s = BURST_S / 2 - _PREAMBLE_S
    drifts = np.arange(-_DRIFT_HZ_PER_S - doppler_hz_per_s, _DRIFT_HZ_PER_S + 1, _DRIFT_STEP_HZ_PER_S)
    coarse = np.array([(hz + drift * ahead_s, drift) for hz in _OFFSETS_HZ for drift in drifts])
    trend, fits = best(coarse, _FIRST_WANDER_HZ), []
    for wander_hz in _WANDERS_HZ:
        if wander_hz <= _FIRST_WANDER_HZ:
            trend = best(trend + wander_hz * _NEARBY, wander_hz)
        evidence = SoftSymbols(values * phasor(-trend @ shapes), wander_hz).evidence()
        # Summed over all trends, the likelihood grows with the tolerance of each of their two terms.
        fits.append((evidence + 2 * log(wander_hz), float(trend[0]), float(trend[1]), _MARGIN * wander_hz))
    return Oscillator(*max(fits)[1:])


def _shapes(times_s: Reals) -> Reals:
    """The phase that 1 Hz makes, and 1 Hz/s."""
    from_middle_s = times_s - BURST_S / 2
    return np.array([2 * np.pi * from_middle_s, np.pi * from_middle_s**2])
