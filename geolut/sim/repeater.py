"""What a satellite's repeater adds to the downlink (C/S T.014 Annex H)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from geolut.plans import Plan
from geolut.sim.checks import require_within
from geolut.stream import Samples

_PIECE_S = 0.5
_FADE_S = 0.01


@dataclass(frozen=True)
class Repeater:
    """The defaults are a perfect one, whose noise is lost in the radio's."""

    error_hz: float = 0.0  # the whole downlink is this much too high
    plateau_db: float = 0.0  # translated only: the noise in its band over that beside it
    skirt_hz: float = 8e3  # beyond each edge of the band, over which that noise falls away

    def __post_init__(self) -> None:
        require_within(self, error_hz=(-1e6, 1e6), plateau_db=(0, 60), skirt_hz=(1, 1e5))

    @property
    def noise_ratio(self) -> float:
        return math.pow(10, self.plateau_db / 10)

    def noise(self, plan: Plan, seed: np.random.SeedSequence) -> Iterator["_Noise"]:
        """Endless waveforms that add up to the plateau."""
        for index in itertools.count(-1) if self.plateau_db else ():
            yield _Noise(self, plan, seed.spawn(1)[0], index * _PIECE_S)


@dataclass(frozen=True)
class _Noise:
    """Half a second of the repeater's noise, as a Waveform."""

    repeater: Repeater
    plan: Plan
    seed: np.random.SeedSequence
    start_s: float
    phase_origin_s = 0.0

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.start_s + _PIECE_S + _FADE_S

    @property
    def frequency_hz(self) -> float:
        return self.plan.uplink_hz

    @property
    def cn0_dbhz(self) -> float:
        """Of one hertz of it: its share of the plateau's density."""
        return 10 * math.log10(1 - 1 / self.repeater.noise_ratio)

    @property
    def envelope_rate_hz(self) -> float:
        return self.plan.bandwidth_hz + 2 * self.repeater.skirt_hz + 1e3

    def envelope(self, first_s: float, rate_hz: float, count: int) -> Samples:
        beyond_hz = np.abs(fft.fftfreq(count, 1 / rate_hz)) - self.plan.bandwidth_hz / 2
        response = np.cos(math.pi / 2 * np.clip(beyond_hz / self.repeater.skirt_hz, 0, 1))
        white = np.random.default_rng(self.seed).standard_normal(2 * count, np.float32).view(np.complex64)
        noise = fft.ifft(white * response.astype(np.float32), norm="ortho") * math.sqrt(rate_hz / 2)
        # Pieces are independent, so it is their powers that must sum to 1 where they overlap.
        elapsed_s = first_s - self.start_s + np.arange(count) / rate_hz
        inside = np.clip(np.minimum(elapsed_s, _PIECE_S + _FADE_S - elapsed_s) / _FADE_S, 0, 1)
        return np.asarray(noise * np.sqrt(inside), np.complex64)
