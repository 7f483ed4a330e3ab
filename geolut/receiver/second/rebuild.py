"""Rebuilds a demodulated burst, to subtract it from what weaker bursts must be found in."""

from math import ceil

import numpy as np

from geolut.beacon.second.signal import CHIPS, CHIPS_PER_SYMBOL, spreading_code
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, ramp
from geolut.receiver.second.baseband import SIZE, Baseband
from geolut.receiver.second.demodulator import RESPONSE_STEPS, DespreadBurst
from geolut.receiver.second.despread import STEPS
from geolut.receiver.second.pieces import PIECE_TIMES_S
from geolut.stream import Samples

_FINE = 64  # steps to a chip, in the table of the response
_HALF = RESPONSE_STEPS * _FINE // STEPS


def add_burst(baseband: Baseband, burst: DespreadBurst, gain: float) -> None:
    """Add the part of the burst that falls in this frame."""
    per_chip = baseband.rate_hz / burst.chip_rate
    start = (burst.time_s - baseband.first_s) * baseband.rate_hz
    begin, end = max(int(start), 0), min(int(start + (CHIPS + 1) * per_chip), SIZE)
    if begin >= end:
        return
    levels = spreading_code(burst.self_test) * burst.levels.astype(np.float32).repeat(
        CHIPS_PER_SYMBOL, axis=1
    )
    steps = np.arange(-RESPONSE_STEPS, RESPONSE_STEPS + 1)
    table = np.sinc(np.arange(-_HALF, _HALF + 1)[:, None] * STEPS / _FINE - steps) @ burst.response
    samples, shapes = np.zeros(end - begin, np.complex64), np.outer([gain, 1j * gain], table)
    _shape(levels, shapes.astype(np.complex64), start - begin, per_chip, samples)
    elapsed_s = (np.arange(begin, end) - start) / baseband.rate_hz
    rad_per_s = 2 * np.pi * (burst.mixed_hz - baseband.center_hz)
    first_rad = rad_per_s * elapsed_s[0] - baseband.mixer_rad(burst.time_s)
    samples *= ramp(rad_per_s / baseband.rate_hz, len(samples), first_rad)
    baseband.samples[begin:end] += samples * np.interp(elapsed_s, PIECE_TIMES_S, burst.gains).astype(
        np.complex64
    )


@compiled
def _shape(levels: Floats, shapes: Samples, start: float, per_chip: float, samples: Samples) -> None:
    reach, scale = _HALF / _FINE * per_chip, _FINE / per_chip
    for row in range(2):
        shape = shapes[row]
        for chip in range(CHIPS):
            middle = start + (chip + 0.5 + row / 2) * per_chip
            for n in range(max(ceil(middle - reach), 0), min(ceil(middle + reach), len(samples))):
                samples[n] += levels[row, chip] * shape[int((n - middle) * scale + _HALF + 0.5)]
