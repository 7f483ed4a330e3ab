"""Fits a candidate's carrier: when it starts, and its phase, frequency and drift."""

from dataclasses import dataclass
from functools import lru_cache
from math import log, pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.channeliser import TICKS, Frame
from geolut.dsp.detector import ENVELOPE
from geolut.dsp.fft import Floats, fft, median, phasor, power
from geolut.stream import Samples

_BINS = TICKS // 2  # a 250 Hz channel, inside the gap that biphase-L leaves around the carrier
_LONG = ENVELOPE[::2]
_SHORT = _LONG * (np.arange(len(_LONG)) < 110)
_MIDDLE = len(_LONG) / 2
_OFFSETS = np.arange(len(_LONG)) - _MIDDLE
_SIDE_STEPS = 100
_CELL_STEPS = 20
_FFT = 512

_MIN_SNR = 12.5
_TONE = 1.75  # an endless tone fits itself twice as well as it fits a burst
_DRIFT_SNR = 60.0  # a weaker carrier cannot show a drift, and the search would only fit noise
_DRIFT_GAIN = 10.0  # log-likelihood that a drift must add to be believed
_DRIFTS_HZ_PER_S = np.arange(-132.0, 133.0, 4.0)
_NEAR_BINS, _NEAR_STEPS = 6, 16  # how far the fit may move from the candidate
_FAR_BINS, _FAR_STEPS = 90, 60  # the same for a drifting carrier, which the detector places badly


@dataclass(frozen=True)
class Carrier:
    center_bin: int
    start_tick: int
    middle_tick: int  # where the phase and offset hold
    phase_rad: float
    offset_hz: float
    drift_hz_per_s: float
    amplitude: float  # of the unmodulated carrier
    energy: float  # over the noise density, this is the log-likelihood of the fit
    leftover_energy: float  # at its frequency, after the fit is taken away
    steady_energy: float  # the same for a tone that goes on before and after
    noise_density: float  # beside the carrier
    clutter_density: float  # the same, counting other carriers, and this frequency before and after

    def phase_at(self, from_middle_s: Floats) -> Floats:
        slope = 2 * pi * self.offset_hz + pi * self.drift_hz_per_s * from_middle_s
        return self.phase_rad + slope * from_middle_s


def fit_carrier(frame: Frame, center_bin: int, start_tick: int) -> Carrier | None:
    """The best carrier near that place, or None where there is nothing above the noise."""
    channel = _Channel(frame.channel(center_bin, _BINS), frame.present[::2], frame.duration_s / _BINS)
    start = int(np.clip((start_tick - frame.first_tick) // 2, 0, _BINS - len(_LONG)))
    noise_density = channel.noise_density(start)
    fit = channel.search(start, np.zeros(1), _NEAR_BINS, _NEAR_STEPS)
    if not fit.energy > _MIN_SNR * noise_density:
        return None
    fit = channel.refine(channel.search(fit.start, np.zeros(1), _NEAR_BINS, _NEAR_STEPS), order=1)
    if channel.steady_energy(fit) > _TONE * fit.energy:
        return None
    if fit.energy > _DRIFT_SNR * noise_density:
        moving = channel.search(fit.start, _DRIFTS_HZ_PER_S, _FAR_BINS, _FAR_STEPS)
        if abs(moving.start - fit.start) > 2:
            moving = channel.search(moving.start, _DRIFTS_HZ_PER_S, _FAR_BINS, _FAR_STEPS)
        moving = channel.refine(moving, order=2)
        # A steady carrier found further away is another burst, with a candidate of its own.
        is_same = abs(moving.offset_hz - fit.offset_hz) < 3 + 0.5 * abs(moving.drift_hz_per_s)
        if is_same and moving.energy > 1.01 * fit.energy + _DRIFT_GAIN * noise_density:
            fit = moving
    return Carrier(
        center_bin=center_bin,
        start_tick=frame.first_tick + 2 * fit.start,
        middle_tick=frame.first_tick + 2 * fit.start + len(_LONG),
        phase_rad=float(np.angle(fit.gain)),
        offset_hz=fit.offset_hz,
        drift_hz_per_s=fit.drift_hz_per_s,
        amplitude=abs(fit.gain),
        energy=fit.energy,
        leftover_energy=channel.leftover_energy(fit),
        steady_energy=channel.steady_energy(fit),
        noise_density=noise_density,
        clutter_density=channel.clutter_density(fit),
    )


@dataclass(frozen=True)
class _Fit:
    start: int
    envelope: Floats
    offset_hz: float
    drift_hz_per_s: float
    gain: complex
    energy: float


@dataclass(frozen=True)
class _Channel:
    samples: Samples
    present: Floats
    step_s: float

    def noise_density(self, start: int) -> float:
        part = slice(start, start + len(_LONG))
        window = np.hanning(len(_LONG)).astype(np.float32) ** 0.5 * self.present[part]
        powers = power(fft(_padded(self.samples[part] * window)))
        return median(powers) / log(2) * self.step_s / max(float(window @ window), 1.0)

    def search(self, start: int, drifts_hz_per_s: NDArray[Any], reach_bins: int, reach_steps: int) -> _Fit:
        """The best frequency and drift for this start, then the best start and length for those."""
        part = self.samples[start : start + len(_LONG)]
        spectra = fft(_padded(part * _chirps(tuple(drifts_hz_per_s), self.step_s)))
        bins = np.arange(-reach_bins, reach_bins + 1)
        row, column = divmod(int(power(spectra[:, bins]).argmax()), len(bins))
        offset_hz, drift_hz_per_s = int(bins[column]) / (_FFT * self.step_s), float(drifts_hz_per_s[row])

        begin = max(0, start - reach_steps)
        part_of_frame = slice(begin, start + reach_steps + len(_LONG))
        level = self._levelled(start, offset_hz, drift_hz_per_s)[part_of_frame]
        fits = []
        for envelope in (_LONG, _SHORT):
            sums = np.correlate(level, envelope)
            weights = np.maximum(np.correlate(self.present[part_of_frame], envelope**2), 5.0)
            best = int((power(sums) / weights).argmax())
            moved_hz = drift_hz_per_s * (begin + best - start) * self.step_s
            gain = complex(sums[best] / weights[best])
            energy = abs(gain) ** 2 * float(weights[best]) * self.step_s
            fits.append(_Fit(begin + best, envelope, offset_hz + moved_hz, drift_hz_per_s, gain, energy))
        return max(fits, key=lambda fit: fit.energy)

    def refine(self, fit: _Fit, order: int) -> _Fit:
        """Least squares on the phase: order 1 frees the frequency, order 2 the drift too."""
        part = slice(fit.start, fit.start + len(_LONG))
        envelope = fit.envelope * self.present[part]
        weight = max(float(envelope @ envelope), 5.0)
        basis = np.vander(_OFFSETS * self.step_s, order + 1, increasing=True)
        normal = (basis.T * envelope**2) @ basis + 1e-6 * np.eye(order + 1)
        offset_hz, drift_hz_per_s = fit.offset_hz, fit.drift_hz_per_s
        for last in (False, False, True):
            level = self._levelled(fit.start, offset_hz, drift_hz_per_s)[part] * envelope
            gain = complex(level.sum()) / weight
            if last or gain == 0:
                break
            change = np.linalg.solve(normal, basis.T @ (level / gain).imag)
            offset_hz += float(change[1]) / (2 * pi)
            drift_hz_per_s += float(change[2]) / pi if order == 2 else 0.0
        energy = abs(gain) ** 2 * weight * self.step_s
        return _Fit(fit.start, fit.envelope, offset_hz, drift_hz_per_s, gain, energy)

    def steady_energy(self, fit: _Fit) -> float:
        part = slice(max(0, fit.start - 50), fit.start + len(_LONG) + 50)
        level = self._levelled(fit.start, fit.offset_hz, fit.drift_hz_per_s)[part]
        return abs(complex(level.sum())) ** 2 / max(float(self.present[part].sum()), 1.0) * self.step_s

    def leftover_energy(self, fit: _Fit) -> float:
        rest = self._levelled(fit.start, fit.offset_hz, fit.drift_hz_per_s)
        part = slice(fit.start, fit.start + len(_LONG))
        rest[part] -= fit.gain * fit.envelope * self.present[part]
        cells = rest[max(0, part.start - _SIDE_STEPS) : part.stop + _SIDE_STEPS]
        sums = cells[: len(cells) // _CELL_STEPS * _CELL_STEPS].reshape(-1, _CELL_STEPS).sum(axis=1)
        return float(power(sums).sum()) / _CELL_STEPS * self.step_s

    def clutter_density(self, fit: _Fit) -> float:
        level = self._levelled(fit.start, fit.offset_hz, fit.drift_hz_per_s)
        part = slice(fit.start, fit.start + len(_LONG))
        rest = level[part] - fit.gain * fit.envelope * self.present[part]
        beside = float(power(rest).sum()) / max(float(self.present[part].sum()), 1.0)
        outside = [level[max(0, part.start - _SIDE_STEPS) : max(0, part.start - 4)], level[part.stop + 4 :]]
        spectra = fft(np.stack([_padded(side[:_SIDE_STEPS]) for side in outside]))
        around = float(power(spectra[:, np.arange(-8, 9)]).max()) / _SIDE_STEPS
        # The divisors are what noise alone seldom exceeds.
        return max(beside / 1.15, around / 6) * self.step_s

    def _levelled(self, start: int, offset_hz: float, drift_hz_per_s: float) -> Samples:
        """The samples with that carrier brought to 0 Hz."""
        time_s = (np.arange(_BINS) - start - _MIDDLE) * self.step_s
        return self.samples * phasor(-pi * time_s * (2 * offset_hz + drift_hz_per_s * time_s))


@lru_cache(maxsize=8)
def _chirps(drifts_hz_per_s: tuple[float, ...], step_s: float) -> Samples:
    return _LONG * phasor(-pi * np.outer(drifts_hz_per_s, (_OFFSETS * step_s) ** 2))


def _padded(samples: Samples) -> Samples:
    padded = np.zeros((*samples.shape[:-1], _FFT), np.complex64)
    padded[..., : samples.shape[-1]] = samples
    return padded
