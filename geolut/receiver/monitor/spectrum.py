"""The band's power spectrum, coarse enough to draw."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.dsp.fft import Floats, Reals, median
from geolut.receiver.band.blanker import cell_powers
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, TICKS, Frame
from geolut.receiver.band.filter import FLAT_MARGIN_HZ

WIDTH = 256  # the frame's bins in one of ours, which makes it about 125 Hz
ROW_STEP_HZ = 100.0
_ROW_TICKS, _HOPS = 10, 4  # 20 ms, and the overlapping transforms that are averaged in that time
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


class SpectrogramRow(NamedTuple):
    time: datetime
    frequencies_hz: Reals  # uncorrected
    powers: Reals


def spectrogram_rows(frame: Frame, start: datetime) -> Iterator[SpectrogramRow]:
    """The part of a frame that no other frame gives, at a fine resolution in time."""
    size = 2 * round(frame.band.rate_hz / ROW_STEP_HZ / 2)
    window = np.hanning(size).astype(np.float32)
    window /= np.sqrt(frame.band.rate_hz * np.sum(window**2))
    frequencies_hz = frame.band.center_hz + np.fft.fftshift(np.fft.fftfreq(size, 1 / frame.band.rate_hz))
    flat = np.abs(np.clip(frequencies_hz, frame.band.low_hz, frame.band.high_hz) - frequencies_hz)
    inside, pieces = flat <= FLAT_MARGIN_HZ, sliding_window_view(frame.samples, size)
    for tick in range(max(REPORT_TICK, -frame.first_tick), REPORT_TICK + HOP_TICKS, _ROW_TICKS):
        if frame.present[tick]:
            first = tick * len(frame.samples) // TICKS
            spectra = np.fft.fft(pieces[first :: size // 2][:_HOPS] * window)
            powers = np.fft.fftshift(np.mean(np.abs(spectra) ** 2, axis=0))
            time = start + timedelta(seconds=(tick + _ROW_TICKS / 2) * frame.tick_s)
            yield SpectrogramRow(time, frequencies_hz[inside], powers[inside])


def _zero_bin(frame: Frame) -> int:
    return len(frame.spectrum) // 2 - frame.middle_bin


def searched_bins(frame: Frame) -> slice:
    """The part of the frame's spectrum that is the band to search."""
    middle = _zero_bin(frame)
    low, high = (middle + frame.bin_of(edge_hz) for edge_hz in (frame.band.low_hz, frame.band.high_hz))
    return slice(max(low, 0), min(high, len(frame.spectrum)))
