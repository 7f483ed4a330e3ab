"""Where a satellite is, in axes that turn with the Earth."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TypeVar

import numpy as np
from sgp4.api import Satrec
from sgp4.propagation import gstime

from geolut.earth import Floats
from geolut.errors import InputError

DAY_S = 86_400.0
OLD_DAYS = 7.0  # by then the elements alone put a beacon some kilometres out
STALE_DAYS = 30.0  # drag and manoeuvres have made their error unknowable
LEAST_LOW_REV_PER_DAY = 11.25  # a height of 2,000 km

_UNIX_JULIAN_DAY = 2_440_587.5
EARTH_RAD_PER_S = 7.292115e-5
_AGES_S = np.geomspace(600, 400 * DAY_S, 200)  # at which an orbit is checked
_FARTHEST = 1.2  # times its apogee at the epoch


@dataclass(frozen=True)
class Skipped:
    """An element set or a record that cannot be used."""

    text: str
    satellite: int | str
    may_be_low: bool


class OrbitModel(ABC):
    """One element set, or one broadcast record."""

    name: str
    satellite: int | str  # its catalogue number, or its name where it has none

    @property
    @abstractmethod
    def epoch_s(self) -> float: ...

    @property
    @abstractmethod
    def rad_per_s(self) -> float: ...

    @property
    @abstractmethod
    def eccentricity(self) -> float: ...

    @abstractmethod
    def positions_km(self, times_s: Floats) -> Floats:
        """At Unix times."""

    @abstractmethod
    def error_km(self, time_s: float) -> float:
        """Of a medium orbit: the usual error along its track."""

    @property
    def is_low(self) -> bool:
        return self.rad_per_s * DAY_S > 2 * np.pi * LEAST_LOW_REV_PER_DAY

    def age_days(self, time_s: float) -> float:
        return abs(time_s - self.epoch_s) / DAY_S

    def age_text(self, time_s: float) -> str:
        epoch, time = (f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d}" for each in (self.epoch_s, time_s))
        return f"the elements of {self.name} are of {epoch}, {self.age_days(time_s):,.0f} days from {time}"


@dataclass(frozen=True)
class Sgp4Orbit(OrbitModel):
    name: str
    elements: Satrec
    satellite: int | str = 0

    @property
    def epoch_s(self) -> float:
        return float(self.elements.jdsatepoch - _UNIX_JULIAN_DAY + self.elements.jdsatepochF) * DAY_S

    @property
    def rad_per_s(self) -> float:
        return float(self.elements.no_kozai) / 60

    @property
    def eccentricity(self) -> float:
        return float(self.elements.ecco)

    def positions_km(self, times_s: Floats) -> Floats:
        return self.states(times_s)[0]

    def error_km(self, time_s: float) -> float:
        return 1.0 + 0.1 * self.age_days(time_s) + 0.01 * self.age_days(time_s) ** 2

    @cached_property
    def _life_s(self) -> tuple[float, float]:
        """Some time after a satellite has come down, SGP4 reports no fault and gives positions again."""
        apogee_km = (1 + self.elements.alta) * self.elements.radiusearthkm

        def end_s(times_s: Floats) -> float:
            faults, position, _ = self.elements.sgp4_array(*_julian(times_s))
            lost = (faults != 0) | ~(np.linalg.norm(position, axis=1) < _FARTHEST * apogee_km)
            return float(times_s[lost.argmax()] if lost.any() else np.inf * (times_s[0] - self.epoch_s))

        return end_s(self.epoch_s - _AGES_S), end_s(self.epoch_s + _AGES_S)

    def states(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Positions in km and velocities in km/s at Unix times. UTC stands in for UT1, at up to 0.4 km."""
        days, fractions = _julian(times_s)
        faults, position, velocity = self.elements.sgp4_array(days, fractions)
        first_s, last_s = self._life_s
        lost = (faults != 0) | ~np.isfinite(position).all(axis=1) | (times_s <= first_s) | (times_s >= last_s)
        if lost.any():
            raise InputError(
                f"{self.age_text(times_s[lost.argmax()])}, and give no orbit then; "
                "fetch newer ones, unless it has come down"
            )
        angle = gstime(days[0]) + EARTH_RAD_PER_S * (times_s - (days[0] - _UNIX_JULIAN_DAY) * DAY_S)
        turn = np.exp(-1j * angle)
        level = (position[:, 0] + 1j * position[:, 1]) * turn
        speed = (velocity[:, 0] + 1j * velocity[:, 1]) * turn - 1j * EARTH_RAD_PER_S * level
        return (
            np.column_stack([level.real, level.imag, position[:, 2]]),
            np.column_stack([speed.real, speed.imag, velocity[:, 2]]),
        )


def _julian(times_s: Floats) -> tuple[Floats, Floats]:
    days, seconds = np.divmod(times_s, DAY_S)
    return days + _UNIX_JULIAN_DAY, seconds / DAY_S


AnyOrbit = TypeVar("AnyOrbit", bound=OrbitModel)


def nearest(orbits: Iterable[AnyOrbit], time_s: float) -> dict[int | str, AnyOrbit]:
    """By catalogue number, each satellite's elements that are nearest in time."""
    return {each.satellite: each for each in sorted(orbits, key=lambda each: -each.age_days(time_s))}
