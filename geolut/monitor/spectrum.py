"""The band's power spectrum, coarse enough to draw."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from geolut.dsp.blanker import cell_powers
from geolut.dsp.channeliser import Frame
from geolut.dsp.fft import Floats, median

_BINS = 1000
_SILENCE = 1e-30


@dataclass(frozen=True)
class Spectrum:
    """Two seconds of the searched band, bursts and all. Densities are in dB of full scale per hertz."""

    time: datetime  # of its middle
    start_hz: float  # the middle of the first bin, on the uplink's scale
    step_hz: float
    density_db: Floats
    noise_floor_db: float
    downlink_db: float | None  # the repeater's noise or carrier over the radio's floor; None if unknowable


@dataclass(frozen=True)
class Densities:
    """A frame's power per hertz in wide bins."""

    start_hz: float  # the middle of the first bin
    step_hz: float
    values: Floats

    @classmethod
    def of(cls, frame: Frame, width: int | None = None) -> Self:
        """The band to search, `width` of the frame's bins at a time."""
        middle = len(frame.spectrum) // 2
        low = max(frame.bin_of(frame.band.low_hz), -middle)
        high = min(frame.bin_of(frame.band.high_hz), middle)
        width = width or max(1, (high - low) // _BINS)
        powers = cell_powers(frame.spectrum[middle + low : middle + high], width)
        scale = frame.duration_s / max(float(frame.present.mean()), 1e-3)
        return cls(
            frame.frequency_hz(low + (width - 1) / 2), width / frame.duration_s, powers * np.float32(scale)
        )

    def to_spectrum(self, time: datetime, offset_hz: float, downlink_db: float | None) -> Spectrum:
        density_db = 10 * np.log10(np.maximum(self.values, np.float32(_SILENCE)))
        return Spectrum(
            time, self.start_hz + offset_hz, self.step_hz, density_db, median(density_db), downlink_db
        )
