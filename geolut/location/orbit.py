"""Where a satellite is, by SGP4, in axes that turn with the Earth."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from sgp4.api import Satrec
from sgp4.propagation import gstime

from geolut.errors import InputError
from geolut.location.earth import Floats

DAY_S = 86_400.0
OLD_DAYS = 7.0  # by then the elements alone put a beacon some kilometres out
STALE_DAYS = 30.0  # drag and manoeuvres have made their error unknowable

_UNIX_JULIAN_DAY = 2_440_587.5
_EARTH_RAD_PER_S = 7.292115e-5
_LONGEST_LOW_PERIOD_S = 128 * 60  # a height of 2,000 km


@dataclass(frozen=True)
class Orbit:
    name: str
    elements: Satrec

    @property
    def epoch_s(self) -> float:
        return float(self.elements.jdsatepoch - _UNIX_JULIAN_DAY + self.elements.jdsatepochF) * DAY_S

    @property
    def rad_per_s(self) -> float:
        return float(self.elements.no_kozai) / 60

    @property
    def is_low(self) -> bool:
        return self.rad_per_s * _LONGEST_LOW_PERIOD_S > 2 * np.pi

    def age_days(self, time_s: float) -> float:
        return abs(time_s - self.epoch_s) / DAY_S

    def age_text(self, time_s: float) -> str:
        epoch, time = (f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d}" for each in (self.epoch_s, time_s))
        return f"the elements of {self.name} are of {epoch}, {self.age_days(time_s):,.0f} days from {time}"

    def states(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Positions in km and velocities in km/s at Unix times. UTC stands in for UT1, at up to 0.4 km."""
        days, seconds = np.divmod(times_s, DAY_S)
        faults, position, velocity = self.elements.sgp4_array(days + _UNIX_JULIAN_DAY, seconds / DAY_S)
        if faults.any() or not np.isfinite(position).all():
            raise InputError(f"{self.age_text(times_s[0])}, and give no orbit then; fetch newer ones")
        angle = gstime(days[0] + _UNIX_JULIAN_DAY) + _EARTH_RAD_PER_S * (times_s - days[0] * DAY_S)
        turn = np.exp(-1j * angle)
        level = (position[:, 0] + 1j * position[:, 1]) * turn
        speed = (velocity[:, 0] + 1j * velocity[:, 1]) * turn - 1j * _EARTH_RAD_PER_S * level
        return (
            np.column_stack([level.real, level.imag, position[:, 2]]),
            np.column_stack([speed.real, speed.imag, velocity[:, 2]]),
        )


def nearest(orbits: Iterable[Orbit], time_s: float) -> dict[int, Orbit]:
    """By catalogue number, each satellite's elements that are nearest in time."""
    return {each.elements.satnum: each for each in sorted(orbits, key=lambda each: -each.age_days(time_s))}
