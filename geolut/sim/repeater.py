"""What a satellite's repeater adds to the downlink (C/S T.014 Annex H)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from geolut.plans import Plan
from geolut.sim.checks import require_within
from geolut.sim.waveform import FADE_S, PIECE_S, Piece, trapezium
from geolut.stream import Samples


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

    def noise(self, plan: Plan, seed: np.random.SeedSequence) -> Iterator[Piece]:
        """Endless waveforms that add up to the repeater's noise."""
        rate_hz = plan.bandwidth_hz + 2 * self.skirt_hz + 1e3
        for index in itertools.count(-1) if self.plateau_db else ():
            share_db = 10 * math.log10(1 - 1 / self.noise_ratio)  # of the density in the passband
            envelope = partial(self._piece, plan, seed.spawn(1)[0], index * PIECE_S)
            yield Piece(index * PIECE_S, plan.uplink_hz, share_db, rate_hz, envelope)

    def _piece(
        self,
        plan: Plan,
        seed: np.random.SeedSequence,
        start_s: float,
        first_s: float,
        rate_hz: float,
        count: int,
    ) -> Samples:
        beyond_hz = np.abs(fft.fftfreq(count, 1 / rate_hz)) - plan.bandwidth_hz / 2
        response = np.cos(math.pi / 2 * np.clip(beyond_hz / self.skirt_hz, 0, 1))
        white = np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)
        noise = fft.ifft(white * response.astype(np.float32), norm="ortho") * math.sqrt(rate_hz / 2)
        # Pieces are independent, so it is their powers that must sum to 1 where they overlap.
        powers = trapezium(first_s - start_s + np.arange(count) / rate_hz, PIECE_S, FADE_S)
        return np.asarray(noise * np.sqrt(powers), np.complex64)
