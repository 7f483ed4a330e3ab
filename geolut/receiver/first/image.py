"""The mirror image that a radio's I/Q imbalance makes of a strong burst."""

from math import isinf, pi

import numpy as np

from geolut.beacon.first.signal import BIT_RATE_BPS
from geolut.dsp.fft import phasor
from geolut.receiver.band.channeliser import TICKS, ChannelSamples, Frame
from geolut.receiver.first.demodulator import Measurement

_LEAST_DBHZ = 18.0  # a fainter image is never detected, and noise alone fits as one of about 5
_MOST_GAIN = 0.4  # -8 dB, which is worse than any radio


def fit_image(frame: Frame, burst: Measurement, waveform: ChannelSamples) -> ChannelSamples | None:
    """Where it shows in a frame from which the burst itself has been taken."""
    least_gain = 10 ** ((_LEAST_DBHZ - burst.cn0_dbhz) / 20)
    if isinf(burst.image_hz) or least_gain > _MOST_GAIN / 4:
        return None
    center_hz = burst.image_hz + burst.frequency_hz - frame.frequency_hz(waveform.center_bin)
    center_bin, rate_hz = frame.bin_of(center_hz), waveform.bins / frame.duration_s
    first = (waveform.first_tick - frame.first_tick) * waveform.bins // TICKS
    received = frame.channel(center_bin, waveform.bins)[first:][: len(waveform.samples)]
    turns = (center_hz - frame.frequency_hz(center_bin)) / rate_hz * np.arange(len(received))
    mirrored = waveform.samples.conj() * phasor(2 * pi * turns)
    # By the data alone, since another beacon's carrier may lie at the same frequency.
    data = mirrored - np.roll(mirrored, round(rate_hz / BIT_RATE_BPS / 2))
    gain = np.vdot(data, received) / (np.vdot(data, mirrored) + 1e-37)
    if not least_gain < abs(gain) < _MOST_GAIN:
        return None
    return ChannelSamples(center_bin, waveform.bins, waveform.first_tick, mirrored * np.complex64(gain))
