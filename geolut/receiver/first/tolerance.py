"""Finds the bit rate and the carrier's length of a strong burst, which may lie outside T.001's tolerances."""

from math import sqrt

import numpy as np

from geolut.beacon.first.signal import BIT_RATE_BPS, CARRIER_S
from geolut.dsp.fft import phasor
from geolut.receiver.first.matched import UPSAMPLING, matched_filter
from geolut.receiver.first.rebuild import BitClock
from geolut.receiver.first.segment import Segment
from geolut.receiver.first.timing import BIT_RATES_BPS, bit_offsets, search_timing

STRONG_CN0 = 10**3.4  # so that a burst of 38 dB-Hz passes, however badly the nominal envelope fits it

_SPEEDS = (0.966, 0.988, 1.011, 1.035)  # each with the usual ±1.2 %, so ±4.6 % in all
_REACH_S = 0.08  # each side of where the carrier's envelope puts bit 1
_LONGEST_S = 0.26
_SIDE_S = 0.04  # of silence before the carrier, and of carrier after its start
_TOLERANCE = 0.01  # of the bit rate (T.001 §2.2.4) and of the carrier's length (§2.2.3)
_RATE_ERROR_BPS = 0.2  # several times what noise, or a radio's clock, does to a strong burst's
_RAMP_S = 0.005  # the longest from half the amplitude to 90 % of the power, where T.001 counts from (§2.3.2)
_EDGE_ERROR = 50.0  # over C/N0, the seconds by which noise moves the carrier's start once in a million


def search_clock(segment: Segment, amplitude: float, density: float) -> BitClock:
    """The likeliest timing by the data alone."""
    rate_hz = UPSAMPLING * segment.rate_hz
    filtered = matched_filter(segment.samples, segment.rate_hz, density)[0].imag
    # Any scale will do at which the bits are clear.
    values = np.pad(filtered * np.float32(10 / amplitude), (0, len(filtered)))
    offsets, lags = bit_offsets(rate_hz), round(2 * _REACH_S * rate_hz)
    first = max(round((segment.start_s + CARRIER_S - _REACH_S) * rate_hz), 0)
    clocks = {}
    for speed in _SPEEDS:
        at = first + np.rint(np.arange(lags + offsets.max()) / speed).astype(np.intp)
        soft, skipped = search_timing(values[at], np.zeros(lags, np.float32), offsets, 0.0, 0.0)
        lag, rate = soft.timing()
        bit_rate = speed * float(BIT_RATES_BPS[rate])
        clocks[float(soft.rate_scores[rate])] = BitClock(
            at[skipped + lag] / rate_hz - 0.5 / bit_rate, bit_rate
        )
    return clocks[max(clocks)]


def measure_carrier(segment: Segment, clock: BitClock, density: float) -> float | None:
    """From half its amplitude to bit 1. None where a gap, a step of gain or another signal hides that."""
    end, side = segment.index_of(clock.first_bit_s), round(_SIDE_S * segment.rate_hz)
    span = slice(segment.index_of(clock.first_bit_s - _LONGEST_S - _SIDE_S), end)
    backwards, present = segment.samples[span][::-1], segment.present[span][::-1]
    if len(backwards) < 3 * side:
        return None
    # The carrier's phase was followed only for the nominal length.
    backwards = backwards * phasor(-np.angle(np.convolve(backwards, np.ones(side // 2, np.float32), "same")))
    amplitude = float(backwards[:side].real.mean())
    length = int(np.cumsum(backwards.real - amplitude / 2).argmax()) + 1
    clear = round(_RAMP_S * segment.rate_hz)
    if not side + clear < length <= len(backwards) - side - clear or not present[: length + side].all():
        return None
    before, after = backwards[length + clear :][:side], backwards[: length - clear][-side:]
    error = 0.05 * amplitude + 4 * sqrt(density / (2 * _SIDE_S))
    is_step = abs(before.mean()) < error and abs(after.mean() - amplitude) < 2 * error < amplitude
    same_gain = np.diff(after.real).var() < 2 * np.diff(before.real).var() + 1e-4 * amplitude**2
    return length / segment.rate_hz if is_step and same_gain else None


def is_wrong_rate(bit_rate: float) -> bool:
    return abs(bit_rate - BIT_RATE_BPS) > _TOLERANCE * BIT_RATE_BPS + _RATE_ERROR_BPS


def is_wrong_length(carrier_s: float, cn0: float) -> bool:
    """Beyond what the power's ramp and the noise could explain."""
    allowed_s = _TOLERANCE * CARRIER_S + _EDGE_ERROR / cn0
    return not -allowed_s < carrier_s - CARRIER_S < allowed_s + _RAMP_S
