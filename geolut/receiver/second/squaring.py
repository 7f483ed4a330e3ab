"""Finds a strong burst's frequency however far the radio is off, for the cost of three FFTs.

The square of offset QPSK has two lines whatever its code and data: a chip rate above and below twice the
carrier. Squaring costs much of the signal, so this needs several dB more than the preamble search.
"""

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ
from geolut.dsp.fft import fft, power
from geolut.receiver.band.channeliser import REPORT_TICK, TICKS
from geolut.receiver.second.baseband import SIZE, Baseband
from geolut.stream import Samples

_LENGTH = SIZE * 2 // 3  # holds most of any burst that starts in the frame's hop
_FIRST = (REPORT_TICK + 70) * SIZE // TICKS
_SLACK_BINS = 6  # each way, in the lines' spacing: the chip rate's tolerance and the radio's error
_GROUP = 512  # bins that share a noise level
_SINGLE = 6.0  # each line's power over that of noise
_TOGETHER = 19.0


def carriers_hz(baseband: Baseband) -> list[float]:
    """Where a burst may be, within about 30 kHz of the baseband's centre, likeliest first."""
    # The chip's filter gains 2 dB, but only within about 10 kHz.
    both = offsets_hz(baseband.samples, baseband.rate_hz)
    both += offsets_hz(fft(baseband.unfiltered, inverse=True), baseband.rate_hz)
    return [baseband.center_hz + offset_hz for offset_hz in both]


def offsets_hz(frame: Samples, rate_hz: float) -> list[float]:
    samples = frame[_FIRST : _FIRST + _LENGTH]
    level = float(np.vdot(samples, samples).real) / _LENGTH
    if level == 0:
        return []
    lines = power(fft(np.square(samples * level**-0.5)))
    # The noise is not flat where the radio's band is narrow.
    groups = lines.reshape(-1, _GROUP)
    groups /= groups.mean(axis=1, keepdims=True) + 1e-30
    bin_hz = rate_hz / _LENGTH
    spacing = round(2 * CHIP_RATE_HZ / bin_hz)
    lower = np.flatnonzero(lines > _SINGLE)[:, None]
    upper = lower + spacing + np.arange(-_SLACK_BINS, _SLACK_BINS + 1)
    # A lone line, as from a carrier, counts for no more than twice its partner.
    pairs = np.broadcast_arrays(lines[lower], lines.take(upper, mode="wrap"))
    scores = np.minimum(pairs[0] + pairs[1], 3 * np.minimum(*pairs))
    rows, columns = np.nonzero(scores > _TOGETHER)
    middles = (lower[rows, 0] + upper[rows, columns])[np.argsort(-scores[rows, columns])] / 2
    offsets = (middles + _LENGTH / 2) % _LENGTH - _LENGTH / 2  # the lines wrap round, which does no harm
    return [float(offset) * bin_hz / 2 for offset in offsets]
