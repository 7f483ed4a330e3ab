"""One second-generation burst and its waveform (T.018 §2)."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.second import signal
from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS, CHIPS_PER_SYMBOL
from geolut.sim.checks import require_hex, require_within
from geolut.sim.oscillator import PhaseWalk
from geolut.sim.waveform import phasor
from geolut.stream import Samples

Pulse = Literal["half-sine", "root-raised-cosine"]

# Far wider than T.018's tolerances, so that faulty beacons can be simulated too.
CHIP_LIMITS = {
    "chip_rate": (38_300.0, 38_500.0),
    "chip_rate_drift": (-20.0, 20.0),
    "q_amplitude": (0.0, 2.0),
    "drift_hz_per_s": (-2000.0, 2000.0),
}

_REACH_CHIPS = 3  # of a root-raised-cosine chip, each way
_TABLE_STEPS = 1024  # to a chip


@dataclass(frozen=True)
class SpreadTransmission:
    """A second-generation burst as it was sent."""

    start_s: float  # where the first chip of I begins
    hex: str  # 63 characters: two zero bits, then the 250
    frequency_hz: float  # on the uplink scale, at `start_s`
    cn0_dbhz: float
    self_test: bool = False
    pulse: Pulse = "half-sine"
    chip_rate: float = CHIP_RATE_HZ  # at `start_s`
    chip_rate_drift: float = 0.0  # chips/s² (§2.3.1.2)
    q_amplitude: float = 1.0  # over that of I (§2.3.3)
    drift_hz_per_s: float = 0.0
    phase_rad: float = 0.0  # of the carrier at `start_s`
    beacon: int = 0  # which of a scenario's beacons sent it
    generation: int = 2
    phase_wander_hz: float = 0.0  # Allan deviation over 100 ms
    wander_seed: int = 0
    orbit: int = 0  # which of a scenario's orbits relayed it
    downlink: int = 0  # and on which of its downlinks

    def __post_init__(self) -> None:
        require_hex(self.hex, generation=2)
        require_within(self, frequency_hz=(-1e12, 1e12), cn0_dbhz=(-300, 300), **CHIP_LIMITS)

    @property
    def bit_rate(self) -> float:
        return 2 * self.chip_rate / CHIPS_PER_SYMBOL

    @property
    def bits(self) -> NDArray[np.uint8]:
        return signal.message_bits(int(self.hex, 16))

    @property
    def end_s(self) -> float:
        return self.start_s + CHIPS / self.chip_rate

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s - 0.001, self.end_s + 0.001

    @property
    def phase_origin_s(self) -> float:
        return self.start_s

    @property
    def envelope_rate_hz(self) -> float:
        return (5 if self.pulse == "half-sine" else 2) * CHIP_RATE_HZ

    def envelope(self, first_s: float, rate_hz: float, count: int) -> Samples:
        elapsed_s = np.arange(count) / rate_hz + (first_s - self.start_s)
        chips = elapsed_s * (self.chip_rate + self.chip_rate_drift / 2 * elapsed_s)
        symbols = signal.symbol_levels(int(self.hex, 16))
        levels = signal.spreading_code(self.self_test) * symbols.repeat(CHIPS_PER_SYMBOL, axis=1)
        samples = np.empty(count, np.complex64)
        samples.real = _shaped(levels[0], chips, self.pulse)
        samples.imag = _shaped(levels[1], chips - 0.5, self.pulse) * self.q_amplitude  # I leads (§2.3.3)
        samples *= phasor(self.phase_rad + math.pi * self.drift_hz_per_s * elapsed_s**2)
        if self.phase_wander_hz:
            samples *= phasor(PhaseWalk(self.phase_wander_hz, self.wander_seed).at(elapsed_s))
        samples /= math.hypot(1, self.q_amplitude)
        return samples


def _shaped(levels: NDArray[np.float32], chips: NDArray[np.float64], pulse: Pulse) -> NDArray[np.float32]:
    """One component with unit power, at these times. Chip n lasts from n to n + 1."""
    whole = np.floor(chips)
    padded, index = np.pad(levels, 1), whole.astype(np.intp) + 1
    into_chip = (chips - whole).astype(np.float32)
    if pulse == "half-sine":
        return np.asarray(padded.take(index, mode="clip") * np.sin(math.pi * into_chip) * math.sqrt(2))
    steps = np.rint(into_chip * _TABLE_STEPS).astype(np.intp)
    total = np.zeros(len(chips), np.float32)
    for ago, tail in enumerate(_root_raised_cosine(), -_REACH_CHIPS):
        total += padded.take(index - ago, mode="clip") * tail[steps]
    return total


@cache
def _root_raised_cosine() -> NDArray[np.float32]:
    """The chip, with a row for each chip period that it reaches into."""
    beta = signal.ROLL_OFF
    t = np.arange(-_REACH_CHIPS, _REACH_CHIPS + 1)[:, None] + np.linspace(-0.5, 0.5, _TABLE_STEPS + 1)
    flanks = sum(np.sinc(beta * t + side) * np.cos(np.pi * (t + side)) for side in (-0.25, 0.25))
    return np.asarray((1 - beta) * np.sinc((1 - beta) * t) + beta * flanks, np.float32)
