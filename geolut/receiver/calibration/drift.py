"""Follows the frequency offset of one reference beacon between its bursts.

How a radio drifts is not known beforehand. A Kalman filter runs for each way that it may, weighed by how well
it has foretold the bursts. Its state is the offset, a lasting drift and one that decays.
"""

from itertools import product

import numpy as np

from geolut.dsp.fft import Reals

FRESH_S = 600.0  # a drift is carried no further beyond a reference's last burst: 12 periods or more

# Each with its prior probability.
_SCATTERS_HZ = {0.35: 0.4, 0.75: 0.4, 1.3: 0.2}  # of a burst: 0.44 times a wander of 0.8, 1.7 and 3 Hz
# How fast the lasting drift may change, in (Hz/s)² a second; and how far a warm-up strays from its
# exponential in one time constant, over its drift.
_ROUGHNESS = {(4e-6, 0.02): 0.92, (4e-4, 0.1): 0.07, (4e-2, 0.5): 0.01}
_WARMING = 0.2  # the prior probability that the radio is warming up
_WARM_UPS_S = np.array([*np.geomspace(30, 2000, 40), 3e3, 5e3, 1e4, 1e6])  # time constants
_WARM_HZ_PER_S, _STEADY_HZ_PER_S = 8.0, 1.0  # rms, before any burst

# A burst has jumped if it is beyond both of these for all filters, but some of negligible weight.
_JUMP_HZ, _JUMP_SIGMAS, _NEGLIGIBLE = 5.0, 4.0, 0.002
_JUMP_LOG = 2.5  # what one jump says for a rougher radio
_MEMORY = 0.95  # of the evidence, from one burst to the next
_LEAST_LOG = -20.0  # of a weight, so that any filter can come back

# A time constant and an rms drift, with their prior. A radio that is warm has no drift to decay.
_WARMTHS = {(1e3, 0.0): 1 - _WARMING} | {
    (s, _WARM_HZ_PER_S): _WARMING / len(_WARM_UPS_S) for s in _WARM_UPS_S
}
_MODELS = np.array(
    [
        (
            scatter_hz**2,
            *roughness,
            *warmth,
            _SCATTERS_HZ[scatter_hz] * _ROUGHNESS[roughness] * _WARMTHS[warmth],
        )
        for scatter_hz, roughness, warmth in product(_SCATTERS_HZ, _ROUGHNESS, _WARMTHS)
    ]
)
_NOISE, _WALK, _WARM_WALK, _DECAY_S, _WARM, _PRIOR = _MODELS.T


class Drift:
    """Times are seconds, and offsets hertz at the downlink's frequency."""

    time_s: float  # of the latest burst
    bursts: int  # since the first, or a jump
    _states: Reals
    _covariances: Reals

    def __init__(self, time_s: float, offset_hz: float) -> None:
        self._logs = np.zeros(len(_MODELS))  # of the likelihood of each filter
        self._start(time_s, offset_hz)

    @property
    def hz_per_s(self) -> float:
        return float(self._weights @ self._states[:, 1:].sum(axis=1))

    @property
    def scatter_hz(self) -> float:
        return float(np.sqrt(self._weights @ _NOISE))

    def at(self, time_s: float) -> tuple[float, float]:
        """The offset, and the error to be expected of it."""
        offsets_hz, variances = self._offsets(time_s)
        offset_hz = float(self._weights @ offsets_hz)
        return offset_hz, float(self._weights @ np.sqrt(variances + (offsets_hz - offset_hz) ** 2))

    def add(self, time_s: float, offset_hz: float) -> float | None:
        """Learn from a burst. If it has jumped, the result is by how much."""
        states, covariances = self._predict(time_s)
        surprises_hz, variances = offset_hz - states[:, 0], covariances[:, 0, 0] + _NOISE
        if (
            self._weights @ (np.abs(surprises_hz) < _JUMP_HZ + _JUMP_SIGMAS * np.sqrt(variances))
            < _NEGLIGIBLE
        ):
            jump_hz = float(self._weights @ surprises_hz)
            # What was learnt of a warm-up no longer holds, but a radio that keeps jumping is a rough one.
            roughest = _WALK.max() == _WALK
            self._logs = roughest * (
                max(self._logs[roughest].max() - self._logs[~roughest].max(), -_JUMP_LOG) + _JUMP_LOG
            )
            self._start(time_s, offset_hz)
            return jump_hz
        gains = covariances[:, 0] / variances[:, None]
        self._states = states + gains * surprises_hz[:, None]
        self._covariances = covariances - gains[:, :, None] * covariances[:, None, 0]
        self._logs = _MEMORY * self._logs - 0.5 * (surprises_hz**2 / variances + np.log(variances))
        self._weigh()
        self.time_s, self.bursts = time_s, self.bursts + 1
        return None

    def _start(self, time_s: float, offset_hz: float) -> None:
        self.time_s, self.bursts = time_s, 1
        self._states = np.tile([offset_hz, 0.0, 0.0], (len(_MODELS), 1))
        variances = np.stack([_NOISE, np.full(len(_MODELS), _STEADY_HZ_PER_S**2), _WARM**2], axis=1)
        self._covariances = variances[:, :, None] * np.eye(3)
        self._weigh()

    def _weigh(self) -> None:
        self._logs = np.maximum(self._logs - self._logs.max(), _LEAST_LOG)
        weights = np.exp(self._logs) * _PRIOR
        self._weights: Reals = weights / weights.sum()

    def _step(self, time_s: float) -> tuple[float, Reals, Reals]:
        """The time since the last burst, how each state bears on the offset then, and the drift's walk."""
        # A drift is not to be trusted for ever, so the offset comes to rest once it is stale.
        gap_s = min(max(time_s - self.time_s, -_WARM_UPS_S[0]), FRESH_S)
        bearings = np.ones((len(_MODELS), 3))
        bearings[:, 1], bearings[:, 2] = gap_s, -_DECAY_S * np.expm1(-gap_s / _DECAY_S)
        return gap_s, bearings, _WALK + (_WARM_WALK * self._states[:, 2]) ** 2 / _DECAY_S

    def _offsets(self, time_s: float) -> tuple[Reals, Reals]:
        gap_s, bearings, walks = self._step(time_s)
        variances = np.einsum("ni,nij,nj->n", bearings, self._covariances, bearings)
        return np.einsum("ni,ni->n", bearings, self._states), np.abs(variances) + walks * abs(gap_s) ** 3 / 3

    def _predict(self, time_s: float) -> tuple[Reals, Reals]:
        gap_s, bearings, walks = self._step(time_s)
        steps = np.tile(np.eye(3), (len(_MODELS), 1, 1))
        steps[:, 0], steps[:, 2, 2] = bearings, np.exp(-gap_s / _DECAY_S)
        walk = np.array([[gap_s**3 / 3, gap_s**2 / 2, 0], [gap_s**2 / 2, gap_s, 0], [0, 0, 0]])
        covariances = steps @ self._covariances @ steps.transpose(0, 2, 1) + walks[:, None, None] * walk
        return np.einsum("nij,nj->ni", steps, self._states), covariances
