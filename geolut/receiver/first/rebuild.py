"""Rebuilds a burst from its bits, to measure its power and timing finely and to cancel it."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import cos, log, sin
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import CARRIER_S, DEVIATION_RAD
from geolut.dsp.fft import Floats, Reals, fft, median, power
from geolut.receiver.band.channeliser import ChannelSamples, Frame
from geolut.receiver.first.carrier import CarrierFit
from geolut.receiver.first.matched import EDGE_S
from geolut.receiver.first.segment import WIDE_BINS, Segment
from geolut.stream import Samples

_STRONG_CN0 = 10**4.2  # above this, what a nominal waveform leaves behind would show over the noise
_FINE_TIMING_CN0 = 10**2.8  # below this, the timing search's own grid is as good as the noise allows
_MAX_SHIFT_S = 100e-6  # as far as a linear correction holds
_EDGE_KNOTS_S = np.arange(-5, 6) * 50e-6  # spans T.001's slowest edge and worst asymmetry
_RAMP_S = 0.008  # holds the power ramp and the tolerance of the carrier's length (T.001 §2.2.3, §2.3.2)
_GAIN_CELL_S = 0.04  # 16 bits: short enough to follow fading, and long enough to take little noise with it
_NOISE_BAND_HZ = (150.0, 600.0)  # where phase noise shows: quicker than the demodulator follows
_CHANCE_EXCESS = 1.3  # one median of noise is seldom this much above another


@dataclass(frozen=True)
class BitClock:
    first_bit_s: float  # where bit 1 begins
    bit_rate: float
    carrier_s: float = CARRIER_S

    @property
    def start_s(self) -> float:
        return self.first_bit_s - self.carrier_s


@dataclass(frozen=True)
class Rebuilt:
    clock: BitClock
    power: float
    waveform: ChannelSamples
    residual: Samples  # the segment without the burst


def rebuild(
    frame: Frame, carrier: CarrierFit, segment: Segment, clock: BitClock, means: Floats, noise_density: float
) -> Rebuilt:
    """`means` are the bits' expected values, so a doubtful bit is only partly subtracted."""
    cn0 = carrier.amplitude**2 / noise_density
    if cn0 > _FINE_TIMING_CN0:
        clock = _refine_clock(segment, clock, means)
    if cn0 <= _STRONG_CN0:
        model, burst_power = _nominal_model(segment, clock, means)
        return Rebuilt(clock, burst_power, segment.waveform(model), segment.samples - model)
    clock = _refine_clock(segment, clock, means)
    wide = Segment.cut(frame, carrier, WIDE_BINS)
    model, burst_power = _learnt_model(wide, clock, means)
    model *= 1 + 1j * _phase_noise(wide, model)
    spectrum, half = fft(wide.samples - model) / len(model), len(segment.samples) // 2
    residual = fft(np.concatenate([spectrum[:half], spectrum[-half:]]), inverse=True)
    return Rebuilt(clock, burst_power, wide.waveform(model), residual)


class _Data:
    """The modulated part of a segment, each sample placed against its nearest half-bit boundary."""

    def __init__(self, segment: Segment, clock: BitClock, means: Floats, overrun_s: float = 0.0) -> None:
        end_s = clock.first_bit_s + len(means) / clock.bit_rate + overrun_s
        self.span = slice(segment.index_of(clock.first_bit_s), segment.index_of(end_s))
        self.samples = segment.samples[self.span]
        self.present = segment.present[self.span]
        indices = np.arange(self.span.start, self.span.stop)
        self.time_s = (indices / segment.rate_hz - clock.first_bit_s).astype(np.float32)
        nearest = np.rint(self.time_s * np.float32(2 * clock.bit_rate))
        self.from_edge_s = self.time_s - nearest / np.float32(2 * clock.bit_rate)
        self._boundary = nearest.astype(np.intp)
        before, after = self._halves(means)
        self.step = (after - before) / 2
        self.level = self.level_of(means)

    def level_of(self, means: Floats) -> Floats:
        """The phase over the deviation, with T.001's nominal edges."""
        before, after = self._halves(means)
        risen = np.clip(self.from_edge_s * np.float32(1 / EDGE_S) + np.float32(0.5), 0, 1)
        level: Floats = before + (after - before) * risen
        return level

    def _halves(self, means: Floats) -> tuple[Floats, Floats]:
        halves = np.zeros(2 * len(means) + 2, np.float32)
        halves[1:-1:2], halves[2:-1:2] = means, -means  # a 1 is the positive phase first
        halves[-1] = halves[-2]
        return halves.take(self._boundary, mode="clip"), halves.take(self._boundary + 1, mode="clip")


def _refine_clock(segment: Segment, clock: BitClock, means: Floats) -> BitClock:
    """One Gauss-Newton step on the start and the rate, from how early or late the edges fall."""
    data = _Data(segment, clock, means)
    level = data.level * data.present
    amplitude = float(level @ data.samples.imag) / max(float(level @ level), 1.0)
    slope = data.step * data.present * np.maximum(1 - np.abs(data.from_edge_s) / EDGE_S, 0) * (2 / EDGE_S)
    duration_s = len(means) / clock.bit_rate
    basis = np.stack([slope * (1 - data.time_s / duration_s), slope * data.time_s / duration_s])
    normal = (basis @ basis.T).astype(float)
    if amplitude <= 0 or np.linalg.det(normal) <= 0:
        return clock
    early_s = np.linalg.solve(normal, basis @ (data.samples.imag / amplitude - level))
    at_start_s, at_end_s = np.clip(early_s, -_MAX_SHIFT_S, _MAX_SHIFT_S).tolist()
    bit_rate = len(means) / (duration_s + at_start_s - at_end_s)
    return replace(clock, first_bit_s=clock.first_bit_s - at_start_s, bit_rate=bit_rate)


def _nominal_model(segment: Segment, clock: BitClock, means: Floats) -> tuple[Samples, float]:
    """T.001's nominal waveform, with one gain each for the carrier, its remainder and the data."""
    data = _Data(segment, clock, means)
    plain = slice(segment.index_of(clock.start_s), data.span.start)
    edges = np.float32(DEVIATION_RAD) * np.abs(data.level_of(np.sign(means)))
    remainder, quadrature = np.cos(edges) * data.present, np.sin(edges) * data.present
    # A bit is ±1 however doubtful, so the data's energy is that of certain bits.
    level = data.level * quadrature * np.float32(DEVIATION_RAD) / edges.clip(1e-6)
    parts: list[tuple[slice, NDArray[Any], Floats, complex]] = [
        (plain, segment.present[plain], segment.present[plain], 1),
        (data.span, remainder, remainder, 1),
        (data.span, level, quadrature, 1j),
    ]
    model = np.zeros(len(segment.samples), np.complex64)
    gains, energies = [], []
    for span, shape, certain, axis in parts:
        energies.append(max(float(certain @ certain), 1.0))
        gain = complex(segment.samples[span] @ shape) / energies[-1]
        model[span] += shape * np.complex64(gain)
        gains.append((gain / axis).real)
    # The deviation is free, so the data's amplitude is the length of its two parts together.
    in_data = np.hypot(gains[1] * cos(DEVIATION_RAD), gains[2] * sin(DEVIATION_RAD))
    amplitude = np.average([gains[0], in_data], weights=[energies[0], energies[1] + energies[2]])
    return model, max(float(amplitude) ** 2, 1e-37)


def _learnt_model(segment: Segment, clock: BitClock, means: Floats) -> tuple[Samples, float]:
    """A strong burst shows its own edges, deviation and fading, so fit them and assume none."""
    data = _Data(segment, clock, means, overrun_s=_RAMP_S / 2)
    spacing_s = np.float32(_EDGE_KNOTS_S[1] - _EDGE_KNOTS_S[0])
    knots = np.maximum(
        1 - np.abs(data.from_edge_s - _EDGE_KNOTS_S.astype(np.float32)[:, None]) / spacing_s, 0
    )
    basis = np.vstack([np.ones_like(data.level), data.level, knots * data.step, knots * np.abs(data.step)])
    end_s = clock.first_bit_s + len(means) / clock.bit_rate
    inside = basis * (data.present * (data.time_s < end_s - clock.first_bit_s))
    normal = (inside @ basis.T).astype(float) + 1e-2 * np.eye(len(basis))
    weights = np.linalg.solve(normal, inside @ data.samples.view(np.float32).reshape(-1, 2))

    shape = np.zeros(len(segment.samples), np.complex64)
    shape[data.span] = (basis.T @ weights.astype(np.float32)).view(np.complex64)[:, 0]
    start_s = clock.start_s
    level = np.sqrt(max(float(power(shape[data.span]).mean()), 1e-37))
    shape[segment.index_of(start_s - _RAMP_S) : data.span.start] = level
    shape *= segment.present / np.float32(level)

    body_s = [
        np.linspace(begin_s, stop_s, round((stop_s - begin_s) / _GAIN_CELL_S) + 1)
        for begin_s, stop_s in pairwise([start_s + _RAMP_S, clock.first_bit_s, end_s - _RAMP_S / 2])
    ]
    ramp_s = np.linspace(-_RAMP_S, _RAMP_S, 33)  # cells of 0.5 ms, to follow the ramp
    model = np.zeros_like(shape)
    for bounds_s in (start_s + ramp_s, *body_s, end_s + ramp_s / 2):
        _follow_gain(segment, shape, bounds_s, model)
    body = slice(segment.index_of(start_s + _RAMP_S), segment.index_of(end_s - _RAMP_S))
    return model, max(float(power(model[body]).sum()) / max(float(segment.present[body].sum()), 1), 1e-37)


def _phase_noise(segment: Segment, model: Samples) -> Floats:
    """What is left of a strong burst's phase, from a Wiener filter.

    Noise and other bursts disturb its amplitude as much as its phase, so only the excess is its own."""
    errors = (segment.samples - model) * model.conj() / max(float(power(model).max()), 1e-37)
    in_amplitude, in_phase = fft(errors.real), fft(errors.imag)
    frequency_hz = np.abs(np.fft.fftfreq(len(errors), 1 / segment.rate_hz)).astype(np.float32)
    near = (frequency_hz > _NOISE_BAND_HZ[0]) & (frequency_hz < _NOISE_BAND_HZ[1])
    floor = median(power(in_amplitude[near])) / log(2)
    excess = median(power(in_phase[near])) / log(2) - _CHANCE_EXCESS * floor
    if excess <= 0:
        return np.zeros(len(errors), np.float32)
    walk = np.float32(excess * np.mean(_NOISE_BAND_HZ) ** 2)  # a random walk's spectrum falls as 1 / f²
    gains = walk / (walk + np.float32(floor) * np.square(frequency_hz) + np.float32(1e-37))
    return fft(in_phase * gains, inverse=True).real / np.float32(len(errors))


def _follow_gain(segment: Segment, shape: Samples, bounds_s: Reals, model: Samples) -> None:
    """Write `shape` into `model`, scaled by the complex gain measured between each pair of bounds."""
    bounds = np.unique([segment.index_of(float(time_s)) for time_s in bounds_s])
    if len(bounds) < 2:
        return
    span, cells = slice(bounds[0], bounds[-1]), bounds[:-1] - bounds[0]
    energies = np.add.reduceat(power(shape[span]), cells)
    filled = energies > 1  # a cell in a gap has not one sample's worth
    if filled.any():
        gains = np.add.reduceat(segment.samples[span] * shape[span].conj(), cells)[filled] / energies[filled]
        middles = (bounds[:-1] + bounds[1:] - 1)[filled] / 2
        model[span] = shape[span] * np.interp(np.arange(span.start, span.stop), middles, gains)
