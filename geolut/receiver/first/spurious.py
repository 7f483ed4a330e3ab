"""The bursts taken out of the latest frames, and the false ones that each of them can give rise to."""

from dataclasses import dataclass, field, replace
from math import remainder, sqrt
from typing import NamedTuple

import numpy as np

from geolut.beacon.first.signal import SHORT_BITS
from geolut.receiver.band.channeliser import ChannelSamples, Frame
from geolut.receiver.first.demodulator import Measurement

BURST_S = 0.53  # the longest that T.001 §2.2.2 allows, rounded up
RESIDUE = 10**-3.2  # what cancelling may leave beside a burst's carrier, over that burst's power
CLEAR_RESIDUE = 10**-5.5  # a burst with clear bits of its own is accepted down to this

_DOUBTFUL_RESIDUE = 10**-1.0  # a carrier with no convincing data must be much stronger than that
_COPY, _DOUBTFUL_COPY = 0.75, 0.6  # other beacons share the preamble and a few fields, and reach 0.5
_COPY_POWER = 0.1  # a radio's products are well below their cause; a stronger burst is another beacon's
_LINE_POWER = 1e-4  # what cancelling may leave of a line among a burst's sidebands, over that burst's power
_OVERDRIVE_DBHZ = 65.0  # 15 dB over the noise in 100 kHz: less cannot clip a radio that is set well
_MAX_SPURIOUS, _MAX_NEAR_SPURIOUS = 16, 2  # bound the work that its products can cause
_NEAR_HZ = 3000.0  # what counts as near: the spacing of T.012's channels
_SAME_HZ = 6.0  # a faint burst's frequency is seldom measured worse
_COMB_LINES, _COMB_HZ = 2, 450.0  # so many doubtful carriers at once, so near, are an interferer's lines


class SpuriousBurst(NamedTuple):
    """A weaker candidate during a strong burst, which proved to be no burst."""

    frequency_hz: float
    power: float  # of its carrier: 0 for a sideband that had been cancelled since it was detected


@dataclass(eq=False)
class CancelledBurst:
    measurement: Measurement
    waveform: ChannelSamples
    image: ChannelSamples | None = None
    reported: bool = False
    stale: bool = False  # a neighbour has changed since it was measured
    spurious: list[SpuriousBurst] = field(default_factory=list)

    def add_to(self, frame: Frame, gain: float) -> None:
        for waveform in filter(None, (self.waveform, self.image)):
            frame.add(waveform, gain)

    @property
    def frequencies_hz(self) -> list[float]:
        """Its own frequency, and that of its image if it has one."""
        return [self.measurement.frequency_hz, *([self.measurement.image_hz] if self.image else [])]

    @property
    def may_distort(self) -> bool:
        return self.measurement.cn0_dbhz > _OVERDRIVE_DBHZ

    @property
    def distorts(self) -> bool:
        """Whether it has overdriven the radio, whose products then look like carriers all across the band."""
        return len(self.spurious) >= _MAX_SPURIOUS // 2

    def hides(self, frequency_hz: float, power: float) -> bool:
        """Whether a candidate is not worth the work, after so many as strong proved spurious."""
        as_strong_hz = [each.frequency_hz for each in self.spurious if 2 * each.power > power]
        near = sum(abs(frequency_hz - hz) < _NEAR_HZ for hz in as_strong_hz)
        return near >= _MAX_NEAR_SPURIOUS or len(as_strong_hz) >= _MAX_SPURIOUS

    @property
    def reach_hz(self) -> float:
        """How far its sidebands stay above a tenth of the noise. A hertz holds about 50 / f² of its power.

        At least its main lobes count, and no more than is ever cancelled."""
        return min(max(23 * sqrt(10 ** (self.measurement.cn0_dbhz / 10)), 1200.0), 16e3)


def sideband_power(others: list[CancelledBurst], frequency_hz: float) -> float:
    """The power of those bursts at that frequency, level to 500 Hz, then as 1 / f², down to -30 dB."""
    bursts = (found.measurement for found in others)
    return sum(
        b.power * min(1, max((500 / (abs(b.frequency_hz - frequency_hz) + 1)) ** 2, 0.001)) for b in bursts
    )


def is_artefact(burst: Measurement, others: list[CancelledBurst]) -> bool:
    """Whether it is only what cancelling one of the bursts that overlap it left behind, or a copy of one."""
    depth = CLEAR_RESIDUE if burst.clear else RESIDUE if burst.convincing else _DOUBTFUL_RESIDUE
    if burst.power < depth * sideband_power(others, burst.frequency_hz):
        return True
    if not burst.clear and any(f.distorts and _in_step(burst, f.measurement) for f in others):
        return True
    return any(_is_copy(burst, f.measurement) or _is_line(burst, f.measurement) for f in others)


def vetted(burst: Measurement, others: list[CancelledBurst]) -> Measurement | None:
    """The burst as it should be reported, now that all that overlap it are known."""
    doubtful = burst.in_interference or any(found.distorts for found in others)
    if (doubtful and not burst.convincing) or is_artefact(burst, others):
        return None
    if burst.power < 2 * sideband_power(
        others, burst.frequency_hz
    ):  # their edges may pass for its carrier's start
        faults = tuple(name for name in burst.out_of_tolerance if name != "carrier_s")
        burst = replace(burst, carrier_s=None, out_of_tolerance=faults)
    beside = (
        f.measurement for f in others if abs(f.measurement.frequency_hz - burst.frequency_hz) < _COMB_HZ
    )
    in_comb = not burst.convincing and sum(not other.convincing for other in beside) >= _COMB_LINES
    return replace(burst, faint=True) if in_comb else burst


def _is_copy(burst: Measurement, other: Measurement) -> bool:
    """A sideband, an image or a harmonic carries the bits of the burst that made it, either way up."""
    apart_s = abs(burst.time_s - other.time_s)
    if burst.power >= other.power or apart_s > 0.2:  # even badly timed, a copy starts nearer
        return False
    if abs(burst.frequency_hz - other.frequency_hz) < 2 and apart_s < 0.02:  # the same burst, fitted twice
        return True
    at_image = not burst.clear and abs(burst.frequency_hz - other.image_hz) < _SAME_HZ
    least = _COPY if burst.convincing else _DOUBTFUL_COPY
    return burst.power < _COPY_POWER * other.power and (at_image or _likeness(burst, other) > least)


def _is_line(burst: Measurement, other: Measurement) -> bool:
    """A strong burst has a line at each multiple of its bit rate, which is never cancelled exactly."""
    from_line_hz = remainder(burst.frequency_hz - other.frequency_hz, other.bit_rate)
    if abs(from_line_hz) > _SAME_HZ or burst.power > _LINE_POWER * other.power:
        return False
    return not burst.clear or agreement(burst, other) > _COPY


def agreement(one: Measurement, other: Measurement) -> float:
    """From 1 where all bits are the same to -1 where all are opposite."""
    return float(np.mean(np.sign(one.soft.best()[:SHORT_BITS] * other.soft.best()[:SHORT_BITS])))


def _in_step(burst: Measurement, other: Measurement) -> bool:
    """Within a bit's slip, and at one bit rate. A high harmonic keeps that, though its bits are garbled."""
    return abs(burst.time_s - other.time_s) < 0.004 and abs(burst.bit_rate - other.bit_rate) < 0.5


def _likeness(burst: Measurement, other: Measurement) -> float:
    """How much of a burst's data the other's would explain, however badly it was timed: 1 is all."""
    halves = np.outer(np.sign(other.soft.best()[:SHORT_BITS]), [1, -1]).ravel()
    middles_s = burst.time_s - other.time_s + (np.arange(SHORT_BITS) + 0.5) / burst.bit_rate
    # The matched filter's output is a straight line from one half-bit boundary to the next.
    outputs = -np.diff(np.pad(halves, 1))
    expected = np.interp(2 * middles_s * other.bit_rate, np.arange(len(outputs)), outputs, 0, 0)
    received, snr = burst.soft.best()[:SHORT_BITS] * (expected != 0), burst.soft.snr
    sizes = float(received @ received) * float(expected @ expected) * snr / (1 + snr)
    # In quarters, since a copy's phase is easily followed the wrong way up for a while.
    return float(np.abs((received * expected).reshape(4, -1).sum(axis=1)).sum()) / sqrt(max(sizes, 1e-37))
