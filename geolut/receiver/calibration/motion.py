"""The Doppler shifts of a geostationary satellite's daily swing (T.009 §3.3), and what is unknown of them."""

from collections.abc import Iterable
from contextlib import suppress
from math import dist, hypot, radians, sin
from typing import NamedTuple, Protocol

import numpy as np

from geolut import earth
from geolut.earth import Floats, Position
from geolut.errors import InputError
from geolut.plans import L_BAND_HZ, PLANS, UPLINK, Plan

_ORBIT_KM_PER_S, _ORBIT_RAD_PER_S = 3.075, 7.292e-5
_EARTH_OVER_RANGE = 0.165  # the Earth's radius over a typical 38,500 km
_FOOTPRINT = 0.55  # in Earth radii: the rms distance of a place in it from its middle, along one axis
_ECCENTRIC_KM_PER_S = 0.002  # east and west, at an eccentricity of 0.0003
_EAST_OVER_NORTH = 0.2  # allows for the figure of eight, and for the change of range across the footprint
_POSITION_ERROR = 0.003  # in Earth radii: 20 km, since the position may be a coarse one
# Elements are taken to be 1 m/s out, and more as manoeuvres pass them by: 10 m/s after 30 days.
_ELEMENTS_KM_PER_S, _AGEING_KM_PER_S_DAY2, _STALE_DAYS = 0.001, 1e-5, 30.0
_LOWEST_DEG = -2.0  # of elevation; a beacon that claims a lower one is not where it says


class OrbitStates(Protocol):
    """One element set."""

    @property
    def name(self) -> str: ...

    @property
    def satellite(self) -> int | str: ...

    def age_days(self, time_s: float) -> float: ...

    def states(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Earth-fixed positions in km, and velocities in km/s."""


class Shift(NamedTuple):
    """For each satellite that it may be."""

    hz: Floats
    error_hz: Floats


class SatelliteMotion:
    """Times are the samples', in Unix seconds. A place of None is anywhere in the footprint."""

    def __init__(self, plan: Plan, site: Position | None = None, clock_error_s: float = 0.0) -> None:
        self._plan, self._site = plan, site
        self._hz_s_per_km = plan.uplink_hz / earth.LIGHT_KM_PER_S * (plan.relayed and not plan.moving)
        self._swing_km_per_s = _ORBIT_KM_PER_S * sin(radians(plan.inclination_deg))
        self._timing_km_per_s = self._swing_km_per_s * _ORBIT_RAD_PER_S * clock_error_s
        self.candidates: list[OrbitStates] = []  # the satellites that it may be
        self.set_orbits(())

    def set_orbits(self, orbits: Iterable[OrbitStates], lead_s: float = 0.0) -> None:
        """They must be geostationary. The samples' times are `lead_s` ahead of UTC."""
        self._orbits, self._lead_s = tuple(orbits) if self._hz_s_per_km else (), lead_s
        self._hour: int | None = None

    def update(self, time_s: float) -> None:
        """Choose the candidates: the plan's own satellites, or else the only one that is given."""
        time_s -= self._lead_s
        if self._hour == (hour := int(time_s // 3600)):
            return
        self._hour, plan = hour, self._plan
        by_age = sorted(self._orbits, key=lambda orbit: -orbit.age_days(time_s))
        newest = {orbit.satellite: orbit for orbit in by_age}
        own = [newest[number] for number in plan.spacecraft if number in newest]
        if len(newest) == 1 and plan.spacecraft == PLANS.get(plan.name, UPLINK).spacecraft:
            own = list(newest.values())
        own = [orbit for orbit in own if self._is_in_view(orbit, time_s)]
        # To drop only the stale ones would be to take it for one of the others.
        self.candidates = own if all(orbit.age_days(time_s) < _STALE_DAYS for orbit in own) else []

    def uplink_hz(self, place: Position | None, time_s: float) -> float:
        """The shift on the way up, as far as it is known."""
        return float(np.mean(self._uplink(place, time_s).hz)) if self.candidates else 0.0

    def downlink_hz(self, time_s: float) -> float:
        """The shift of a translated downlink, as far as it is known."""
        if not self._site or self._plan.phase_modulated:
            return 0.0
        return self.uplink_hz(self._site, time_s) * L_BAND_HZ / self._plan.uplink_hz

    def between(self, place: Position | None, other: Position | None, time_s: float) -> Shift:
        """How much higher a beacon at `place` arrives on board than one at `other`."""
        if place and other:
            one, two = (earth.place_at(*each) for each in (place, other))
            apart, north = dist(one, two), float(one[2] - two[2])
        else:
            apart, north = 2 * _FOOTPRINT, 1.6 * _FOOTPRINT
        if not self.candidates:
            # The swing's phase is unknown, and its worst lasts for hours.
            km_per_s = hypot(
                self._swing_km_per_s * hypot(north, _EAST_OVER_NORTH * apart), _ECCENTRIC_KM_PER_S * apart
            )
            return Shift(np.zeros(1), np.full(1, self._hz(km_per_s)))
        first, second = self._uplink(place, time_s), self._uplink(other, time_s)
        orbit_hz = self._hz(apart) * self._errors_km_per_s(time_s)
        return Shift(first.hz - second.hz, np.sqrt(first.error_hz**2 + second.error_hz**2 + orbit_hz**2))

    def typical_error_hz(self, time_s: float, possible: Floats) -> float:
        """What is left between two known places. `possible` weighs the candidates."""
        if not self.candidates:
            return float(self.between(None, None, time_s).error_hz[0])
        velocities = self._states(time_s)[1]
        spread = ((velocities - possible @ velocities) ** 2).sum(axis=1)
        return self._hz(float(np.sqrt(possible @ (spread + self._errors_km_per_s(time_s) ** 2))))

    def _uplink(self, place: Position | None, time_s: float) -> Shift:
        positions, velocities = self._states(time_s)
        up = earth.place_at(*place or (0, 0))
        seen = (earth.elevation_deg(up, positions) > _LOWEST_DEG) & (place is not None)
        ground = np.outer(seen, earth.position_km(up))  # or else the Earth's centre, which gives the mean
        receding = (earth.unit(positions - ground) * velocities).sum(axis=1)
        unknown = np.where(seen, _POSITION_ERROR, _FOOTPRINT) * np.linalg.norm(velocities, axis=1)
        return Shift(-self._hz_s_per_km * receding, self._hz(1.0) * unknown)

    def _hz(self, km_per_s: float) -> float:
        """The difference that a sideways speed makes between places one Earth radius apart."""
        return self._hz_s_per_km * _EARTH_OVER_RANGE * km_per_s

    def _states(self, time_s: float) -> tuple[Floats, Floats]:
        states = [orbit.states(np.array([time_s - self._lead_s])) for orbit in self.candidates]
        return np.vstack([each[0] for each in states]), np.vstack([each[1] for each in states])

    def _errors_km_per_s(self, time_s: float) -> Floats:
        days = np.array([orbit.age_days(time_s - self._lead_s) for orbit in self.candidates])
        aged = _ELEMENTS_KM_PER_S + _AGEING_KM_PER_S_DAY2 * days**2
        return np.asarray(np.hypot(aged, self._timing_km_per_s))

    def _is_in_view(self, orbit: OrbitStates, time_s: float) -> bool:
        with suppress(InputError):
            positions = orbit.states(time_s + np.array([0.0, 3600.0]))[0]
            return (
                not self._site
                or earth.elevation_deg(earth.place_at(*self._site), positions).max() > _LOWEST_DEG
            )
        return False
