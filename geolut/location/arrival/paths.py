"""What each satellite would do to each copy: the range and the Doppler shift of both legs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geolut import earth
from geolut.earth import LIGHT_KM_PER_S, Floats
from geolut.location.arrival.reception import Bools, CopyReception, Ints, Site
from geolut.location.arrival.sky import Sky
from geolut.location.orbit import EARTH_RAD_PER_S

SPIN = np.array([0.0, 0.0, EARTH_RAD_PER_S])

_DOWNLINK_S = 0.085  # within 10 ms, in which a range changes by 10 m
_LOWEST_SINE = np.sin(np.radians(-4))  # refraction and height let a beacon see below its horizon


class Paths:
    """Every pairing of one reception's copies with a satellite of the right downlink above its station."""

    def __init__(self, reception: CopyReception, sky: Sky, lead_s: float = 0.0) -> None:
        """The station's clock is `lead_s` ahead of UTC."""
        self.reception, self.time_s = reception, reception.time_s - lead_s - _DOWNLINK_S
        self.states = sky.states(self.time_s)
        range_km, rate, up = _legs(earth.place_at(*reception.site.position)[None], self.states)
        possible = (reception.constellations[:, None] == sky.constellations) & up
        self.copy, self.satellite = np.nonzero(possible)
        self.copies, self.starts = np.unique(self.copy, return_index=True)  # those that have any pairing
        shift_hz = -reception.downlinks_hz[self.copy] * rate[0, self.satellite] / LIGHT_KM_PER_S
        measured = reception.measured[self.copy] - reception.measured[0]
        self._uplink = measured - np.column_stack([range_km[0, self.satellite], shift_hz])

    def offsets(self, places: Floats) -> tuple[Floats, Floats]:
        """For each place and pairing, the range and frequency that the geometry leaves unexplained.

        True pairings agree, at the true place. One that the place cannot see has an infinite range.
        """
        satellites, which = np.unique(self.satellite, return_inverse=True)
        range_km, rate, up = _legs(places, self.states[:, satellites])
        shift_hz = -self.reception.measured[0, 1] / LIGHT_KM_PER_S * rate
        return self._uplink[:, 0] + np.where(up, -range_km, np.inf)[:, which], self._uplink[:, 1] - shift_hz[
            :, which
        ]


def _legs(places: Floats, states: Floats) -> tuple[Floats, Floats, Bools]:
    """For each place and satellite: the range, its rate, and whether it is in view."""
    ground_km, (position_km, velocity, _) = earth.position_km(places), states
    range_km = np.sqrt(
        (ground_km**2).sum(1)[:, None] + (position_km**2).sum(1) - 2 * ground_km @ position_km.T
    )
    rate = ((position_km * velocity).sum(1) - ground_km @ velocity.T) / range_km
    above_km = places @ position_km.T - (places * ground_km).sum(1)[:, None]
    return range_km, rate, above_km > _LOWEST_SINE * range_km


@dataclass(frozen=True)
class Assignment:
    """Copies with their satellites: a row for each, reception by reception."""

    paths: Sequence[Paths]
    reception: Ints
    copy: Ints
    satellite: Ints

    @classmethod
    def of(cls, paths: Sequence[Paths], pairings: Sequence[Ints]) -> "Assignment":
        rows = [
            (number, each.copy[pairing], each.satellite[pairing])
            for number, (each, chosen) in enumerate(zip(paths, pairings, strict=True))
            for pairing in chosen
        ]
        return cls(paths, *np.array(rows, np.intp).reshape(-1, 3).T).only(np.ones(len(rows), bool))

    def only(self, kept: Bools) -> "Assignment":
        """A copy that is left alone in its reception has nothing to differ from, and goes too."""
        kept = kept & (np.bincount(self.reception, kept, len(self.paths))[self.reception] > 1)
        return Assignment(self.paths, self.reception[kept], self.copy[kept], self.satellite[kept])

    def __len__(self) -> int:
        return len(self.copy)

    @property
    def times_s(self) -> Floats:
        return np.array([self.paths[each].time_s for each in self.reception])

    @property
    def sites(self) -> list[Site]:
        return [self.paths[each].reception.site for each in self.reception]

    @property
    def tracks(self) -> Ints:
        """For each copy, a number that it shares with those of the same station and satellite."""
        numbers: dict[tuple[Site, int], int] = {}
        keys = zip(self.sites, self.satellite.tolist(), strict=True)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys])

    def column(self, name: str) -> Floats:
        """A field of the receptions that has a value for each copy."""
        values = {each: getattr(self.paths[each].reception, name) for each in set(self.reception)}
        return np.array([values[each][copy] for each, copy in zip(self.reception, self.copy, strict=True)])

    def differences(self, values: Floats) -> Floats:
        """From (copy, range or frequency, ...) to rows, each less its reception's first copy's.

        The beacon's time and frequency, and the radio's, are common to a reception and cancel.
        """
        first = np.searchsorted(self.reception, self.reception)
        later = first != np.arange(len(first))
        return np.asarray((values[later] - values[first[later]]).reshape(-1, *values.shape[2:]))


class Geometry:
    """An assignment seen from one place. Each array has the shape (copy, range or frequency, ...)."""

    def __init__(self, assignment: Assignment, place: Floats) -> None:
        rows = zip(assignment.reception, assignment.satellite, strict=True)
        self.states = np.array([assignment.paths[each].states[:, satellite] for each, satellite in rows])
        measured, downlink_hz = assignment.column("measured"), assignment.column("downlinks_hz")
        uplink_hz = measured[np.searchsorted(assignment.reception, assignment.reception), 1]
        stations = np.array([earth.place_at(*site.position) for site in assignment.sites])
        up = self._leg(earth.position_km(place), uplink_hz, 1)
        down = self._leg(earth.position_km(stations), downlink_hz, -1)
        self.residual = measured - up[0] - down[0]
        axes = np.vstack([earth.east_north(place), place]).T
        self.by_place, self.by_velocity = -up[1] @ axes, -up[2] @ axes  # east, north and up
        station_axes = np.array([np.vstack([earth.east_north(each), each]).T for each in stations])
        self.by_site = -down[1] @ station_axes
        self.by_satellite, self.by_satellite_velocity = up[1] + down[1], up[2] + down[2]
        # A fast oscillator stretches delays and lowers frequencies. It also hides the beacon's own frequency.
        hidden_hz = up[0][:, 1] * downlink_hz / uplink_hz
        self.by_oscillator = np.column_stack([measured[:, 0], hidden_hz + down[0][:, 1] - downlink_hz])

    def _leg(self, ground_km: Floats, hz: Floats, way: int) -> tuple[Floats, Floats, Floats]:
        """Its range and Doppler shift, with their derivatives by the satellite's position and velocity.

        `way` is 1 going up and -1 coming down.
        """
        position_km, velocity = self.states[:, 0], self.states[:, 1]
        range_km = np.linalg.norm(position_km - ground_km, axis=1)
        sight = (position_km - ground_km) / range_km[:, None]
        rate = (sight * velocity).sum(1)
        turning = (velocity - sight * rate[:, None]) / range_km[:, None]
        # The Earth turns while the signal travels (the Sagnac effect).
        carried = way * np.cross(SPIN, ground_km) / LIGHT_KM_PER_S
        range_km, rate = range_km + (carried * position_km).sum(1), rate + (carried * velocity).sum(1)
        scale = -hz[:, None] / LIGHT_KM_PER_S
        return (
            np.column_stack([range_km, scale[:, 0] * rate]),
            np.stack([sight, scale * turning], axis=1),
            np.stack([np.zeros_like(sight), scale * sight], axis=1),
        )
