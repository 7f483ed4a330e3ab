"""The places that explain a Doppler curve: one on each side of the satellite's track."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, log_expit

from geolut import earth
from geolut.earth import Floats
from geolut.location.doppler.curve import LOOSEST, OUT_OF_SPECIFICATION, USUAL, DopplerCurve, Linearisation
from geolut.location.ellipse import PositionEstimate, mixture_ellipse, normalised, ranked

BELOW_HORIZON_DEG = -2.0  # refraction and a hill let a beacon see so far round

_FALSE_REJECTION = 1e-3
_IN_VIEW_KM = 2000.0  # a weak prior, which keeps the sums finite where the curve says nothing
_ACROSS_DEG = np.array([0.5, 1.5, 3, 5, 8, 11, 14, 18, 22, 26, 30])
_ALONG_S = np.arange(-540.0, 541.0, 12.0)  # no pass lasts 18 minutes
_MOST_STEPS = 40
_LINEAR_KM = 3.0  # the curve is a straight function of place within this
_PROBES_KM = np.geomspace(1, 3000, 36)


@dataclass(frozen=True)
class DopplerFix(PositionEstimate):
    frequency_hz: float
    drift_hz_per_min: float
    residual_hz: float  # rms
    fits: bool  # whether even the least stable beacon could have given such a curve
    unstable: bool
    off_track_deg: float
    bracketed: bool  # heard both before and after the closest approach


def fit(curve: DopplerCurve) -> list[DopplerFix]:
    """The likelier first. Under the track the two may be one."""
    track = earth.unit(curve.orbit.states(curve.times_s[curve.moving].mean() + _ALONG_S)[0])
    left = earth.unit(np.cross(track, np.gradient(track, axis=0)))
    fixes = [
        _weigh(curve, _gauss_newton(curve, _start(curve, track, side)), track, left) for side in (left, -left)
    ]
    first, second = ranked(fixes)
    apart_km = earth.distance_km(first.place, second.place)
    return [first] if apart_km < min(first.major_km, second.major_km) / 2 else [first, second]


def plausible(chi_square: float, freedom: int) -> bool:
    return bool(chdtrc(max(1, freedom), max(0.0, chi_square)) > _FALSE_REJECTION)


def _start(curve: DopplerCurve, track: Floats, side: Floats) -> Floats:
    """The best of a coarse grid. A burst's time is far from any of its points', hence 100 Hz of slack."""
    across = np.radians(_ACROSS_DEG)[:, None, None]
    places = (track * np.cos(across) + side * np.sin(across)).reshape(-1, 3)
    covariance = curve.near(places[0]).covariances[USUAL] + 100.0**2 * np.eye(len(curve.times_s))
    hidden_deg = np.maximum(0, BELOW_HORIZON_DEG - curve.lowest_deg(places))
    cost = _chi_squares(curve.residuals_hz(places), np.linalg.inv(covariance)) + (10 * hidden_deg) ** 2
    return np.asarray(places[np.argmin(cost)])


def _gauss_newton(curve: DopplerCurve, place: Floats) -> Floats:
    """Gauss-Newton, with the best of several lengths of each step."""
    lengths = 0.5 ** np.arange(12)[:, None]
    for _ in range(_MOST_STEPS):
        linear = curve.near(place)
        inverse = np.linalg.inv(linear.covariances[USUAL])
        projection = linear.by_place.T @ inverse
        step_km = np.linalg.solve(
            projection @ linear.by_place + np.eye(2) / _IN_VIEW_KM**2, projection @ linear.residual_hz
        )
        tried = earth.moved(place, lengths * step_km)
        best = np.argmin(_chi_squares(curve.residuals_hz(tried), inverse))
        place = tried[best]
        if lengths[best, 0] * np.hypot(*step_km) < 0.01:
            break
    return place


def _weigh(curve: DopplerCurve, place: Floats, track: Floats, left: Floats) -> DopplerFix:
    """Each stability gives a Gaussian about the place. The fix describes their mixture."""
    linear = curve.near(place)
    inverses = np.linalg.inv(linear.covariances)
    projections = linear.by_place.T @ inverses
    information = projections @ linear.by_place + np.eye(2) / _IN_VIEW_KM**2
    covariances = np.linalg.inv(information + _curvature_information(curve, place, linear, inverses[USUAL]))
    steps_km = np.einsum("kij,kj->ki", covariances, projections @ linear.residual_hz)
    left_hz = linear.residual_hz - steps_km @ linear.by_place.T
    solved = np.einsum("kij,kj->ki", inverses, left_hz)
    chi_squares = (left_hz * solved).sum(1)
    volumes = np.linalg.slogdet(covariances)[1] - np.linalg.slogdet(linear.covariances)[1]
    weights, log_weight = normalised(curve.log_weights + (volumes - chi_squares) / 2)

    step_km, place = weights @ steps_km, earth.moved(place, weights @ steps_km)
    covariance, scale_95 = mixture_ellipse(steps_km - step_km, covariances, weights)
    lowest_deg = float(curve.lowest_deg(place))
    frequency_hz, drift = curve.oscillator(solved, weights)
    misfit_hz = (weights @ left_hz - drift / 60 * curve.since_s)[curve.moving]
    closest = int(np.argmax(track @ place))
    since_s = curve.since_s[curve.moving]
    return DopplerFix(
        place=place,
        covariance=covariance,
        scale_95=scale_95,
        log_weight=log_weight + float(log_expit(2 * (lowest_deg - BELOW_HORIZON_DEG))),
        frequency_hz=frequency_hz,
        drift_hz_per_min=drift,
        residual_hz=float(misfit_hz.std()),
        fits=plausible(chi_squares[LOOSEST], len(left_hz[0]) - 3) and lowest_deg > 2 * BELOW_HORIZON_DEG,
        unstable=bool(weights[OUT_OF_SPECIFICATION].sum() > 0.5),
        off_track_deg=float(np.degrees(np.arcsin(abs(left[closest] @ place)))),
        bracketed=bool(since_s.min() < _ALONG_S[closest] < since_s.max()),
    )


def _curvature_information(
    curve: DopplerCurve, place: Floats, linear: Linearisation, inverse: Floats
) -> Floats:
    """Under the track the curve's slope across it is zero, but its curvature still bounds the place."""
    projection = linear.by_place.T @ inverse
    values, axes = np.linalg.eigh(projection @ linear.by_place)
    if values[0] * _LINEAR_KM**2 > 1:
        return np.zeros((2, 2))
    major, minor = axes.T
    free = inverse - np.outer(minor @ projection, minor @ projection) / max(values[1], 1e-12)
    probes = earth.moved(place, np.multiply.outer(np.outer([1, -1], _PROBES_KM), major))
    rise = _chi_squares(curve.residuals_hz(probes), free) - _chi_squares(linear.residual_hz, free)
    reach_km = max(_PROBES_KM[min(int(np.argmax([*(side > 4), True])), len(side) - 1)] for side in rise)
    return np.asarray(max(0.0, (2 / reach_km) ** 2 - values[0]) * np.outer(major, major))


def _chi_squares(residuals: Floats, inverse: Floats) -> Floats:
    return np.asarray((residuals @ inverse * residuals).sum(-1))
