"""Small tools shared by the simulator's tests."""

from datetime import UTC, datetime

import numpy as np

from geolut.sim import join, render
from geolut.stream import Stream

CENTER_HZ = 406.05e6
LONG = "FFFE2F8E322F03202DA0CF4D6C779AE5D15D"
SHORT = "FFFE2F5F76A7C4DE00190EB6C9C000000000"


def stream(rate_hz, center_hz=CENTER_HZ):
    return Stream(rate_hz, center_hz, datetime(2025, 1, 1, tzinfo=UTC))


def samples(transmissions, rate_hz, duration_s, *, center_hz=CENTER_HZ, seed=1, **options):
    return join(render(transmissions, stream(rate_hz, center_hz), duration_s, seed, **options))


def db(power):
    return 10 * np.log10(power)


def power_spectrum(values, rate_hz, windowed=False):
    """Frequencies, and a power in each bin. They add up to the mean power."""
    window = np.blackman(len(values)) if windowed else np.ones(len(values))
    power = np.abs(np.fft.fft(values * window)) ** 2 / len(values) / np.sum(window**2)
    return np.fft.fftfreq(len(values), 1 / rate_hz), power


def peak_hz(values, rate_hz):
    size = 16 * len(values)
    return np.fft.fftfreq(size, 1 / rate_hz)[np.argmax(np.abs(np.fft.fft(values, size)))]
