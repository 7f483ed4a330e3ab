"""The band's power spectrum, coarse enough to draw."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from geolut.dsp.fft import Floats, median
from geolut.receiver.band.blanker import cell_powers
from geolut.receiver.band.channeliser import Frame

WIDTH = 256  # the frame's bins in one of ours, which makes it about 125 Hz
_SILENCE = 1e-30  # -300 dB stands in for no samples at all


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
    def of(cls, frame: Frame) -> Self:
        bins = searched_bins(frame)
        scale = frame.duration_s / max(float(frame.present.mean()), 1e-3)
        return cls(
            start_hz=frame.frequency_hz(bins.start - _zero_bin(frame) + (WIDTH - 1) / 2),
            step_hz=WIDTH / frame.duration_s,
            values=cell_powers(frame.spectrum[bins], WIDTH) * np.float32(scale),
        )

    def to_spectrum(self, time: datetime, offset_hz: float, downlink_db: float | None) -> Spectrum:
        """`offset_hz` is how much too high the radio hears."""
        density_db = 10 * np.log10(np.maximum(self.values, np.float32(_SILENCE)))
        return Spectrum(
            time, self.start_hz - offset_hz, self.step_hz, density_db, median(density_db), downlink_db
        )


def _zero_bin(frame: Frame) -> int:
    return len(frame.spectrum) // 2 - frame.middle_bin


def searched_bins(frame: Frame) -> slice:
    """The part of the frame's spectrum that is the band to search."""
    middle = _zero_bin(frame)
    low, high = (middle + frame.bin_of(edge_hz) for edge_hz in (frame.band.low_hz, frame.band.high_hz))
    return slice(max(low, 0), min(high, len(frame.spectrum)))
