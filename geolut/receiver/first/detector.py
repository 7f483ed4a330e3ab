"""Finds carriers shaped like a burst, in narrow overlapping channels, against each channel's own noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import cos

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import DEVIATION_RAD
from geolut.dsp.compiled import compiled, inner
from geolut.dsp.fft import FftPlan, Floats
from geolut.receiver.band.channeliser import TICKS, Frame
from geolut.stream import Samples

# The carrier's own envelope, one value a tick: whole for 160 ms, then what the modulation leaves of it.
ENVELOPE = np.concatenate([np.ones(80), np.full(180, cos(DEVIATION_RAD))]).astype(np.float32)
STEP_TICKS = 32  # 64 ms: a burst between two steps loses at most 1 dB, which the carrier's fit wins back

_SPACING_BINS = 896  # channels are TICKS bins (500 Hz) wide, so neighbours overlap
_FFT = 256  # 512 ms: all but the last ticks of a long burst, in bins of 2 Hz
_OWN = _FFT * _SPACING_BINS // TICKS  # the FFT bins that a channel answers for
_MOST_PEAKS = 512  # more than a batch's channels will keep
_BATCH = 8  # channels transformed at once
_THRESHOLD = 14.5  # over the noise; noise alone passes about every other second in the whole band
_PEAKS_PER_CHANNEL = 4  # bounds the work that an interferer can cause
_STEADY_CONTRAST = 1.0  # a steady carrier's peak is less than the sum of its bins at any time
_MOST_CLIPPINGS, _SETTLED = 16, 0.95  # noise settles in two; a strong carrier's skirts take many
_PART = 32  # bins that share a threshold
_BESIDE = 6  # bins each way that count as a peak's own frequency
_WINDOW = ENVELOPE[:_FFT].repeat(2)  # for real and imaginary parts
_GAIN = float(ENVELOPE @ ENVELOPE) ** 2  # of the window, for a carrier of unit power

# Interpolating halfway between bins, and only near a peak, costs half of what zero-padding would.
_TAPS = np.arange(-7, 9)
_HALF_BIN = ((1 - 1j / np.tan(np.pi * (0.5 - _TAPS) / _FFT)) / _FFT).astype(np.complex64)
_NEAR_PEAK = 0.45  # of the threshold: about what a carrier halfway between two bins leaves in each


@dataclass(frozen=True)
class CarrierCandidate:
    start_tick: int
    center_bin: int
    power: float  # of its unmodulated carrier
    contrast: float  # over the quietest that its frequency has lately been


class CarrierDetector:
    def __init__(self) -> None:
        self._channels = FftPlan((_BATCH, TICKS), inverse=True)
        self._steps: dict[int, FftPlan] = {}

    def channels(self, frame: Frame, low_hz: float, high_hz: float) -> range:
        """The channels that cover those frequencies, within the band to search."""
        low_bin = frame.bin_of(max(low_hz, frame.band.low_hz))
        high_bin = frame.bin_of(min(high_hz, frame.band.high_hz))
        return range(round(low_bin / _SPACING_BINS), round(high_bin / _SPACING_BINS) + 1)

    def detect(self, frame: Frame, channels: Sequence[int], begin: int, end: int) -> list[CarrierCandidate]:
        """Bursts that may start from tick `begin` to `end` of the frame, strongest first."""
        first = begin - STEP_TICKS  # one more step on each side tells a peak from a slope
        count = (end - begin) // STEP_TICKS + 2
        if count not in self._steps:
            self._steps[count] = FftPlan((_BATCH, count, _FFT))
        plan, powers = self._steps[count], np.empty((_BATCH, count, _FFT), np.float32)
        limits, peaks = np.empty((count, _FFT // _PART), np.float32), np.empty((_MOST_PEAKS, 3), np.int64)
        centers = np.array(channels, np.int64) * _SPACING_BINS
        found: dict[int, list[CarrierCandidate]] = {}
        for batch in (centers[at : at + _BATCH] for at in range(0, len(centers), _BATCH)):
            # Left unshifted, the bins put each channel's centre in the middle of the second FFT.
            _gather(frame.spectrum, batch - frame.middle_bin, self._channels.input)
            samples = self._channels.run()
            if frame.gains is not None:
                samples /= frame.gains
            _slide(samples.view(np.float32), first, _WINDOW, plan.input.view(np.float32))
            filled = _peaks(plan.run()[: len(batch)], _HALF_BIN, powers, limits, peaks)
            for row, step, column in peaks[:filled].tolist():
                center_bin = int(batch[row]) + (column - _FFT // 2) * TICKS // _FFT + 1
                start_tick = frame.first_tick + first + step * STEP_TICKS
                peak = float(powers[row, step, column])
                quietest = float(powers[row, :, column - _BESIDE : column + _BESIDE + 1].sum(axis=1).min())
                candidate = CarrierCandidate(start_tick, center_bin, peak / _GAIN, peak / (quietest + 1e-37))
                found.setdefault(int(batch[row]), []).append(candidate)
        return sorted((kept for each in found.values() for kept in _likeliest(each)), key=lambda c: -c.power)


def _likeliest(candidates: list[CarrierCandidate]) -> list[CarrierCandidate]:
    """Of one channel. By contrast, or a steady carrier and its skirts would take all the places.

    A burst's sidebands begin after its carrier and may show more contrast, so the strongest is kept too."""
    kept = sorted(candidates, key=lambda c: -c.contrast)[:_PEAKS_PER_CHANNEL]
    strongest = max(candidates, key=lambda c: c.power)
    return [*kept, strongest] if strongest not in kept and strongest.contrast > _STEADY_CONTRAST else kept


@compiled
def _gather(spectrum: Samples, centers: NDArray[np.int64], rows: Samples) -> None:
    for row in range(len(centers)):
        first = centers[row] + len(spectrum) // 2 - TICKS // 2
        begin, end = min(max(-first, 0), TICKS), max(min(len(spectrum) - first, TICKS), 0)
        inside, target = spectrum[first + begin :], rows[row, begin:]
        for i in range(end - begin):
            target[i] = inside[i]
        # Beyond the sampled band, borrow the other edge: zeros would pull the noise estimate down.
        for i in range(begin):
            rows[row, i] = spectrum[(first + i) % len(spectrum)]
        for i in range(end, TICKS):
            rows[row, i] = spectrum[(first + i) % len(spectrum)]


@compiled
def _slide(channels: Floats, first: int, window: Floats, rows: Floats) -> None:
    for channel in range(len(rows)):
        for step in range(rows.shape[1]):
            part, row = channels[channel, 2 * (first + step * STEP_TICKS) :], rows[channel, step]
            for i in range(len(window)):
                row[i] = part[i] * window[i]


@compiled
def _peaks(
    spectra: Samples, half_bin: Samples, powers: Floats, limits: Floats, peaks: NDArray[np.int64]
) -> int:
    """Counts the local maxima above the threshold into `peaks`, as channel, step and bin. Fills `powers`."""
    count = 0
    for channel in range(len(spectra)):
        loud = 0
        for step in range(len(limits)):
            loud |= (
                _measure_row(spectra[channel, step], half_bin, powers[channel, step], limits[step]) << step
            )
        for step in range(1, len(limits) - 1):
            for i in range((_FFT - _OWN) // 2, (_FFT + _OWN) // 2 * (loud >> step & 1)):
                if powers[channel, step, i] > limits[step, i // _PART] and count < len(peaks):
                    peaks[count, 0], peaks[count, 1], peaks[count, 2] = channel, step, i
                    count += _is_highest(powers[channel], step, i)
    return count


@inner
def _measure_row(spectrum: Samples, half_bin: Samples, powers: Floats, limits: Floats) -> bool:
    """Fill in each bin's power, or that halfway to the next where it is more, and each part's threshold.

    Says whether any can be over it."""
    for i in range(_FFT):
        powers[i] = spectrum[i].real * spectrum[i].real + spectrum[i].imag * spectrum[i].imag
    noise, mean = _noise(powers)
    lowest = noise
    for part in range(len(limits)):
        # Far from a strong carrier its skirts are lower. So few bins need a margin.
        own = (
            min(noise, 2 * _noise(powers[part * _PART : (part + 1) * _PART])[0])
            if mean > 2 * noise
            else noise
        )
        limits[part], lowest = own * _THRESHOLD, min(lowest, own)
    near = np.float32(2 * _NEAR_PEAK * _THRESHOLD * lowest)
    loud = False
    for i in range(_FFT - 1):
        loud |= powers[i] + powers[i + 1] > near
    for i in range(len(half_bin) // 2, (_FFT - len(half_bin) // 2) * loud):
        if powers[i] + powers[i + 1] > near:
            between = 0j
            for tap in range(len(half_bin)):
                between += spectrum[i + 1 - len(half_bin) // 2 + tap] * half_bin[tap]
            powers[i] = max(powers[i], between.real**2 + between.imag**2)
    return loud


@inner
def _noise(powers: Floats) -> tuple[float, float]:
    """The mean with peaks clipped, so that a carrier does not raise its own threshold; and the plain mean."""
    noise = mean = np.float32(1e36)
    for clipping in range(_MOST_CLIPPINGS):
        total, ceiling = np.float32(0), np.float32(4) * noise
        for i in range(len(powers)):
            total += min(powers[i], ceiling)
        noise, before = total / np.float32(len(powers)), noise
        mean = mean if clipping else noise
        if noise > _SETTLED * before:
            break
    return float(noise) * 1.02, float(mean)  # 2 % is what clipping takes from pure noise


@inner
def _is_highest(powers: Floats, step: int, column: int) -> bool:
    for i in range(step - 1, step + 2):
        for j in range(column - 2, column + 3):  # 4 Hz each way holds a burst's main lobe
            if powers[i, j] > powers[step, column]:
                return False
    return True
