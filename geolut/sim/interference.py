"""Interferers on the uplink: carriers, FM voice and radar pulses.

Each is a function of time, cut into overlapping pieces that add up to the whole.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.band import BAND_HALF_WIDTH_HZ
from geolut.sim.checks import CN0_LIMITS_DBHZ, UPLINK_LIMITS_HZ, require_within
from geolut.sim.waveform import FADE_S, PIECE_S, Piece, phasor, trapezium
from geolut.stream import Samples

Times = NDArray[np.float64]

_SWITCH_S = 1e-4  # at an interferer's very start and end
_KEYING_S = 0.002  # of a transmitter that is switched on or off


@dataclass(frozen=True, kw_only=True)
class Interferer(ABC):
    frequency_hz: float
    start_s: float = 0.0
    duration_s: float | None = None  # None is for ever

    def __post_init__(self) -> None:
        require_within(self, frequency_hz=UPLINK_LIMITS_HZ, duration_s=(0, math.inf))

    @property
    def end_s(self) -> float:
        return math.inf if self.duration_s is None else self.start_s + self.duration_s

    @property
    @abstractmethod
    def peak_cn0_dbhz(self) -> float:
        """Its power while it is on, over the noise density."""

    @property
    @abstractmethod
    def bandwidth_hz(self) -> float:
        """The width that holds nearly all of its power."""

    @abstractmethod
    def envelope(self, elapsed_s: Times, rng: np.random.Generator) -> Samples:
        """Its samples at these times since `start_s`. Every call gets `rng` in the same state."""

    def pieces(self, seed: np.random.SeedSequence) -> Iterator[Piece]:
        for index in itertools.count(math.floor(max(self.start_s, 0) / PIECE_S) - 1):
            if (start_s := index * PIECE_S) > self.end_s:
                return
            envelope = partial(self._piece, seed, start_s)
            yield Piece(start_s, self.frequency_hz, self.peak_cn0_dbhz, 8e3 + 2 * self.bandwidth_hz, envelope)

    def _piece(
        self, seed: np.random.SeedSequence, start_s: float, first_s: float, rate_hz: float, count: int
    ) -> Samples:
        times_s = first_s + np.arange(count) / rate_hz
        samples = self.envelope(times_s - self.start_s, np.random.default_rng(seed))
        samples *= _window(times_s - start_s, PIECE_S, FADE_S)
        samples *= _window(times_s - self.start_s + _SWITCH_S, self.end_s - self.start_s, _SWITCH_S)
        return samples


@dataclass(frozen=True, kw_only=True)
class Carrier(Interferer):
    """An unmodulated carrier whose frequency wanders."""

    cn0_dbhz: float = 55.0
    wander_hz: float = 200.0  # the most that it strays
    wander_period_s: float = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within(self, cn0_dbhz=CN0_LIMITS_DBHZ, wander_hz=(0, 50e3), wander_period_s=(0.1, 1e6))

    @property
    def peak_cn0_dbhz(self) -> float:
        return self.cn0_dbhz

    @property
    def bandwidth_hz(self) -> float:
        return 2 * self.wander_hz

    def envelope(self, elapsed_s: Times, rng: np.random.Generator) -> Samples:
        # Three unrelated periods, so that the path does not repeat.
        rates_hz = np.array([1.0, 0.382, 2.414]) / self.wander_period_s
        swings_hz = np.array([0.6, 0.3, 0.1]) * self.wander_hz
        angles_rad = math.tau * (rates_hz[:, None] * elapsed_s + rng.random((3, 1)))
        return phasor((swings_hz / rates_hz) @ np.sin(angles_rad))


@dataclass(frozen=True, kw_only=True)
class Voice(Interferer):
    """Narrow-band FM, keyed on and off, carrying a gliding pitch and its harmonics in syllables."""

    cn0_dbhz: float = 45.0
    deviation_hz: float = 2500.0  # peak
    on_s: float = 4.0
    off_s: float = 7.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within(
            self, cn0_dbhz=CN0_LIMITS_DBHZ, deviation_hz=(0, 50e3), on_s=(0.01, 1e9), off_s=(0, 1e9)
        )

    @property
    def peak_cn0_dbhz(self) -> float:
        return self.cn0_dbhz

    @property
    def bandwidth_hz(self) -> float:
        return 2 * (self.deviation_hz + 3e3)  # Carson's rule

    def envelope(self, elapsed_s: Times, rng: np.random.Generator) -> Samples:
        keyed = _gate(elapsed_s, self.on_s, self.on_s + self.off_s, _KEYING_S) if self.off_s else 1.0
        if not np.any(keyed):
            return np.zeros(len(elapsed_s), np.complex64)
        pitch_hz = rng.uniform(110, 220)
        glide_cycles = sum(
            0.1 * pitch_hz / (math.tau * rate_hz) * np.sin(math.tau * (rate_hz * elapsed_s + rng.random()))
            for rate_hz in (0.37, 1.13)
        )
        pitch_rad = (math.tau * ((pitch_hz * elapsed_s + glide_cycles) % 1)).astype(np.float32)
        harmonics = range(2, int(2500 / pitch_hz))
        weights = rng.random(len(harmonics)) / harmonics
        phase_rad = np.zeros(len(elapsed_s), np.float32)
        for harmonic, swing_hz in zip(harmonics, self.deviation_hz * weights / weights.sum(), strict=True):
            index_rad = float(swing_hz) / (harmonic * pitch_hz)
            phase_rad += index_rad * np.sin(harmonic * pitch_rad + rng.uniform(0, math.tau))
        loudness = np.abs(phasor(math.tau * 1.7 * elapsed_s).imag + phasor(math.tau * 1.06 * elapsed_s).imag)
        samples = phasor(phase_rad * np.minimum(loudness, 1) ** 2)
        samples *= keyed
        return samples


@dataclass(frozen=True, kw_only=True)
class Pulses(Interferer):
    """A radar's pulses, each swept in frequency."""

    over_noise_db: float = 30.0  # power during a pulse, over the noise in the 100 kHz band
    width_s: float = 1e-3
    period_s: float = 0.1
    sweep_hz: float = 80e3  # centred on `frequency_hz`; 0 gives a plain tone

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within(self, over_noise_db=(-100, 100), width_s=(50e-6, 10), sweep_hz=(0, 500e3))
        require_within(self, period_s=(1.2 * self.width_s, 1e9))

    @property
    def peak_cn0_dbhz(self) -> float:
        return self.over_noise_db + 10 * math.log10(2 * BAND_HALF_WIDTH_HZ)

    @property
    def bandwidth_hz(self) -> float:
        return self.sweep_hz + 20 / self.width_s

    def envelope(self, elapsed_s: Times, rng: np.random.Generator) -> Samples:
        edge_s = self.width_s / 10
        gate = _gate(elapsed_s, self.width_s, self.period_s, edge_s)
        on = np.flatnonzero(gate)
        from_middle_s = elapsed_s[on] % self.period_s - (self.width_s + edge_s) / 2
        samples = np.zeros(len(elapsed_s), np.complex64)
        samples[on] = gate[on] * phasor(math.pi * self.sweep_hz / self.width_s * from_middle_s**2)
        return samples


def _window(elapsed_s: Times, length_s: float, edge_s: float) -> NDArray[np.float32]:
    """A trapezium with soft corners."""
    return np.asarray(np.sin(math.pi / 2 * trapezium(elapsed_s, length_s, edge_s).astype(np.float32)) ** 2)


def _gate(elapsed_s: Times, on_s: float, period_s: float, edge_s: float) -> NDArray[np.float32]:
    return _window(elapsed_s % period_s, on_s, edge_s)
