"""Loads the compiled loops ahead of time, so that a live station's first burst is not late."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.band import BAND_CENTER_HZ
from geolut.beacon.first.signal import BIT_RATE_BPS, CARRIER_S, DEVIATION_RAD, LONG_BITS
from geolut.pipeline.api import Receiver
from geolut.receiver.band.decimator import Decimator
from geolut.receiver.first.timing import PREAMBLE
from geolut.receiver.settings import Settings
from geolut.stream import Block, Stream

_RATE_HZ = 128e3


def warm_up(settings: Settings) -> None:
    """Pass a few meaningless bursts through a receiver that is then thrown away."""
    Decimator(4, 0.0, 0.05).process(np.zeros(100, np.complex64))
    rng = np.random.default_rng(0)
    bits = np.concatenate([PREAMBLE, rng.choice([-1, 1], LONG_BITS - len(PREAMBLE))])
    halves = np.repeat(np.outer(bits, [1, -1]), round(_RATE_HZ / BIT_RATE_BPS / 2))
    phase_rad = DEVIATION_RAD * np.pad(halves, (round(CARRIER_S * _RATE_HZ), 0))
    samples = np.tile(np.pad(0.3 * np.exp(1j * phase_rad), 10_000), 2)
    if settings.generations != "1":
        samples = np.concatenate([samples, _spread_burst()])
    samples += rng.standard_normal(2 * len(samples)).view(complex)
    stream = Stream(_RATE_HZ, BAND_CENTER_HZ, datetime(2000, 1, 1, tzinfo=UTC))
    receiver = Receiver(replace(settings, satellite=None, references=(), swap_iq=False))
    receiver.process(Block(stream, 0, samples.astype(np.complex64)))
    receiver.finish()


def _spread_burst() -> NDArray[np.complex128]:
    from geolut.beacon.second.signal import CHIP_RATE_HZ, spreading_code

    chips = np.arange(_RATE_HZ) * CHIP_RATE_HZ / _RATE_HZ
    in_phase, quadrature = spreading_code(False).astype(np.float64)
    return np.asarray(0.2 * (in_phase[chips.astype(int)] + 1j * quadrature[(chips - 0.5).astype(int)]))
