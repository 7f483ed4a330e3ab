"""Telling a beacon from its image, by an earlier pass or by a geostationary satellite's footprint."""

from dataclasses import replace

import numpy as np

from geolut import earth
from geolut.location.doppler.fit import BELOW_HORIZON_DEG, DopplerFix
from geolut.location.ellipse import ranked

_OUTLIER_SHARE = 0.005  # the chance that any one piece of evidence is false, in a way not modelled
_ADRIFT_KM_PER_S, _UNDER_WAY_KM_PER_S = 0.5e-3, 4e-3  # each way
# How a beacon moves between passes, with each way's share: adrift, or under way.
_MOTIONS = ((_ADRIFT_KM_PER_S, 0.9), (8e-3, 0.1 - _OUTLIER_SHARE))
_IN_VIEW_KM2 = np.pi * 3000.0**2
_SATELLITE_LATITUDES = (-10, -5, 0, 5, 10)  # An old geostationary satellite swings so far north and south.


def with_outlier_floor(fixes: list[DopplerFix]) -> list[DopplerFix]:
    """One pass alone is never certain."""
    return ranked(
        [
            replace(fix, log_weight=float(np.logaddexp(fix.log_weight, np.log(_OUTLIER_SHARE))))
            for fix in fixes
        ]
    )


def by_footprint(fixes: list[DopplerFix], satellite_longitude: float) -> list[DopplerFix] | None:
    """Prefer the solution that a geostationary satellite can see (R.006 O-7). None if both or neither."""
    under = np.array([earth.place_at(latitude, satellite_longitude) for latitude in _SATELLITE_LATITUDES])
    seen = [
        earth.elevation_deg(fix.place, under * earth.GEOSTATIONARY_KM).max()
        + np.degrees(fix.major_km * fix.scale_95 / earth.MEAN_RADIUS_KM)
        > BELOW_HORIZON_DEG
        for fix in fixes
    ]
    if all(seen) or not any(seen):
        return None
    return ranked(
        [
            fix if visible else replace(fix, log_weight=fix.log_weight + 2 * np.log(_OUTLIER_SHARE))
            for fix, visible in zip(fixes, seen, strict=True)
        ]
    )


def by_earlier_pass(
    fixes: list[DopplerFix], earlier: list[DopplerFix], elapsed_s: float
) -> list[DopplerFix] | None:
    """Prefer the solution that is near an earlier pass's. None if neither is."""
    densities = [[_density(fix, old, elapsed_s) for old in earlier] for fix in fixes]
    elsewhere = _OUTLIER_SHARE / _IN_VIEW_KM2
    if np.max(densities) < elsewhere:
        return None
    return ranked(
        [
            replace(
                _more_precise(fix, earlier[int(np.argmax(row))], elapsed_s) if max(row) > elsewhere else fix,
                log_weight=fix.log_weight + np.log(sum(row) + elsewhere),
            )
            for fix, row in zip(fixes, densities, strict=True)
        ]
    )


def _density(fix: DopplerFix, old: DopplerFix, elapsed_s: float) -> float:
    """The probability, per km², of the new solution's place if the old one was the beacon's."""
    apart_km, total = earth.offset_km(fix.place, old.place), 0.0
    for speed, share in _MOTIONS:
        covariance = _covariance_95(fix) + _covariance_95(old) + np.eye(2) * (speed * elapsed_s) ** 2
        square = apart_km @ np.linalg.solve(covariance, apart_km)
        total += share * np.exp(-square / 2) / (2 * np.pi * np.sqrt(np.linalg.det(covariance)))
    return float(total * np.exp(old.log_weight))


def _covariance_95(fix: DopplerFix) -> earth.Floats:
    """The Gaussian with the same 95 % ellipse. A Gaussian's is 2.08 times its 50 % one."""
    return fix.covariance * (fix.scale_95 / 2.08) ** 2


def _more_precise(fix: DopplerFix, old: DopplerFix, elapsed_s: float) -> DopplerFix:
    """A poor pass must not replace a good one. They are not averaged, since they share the clock's error."""
    covariance = old.covariance + np.eye(2) * (_ADRIFT_KM_PER_S * elapsed_s) ** 2
    # The 95 % ellipse must hold a ship that has been under way since.
    reach = _covariance_95(old) + np.eye(2) * (_UNDER_WAY_KM_PER_S * elapsed_s) ** 2
    scale_95 = 2.08 * float(np.sqrt(np.linalg.eigvals(np.linalg.solve(covariance, reach)).real.max()))
    aged = replace(fix, place=old.place, covariance=covariance, scale_95=scale_95)
    apart_km = earth.offset_km(fix.place, old.place)
    square = apart_km @ np.linalg.solve(_covariance_95(fix) + covariance, apart_km)
    agrees = square < 6  # which holds 95 % of a Gaussian
    return aged if agrees and aged.area_km2 * aged.scale_95 < fix.area_km2 * fix.scale_95 else fix
