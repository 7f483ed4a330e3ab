"""A moving satellite: what its motion does to a burst, and to its own downlink.

Positions are in metres, in the frame of two-line elements (TEME), in which the ground turns. A Doppler shift
is the rate of change of a path's delay, so the two cannot disagree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from geolut.errors import InputError
from geolut.sim.checks import require_within

Times = NDArray[np.float64]

POSITION_LIMITS = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 180.0)}
HEIGHT_LIMITS_M = (-500.0, 30e3)

_LIGHT_M_PER_S = 299_792_458.0
_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84
_TURN_RAD_PER_S = 7.2921158553e-5
_J2000, _J2000_DAYS = datetime(2000, 1, 1, 12, tzinfo=UTC), 2_451_545.0
_LINE_LENGTH = 69
_SWELL_RAD_PER_S = math.tau / 8.3
_GEOSTATIONARY_M = 42_164e3


@dataclass(frozen=True)
class Place:
    """On the WGS 84 ellipsoid."""

    latitude: float
    longitude: float
    height_m: float = 0.0
    mask_deg: float = 0.0  # its antenna hears only above this elevation

    def __post_init__(self) -> None:
        require_within(self, **POSITION_LIMITS, height_m=HEIGHT_LIMITS_M, mask_deg=(0, 90))

    def at(self, times_s: Times) -> tuple[Times, Times, Times]:
        """Its latitude, longitude and height at each time."""
        zeros = np.zeros_like(times_s)
        return self.latitude + zeros, self.longitude + zeros, self.height_m + zeros


@dataclass(frozen=True)
class MovingPlace(Place):
    """It sets out at time 0. A swell carries it round an upright circle along its course."""

    speed_m_per_s: float = 0.0
    course_deg: float = 0.0
    swell_m_per_s: float = 0.0

    def at(self, times_s: Times) -> tuple[Times, Times, Times]:
        swell_m = self.swell_m_per_s / _SWELL_RAD_PER_S * np.exp(1j * _SWELL_RAD_PER_S * times_s)
        arc = (self.speed_m_per_s * times_s + swell_m.real) / _EQUATOR_M
        latitude, course = math.radians(self.latitude), math.radians(self.course_deg)
        sine = math.sin(latitude) * np.cos(arc) + math.cos(latitude) * np.sin(arc) * math.cos(course)
        ahead = math.cos(latitude) * np.cos(arc) - math.sin(latitude) * np.sin(arc) * math.cos(course)
        east = np.arctan2(np.sin(arc) * math.sin(course), ahead)
        return np.degrees(np.arcsin(sine)), self.longitude + np.degrees(east), self.height_m + swell_m.imag


@dataclass(frozen=True)
class Orbit:
    elements: str  # two lines, which may follow a name
    loss_db: float = 0.0  # beacons are this much weaker through this satellite
    downlink: str | None = None  # which of the scenario's it sends. None is the first
    error_hz: float = 0.0  # it converts the uplink this much too high
    delay_s: float = 0.0  # in its repeater

    def __post_init__(self) -> None:
        require_within(self, loss_db=(-60, 60), error_hz=(-1e5, 1e5), delay_s=(0, 0.01))
        shapes = [(line[:2], len(line)) for line in self.lines]
        if not isinstance(self, Ephemeris) and shapes != [("1 ", _LINE_LENGTH), ("2 ", _LINE_LENGTH)]:
            raise InputError(f"elements must be two lines of {_LINE_LENGTH} characters, numbered 1 and 2")

    @property
    def lines(self) -> list[str]:
        return [line.strip() for line in self.elements.strip().splitlines()[-2:]]


@dataclass(frozen=True, kw_only=True)
class Ephemeris(Orbit):
    """An orbit from any source: `positions_m` turns Unix times into rows of Earth-fixed x, y and z."""

    positions_m: Callable[[Times], NDArray[np.float64]]
    elements: str = ""


class Flight:
    """One satellite and the station that hears it. With no station, the radio is on board.

    Times are seconds from `start`, as signals reach the radio.
    """

    def __init__(self, orbit: Orbit, start: datetime, station: Place | None) -> None:
        from sgp4.api import Satrec
        from sgp4.propagation import gstime

        self.orbit, self._station = orbit, station
        self._start_s = start.timestamp()
        if not isinstance(orbit, Ephemeris):
            self._satellite = Satrec.twoline2rv(*orbit.lines)
        days, rest = divmod(start - _J2000, timedelta(days=1))
        self._day, self._second = _J2000_DAYS + days, rest.total_seconds()
        self._turned_rad = gstime(self._day + self._second / 86400)  # UT1 is taken as UTC
        self.geostationary = abs(np.linalg.norm(self._position_m(np.zeros(1))) / _GEOSTATIONARY_M - 1) < 0.02

    def downlink(self, times_s: Times) -> tuple[Times, NDArray[np.bool_]]:
        """The delay from the satellite to the radio, and whether it is above the horizon."""
        if self._station is None:
            return np.zeros_like(times_s), np.ones(len(times_s), np.bool_)
        delays_s, _ = self._leg(self._station, times_s, times_s)
        return self._leg(self._station, times_s, times_s - delays_s)

    def uplink(self, beacon: Place, times_s: Times) -> tuple[Times, NDArray[np.bool_]]:
        """The same from a beacon to the satellite, where `times_s` are those of arrival on board."""
        delays_s, _ = self._leg(beacon, times_s, times_s)
        return self._leg(beacon, times_s - delays_s, times_s)

    def _leg(self, place: Place, ground_s: Times, satellite_s: Times) -> tuple[Times, NDArray[np.bool_]]:
        latitude, longitude, height_m = place.at(ground_s)
        angles = np.radians(longitude) + self._turned_rad + _TURN_RAD_PER_S * ground_s
        level, north = np.cos(np.radians(latitude)), np.sin(np.radians(latitude))
        up = np.column_stack([level * np.cos(angles), level * np.sin(angles), north])
        squashed = (1 - _FLATTENING) ** 2
        normal_m = _EQUATOR_M / np.sqrt(level**2 + squashed * north**2)
        ground_m = up * (np.outer(normal_m, [1, 1, squashed]) + height_m[:, None])
        sight_m = self._position_m(satellite_s) - ground_m
        range_m = np.linalg.norm(sight_m, axis=1)
        return range_m / _LIGHT_M_PER_S, (sight_m * up).sum(axis=1) > range_m * math.sin(
            math.radians(place.mask_deg)
        )

    def _position_m(self, times_s: Times) -> NDArray[np.float64]:
        if isinstance(self.orbit, Ephemeris):
            # A Unix time is rounded to 0.2 µs, which would be a jitter of 1 mm. Step over the rest.
            unix_s = self._start_s + times_s
            here_m, next_m = self.orbit.positions_m(unix_s), self.orbit.positions_m(unix_s + 1)
            x, y, z = (here_m + (next_m - here_m) * (times_s - (unix_s - self._start_s))[:, None]).T
            turned = (x + 1j * y) * np.exp(1j * (self._turned_rad + _TURN_RAD_PER_S * times_s))
            return np.column_stack([turned.real, turned.imag, z])
        days = np.full(len(times_s), self._day)
        errors, positions_km, _ = self._satellite.sgp4_array(days, (self._second + times_s) / 86400)
        if errors.any() or not np.isfinite(positions_km).all():
            raise InputError("the elements give no orbit at the scenario's time; check them, and start")
        return np.asarray(1e3 * positions_km)
