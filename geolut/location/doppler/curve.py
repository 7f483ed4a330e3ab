"""One beacon's Doppler curve in one pass, and how likely it is from a given place.

    heard = (frequency + drift × time + warm-up + scatter) × (1 − range rate / c)

Besides the place, every unknown is small or enters linearly. So each is a Gaussian term of the bursts'
covariance, and is integrated out exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geolut import earth
from geolut.earth import LIGHT_KM_PER_S, Floats
from geolut.location.arrivals import Arrival
from geolut.location.doppler.errors import (
    ORBIT_TERMS,
    UNKNOWN_HZ,
    GroundStation,
    SystematicErrors,
    clock_index,
    periodic_errors_km,
)
from geolut.location.doppler.hypotheses import STABILITIES, WARM_UP_TIME_CONSTANTS_S
from geolut.location.orbit import Sgp4Orbit

SAME_BURST_S = 2.0  # at two stations. No beacon repeats within 4.8 s

_HEIGHT_KM, _FLYING_KM = 0.3, 8.0  # most beacons are at sea or on low ground
_GEOLUT_NOISE_HZ = 1.5  # each burst's, beyond the error that they share: T.009 §5.2 allows 2
_GEOLUT_CORRELATION_S = 2 * 3600.0  # That error changes with the satellite's motion and each reference.
_HALF_PASS_S = 540.0  # no pass lasts 18 minutes


@dataclass(frozen=True)
class Linearisation:
    """The curve near each of some places."""

    residual_hz: Floats  # of the frequencies that it would have had to send
    by_place: Floats  # hertz for each km east and north
    by_errors: Floats
    covariance: Floats  # to which one of the curve's `own_covariances` must be added


class DopplerCurve:
    def __init__(
        self,
        orbit: Sgp4Orbit,
        arrivals: Sequence[Arrival],
        stations: Sequence[GroundStation],
        errors: SystematicErrors,
        *,
        sent_hz: float | None = None,
    ) -> None:
        """`sent_hz` is a frequency known to a hertz."""
        self.orbit, self.errors = orbit, errors
        self._clocks = np.array([clock_index(each.station) for each in arrivals])
        self.moving = np.array([not stations[each.station].geostationary for each in arrivals])
        heard_s = np.array([each.time_s - stations[each.station].delay_s for each in arrivals])
        self.times_s = heard_s + errors.mean[self._clocks] + errors.mean[0]
        self._heard_hz = np.array([each.frequency_hz for each in arrivals]) - errors.mean[self._clocks + 1]
        self.centre_hz = sent_hz or float(self._heard_hz.mean())
        self.since_s = self.times_s - self.times_s[self.moving].mean()

        position, velocity = orbit.states(self.times_s)
        later = orbit.states(self.times_s + 1)
        self._acceleration = later[1] - velocity
        self._periodic_km = periodic_errors_km(orbit, self.times_s, position, velocity)
        self._periodic_rates = periodic_errors_km(orbit, self.times_s + 1, *later) - self._periodic_km
        self.position_km = position + np.tensordot(errors.mean[1:ORBIT_TERMS], self._periodic_km, 1)
        self._velocity = velocity + np.tensordot(errors.mean[1:ORBIT_TERMS], self._periodic_rates, 1)

        self.track_s = np.arange(-_HALF_PASS_S, _HALF_PASS_S + 1, 15.0)  # from the middle of the bursts
        noise_hz = [
            max(each.frequency_noise_hz, receiver_error_hz(each.cn0_dbhz) if low else _GEOLUT_NOISE_HZ)
            for each, low in zip(arrivals, self.moving, strict=True)
        ]
        stated_hz = np.array([each.frequency_error_hz or 0.0 for each in arrivals]) * ~self.moving
        apart_s = _apart_s(self.times_s)
        self._same_geolut = (self._clocks[:, None] == self._clocks) & ~self.moving
        geolut = np.outer(stated_hz, stated_hz) * np.exp(-apart_s / _GEOLUT_CORRELATION_S) * self._same_geolut
        scatter_hz, drift_hz_per_min, correlation_s = STABILITIES.T[..., None, None]
        # T.001 measures scatter about a straight line, which takes up a third of a slow wander.
        wander_hz = scatter_hz * np.where(correlation_s > 1, 1.4, 1.0)
        self._oscillators = (
            (1.0 if sent_hz else UNKNOWN_HZ) ** 2
            + wander_hz**2 * np.exp(-apart_s / correlation_s)
            + (drift_hz_per_min / 60) ** 2 * np.outer(self.since_s, self.since_s)
        )
        self.own_covariances = self._oscillators + np.diag(np.square(noise_hz)) + geolut  # by stability
        # A warm-up is any sum of these decays, so it need not be one exponential.
        decays = np.exp((self.times_s.min() - self.times_s[:, None]) / WARM_UP_TIME_CONSTANTS_S)
        self._warm_up = decays @ decays.T / len(WARM_UP_TIME_CONSTANTS_S)

    @cached_property
    def track(self) -> Floats:
        """The places under the satellite at `track_s`."""
        return earth.unit(self.orbit.states(self.times_s[self.moving].mean() + self.track_s)[0])

    @cached_property
    def left(self) -> Floats:
        return earth.unit(np.cross(self.track, np.gradient(self.track, axis=0)))

    def residuals_hz(self, places: Floats) -> Floats:
        """For any array of places, with the bursts along the last axis."""
        ground_km = earth.position_km(places)
        closing = (self.position_km * self._velocity).sum(1) - ground_km @ self._velocity.T
        rate = closing / self._ranges_km(ground_km) * self.moving
        return np.asarray(self._heard_hz / (1 - rate / LIGHT_KM_PER_S) - self.centre_hz)

    def elevations_deg(self, places: Floats) -> Floats:
        """The satellite's, at each burst. A GEOLUT's bursts need no view of it, and are given 90°."""
        ground_km = earth.position_km(places)
        above_km = places @ self.position_km.T - (places * ground_km).sum(-1, keepdims=True)
        sine = np.minimum(1, above_km / self._ranges_km(ground_km))
        return np.where(self.moving, np.degrees(np.arcsin(np.maximum(-1, sine))), 90.0)

    def lowest_deg(self, places: Floats, used: NDArray[np.bool_] | bool = True) -> Floats:
        return np.asarray(np.where(used, self.elevations_deg(places), 90.0).min(-1))

    def near(self, places: Floats, behaviours: Floats) -> Linearisation:
        """Each place has a row of `behaviours`. It is where the beacon is at the middle of the bursts."""
        apart = self.position_km - earth.position_km(places)[..., None, :]
        range_km = np.linalg.norm(apart, axis=-1, keepdims=True)
        sight = apart / range_km
        rate = (sight * self._velocity).sum(-1, keepdims=True)
        to_hz = -self.centre_hz / LIGHT_KM_PER_S * self.moving[:, None]
        by_position, by_velocity = to_hz * (self._velocity - rate * sight) / range_km, to_hz * sight

        by_errors = np.zeros((*sight.shape[:-1], len(self.errors.mean)))
        by_errors[..., 0] = (by_position * self._velocity + by_velocity * self._acceleration).sum(-1)
        for by, periodic in ((by_position, self._periodic_km), (by_velocity, self._periodic_rates)):
            by_errors[..., 1:ORBIT_TERMS] += np.einsum("...ij,eij->...ie", by, periodic)
        rows = np.arange(len(self.times_s))
        by_errors[..., rows, self._clocks], by_errors[..., rows, self._clocks + 1] = by_errors[..., 0], 1.0

        warm_up_hz, speed_m_per_s, offset_hz = np.moveaxis(behaviours, -1, 0)[..., None, None]
        level = earth.east_north(places).swapaxes(-1, -2)
        motion = (by_velocity + by_position * self.since_s[:, None]) @ level * speed_m_per_s / 1000
        # What moves as fast as an aircraft is also as high.
        height = by_position @ places[..., None] * np.where(speed_m_per_s > 50, _FLYING_KM, _HEIGHT_KM)
        beacon = np.concatenate([motion, height], axis=-1)
        covariance = (
            by_errors @ self.errors.covariance @ by_errors.swapaxes(-1, -2)
            + beacon @ beacon.swapaxes(-1, -2)
            + warm_up_hz**2 * self._warm_up
            + offset_hz**2 * self._same_geolut
        )
        return Linearisation(self.residuals_hz(places), -by_position @ level, by_errors, covariance)

    def sent_hz(self, behaviours: Floats, solved: Floats) -> Floats:
        """At each burst, from each behaviour and stability's inverse covariance times its residuals."""
        warming_hz = behaviours[:, :1, None] ** 2 * (solved @ self._warm_up)
        return np.asarray(self.centre_hz + (self._oscillators @ solved[..., None])[..., 0] + warming_hz)

    def _ranges_km(self, ground_km: Floats) -> Floats:
        squares = (ground_km**2).sum(-1, keepdims=True) + (self.position_km**2).sum(1)
        return np.asarray(np.sqrt(squares - 2 * ground_km @ self.position_km.T))


def receiver_error_hz(cn0_dbhz: float) -> float:
    """Of a burst's frequency. `geolut evaluate icao-in-view` measures it."""
    return float(np.hypot(0.6, 0.1 * 10 ** ((38 - cn0_dbhz) / 20)))


def burst_numbers(times_s: Floats) -> Floats:
    """Equal where two stations heard one burst."""
    order = np.argsort(times_s)
    numbers = np.zeros(len(times_s))
    numbers[order[1:]] = np.cumsum(np.diff(times_s[order]) > SAME_BURST_S)
    return numbers


def _apart_s(times_s: Floats) -> Floats:
    numbers = burst_numbers(times_s)
    return np.asarray(abs(times_s[:, None] - times_s) * (numbers[:, None] != numbers))
