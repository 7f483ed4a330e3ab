"""When a satellite is above a site, and where to point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geolut import earth
from geolut.location.orbit import Sgp4Orbit

_STEP_S = 20.0  # a briefer pass holds no burst to speak of


@dataclass(frozen=True)
class Pointing:
    time_s: float
    azimuth_deg: float
    elevation_deg: float
    doppler: float  # times a frequency, its shift


@dataclass(frozen=True)
class Pass:
    """One that is under way at either end of the period is cut short there."""

    orbit: Sgp4Orbit
    rise: Pointing
    highest: Pointing
    set: Pointing


def pointings(orbit: Sgp4Orbit, site: earth.Floats, times_s: earth.Floats) -> list[Pointing]:
    position_km, velocity = orbit.states(times_s)
    rates = (earth.unit(position_km - earth.position_km(site)) * velocity).sum(1)
    columns = (
        earth.azimuth_deg(site, position_km),
        earth.elevation_deg(site, position_km),
        -rates / earth.LIGHT_KM_PER_S,
    )
    return [Pointing(*map(float, row)) for row in zip(times_s, *columns, strict=True)]


def passes(
    orbit: Sgp4Orbit, site: earth.Floats, start_s: float, end_s: float, least_deg: float
) -> Iterator[Pass]:
    """Times are good to a second."""

    def heights_deg(times_s: earth.Floats) -> earth.Floats:
        return earth.elevation_deg(site, orbit.states(times_s)[0]) - least_deg

    def seconds_near(time_s: float) -> earth.Floats:
        return np.clip(time_s + np.arange(-_STEP_S, _STEP_S + 1), start_s, end_s)

    times_s = np.arange(start_s, end_s, _STEP_S)
    heights = heights_deg(times_s)
    for first, after in np.flatnonzero(np.diff(heights > 0, prepend=False, append=False)).reshape(-1, 2):
        top = first + np.argmax(heights[first:after])
        rising, peak, setting = (seconds_near(times_s[at]) for at in (first, top, after - 1))
        moments_s = (
            rising[heights_deg(rising) > 0][0],
            peak[np.argmax(heights_deg(peak))],
            setting[heights_deg(setting) > 0][-1],
        )
        yield Pass(orbit, *pointings(orbit, site, np.array(moments_s)))
