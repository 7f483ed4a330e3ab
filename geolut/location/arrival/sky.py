"""The medium orbits that may carry a repeater, and where they are."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from geolut import earth
from geolut.earth import Floats, Position
from geolut.errors import InputError
from geolut.location.orbit import DAY_S, OrbitModel, nearest
from geolut.plans import PLANS, Plan

CONSTELLATIONS = ("galileo", "beidou", "glonass")  # named as their plans are
SPAN_S = 2400.0  # a sky is good for so long either side of its time
OLD_KM = 2.2  # the error of elements after a week, and of a broadcast orbit after a day
STALE_KM = 13.0  # and after 30 days, or 3

# An orbit's period tells its constellation, so no list can go out of date. GPS does not relay in L band.
_REV_PER_DAY = {"galileo": 1.705, "beidou": 1.862, None: 2.006, "glonass": 2.131}
_ECCENTRIC = 0.1  # two Galileo satellites were launched into such orbits, with BeiDou's period
_SAME_SATELLITE_KM = 300.0
_SAME_DOWNLINK_HZ = 150e3
_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)


@dataclass(frozen=True)
class InView:
    name: str
    constellation: str
    azimuth_deg: float
    elevation_deg: float


def constellation_of(orbit: OrbitModel) -> str | None:
    rev_per_day = orbit.rad_per_s * DAY_S / (2 * np.pi)
    name = min(_REV_PER_DAY, key=lambda each: abs(_REV_PER_DAY[each] - rev_per_day))
    if abs(_REV_PER_DAY[name] - rev_per_day) > 0.1:
        return None
    return "galileo" if name == "beidou" and orbit.eccentricity > _ECCENTRIC else name


def constellation_on(plan: Plan) -> str | None:
    """By the plan's name, since a downconverter changes its frequency, or else by that frequency."""
    name = min(CONSTELLATIONS, key=lambda each: abs(PLANS[each].downlink_hz - plan.downlink_hz))
    near = plan.orbit == "medium" and abs(PLANS[name].downlink_hz - plan.downlink_hz) < _SAME_DOWNLINK_HZ
    return plan.name if plan.name in CONSTELLATIONS else name if near else None


class Sky:
    """Each satellite's best orbit around one time, as a polynomial, so that all are found at once."""

    def __init__(self, orbits: Iterable[OrbitModel], time_s: float) -> None:
        self.time_s, self.orbits = time_s, list[OrbitModel]()
        tracks_km = np.empty((len(_NODES), 0, 3))
        for orbit in sorted(nearest(orbits, time_s).values(), key=lambda each: each.error_km(time_s)):
            if constellation_of(orbit) and orbit.error_km(time_s) < STALE_KM:
                with suppress(InputError):
                    track_km = orbit.positions_km(time_s + SPAN_S * _NODES)[:, None]
                    # A navigation file and an element set name one satellite differently.
                    if (np.linalg.norm(tracks_km - track_km, axis=2).max(0) > _SAME_SATELLITE_KM).all():
                        self.orbits.append(orbit)
                        tracks_km = np.concatenate([tracks_km, track_km], axis=1)
        self.constellations = np.array(
            [CONSTELLATIONS.index(constellation_of(each) or "") for each in self.orbits], int
        )
        self.errors_km = np.array([each.error_km(time_s) for each in self.orbits])
        self.rad_per_s = np.array([each.rad_per_s for each in self.orbits])
        terms = np.tensordot(np.linalg.inv(np.vander(_NODES, increasing=True)), tracks_km, 1)
        self._terms = [polynomial.polyder(terms, order, 1 / SPAN_S) for order in range(3)]

    def states(self, time_s: float) -> Floats:
        """Earth-fixed position in km, velocity and acceleration, with the shape (3, satellite, axis)."""
        powers = ((time_s - self.time_s) / SPAN_S) ** np.arange(len(_NODES))
        return np.array([np.einsum("k,ksa->sa", powers[: len(each)], each) for each in self._terms])


def in_view(orbits: Sequence[OrbitModel], site: Position, time_s: float) -> list[InView]:
    """The medium orbits above the horizon, under the names that locations give them."""
    sky, place = Sky(orbits, time_s), earth.place_at(*site)
    positions_km = sky.states(time_s)[0]
    looks = zip(earth.azimuth_deg(place, positions_km), earth.elevation_deg(place, positions_km), strict=True)
    return [
        InView(orbit.name, CONSTELLATIONS[number], round(float(azimuth), 1), round(float(elevation), 1))
        for orbit, number, (azimuth, elevation) in zip(sky.orbits, sky.constellations, looks, strict=True)
        if elevation > 0
    ]
