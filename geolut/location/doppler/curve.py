"""One beacon's Doppler curve in one pass, and how likely it is from a given place.

    heard = (frequency + drift × time + scatter) × (1 − range rate / c)

Besides the place, every unknown is small or enters linearly. So each is a Gaussian term of the bursts'
covariance, and is integrated out exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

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
from geolut.location.orbit import Sgp4Orbit

SAME_BURST_S = 2.0  # at two stations. No beacon repeats within 4.8 s

_HEIGHT_KM = 0.3  # most beacons are at sea or on low ground
_SPEED_KM_PER_S = 0.3e-3  # each way, of a raft adrift
_GEOLUT_HZ = 1.5  # each burst's, beyond a steady error: T.009 §5.2 allows 2

# A beacon's stability is not known, so each of these is weighed by how well it explains the bursts.
# T.001 §2.3.1 allows 1.2 Hz of scatter, and 0.4 Hz a minute once warm or 0.8 after a thermal shock.
_SCATTER_HZ = {0.3: 0.15, 0.7: 0.3, 1.25: 0.5, 2.5: 0.035, 6.0: 0.015}
_DRIFT_HZ_PER_MIN = {0.28: 0.92, 1.0: 0.06, 6.0: 0.02}
_CORRELATION_S = {200.0: 0.5, 1e-3: 0.5}  # the scatter is a slow wander, or new at each burst
_TABLES = (_SCATTER_HZ, _DRIFT_HZ_PER_MIN, _CORRELATION_S)
_SCATTERS, _DRIFTS, _CORRELATIONS_S = np.array(list(product(*_TABLES))).T
_WEIGHTS = np.prod(list(product(*(table.values() for table in _TABLES))), axis=1)
# T.001 measures scatter about a straight line, which takes up a third of a slow wander.
_WANDER_HZ = _SCATTERS * np.where(_CORRELATIONS_S > 1, 1.4, 1.0)
OUT_OF_SPECIFICATION = (_SCATTERS > 1.25) | (_DRIFTS > 1.0)
USUAL = int(np.argmax(_WEIGHTS * (_CORRELATIONS_S < 1)))
LOOSEST = len(_WEIGHTS) - 1


@dataclass(frozen=True)
class Linearisation:
    """The curve near one place."""

    residual_hz: Floats  # of the frequencies that it would have had to send
    by_place: Floats  # hertz for each km east and north
    by_errors: Floats
    covariances: Floats  # one for each stability


class DopplerCurve:
    def __init__(
        self,
        orbit: Sgp4Orbit,
        arrivals: Sequence[Arrival],
        stations: Sequence[GroundStation],
        errors: SystematicErrors,
        *,
        regulated: bool = True,
        sent_hz: float | None = None,
    ) -> None:
        """A `regulated` beacon must meet T.001's stability. `sent_hz` is a frequency known to a hertz."""
        self.orbit, self.errors = orbit, errors
        self.log_weights = np.log(_WEIGHTS if regulated else np.full(len(_WEIGHTS), 1 / len(_WEIGHTS)))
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

        noise_hz = np.where(
            self.moving, receiver_error_hz(np.array([e.cn0_dbhz for e in arrivals])), _GEOLUT_HZ
        )
        self._frequency_variance = (1.0 if sent_hz else UNKNOWN_HZ) ** 2
        self._own = (
            np.diag(noise_hz**2)
            + self._frequency_variance
            + _WANDER_HZ[:, None, None] ** 2
            * np.exp(-_apart_s(self.times_s) / _CORRELATIONS_S[:, None, None])
            + (_DRIFTS[:, None, None] / 60) ** 2 * np.outer(self.since_s, self.since_s)
        )

    def residuals_hz(self, places: Floats) -> Floats:
        """Shape (place, burst), or (burst,) for one place."""
        sight = earth.unit(self.position_km - earth.position_km(places)[..., None, :])
        rate = (sight * self._velocity).sum(-1) * self.moving
        return np.asarray(self._heard_hz / (1 - rate / LIGHT_KM_PER_S) - self.centre_hz)

    def lowest_deg(self, places: Floats) -> Floats:
        """The satellite's least elevation at any of the bursts."""
        return np.asarray(earth.elevation_deg(places[..., None, :], self.position_km[self.moving]).min(-1))

    def near(self, place: Floats, *, fixed: bool = False) -> Linearisation:
        """A `fixed` beacon does not drift about."""
        apart = self.position_km - earth.position_km(place)
        range_km = np.linalg.norm(apart, axis=1, keepdims=True)
        sight = apart / range_km
        rate = (sight * self._velocity).sum(1, keepdims=True)
        to_hz = -self.centre_hz / LIGHT_KM_PER_S * self.moving[:, None]
        by_position, by_velocity = to_hz * (self._velocity - rate * sight) / range_km, to_hz * sight

        by_errors = np.zeros((len(sight), len(self.errors.mean)))
        by_errors[:, 0] = (by_position * self._velocity + by_velocity * self._acceleration).sum(1)
        by_errors[:, 1:ORBIT_TERMS] = (
            (by_position * self._periodic_km + by_velocity * self._periodic_rates).sum(-1).T
        )
        rows = np.arange(len(sight))
        by_errors[rows, self._clocks], by_errors[rows, self._clocks + 1] = by_errors[:, 0], 1.0

        level = earth.east_north(place).T
        by_motion = (by_velocity + by_position * self.since_s[:, None]) @ level
        loose = np.column_stack([by_position @ place * _HEIGHT_KM, by_motion * _SPEED_KM_PER_S * (not fixed)])
        shared = by_errors @ self.errors.covariance @ by_errors.T + loose @ loose.T
        return Linearisation(self.residuals_hz(place), -by_position @ level, by_errors, self._own + shared)

    def oscillator(self, solved: Floats, weights: Floats) -> tuple[float, float]:
        """Frequency, and drift a minute, from each stability's inverse covariance times its residuals."""
        frequency_hz = self.centre_hz + self._frequency_variance * weights @ solved.sum(1)
        return float(frequency_hz), float(weights @ (_DRIFTS**2 / 60 * (solved @ self.since_s)))


def receiver_error_hz(cn0_dbhz: Floats) -> Floats:
    """Of a burst's frequency. `geolut evaluate icao-in-view` measures it."""
    return np.asarray(np.hypot(0.6, 0.1 * 10 ** ((38 - cn0_dbhz) / 20)))


def burst_numbers(times_s: Floats) -> Floats:
    """Equal where two stations heard one burst."""
    order = np.argsort(times_s)
    numbers = np.zeros(len(times_s))
    numbers[order[1:]] = np.cumsum(np.diff(times_s[order]) > SAME_BURST_S)
    return numbers


def _apart_s(times_s: Floats) -> Floats:
    numbers = burst_numbers(times_s)
    return np.asarray(abs(times_s[:, None] - times_s) * (numbers[:, None] != numbers))
