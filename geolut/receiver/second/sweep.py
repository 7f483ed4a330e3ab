"""Chooses where else to search for a burst, since searching everywhere would take several processors.

A burst raises the power in about 50 kHz for one second. At 31 dB-Hz that is four times the scatter of noise:
too little to be sure of, but enough to tell where a search is best spent. Noise sends it everywhere in turn.
"""

from math import inf, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from geolut.beacon.second.signal import BURST_S, CHIP_RATE_HZ, half_sine_spectrum, root_raised_cosine_spectrum
from geolut.receiver.band.energy_detector import GROUP_LOOKS, EnergyDetector
from geolut.receiver.band.filter import Range

Window = tuple[float, float]  # a centre, and a reach each way

_STEP_ROWS = 2  # between the starts that are tried
_SLACK_S = 0.35  # beyond the starts that are asked for, to see whether a later or earlier one fits better
_LEAST_OFF_S = 0.3  # without the burst, to compare it with
_NARROW_GROUPS = 4  # each way; whatever is narrower is a carrier, speech or a first-generation burst
_NARROW_SIGMAS = 2.5
_SKIRT = 0.03  # of a narrow signal's power in the next group, at most. It falls as the square of the distance
_SKIRT_SIGMAS = 0.25
_LIKELY_LOG = 3.0  # below the best start's likelihood, one is not worth a search
_REACH_HZ = 75e3  # over the score: about 2.5 times the error of the centre
_REACH_LIMITS_HZ = (8e3, 20e3)  # the least allows for a burst that a filter has cut or tilted
_SCORE_MEMORY = 50  # frames

# Scores are in standard deviations. Noise reaches the first in one frame of 4, and the second in one of 400.
_FAINT, _CLEAR = 2.3, 3.9
# A token bucket, in hertz of reach: its refill with each frame, and its size. Half is kept for clear scores.
_REFILL_HZ, _BUDGET_HZ = 2.5e3, 160e3
_LOW_REFILL_HZ = 500.0


class Sweep:
    def __init__(self, energy_detector: EnergyDetector) -> None:
        self._energy_detector = energy_detector
        apart_hz = energy_detector.groups_hz[:, None] - energy_detector.groups_hz
        chip_rates = apart_hz / CHIP_RATE_HZ
        shapes = half_sine_spectrum(chip_rates) ** 2 + root_raised_cosine_spectrum(chip_rates) ** 2
        shapes -= shapes.mean(axis=0)  # a change of gain is no burst
        self._shapes = (shapes / np.linalg.norm(shapes, axis=0)).astype(np.float32)
        self._skirts = (_SKIRT / np.maximum((apart_hz / apart_hz[1, 0]) ** 2, _SKIRT)).astype(np.float32)
        self._variances = np.ones(len(shapes))  # of each centre's score: more than 1 beside an interferer
        self._budget_hz = _BUDGET_HZ
        self._latest: NDArray[np.float64] | None = None  # each centre's best score

    def score(self, center_hz: float, reach_hz: float) -> float:
        """The best for a burst there, at the starts last chosen among. Infinite where it cannot tell."""
        if self._latest is None:
            return inf
        apart_hz = np.abs(self._energy_detector.groups_hz - center_hz)
        return float(self._latest[apart_hz <= max(reach_hz, apart_hz.min())].max())

    def choose(self, starts_s: Range, centers_hz: Range, acquire: bool) -> Window | None:
        """Where a burst that starts within `starts_s` is likeliest, if worth a search. Call each frame."""
        self._budget_hz = min(self._budget_hz + (_REFILL_HZ if acquire else _LOW_REFILL_HZ), _BUDGET_HZ)
        scores, asked = self._scores(starts_s)
        self._latest = scores[asked].max(axis=0) if asked.any() else None
        if not asked.any():
            return None
        groups_hz, usual = self._energy_detector.groups_hz, np.sqrt(np.maximum(self._variances, 1))
        self._variances += (
            np.minimum(scores[asked] ** 2, _CLEAR**2).mean(axis=0) - self._variances
        ) / _SCORE_MEMORY
        scores *= (np.abs(np.clip(groups_hz, *centers_hz) - groups_hz) < groups_hz[1] - groups_hz[0]) / usual
        best = int(scores[asked].max(axis=0).argmax())
        score = float(scores[asked, best].max())
        # The more that has been spent, the likelier a burst must be.
        least = (
            np.interp(self._budget_hz, [_BUDGET_HZ / 2, _BUDGET_HZ], [_CLEAR, _FAINT]) if acquire else _CLEAR
        )
        if score < least or (scores[:, best].max() ** 2 - score**2) / 2 > _LIKELY_LOG:
            return None
        center_hz, reach_hz = float(groups_hz[best]), float(np.clip(_REACH_HZ / score, *_REACH_LIMITS_HZ))
        low_hz, high_hz = max(center_hz - reach_hz, centers_hz[0]), min(center_hz + reach_hz, centers_hz[1])
        reach_hz = (high_hz - low_hz) / 2
        if not 0 < reach_hz <= self._budget_hz:
            return None
        self._budget_hz -= reach_hz
        return low_hz + reach_hz, reach_hz

    def _scores(self, starts_s: Range) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """For each start that is tried and each centre; and which of those starts were asked for."""
        row_s = self._energy_detector.row_s
        first_s, rows = self._energy_detector.groups()
        length = round(BURST_S / row_s)
        if (len(rows) - length) * row_s < _LEAST_OFF_S:
            return np.zeros(0), np.zeros(0, bool)
        times_s = first_s + row_s * np.arange(len(rows) - length + 1)
        beyond_s = np.abs(np.clip(times_s, *starts_s) - times_s)
        starts = np.flatnonzero(beyond_s < _SLACK_S)[::_STEP_ROWS]
        into = np.arange(len(rows)) - starts[:, None]
        within = ((into >= 0) & (into < length)).astype(np.float32)
        rises = np.log((within @ rows + 1e-36) / ((1 - within) @ rows + 1e-36))
        sigma = sqrt((1 / length + 1 / (len(rows) - length)) / GROUP_LOOKS)

        padded = np.pad(rises, ((0, 0), (_NARROW_GROUPS, _NARROW_GROUPS)), "reflect")
        smooth = np.sort(sliding_window_view(padded, 2 * _NARROW_GROUPS + 1, 1), axis=2)[:, :, _NARROW_GROUPS]
        narrow = np.abs(rises - smooth)
        clean = np.expm1(narrow * (narrow > _NARROW_SIGMAS * sigma)) @ self._skirts < _SKIRT_SIGMAS * sigma
        counts = np.maximum(clean.sum(axis=1, keepdims=True, dtype=np.float32), 1)
        means = (rises * clean).sum(axis=1, keepdims=True) / counts
        return (rises - means) * clean / sigma @ self._shapes, beyond_s[starts] < _STEP_ROWS * row_s
