"""Telling a beacon from its image, by an earlier pass or by a geostationary satellite's footprint."""

from dataclasses import replace

import numpy as np

from geolut.location import earth
from geolut.location.fit import BELOW_HORIZON_DEG, DopplerFix, ranked

_DOUBT = 0.005  # in any one piece of evidence, for what no model has: a beacon on the move, a false burst
_ADRIFT_KM_PER_S = 0.5e-3
# How a beacon moves between passes, with each way's share: adrift, or under way.
_MOTIONS = ((_ADRIFT_KM_PER_S, 0.9), (8e-3, 0.1 - _DOUBT))
_IN_VIEW_KM2 = np.pi * 3000.0**2
_GEOSTATIONARY_KM = 42_164.17
_INCLINATION_DEG = 3.0  # an old satellite swings north and south


def tempered(fixes: list[DopplerFix]) -> list[DopplerFix]:
    """One pass alone is never certain."""
    return ranked(
        [replace(fix, log_weight=float(np.logaddexp(fix.log_weight, np.log(_DOUBT)))) for fix in fixes]
    )


def by_footprint(fixes: list[DopplerFix], satellite_longitude: float) -> list[DopplerFix] | None:
    """R.006 O-7: a satellite there has heard the beacon. None unless it sees just one solution."""
    satellite_km = earth.place_at(0, satellite_longitude) * _GEOSTATIONARY_KM
    seen = [
        earth.elevation_deg(fix.place, satellite_km)
        + np.degrees(fix.major_km * fix.scale_95 / earth.MEAN_RADIUS_KM)
        > BELOW_HORIZON_DEG - _INCLINATION_DEG
        for fix in fixes
    ]
    if all(seen) or not any(seen):
        return None
    return ranked(
        [
            fix if visible else replace(fix, log_weight=fix.log_weight + 2 * np.log(_DOUBT))
            for fix, visible in zip(fixes, seen, strict=True)
        ]
    )


def by_earlier_pass(
    fixes: list[DopplerFix], earlier: list[DopplerFix], elapsed_s: float
) -> list[DopplerFix] | None:
    """None where neither solution is near an earlier one."""
    densities = [[_density(fix, old, elapsed_s) for old in earlier] for fix in fixes]
    elsewhere = _DOUBT / _IN_VIEW_KM2
    if np.max(densities) < elsewhere:
        return None
    return ranked(
        [
            replace(
                _sharper(fix, earlier[int(np.argmax(row))], elapsed_s) if max(row) > elsewhere else fix,
                log_weight=fix.log_weight + np.log(sum(row) + elsewhere),
            )
            for fix, row in zip(fixes, densities, strict=True)
        ]
    )


def _density(fix: DopplerFix, old: DopplerFix, elapsed_s: float) -> float:
    """Of the new solution's place, for each km², if the old one was the beacon."""
    apart_km, total = earth.offset_km(fix.place, old.place), 0.0
    for speed, share in _MOTIONS:
        covariance = _wide(fix) + _wide(old) + np.eye(2) * (speed * elapsed_s) ** 2
        square = apart_km @ np.linalg.solve(covariance, apart_km)
        total += share * np.exp(-square / 2) / (2 * np.pi * np.sqrt(np.linalg.det(covariance)))
    return float(total * np.exp(old.log_weight))


def _wide(fix: DopplerFix) -> earth.Floats:
    """The Gaussian with its 95 % ellipse, which is 2.08 times a Gaussian's 50 % one."""
    return fix.covariance * (fix.scale_95 / 2.08) ** 2


def _sharper(fix: DopplerFix, old: DopplerFix, elapsed_s: float) -> DopplerFix:
    """A poor pass must not replace a good one. They are not averaged, since they share the clock's error."""
    aged = replace(
        fix,
        place=old.place,
        covariance=old.covariance + np.eye(2) * (_ADRIFT_KM_PER_S * elapsed_s) ** 2,
        scale_95=max(old.scale_95, fix.scale_95),
    )
    apart_km = earth.offset_km(fix.place, old.place)
    agrees = apart_km @ np.linalg.solve(_wide(fix) + _wide(aged), apart_km) < 6  # 95 % of a Gaussian
    return aged if agrees and aged.area_km2 < fix.area_km2 else fix
