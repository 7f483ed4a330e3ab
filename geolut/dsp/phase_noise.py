"""How well a burst's phase gives its frequency, through noise and an oscillator's wander."""

import numpy as np

from geolut.dsp.fft import Reals
from geolut.stream import Samples

_MODES = np.arange(3, 19)  # half cycles in a burst. The frequency and its drift take up the slower ones
# Allan deviations over 100 ms. About half of the prior is on a steady oscillator.
_WANDERS_HZ = np.r_[np.zeros(12), np.geomspace(0.15, 8, 14)]


def frequency_error_hz(wiped: Samples, tracked_rad: Reals, duration_s: float, noise_hz: float) -> float:
    """The standard error of the phase's slope, which is `noise_hz` for a steady oscillator.

    `wiped` is the burst in equal pieces, without its data and without the phase `tracked_rad`."""
    errors_rad = wiped.imag / max(float(wiped.real.mean()), 1e-30)
    places, phase_rad = (np.arange(len(wiped)) + 0.5) / len(wiped), tracked_rad + errors_rad
    phase_rad -= np.polyval(np.polyfit(places, phase_rad, 2), places)
    # A random walk's cosine terms are independent, and their variances fall as the square of the frequency.
    terms = np.cos(np.pi * np.outer(_MODES, places)) @ phase_rad / len(wiped)
    variances = 0.2 * duration_s * np.outer(_WANDERS_HZ, 1 / _MODES) ** 2
    variances += np.diff(errors_rad).var() / (4 * len(wiped)) + 1e-12
    logs = -(terms**2 / variances + np.log(variances)).sum(axis=1) / 2
    squares = noise_hz**2 + 0.12 * _WANDERS_HZ**2 / duration_s
    return float(np.exp(np.average(np.log(squares), weights=np.exp(logs - logs.max())) / 2))
