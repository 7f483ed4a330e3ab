"""Where an assignment puts the beacon: a Gaussian for each guess at its motion and at what may be wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from geolut.earth import Floats
from geolut.location.arrival.biases import Biases, plausible
from geolut.location.arrival.paths import Assignment, Geometry
from geolut.location.arrival.reception import Bools, Ints
from geolut.location.ellipse import normalised


@dataclass(frozen=True)
class Motion:
    """One guess at what carries the beacon. All but the first two are standard deviations."""

    prior: float
    height_km: float
    height_spread_km: float
    speed_m_per_s: float  # east, and north
    climb_m_per_s: float
    swell_m_per_s: float  # new at every burst, along each axis
    turn_m_per_s: float  # by which the velocity wanders in a minute


# Each speed comes both steady and unsteady. Otherwise a ship in a calm would be taken for a still beacon.
MOTIONS = (
    Motion(0.40, 0.1, 0.3, 0.01, 0.01, 0.01, 0.0),  # still
    Motion(0.08, 2.0, 2.0, 0.01, 0.01, 0.01, 0.0),  # on a mountain
    Motion(0.07, 0.1, 0.3, 1.0, 0.01, 0.01, 0.0),  # adrift in a calm
    Motion(0.07, 0.3, 1.0, 0.7, 0.01, 0.2, 0.1),  # carried, or in a slight sea
    Motion(0.16, 0.0, 0.03, 0.7, 0.01, 0.9, 0.1),  # a raft in a swell
    Motion(0.05, 0.0, 0.1, 6.0, 0.01, 0.01, 0.0),  # a ship in a calm
    Motion(0.04, 0.0, 0.1, 6.0, 0.01, 0.2, 0.1),  # in a slight sea
    Motion(0.05, 0.1, 0.3, 8.0, 0.01, 0.9, 1.5),  # in a swell, or turning
    Motion(0.03, 5.0, 4.0, 120.0, 3.0, 0.2, 1.0),  # an aircraft that holds its course
    Motion(0.05, 5.0, 4.0, 120.0, 10.0, 3.0, 90.0),  # one that does not
)

_ANYWHERE_KM = 4000.0  # a Gaussian as dense at its middle as a beacon that may be anywhere in view
_CLIMB_SHARE = 0.01  # the variance of a change in the rate of climb, over that of a turn
_SWELL_S = 2.0  # stations whose clocks differ by less heard the same wave
# A copy that is false or mismeasured, or a satellite that has manoeuvred: its prior, and errors in km and Hz.
_BAD_COPY, _BAD_SATELLITE, _BAD_ERROR = 0.003, 0.005, (20.0, 5.0)
# How the copies through an unknown satellite differ from others, in km and Hz, and how fast that changes.
_ANY_TRACK = np.array([(2500.0, 1500.0), (0.5, 0.05), (5e-5, 5e-6)])
_NEGLIGIBLE, _DROPPED = 1e-6, 0.8  # probabilities: of a component, and that a suspect is wrong
_LOG_PRIORS = np.log([each.prior for each in MOTIONS])
_MEANS = np.array([(0, 0, each.height_km, 0, 0, 0) for each in MOTIONS])
_SPREADS = np.array(
    [
        (_ANYWHERE_KM, _ANYWHERE_KM, each.height_spread_km, *[each.speed_m_per_s] * 2, each.climb_m_per_s)
        for each in MOTIONS
    ]
)


@dataclass(frozen=True)
class Mixture:
    """Each component's unknowns are km east, north and up, and m/s along the same, at the last burst."""

    weights: Floats
    means: Floats
    covariances: Floats
    motions: Ints  # each component's index in MOTIONS
    log_odds: float  # against copies from unknown satellites, which could lie anywhere
    fits: bool
    bad: Bools  # for each copy, whether it is best left out
    frequency_hz: float  # of the last burst, without Doppler
    residual_hz: float  # the rms of the copies' differences


def fit(assignment: Assignment, place: Floats, biases: Biases) -> Mixture:
    """The model is linear within some tens of kilometres of `place`."""
    geometry, ago_s = Geometry(assignment, place), assignment.times_s.max() - assignment.times_s
    by_velocity = 1e-3 * (geometry.by_velocity - geometry.by_place * ago_s[:, None, None])
    design = assignment.differences(np.concatenate([geometry.by_place, by_velocity], axis=2))
    offsets, errors = biases.effect(assignment, geometry)
    residuals = assignment.differences(geometry.residual) - offsets
    unsteady = _unsteadiness(assignment, geometry, ago_s)
    suspects, suspect_priors, members = _suspects(assignment)

    def equations(
        motion: int, trust: int, tried: Floats, more: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        columns = np.column_stack([design * _SPREADS[motion], residuals[trust] - design @ _MEANS[motion]])
        return _normal_equations(errors[trust] + unsteady[motion] + more, columns, tried)

    # Only the likeliest trust is also tried with one copy or one satellite wrong.
    counts = np.where(biases.log_weights == biases.log_weights.max(), len(members), 1)
    guesses = [(motion, trust) for motion in range(len(MOTIONS)) for trust in range(len(counts))]
    motion, trust, suspect = np.array([(m, t, each) for m, t in guesses for each in range(counts[t])]).T
    solved = (equations(m, t, suspects[:, : counts[t]]) for m, t in guesses)
    steps, covariances, chi_squares, log_evidence = _solve(*map(np.concatenate, zip(*solved, strict=True)))
    weights, total = normalised(
        log_evidence + _LOG_PRIORS[motion] + biases.log_weights[trust] + suspect_priors[suspect]
    )
    blame, kept, best = np.bincount(suspect, weights), weights > _NEGLIGIBLE, np.argmax(weights)
    worst = 1 + int(np.argmax(blame[1:]))
    unknown = equations(
        motion[best], trust[best], suspects[:, suspect[best], None], _any_tracks(assignment, ago_s)
    )
    spreads = _SPREADS[motion]
    means = _MEANS[motion] + steps * spreads
    left_hz = (residuals[trust[best]] - design @ means[best])[1::2]
    return Mixture(
        weights=weights[kept],
        means=means[kept],
        covariances=(covariances * spreads[:, :, None] * spreads[:, None, :])[kept],
        motions=motion[kept],
        log_odds=total - float(_solve(*unknown)[3][0]),
        fits=plausible(chi_squares[best], len(design)),
        bad=members[worst] & (blame[worst] > _DROPPED),
        frequency_hz=float(geometry.residual[-1, 1] - 1e-3 * geometry.by_velocity[-1, 1] @ means[best, 3:]),
        residual_hz=float(np.sqrt((left_hz**2).mean())),
    )


def _normal_equations(covariance: Floats, columns: Floats, suspects: Floats) -> tuple[Floats, Floats]:
    """For each suspect, the whitened products of its two columns, the unknowns' six and the residual.

    With the log of the Gaussian's scale.
    """
    lower = np.linalg.cholesky(covariance)
    white = solve_triangular(
        lower, np.hstack([columns, suspects.reshape(len(columns), -1)]), lower=True, check_finite=False
    )
    common, own = white[:, :7], white[:, 7:].reshape(suspects.shape).transpose(1, 2, 0)
    normal = np.empty((len(own), 9, 9))
    normal[:, :2, :2], normal[:, :2, 2:] = own @ own.transpose(0, 2, 1), own @ common
    normal[:, 2:, :2], normal[:, 2:, 2:] = normal[:, :2, 2:].transpose(0, 2, 1), common.T @ common
    return normal, np.full(len(own), -np.log(lower.diagonal()).sum())


def _solve(normal: Floats, log_scales: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The unknowns, their covariances, the chi-squares and the log evidence. Priors are unit normals."""
    information, pulls = normal[:, :8, :8] + np.eye(8), normal[:, :8, 8]
    covariances = np.linalg.inv(information)
    steps = np.linalg.solve(information, pulls[..., None])[..., 0]
    chi_squares = normal[:, 8, 8] - (steps * pulls).sum(1)
    log_evidence = log_scales - (chi_squares + np.linalg.slogdet(information)[1]) / 2
    return steps[:, 2:], covariances[:, 2:, 2:], chi_squares, log_evidence


def _suspects(assignment: Assignment) -> tuple[Floats, Floats, Bools]:
    """Nothing, each copy and each satellite: what its being wrong does, its log prior, and its copies."""
    satellites = np.unique(assignment.satellite)[:, None] == assignment.satellite
    members = np.vstack([np.zeros(len(assignment), bool), np.eye(len(assignment), dtype=bool), satellites])
    effects = members.T[:, None, :, None] * np.diag(_BAD_ERROR)[:, None, :]
    priors = [1.0] + [_BAD_COPY] * len(assignment) + [_BAD_SATELLITE] * len(satellites)
    return assignment.differences(effects), np.log(priors), members


def _any_tracks(assignment: Assignment, ago_s: Floats) -> Floats:
    """A chance match lasts for several bursts, so each satellite counts once, and not once a burst."""
    tracks = assignment.tracks
    members = tracks[:, None] == np.unique(tracks)
    powers = (ago_s - ago_s.mean())[:, None] ** np.arange(3)
    effects = np.einsum("ct,cp,pm,mn->cmtpn", members, powers, _ANY_TRACK, np.eye(2))
    design = assignment.differences(effects.reshape(len(tracks), 2, -1))
    return np.asarray(design @ design.T)


def _unsteadiness(assignment: Assignment, geometry: Geometry, ago_s: Floats) -> list[Floats]:
    """For each motion, the covariance that swell and a random walk of the velocity give the differences."""
    times_s, which = np.unique(ago_s, return_inverse=True)
    members = (which[:, None] == np.arange(len(times_s)))[:, None, None, :]
    place, velocity = (
        assignment.differences(1e-3 * each[..., None] * members).transpose(1, 0, 2)  # (axis, row, time)
        for each in (-geometry.by_place, geometry.by_velocity)
    )
    least, most = np.minimum.outer(times_s, times_s), np.maximum.outer(times_s, times_s)
    swell = (velocity @ np.exp(-(((most - least) / _SWELL_S) ** 2) / 2) @ velocity.transpose(0, 2, 1)).sum(0)
    mixed = least * times_s[:, None] - least**2 / 2
    kernel = np.block([[least**2 * (3 * most - least) / 6, mixed], [mixed.T, least]])
    both = np.concatenate([place, velocity], axis=2)
    turning = np.tensordot([1, 1, _CLIMB_SHARE], both @ kernel @ both.transpose(0, 2, 1), 1) / 60
    return [each.swell_m_per_s**2 * swell + each.turn_m_per_s**2 * turning for each in MOTIONS]
