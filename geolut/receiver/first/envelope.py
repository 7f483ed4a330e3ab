"""Fits a burst's envelope, on a carrier of rigid phase, in the narrow channel around a candidate."""

from dataclasses import dataclass
from functools import lru_cache
from math import log, pi
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.fft import Floats, fft, median, phasor, power
from geolut.receiver.band.channeliser import TICKS, Frame
from geolut.receiver.first.detector import ENVELOPE
from geolut.stream import Samples

STEPS = TICKS // 2  # a 250 Hz channel, inside the gap that biphase-L leaves around the carrier
LONG = ENVELOPE[::2]  # a step is two ticks
FROM_MIDDLE = np.arange(len(LONG)) - len(LONG) / 2
SAME_STEPS, SAME_HZ = 2, 3.0  # two fits that are this close are one
LEAST_WEIGHT = 5.0  # of a whole envelope's 58, so that what a gap leaves of it cannot fit noise as a burst

_SHORT = LONG * (np.arange(len(LONG)) < 110)  # 440 ms (T.001 §2.2.2)
_SIDE_STEPS = 100  # 400 ms before and after the burst, in which its surroundings are judged
_CELL_STEPS = 20  # a sum over 80 ms passes about 6 Hz each side
_TONE_STEPS = 50  # before and after the burst, over which a tone is judged
_FFT = 512  # bins of half a hertz, a quarter of what a burst resolves
_DRIFTS_HZ_PER_S = np.arange(-132.0, 133.0, 4.0)  # beyond the Doppler rate of any low orbit
_NEAR_BINS, _NEAR_STEPS = 6, 16  # how far the fit may move from the candidate
_FAR_BINS, _FAR_STEPS = 90, 60  # the same for a drifting carrier, which the detector places badly


@dataclass(frozen=True)
class Fit:
    start: int
    offset_hz: float
    drift_hz_per_s: float = 0.0
    is_long: bool = True
    amplitude: float = 0.0
    energy: float = 0.0

    @property
    def envelope(self) -> Floats:
        return LONG if self.is_long else _SHORT

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(LONG))


@dataclass(frozen=True)
class Channel:
    samples: Samples
    present: Floats
    step_s: float

    @classmethod
    def cut(cls, frame: Frame, center_bin: int) -> Self:
        return cls(frame.channel(center_bin, STEPS), frame.present[::2], frame.duration_s / STEPS)

    def at_rest(self, fit: Fit) -> Samples:
        """The samples with that carrier brought to 0 Hz."""
        time_s = (np.arange(STEPS) - fit.start + FROM_MIDDLE[0]) * self.step_s
        return self.samples * phasor(-pi * time_s * (2 * fit.offset_hz + fit.drift_hz_per_s * time_s))

    def steady(self, start: int) -> Fit:
        return self._search(start, (0.0,), _NEAR_BINS, _NEAR_STEPS)

    def drifting(self, fit: Fit) -> Fit | None:
        """The same carrier with the drift that suits it best."""
        drifts = tuple(_DRIFTS_HZ_PER_S)
        moving = self._search(fit.start, drifts, _FAR_BINS, _FAR_STEPS)
        if abs(moving.start - fit.start) > SAME_STEPS:
            moving = self._search(moving.start, drifts, _FAR_BINS, _FAR_STEPS)
        # A carrier further away than half a second's drift is another burst, with a candidate of its own.
        is_same = abs(moving.offset_hz - fit.offset_hz) < SAME_HZ + 0.5 * abs(moving.drift_hz_per_s)
        return self.refine(moving, order=2) if is_same else None

    def _search(
        self, start: int, drifts_hz_per_s: tuple[float, ...], reach_bins: int, reach_steps: int
    ) -> Fit:
        """The best frequency and drift for this start, then the best start and length for those."""
        spectra = fft(
            _padded(self.samples[start : start + len(LONG)] * _chirps(drifts_hz_per_s, self.step_s))
        )
        bins = np.arange(-reach_bins, reach_bins + 1)
        row, column = divmod(int(power(spectra[:, bins]).argmax()), len(bins))
        fit = Fit(start, int(bins[column]) / (_FFT * self.step_s), float(drifts_hz_per_s[row]))
        return self.best_start(self.at_rest(fit), fit, reach_steps)

    def best_start(self, at_rest: NDArray[Any], near: Fit, reach_steps: int) -> Fit:
        begin = max(0, near.start - reach_steps)
        part = slice(begin, near.start + reach_steps + len(LONG))
        fits = []
        for envelope in (LONG, _SHORT):
            sums = np.correlate(at_rest[part], envelope)
            weights = np.maximum(np.correlate(self.present[part], envelope**2), LEAST_WEIGHT)
            best = int((power(sums) / weights).argmax())
            offset_hz = near.offset_hz + near.drift_hz_per_s * (begin + best - near.start) * self.step_s
            amplitude = float(abs(sums[best]) / weights[best])
            energy = amplitude**2 * float(weights[best]) * self.step_s
            fits.append(
                Fit(begin + best, offset_hz, near.drift_hz_per_s, envelope is LONG, amplitude, energy)
            )
        return max(fits, key=lambda fit: fit.energy)

    def refine(self, fit: Fit, order: int) -> Fit:
        """Least squares on the phase: order 1 frees the frequency, order 2 the drift too."""
        envelope = fit.envelope * self.present[fit.span]
        weight = max(float(envelope @ envelope), LEAST_WEIGHT)
        basis = np.vander(FROM_MIDDLE * self.step_s, order + 1, increasing=True)
        normal = (basis.T * envelope**2) @ basis + 1e-6 * np.eye(order + 1)
        offset_hz, drift_hz_per_s = fit.offset_hz, fit.drift_hz_per_s
        for last in (False, False, True):
            shaped = self.at_rest(Fit(fit.start, offset_hz, drift_hz_per_s))[fit.span] * envelope
            gain = complex(shaped.sum()) / weight
            if last or gain == 0:
                break
            change = np.linalg.solve(normal, basis.T @ (shaped / gain).imag)
            offset_hz += float(change[1]) / (2 * pi)
            drift_hz_per_s += float(change[2]) / pi if order == 2 else 0.0
        energy = abs(gain) ** 2 * weight * self.step_s
        return Fit(fit.start, offset_hz, drift_hz_per_s, fit.is_long, abs(gain), energy)

    def steadiness(self, at_rest: NDArray[Any], fit: Fit) -> float:
        """The energy of a tone that goes on before and after, over that of the fit."""
        part = slice(max(0, fit.start - _TONE_STEPS), fit.span.stop + _TONE_STEPS)
        energy = (
            abs(complex(at_rest[part].sum())) ** 2 / max(float(self.present[part].sum()), 1.0) * self.step_s
        )
        return energy / max(fit.energy, 1e-37)

    def noise_density(self, start: int) -> float:
        part = slice(start, start + len(LONG))
        window = np.hanning(len(LONG)).astype(np.float32) ** 0.5 * self.present[part]
        powers = power(fft(_padded(self.samples[part] * window)))
        return median(powers) / log(2) * self.step_s / max(float(window @ window), 1.0)

    def surrounding_density(self, fit: Fit) -> float:
        """Within 16 Hz, before or after, whichever is the quieter. A carrier's skirts are loud in both."""
        at_rest = self.at_rest(fit)
        sides = at_rest[: fit.start][-_SIDE_STEPS:], at_rest[fit.span.stop :][:_SIDE_STEPS]
        cells = (_cell_powers(side, 8) for side in sides)
        return min(float(each.sum()) / max(len(each), 1) for each in cells) * self.step_s

    def leftover_energy(self, rest: Samples, fit: Fit) -> float:
        """At the fit's frequency, in what is left without it."""
        near = rest[max(0, fit.start - _SIDE_STEPS) : fit.span.stop + _SIDE_STEPS]
        return float(_cell_powers(near, _CELL_STEPS).sum()) * self.step_s

    def clutter_density(self, rest: Samples, fit: Fit) -> float:
        beside = float(power(rest[fit.span]).sum()) / max(float(self.present[fit.span].sum()), 1.0)
        # From 16 ms outside the burst, which clears its ramps, and within 4 Hz of it.
        outside = [rest[max(0, fit.start - _SIDE_STEPS) : max(0, fit.start - 4)], rest[fit.span.stop + 4 :]]
        spectra = fft(np.stack([_padded(side[:_SIDE_STEPS]) for side in outside]))
        around = float(power(spectra[:, np.arange(-8, 9)]).max()) / _SIDE_STEPS
        # The divisors are what noise alone seldom exceeds.
        return max(beside / 1.15, around / 6) * self.step_s


def _cell_powers(samples: Samples, size: int) -> Floats:
    """Of the sum over each whole cell, on a scale on which white noise keeps its power."""
    return power(samples[: len(samples) // size * size].reshape(-1, size).sum(axis=1)) / np.float32(size)


@lru_cache(maxsize=8)
def _chirps(drifts_hz_per_s: tuple[float, ...], step_s: float) -> Samples:
    return LONG * phasor(-pi * np.outer(drifts_hz_per_s, (FROM_MIDDLE * step_s) ** 2))


def _padded(samples: Samples) -> Samples:
    padded = np.zeros((*samples.shape[:-1], _FFT), np.complex64)
    padded[..., : samples.shape[-1]] = samples
    return padded
