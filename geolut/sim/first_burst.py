"""One first-generation burst and its waveform (T.001 §2)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import (
    BIT_RATE_BPS,
    CARRIER_S,
    DEVIATION_RAD,
    LONG_BITS,
    RISE_TIME_S,
    SHORT_BITS,
)
from geolut.sim.checks import require_hex, require_within
from geolut.sim.oscillator import PhaseWalk
from geolut.sim.waveform import phasor
from geolut.stream import Samples

_FORMAT_FLAG = 24  # index of bit 25
_EDGE_PER_RISE = math.pi / (2 * math.asin(0.8))  # a half cosine's whole length over its 10-90 % time
_RAMP_PER_RISE = 1 / 0.8  # the same for a straight line

# Far wider than T.001's tolerances, so that faulty beacons can be simulated too.
SHAPE_LIMITS = {
    "bit_rate": (300.0, 500.0),
    "deviation_rad": (-math.pi, math.pi),
    "rise_time_s": (10e-6, 400e-6),
    "carrier_s": (0.01, 0.5),
    "power_ramp_s": (0.1e-3, 20e-3),
    "asymmetry": (-0.2, 0.2),
    "drift_hz_per_s": (-2000.0, 2000.0),
}


@dataclass(frozen=True)
class Transmission:
    """A burst as it was sent: the simulator's input, and the truth that a receiver is scored against."""

    start_s: float  # 160 ms before bit 1, whatever `carrier_s` is
    hex: str  # from bit 1: 36 characters, or 28. Only 112 bits are sent where bit 25 is 0
    frequency_hz: float  # on the uplink scale, at `start_s`
    cn0_dbhz: float  # total power, carrier and data, over the noise density
    bit_rate: float = BIT_RATE_BPS
    deviation_rad: float = DEVIATION_RAD
    rise_time_s: float = RISE_TIME_S  # of the phase, from 10 to 90 %
    carrier_s: float = CARRIER_S  # from 90 % power to bit 1 (§2.2.3)
    power_ramp_s: float = 1e-3  # from 10 to 90 % power (§2.3.2)
    asymmetry: float = 0.0  # (τ1 - τ2) / (τ1 + τ2), where τ1 is the positive half of a bit (§2.3.6)
    drift_hz_per_s: float = 0.0
    phase_rad: float = 0.0  # of the carrier at `start_s`
    beacon: int = 0  # which of a scenario's beacons sent it
    phase_wander_hz: float = 0.0  # Allan deviation over 100 ms
    wander_seed: int = 0
    orbit: int = 0  # which of a scenario's orbits relayed it
    downlink: int = 0  # and on which of its downlinks

    def __post_init__(self) -> None:
        require_hex(self.hex)
        require_within(self, frequency_hz=(-1e12, 1e12), cn0_dbhz=(-300, 300), **SHAPE_LIMITS)

    @property
    def bits(self) -> NDArray[np.uint8]:
        """The 112 or 144 bits that are sent."""
        bits = np.unpackbits(np.frombuffer(bytes.fromhex(self.hex), np.uint8))
        return bits[: LONG_BITS if bits[_FORMAT_FLAG] else SHORT_BITS]

    @property
    def end_s(self) -> float:
        """The end of the last bit."""
        return self.start_s + CARRIER_S + len(self.bits) / self.bit_rate

    @property
    def span_s(self) -> tuple[float, float]:
        ramp_s = self.power_ramp_s * _RAMP_PER_RISE
        return self.start_s + CARRIER_S - self.carrier_s - 0.9 * ramp_s, self.end_s + ramp_s

    @property
    def phase_origin_s(self) -> float:
        return self.start_s

    @property
    def envelope_rate_hz(self) -> float:
        return max(32e3, 6 / self.rise_time_s)

    def envelope(self, first_s: float, rate_hz: float, count: int) -> Samples:
        samples = self._modulation(first_s, rate_hz, count)
        self._switch_power(samples, first_s, rate_hz)
        if self.drift_hz_per_s:
            elapsed_s = np.arange(count, dtype=np.float32) / rate_hz + (first_s - self.start_s)
            samples *= phasor(math.pi * self.drift_hz_per_s * elapsed_s**2)
        if self.phase_wander_hz:
            samples *= phasor(
                PhaseWalk(self.phase_wander_hz, self.wander_seed).at(np.arange(count) / rate_hz)
            )
        return samples

    def _modulation(self, first_s: float, rate_hz: float, count: int) -> Samples:
        """Biphase-L, with a 1 as the positive phase first (§2.3.5), and half-cosine edges."""
        signs = 2.0 * self.bits - 1
        halves = np.concatenate([[0.0], np.column_stack([signs, -signs]).ravel()])
        changes = np.flatnonzero(np.diff(halves))
        levels = np.concatenate([[0.0], halves[changes + 1]])
        edges_bits = changes / 2 - levels[1:] * self.asymmetry / 4 * (changes > 0)
        edges = (self.start_s - first_s + CARRIER_S + edges_bits / self.bit_rate) * rate_hz
        levels_rad = (self.phase_rad % math.tau + self.deviation_rad * levels).astype(np.float32)

        bounds = np.concatenate([[0], np.ceil(edges).astype(np.intp), [count]])
        samples = np.repeat(phasor(levels_rad), np.diff(bounds))

        width = self.rise_time_s * _EDGE_PER_RISE * rate_hz
        near = np.ceil(edges - width / 2).astype(np.intp)[:, None] + np.arange(math.ceil(width))
        progress = np.minimum((near - edges[:, None]) / width, 0.5).astype(np.float32)
        risen = 0.5 + 0.5 * np.sin(math.pi * progress)
        samples[near] = phasor(levels_rad[:-1, None] + np.diff(levels_rad)[:, None] * risen)
        return samples

    def _switch_power(self, samples: Samples, first_s: float, rate_hz: float) -> None:
        """Power rises and falls in a straight line (§2.3.2)."""
        on, off = ((time_s - first_s) * rate_hz for time_s in self.span_s)
        ramp = self.power_ramp_s * _RAMP_PER_RISE * rate_hz
        head, tail = math.ceil(on + ramp), math.floor(off - ramp)
        samples[:head] *= np.sqrt(np.clip((np.arange(head) - on) / ramp, 0, 1))
        samples[tail:] *= np.sqrt(np.clip((off - np.arange(tail, len(samples))) / ramp, 0, 1))
