"""The errors common to all beacons of a pass: the orbit, and each station's clock and frequency scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geolut.earth import Floats, elevation_deg, place_at, unit
from geolut.errors import InputError
from geolut.location.orbit import Sgp4Orbit

UNKNOWN_HZ = 1e4  # as good as no knowledge
ORBIT_TERMS = 5

# Assumed standard deviations of two-line elements at 800-1,000 km: at their epoch, and more each day.
_ALONG_KM, _ACROSS_KM, _UP_KM = (0.5, 0.3), (0.2, 0.02), (0.1, 0.01)
_SPEED_KM_PER_S = 7.4
_LOWEST_DEG = -4.0  # for refraction, a station on a hill, and errors of the clock and the elements
_DOWNLINK_S = 0.007  # 850 to 3,300 km. The 4 ms either way is 30 m, so the station's place is not needed


@dataclass(frozen=True, kw_only=True)
class GroundStation:
    """Errors are standard deviations."""

    clock_error_s: float = 0.1
    frequency_error_hz: float = UNKNOWN_HZ  # the satellite's repeater shifts every frequency too
    delay_s: float = _DOWNLINK_S  # 0 on board
    site: tuple[float, float] | None = None  # latitude and longitude
    geostationary: bool = False  # Its bursts then state their own frequency error.
    satellite_longitude: float | None = None  # of a geostationary one

    def may_see(self, orbit: Sgp4Orbit, time_s: float) -> bool:
        if self.site is None:
            return True
        try:
            position_km = orbit.states(np.array([time_s]))[0]
        except InputError:
            return False
        return bool(elevation_deg(place_at(*self.site), position_km)[0] > _LOWEST_DEG)


@dataclass(frozen=True)
class SystematicErrors:
    """A Gaussian over the satellite's lead in seconds, its periodic cross-track and radial errors in km (a
    cosine and a sine each), then each station's clock lag in seconds and frequency offset in hertz.
    """

    mean: Floats
    covariance: Floats

    @classmethod
    def expected(cls, stations: Sequence[GroundStation], age_days: float | None) -> "SystematicErrors":
        """An age of None is an exact orbit."""
        along, across, up = (
            0.0 if age_days is None else first + daily * age_days
            for first, daily in (_ALONG_KM, _ACROSS_KM, _UP_KM)
        )
        each = [(one.clock_error_s, one.frequency_error_hz * (not one.geostationary)) for one in stations]
        deviations = np.array([along / _SPEED_KM_PER_S, across, across, up, up, *np.ravel(each)])
        return cls(np.zeros(len(deviations)), np.diag(deviations**2))

    def with_clock(self, station: int, slow_s: float, error_s: float) -> "SystematicErrors":
        """Replace a station's clock error, which must not yet be correlated with any other."""
        mean, covariance, at = self.mean.copy(), self.covariance.copy(), clock_index(station)
        mean[at], covariance[at, at] = slow_s, error_s**2
        return SystematicErrors(mean, covariance)

    def frequency_error_hz(self, station: int) -> float:
        at = clock_index(station) + 1
        return float(np.sqrt(max(0.0, self.covariance[at, at])))


def clock_index(station: int) -> int:
    return ORBIT_TERMS + 2 * station


def periodic_errors_km(orbit: Sgp4Orbit, times_s: Floats, position_km: Floats, velocity: Floats) -> Floats:
    """How each periodic error moves the satellite, by Hill's equations. Shape (error, time, axis)."""
    up = unit(position_km)
    across = unit(np.cross(up, velocity))
    along = np.cross(across, up)
    phase = (orbit.rad_per_s * (times_s - orbit.epoch_s))[:, None]
    cos, sin = np.cos(phase), np.sin(phase)
    return np.array([across * cos, across * sin, up * cos - 2 * along * sin, up * sin + 2 * along * cos])
