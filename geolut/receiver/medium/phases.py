"""Fits the phases of all copies together, so that the oscillators' wander cancels between them.

Each copy has its own phase and frequency. They share the beacon's drift and wander, which go with the time
of sending, and the radio's wander, which goes with the time of arrival. Both wanders are random walks, so
this is generalised least squares. Their strengths are estimated too, by restricted maximum likelihood.
"""

from dataclasses import dataclass

import numpy as np

from geolut.dsp.fft import Reals

USUAL_WALKS = np.array([2.6, 4.0])  # the beacon's and the radio's, in rad²/s: 0.8 and 1 Hz over 100 ms
_PRIOR_WALK, _PRIOR_WEIGHT = 0.3, 0.5  # keep a walk's estimate above 0, with the weight of half a cell
_DOPPLER_HZ_PER_S = 0.4  # the rms difference between the copies' drifts


@dataclass(frozen=True)
class PhaseFit:
    phases_rad: Reals  # [copy, cell], without the noise
    frequencies_hz: Reals  # at the middle
    errors_hz: Reals  # such that the variance of a difference is the sum of two squares
    walks: Reals  # a better estimate than the one that was given


def fit_phases(phases_rad: Reals, variances: Reals, delays_s: Reals, cell_s: float, walks: Reals) -> PhaseFit:
    """`phases_rad` are the means over equal cells of each copy, and `variances` their noise."""
    count, cells = phases_rad.shape
    times_s, each = (np.arange(cells) - (cells - 1) / 2) * cell_s, np.eye(count)
    sent_s, drift_rad = np.tile(times_s, count), np.pi * times_s**2
    shapes = [_walk(sent_s, cell_s), _walk(sent_s + delays_s.repeat(cells), cell_s)]
    covariance = walks[0] * shapes[0] + walks[1] * shapes[1] + np.diag(variances.ravel())
    covariance += np.kron(each, np.outer(drift_rad, drift_rad) * _DOPPLER_HZ_PER_S**2 / 2)
    lines = (np.kron(each, column[:, None]) for column in (2 * np.pi * times_s, np.ones(cells)))
    design = np.column_stack([*lines, np.tile(drift_rad, count)])

    inverse = np.linalg.inv(covariance)
    weighted = inverse @ design
    errors = np.linalg.inv(design.T @ weighted)
    values = errors @ (weighted.T @ phases_rad.ravel())
    projection = inverse - weighted @ errors @ weighted.T
    rest = projection @ phases_rad.ravel()
    seen = walks**2 * [rest @ shape @ rest for shape in shapes]
    freedom = walks * [np.vdot(projection, shape) for shape in shapes]

    noise = 1 / ((2 * np.pi * times_s) ** 2 / variances).sum(axis=1)
    own = np.diag(errors)[:count] - noise
    excess = np.add.outer(own, own) - 2 * errors[:count, :count]  # of each difference's variance
    # A drift that is the radio's, and not the beacon's, moves a later copy further.
    drift = max(values[-1] ** 2 - 4 * errors[-1, -1], 0)
    excess += drift / 2 * np.subtract.outer(delays_s, delays_s) ** 2
    others = (1 - each) / noise + 1e-12
    return PhaseFit(
        phases_rad - variances * rest.reshape(count, cells),
        values[:count],
        np.sqrt(noise + np.average(excess.clip(0), axis=1, weights=others) / 2),
        (seen + _PRIOR_WEIGHT * _PRIOR_WALK) / (freedom + _PRIOR_WEIGHT),
    )


def _walk(times_s: Reals, cell_s: float) -> Reals:
    """The covariance of a random walk's means over cells, but for a constant that the phases absorb."""
    apart = np.abs(np.subtract.outer(times_s, times_s)) / cell_s
    overlap = np.maximum(1 - apart, 0)
    return np.asarray((apart.max() - apart - overlap * overlap * overlap / 3) * cell_s / 2)
