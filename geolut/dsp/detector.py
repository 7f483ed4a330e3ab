"""Finds carriers shaped like a burst, in narrow overlapping channels, against each channel's own noise."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import cos

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geolut.beacon.signal import DEVIATION_RAD
from geolut.dsp.channeliser import TICKS, Frame
from geolut.dsp.fft import Floats, Plan
from geolut.stream import Samples

# The carrier's own envelope, one value a tick: whole for 160 ms, then what the modulation leaves of it.
ENVELOPE = np.concatenate([np.ones(80), np.full(180, cos(DEVIATION_RAD))]).astype(np.float32)
STEP_TICKS = 20  # 40 ms: a burst between two steps loses at most 0.6 dB

_SPACING_BINS = 896  # channels are TICKS bins (500 Hz) wide, so neighbours overlap
_FFT = 512
_OWN = _FFT * _SPACING_BINS // TICKS  # the FFT bins that a channel answers for
_THRESHOLD = 14.0  # over the noise; noise alone passes about once a second in the whole band
_PEAKS_PER_CHANNEL = 4  # bounds the work that an interferer can cause


@dataclass(frozen=True)
class Candidate:
    start_tick: int
    center_bin: int
    power: float


class Detector:
    def __init__(self) -> None:
        self._channel = Plan((TICKS,), inverse=True)
        self._steps: dict[int, Plan] = {}

    def channels(self, frame: Frame, low_hz: float, high_hz: float) -> range:
        """The channels that cover those frequencies, within the band to search."""
        low_bin = frame.bin_of(max(low_hz, frame.band.low_hz))
        high_bin = frame.bin_of(min(high_hz, frame.band.high_hz))
        return range(round(low_bin / _SPACING_BINS), round(high_bin / _SPACING_BINS) + 1)

    def detect(self, frame: Frame, channels: Iterable[int], begin: int, end: int) -> list[Candidate]:
        """Bursts that may start from tick `begin` to `end` of the frame, strongest first."""
        first = begin - STEP_TICKS  # one more step on each side tells a peak from a slope
        count = (end - begin) // STEP_TICKS + 2
        if count not in self._steps:
            self._steps[count] = Plan((count, _FFT))
        plan, powers = self._steps[count], np.empty((count, _FFT), np.float32)
        found = []
        for channel in channels:
            # Left unshifted, the bins put the channel's centre in the middle of the second FFT.
            self._channel.input[:] = frame.bins_around(channel * _SPACING_BINS, TICKS)
            _slide(self._channel.run()[first:], ENVELOPE, plan.input)
            peaks = _peaks(plan.run(), powers)
            if len(peaks):
                strongest = sorted(peaks.tolist(), key=lambda at: -powers[at[0], at[1]])
                found += [
                    Candidate(
                        start_tick=frame.first_tick + first + step * STEP_TICKS,
                        center_bin=channel * _SPACING_BINS + (column - _FFT // 2) * TICKS // _FFT,
                        power=float(powers[step, column]),
                    )
                    for step, column in strongest[:_PEAKS_PER_CHANNEL]
                ]
        return sorted(found, key=lambda candidate: -candidate.power)


@njit(cache=True, fastmath=True)
def _slide(samples: Samples, window: Floats, rows: Samples) -> None:
    for step in range(len(rows)):
        part, row = samples[step * STEP_TICKS :], rows[step]
        for i in range(len(window)):
            row[i] = complex(part[i].real * window[i], part[i].imag * window[i])


@njit(cache=True, fastmath=True)
def _peaks(spectra: Samples, powers: Floats) -> NDArray[np.int64]:
    """(step, bin) of each local maximum above the threshold. Fills `powers`."""
    for step in range(len(spectra)):
        spectrum, row = spectra[step], powers[step]
        for i in range(_FFT):
            row[i] = spectrum[i].real * spectrum[i].real + spectrum[i].imag * spectrum[i].imag
    peaks, count = np.empty((64, 2), np.int64), 0
    for step in range(1, len(spectra) - 1):
        row = powers[step]
        limit = np.float32(_THRESHOLD * _noise(row))
        above = 0
        for i in range(_FFT):
            above += row[i] > limit
        if above == 0:
            continue
        for i in range((_FFT - _OWN) // 2, (_FFT + _OWN) // 2):
            if row[i] > limit and count < len(peaks) and _is_highest(powers, step, i):
                peaks[count, 0], peaks[count, 1] = step, i
                count += 1
    return peaks[:count]


@njit(cache=True, fastmath=True)
def _noise(row: Floats) -> float:
    """The mean power, with peaks clipped so that a carrier does not raise its own threshold."""
    level = np.float32(1e36)
    for _ in range(4):
        total, ceiling = np.float32(0), np.float32(4) * level
        for i in range(_FFT):
            total += min(row[i], ceiling)
        level = total / np.float32(_FFT)
    return float(level) * 1.02  # what clipping takes from pure noise


@njit(cache=True)
def _is_highest(powers: Floats, step: int, column: int) -> bool:
    for i in range(step - 1, step + 2):
        for j in range(column - 3, column + 4):
            if powers[i, j] > powers[step, column]:
                return False
    return True
