"""The places that explain a Doppler curve: one on each side of the satellite's track."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, log_expit, logsumexp

from geolut import earth
from geolut.earth import Floats
from geolut.location.doppler.curve import DopplerCurve
from geolut.location.doppler.hypotheses import LOOSEST, OUT_OF_SPECIFICATION, USUAL, WARM_HZ, BeaconPrior
from geolut.location.ellipse import PositionEstimate, mixture_ellipse, normalised
from geolut.location.orbit import Sgp4Orbit

Mask = NDArray[np.bool_]

BELOW_HORIZON_DEG = -2.0  # refraction and a hill let a beacon see so far round
FALSE_REJECTION = 1e-3

_PLACE_INFORMATION = np.eye(2) / 2000.0**2  # a weak prior, for where the curve says nothing, in 1/km²
_UNRELATED_HZ = 1e4  # how far from the curve a burst lies that does not belong to it
_ACROSS_DEG = np.array([0.5, 1.5, 3, 5, 8, 11, 14, 18, 22, 26, 30])
_STEP_LENGTHS = 0.4 ** np.arange(6)[:, None]
_MOST_STEPS = 25
_PROBES_KM = np.geomspace(3, 3000, 25)  # Within the first, the curve is a linear function of place.


@dataclass(frozen=True)
class DopplerFix(PositionEstimate):
    orbit: Sgp4Orbit
    frequency_hz: float
    drift_hz_per_min: float
    residual_hz: float  # rms
    fits: bool  # whether the hypotheses could have given such a curve
    unstable: float  # the probability that the beacon is outside T.001's limits, warming up or under way
    off_track_deg: float
    bracketed: bool  # heard both before and after the closest approach


def fit(curve: DopplerCurve, prior: BeaconPrior) -> list[DopplerFix]:
    """Under the track the two may be one. Each weight is the odds against the bursts being on no curve."""
    behaviours = prior.behaviours(geolut=(geolut := not curve.moving.all()))
    [sides] = _best_places(curve, behaviours, USUAL, np.ones((1, len(curve.times_s)), bool))
    first_deg = float(curve.elevations_deg(sides[:, 0])[:, 0].mean())
    log_priors = prior.log_shares(first_deg, geolut=geolut)
    fixes = [_weigh(curve, places, behaviours, log_priors) for places in sides]
    first, second = sorted(fixes, key=lambda fix: -fix.log_weight)
    apart_km = earth.distance_km(first.place, second.place)
    return [first] if apart_km < min(first.major_km, second.major_km) / 2 else [first, second]


def subset_log_odds(curve: DopplerCurve, prior: BeaconPrior, subsets: Mask) -> Floats:
    """For each subset of the bursts, the odds that just those lie on one curve, against none doing so."""
    behaviours, log_shares = prior.few_behaviours()
    places, used = _best_places(curve, behaviours, LOOSEST, subsets), subsets[:, None, None, :]
    linear = curve.near(places, behaviours)
    covariances = linear.covariance + curve.own_covariances[LOOSEST] + _left_out(used)
    weighted = linear.by_place.swapaxes(-1, -2) @ (inverses := np.linalg.inv(covariances))
    chi_squares = _chi_squares(linear.residual_hz[..., None, :], inverses)[..., 0]
    volumes = _log_det(covariances) + _log_det(
        weighted @ linear.by_place @ np.linalg.inv(_PLACE_INFORMATION) + np.eye(2)
    )
    log_weights = log_shares + _log_in_view(curve.lowest_deg(places, used)) - (chi_squares + volumes) / 2
    return np.asarray(logsumexp(log_weights, axis=(1, 2)) + len(curve.times_s) * np.log(_UNRELATED_HZ))


def _best_places(curve: DopplerCurve, behaviours: Floats, stability: int, subsets: Mask) -> Floats:
    """Gauss-Newton, with the best of several lengths of each step. Shape (subset, side, behaviour, axis)."""
    shape = (len(subsets), 2, len(behaviours))
    subset, side, behaviour = np.indices(shape).reshape(3, -1)
    places, rows = _starts(curve, subsets)[subset, side], np.arange(len(subset))
    own = curve.own_covariances[stability] + _left_out(subsets)
    for _ in range(_MOST_STEPS):
        linear = curve.near(places[rows], behaviours[behaviour[rows]])
        inverses = np.linalg.inv(linear.covariance + own[subset[rows]])
        weighted = linear.by_place.swapaxes(1, 2) @ inverses
        steps_km = np.linalg.solve(
            weighted @ linear.by_place + _PLACE_INFORMATION, weighted @ linear.residual_hz[..., None]
        )
        tried = earth.moved(places[rows, None], _STEP_LENGTHS * steps_km.swapaxes(1, 2))
        chi_squares = _chi_squares(curve.residuals_hz(tried), inverses)
        before, after = _chi_squares(linear.residual_hz[:, None], inverses)[:, 0], chi_squares.min(1)
        places[rows[after < before]] = tried[np.arange(len(rows)), chi_squares.argmin(1)][after < before]
        if not len(rows := rows[after < 0.99 * before - 0.02]):
            break
    return places.reshape(*shape, 3)


def _starts(curve: DopplerCurve, subsets: Mask) -> Floats:
    """The best of a coarse grid on each side. No point of it fits closely, hence 100 Hz of slack."""
    across = np.radians([_ACROSS_DEG, -_ACROSS_DEG])[..., None, None]
    grid = (curve.track * np.cos(across) + curve.left * np.sin(across)).reshape(2, -1, 3)
    covariance = curve.near(grid[0, 0], np.zeros(3)).covariance + curve.own_covariances[USUAL]
    inverses = np.linalg.inv(covariance + 100.0**2 * np.eye(len(covariance)) + _left_out(subsets))
    residuals_hz, elevations_deg = curve.residuals_hz(grid), curve.elevations_deg(grid)
    hidden = (10 * np.maximum(0, BELOW_HORIZON_DEG - elevations_deg)) ** 2
    costs = (
        _chi_squares(residuals_hz, each) + hidden @ used for each, used in zip(inverses, subsets, strict=True)
    )
    return np.array([grid[[0, 1], cost.argmin(1)] for cost in costs])


def _weigh(curve: DopplerCurve, places: Floats, behaviours: Floats, log_priors: Floats) -> DopplerFix:
    """Each behaviour and stability gives a Gaussian near that behaviour's place. The fix is their mixture."""
    linear = curve.near(places, behaviours)
    total = linear.covariance[:, None] + curve.own_covariances
    columns = np.dstack([linear.by_place, linear.residual_hz])[:, None]
    solved = np.linalg.solve(total, columns)
    products = columns.swapaxes(-1, -2) @ solved
    curvature = _curvature_information(curve, places, linear.by_place, np.linalg.inv(total[:, USUAL]))
    covariances = np.linalg.inv(products[..., :2, :2] + _PLACE_INFORMATION + curvature[:, None])
    steps_km = covariances @ products[..., :2, 2:]
    left_hz, left_solved = ((each[..., 2:] - each[..., :2] @ steps_km)[..., 0] for each in (columns, solved))
    chi_squares = np.maximum(0, (left_hz * left_solved).sum(-1))
    log_likelihoods = (_log_det(covariances) - _log_det(total) - chi_squares) / 2
    log_likelihoods += _log_in_view(curve.lowest_deg(places))[:, None]
    (weights, _), (cautious, log_weight) = (
        normalised((each + log_likelihoods).ravel()) for each in log_priors
    )

    # Near a pole, east at one behaviour's place is not east at another's.
    origin = places[weights.reshape(len(places), -1).sum(1).argmax()]
    turns = (earth.east_north(origin) @ earth.east_north(places).swapaxes(1, 2))[:, None]
    offsets_km = np.array([earth.offset_km(origin, place) for place in places])
    centres_km = (offsets_km[:, None] + (turns @ steps_km)[..., 0]).reshape(-1, 2)
    covariances = (turns @ covariances @ turns.swapaxes(-1, -2)).reshape(-1, 2, 2) + 1e-9 * np.eye(2)
    centre_km = _median_km(centres_km, covariances, weights)
    kept = np.maximum(weights, cautious) > 0.01 / len(weights)
    covariance, scale_95 = mixture_ellipse(
        centres_km[kept] - centre_km, covariances[kept], weights[kept], cautious=cautious[kept]
    )
    place, shares = earth.moved(origin, centre_km), weights.reshape(chi_squares.shape)

    sent_hz = np.einsum("ks,ksi->i", shares, curve.sent_hz(behaviours, left_solved))[curve.moving]
    since_s = curve.since_s[curve.moving]
    drift_hz_per_s = float(since_s @ (sent_hz - sent_hz.mean()) / (since_s @ since_s))
    misfit_hz = np.einsum("ks,ksi->i", shares, left_hz)[curve.moving] - drift_hz_per_s * since_s
    unstable = OUT_OF_SPECIFICATION | (behaviours[:, :1] > WARM_HZ) | (behaviours[:, 1:2] > 1.0)
    closest = int(np.argmax(curve.track @ place))
    chance = cautious @ chdtrc(max(1, len(curve.times_s) - 3), chi_squares.ravel())
    return DopplerFix(
        place=place,
        covariance=covariance,
        scale_95=scale_95,
        log_weight=log_weight + len(since_s) * np.log(_UNRELATED_HZ),
        orbit=curve.orbit,
        frequency_hz=float(sent_hz.mean()),
        drift_hz_per_min=60 * drift_hz_per_s,
        residual_hz=float(misfit_hz.std()),
        fits=bool(chance > FALSE_REJECTION and curve.lowest_deg(place) > 2 * BELOW_HORIZON_DEG),
        unstable=float(shares[unstable].sum()),
        off_track_deg=float(np.degrees(np.arcsin(abs(curve.left[closest] @ place)))),
        bracketed=bool(since_s.min() < curve.track_s[closest] < since_s.max()),
    )


def _curvature_information(curve: DopplerCurve, places: Floats, by_place: Floats, inverses: Floats) -> Floats:
    """Under the track the curve's slope across it is zero, but its curvature still bounds the place."""
    weighted = by_place.swapaxes(1, 2) @ inverses
    values, axes = np.linalg.eigh(weighted @ by_place)
    major, along_minor = axes[:, None, :, 0], axes[:, None, :, 1] @ weighted
    free = inverses - along_minor.swapaxes(1, 2) @ along_minor / np.maximum(values[:, 1, None, None], 1e-12)
    probes = earth.moved(places[:, None], np.concatenate([[0], _PROBES_KM, -_PROBES_KM])[:, None] * major)
    chi_squares = _chi_squares(curve.residuals_hz(probes), free)
    rises = (chi_squares[:, 1:] - chi_squares[:, :1]).reshape(len(places), 2, -1)
    rises[..., -1] = np.inf
    two_sigmas_km = _PROBES_KM[np.argmax(rises > 4, axis=-1)].max(1)
    more = np.maximum(0, (2 / two_sigmas_km) ** 2 - values[:, 0])
    return np.asarray(more[:, None, None] * major.swapaxes(1, 2) @ major)


def _median_km(centres_km: Floats, covariances: Floats, weights: Floats) -> Floats:
    """The mixture's geometric median, by Weiszfeld's iteration. Its mean would follow the long tails."""
    centre_km, variances = centres_km[weights.argmax()], np.trace(covariances, axis1=1, axis2=2)
    for _ in range(6):
        pulls = weights / np.sqrt(((centres_km - centre_km) ** 2).sum(1) + variances)
        centre_km = pulls @ centres_km / pulls.sum()
    return np.asarray(centre_km)


def _left_out(used: Mask) -> Floats:
    """A covariance so wide for the unused bursts that they do not bear on the fit."""
    return np.asarray(_UNRELATED_HZ**2 * ~used[..., None] * np.eye(used.shape[-1]))


def _log_in_view(lowest_deg: Floats) -> Floats:
    return np.asarray(log_expit(2 * (lowest_deg - BELOW_HORIZON_DEG)))


def _log_det(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.slogdet(matrices)[1])


def _chi_squares(residuals: Floats, inverse: Floats) -> Floats:
    return np.asarray((residuals @ inverse * residuals).sum(-1))
