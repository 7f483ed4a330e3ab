"""Bursts made straight from soft bits, with only one possible timing."""

from datetime import UTC, datetime, timedelta

import numpy as np

from geolut import Burst
from geolut.receiver.first.decision import frame_signs
from geolut.receiver.first.timing import BIT_RATES_BPS, SoftBits, log_cosh

START = datetime(2025, 1, 1, tzinfo=UTC)


def burst_of(bits, time_s=0.0, snr=None, frequency_hz=406.04e6):
    bits, rates = np.asarray(bits, np.float32), len(BIT_RATES_BPS)
    soft = SoftBits(
        values=bits,
        log_cosh=log_cosh(bits),
        offsets=np.tile(np.arange(144), (rates, 1)),
        lag_scores=np.zeros(1, np.float32),
        tail_score=0.0,
        snr=float(np.abs(bits).mean()) if snr is None else snr,
        rate_scores=np.zeros(rates, np.float32),
        rate_lags=np.zeros(rates, np.intp),
    )
    soft.rate_scores[:] = soft.score(0, 0)
    time = START + timedelta(seconds=time_s)
    return Burst(
        time=time, hex="", frequency_hz=frequency_hz, cn0_dbhz=28, bit_rate=400, self_test=False
    ), soft


def with_errors(frame, wrong_bits, size=3.0, wrong_size=1.0):
    """Soft bits of a frame, with those bits (counted from 1) weakly wrong."""
    bits = size * frame_signs(frame)
    bits[np.array(wrong_bits, int) - 1] *= -wrong_size / size
    return bits


def noisy(frame, snr, rng):
    return snr * frame_signs(frame) + np.sqrt(snr) * rng.standard_normal(144)
