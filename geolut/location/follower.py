"""Locating behind one processor, by whichever method each downlink allows."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from geolut.errors import InputError
from geolut.events import Burst, Event, Location, Message, Status, to_json
from geolut.location.arrival.locator import ArrivalLocator
from geolut.location.arrival.sky import OLD_KM, STALE_KM, constellation_of, constellation_on
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import Locator
from geolut.location.elements import read_orbits
from geolut.location.orbit import (
    DAY_S,
    EARTH_RAD_PER_S,
    OLD_DAYS,
    STALE_DAYS,
    OrbitModel,
    Sgp4Orbit,
    Skipped,
    nearest,
)
from geolut.plans import Plan
from geolut.receiver.settings import Settings

_LATENCY = timedelta(seconds=10)  # far longer than a burst takes to come through the receiver
_MOST_INCLINED_RAD = 0.35  # of a geostationary orbit, which left alone reaches 15°


def low_orbits(orbits: Iterable[OrbitModel]) -> list[Sgp4Orbit]:
    return [orbit for orbit in orbits if isinstance(orbit, Sgp4Orbit) and orbit.is_low]


def geostationary_orbits(orbits: Iterable[OrbitModel]) -> list[Sgp4Orbit]:
    daily = (each for each in orbits if abs(each.rad_per_s / EARTH_RAD_PER_S - 1) < 0.02)
    return [
        each for each in daily if isinstance(each, Sgp4Orbit) and each.elements.inclo < _MOST_INCLINED_RAD
    ]


def require_low(
    paths: Sequence[Path], orbits: Iterable[OrbitModel], skipped: Iterable[Skipped], *, sited: bool
) -> None:
    """Doppler location must know which satellite was heard. `sited` says that there is a site."""
    satellites, files = {orbit.satellite for orbit in low_orbits(orbits)}, " with ".join(map(str, paths))
    lost = next((each for each in skipped if each.may_be_low and each.satellite not in satellites), None)
    if lost and not satellites:
        raise InputError(f"{lost.text}. No other orbit there is low")
    if not satellites:
        raise InputError(
            f"{files} holds no low orbit, which Doppler location needs; give a Sarsat satellite's"
        )
    if not sited and len(satellites) > 1:
        raise InputError(
            f"{files} holds {len(satellites)} low satellites; keep only the one that was heard, "
            "or give a ground station's place with --site"
        )
    if lost and not sited:  # its Doppler curve, on the other's orbit, would give a wrong place
        raise InputError(
            f"{lost.text}.\nIt may be the satellite that was heard; "
            "if not, remove it, or give a ground station's place with --site"
        )


def orbits_for(settings: Settings, skipped: list[Skipped] | None = None) -> tuple[OrbitModel, ...]:
    skipped = [] if skipped is None else skipped
    orbits, plans = read_orbits(settings.orbit_files, skipped), settings.downlinks
    # With no satellite named, medium orbits may be for a recording that names its own, or for other stations.
    unnamed = (
        settings.satellite is None
        and (any(map(constellation_of, orbits)) or geostationary_orbits(orbits))
        and not low_orbits(orbits)
    )
    low = [plan for plan in plans if plan.orbit == "low"]
    if low and not unnamed and (len(low) == len(plans) or low_orbits(orbits)):
        require_low(settings.orbit_files, orbits, skipped, sited=settings.site is not None and low[0].relayed)
    return orbits


class Follower:
    def __init__(self, settings: Settings, orbits: Sequence[OrbitModel]) -> None:
        error_s = GroundStation.clock_error_s if settings.clock_error_s is None else settings.clock_error_s
        self._settings, self._plans = settings, settings.downlinks
        station = GroundStation(clock_error_s=error_s, site=settings.site)
        if not self._plans[0].relayed:
            station = GroundStation(clock_error_s=error_s, delay_s=0.0)
        self._doppler = Locator([], [station], settings.known_beacons)
        self._arrival = ArrivalLocator(orbits, settings.plans, settings.known_beacons, error_s)
        self._warned_s: float | None = None
        self.orbits = orbits

    @property
    def orbits(self) -> Sequence[OrbitModel]:
        """They may be replaced at any time."""
        return self._orbits

    @orbits.setter
    def orbits(self, orbits: Sequence[OrbitModel]) -> None:
        self._orbits, self._doppler.orbits = orbits, low_orbits(orbits)
        self.geostationary = geostationary_orbits(orbits)  # for the receivers' calibration
        self._arrival.use(orbits, self._doppler.lead_s)

    @property
    def lead_s(self) -> float:
        return self._doppler.lead_s

    def set_lead(self, lead_s: float, now: datetime) -> None:
        """How far the events' times run ahead of UTC."""
        self._doppler.set_lead(lead_s, now)
        self._arrival.use(self._orbits, lead_s)

    def hear(self, events: Sequence[Event], now: datetime) -> list[Location | Status]:
        """The receivers' events, from the samples up to `now`."""
        copied = (to_json(each) for each in events if isinstance(each, Message) and each.copies and each.site)
        news = [each for message in copied for each in self._arrival.add(message)]
        low = {plan.name for plan in self._plans if plan.orbit == "low"}
        if low and self._doppler.orbits:
            passing = (each for each in events if isinstance(each, Burst | Message) and each.downlink in low)
            news += self._doppler.hear(passing, now - _LATENCY)
        return news

    def finish(self, now: datetime) -> list[Location | Status]:
        return [*self._arrival.finish(), *self._doppler.finish(now)]

    def warnings(self, now: datetime) -> list[Status]:
        """At most once a day."""
        time_s = now.timestamp() - self._doppler.lead_s
        if self._warned_s is not None and abs(time_s - self._warned_s) < DAY_S:
            return []
        self._warned_s, moving = time_s, [plan for plan in self._plans if plan.moving]
        warning = partial(Status, time=now, level="warning", origin=self._settings.origin)
        unused = dict.fromkeys(filter(None, map(self._unused, moving or self._plans[:1])))
        stale = dict.fromkeys(filter(None, (self._staleness(plan, time_s) for plan in moving)))
        return [
            *(warning(code="orbit_unused", text=text) for text in unused),
            *(warning(code="orbit_stale", text=text) for text in stale),
        ]

    def _orbits_of(self, plan: Plan) -> Sequence[OrbitModel]:
        if plan.orbit == "low":
            return self._doppler.orbits
        name = constellation_on(plan)
        return [each for each in self._orbits if name and constellation_of(each) == name]

    def _unused(self, plan: Plan) -> str | None:
        if not plan.moving:
            return None if self.geostationary else f"no geostationary orbit was given for {plan.name}"
        if plan.orbit == "medium" and self._settings.site is None:
            return "locating through medium orbits needs the station's place; give --site"
        # A station that names no satellite may be hearing only other stations.
        if self._settings.satellite and not self._orbits_of(plan):
            return f"no orbit was given for {plan.name}, so it locates no beacon"
        return None

    def _staleness(self, plan: Plan, time_s: float) -> str | None:
        if not (latest := nearest(self._orbits_of(plan), time_s).values()) or self._unused(plan):
            return None
        if plan.orbit == "medium":  # a retired satellite's last orbit does no harm, nor does a spare file
            judged = sorted(latest, key=lambda orbit: orbit.error_km(time_s))[(len(latest) - 1) // 3]
            old, stale = judged.error_km(time_s) > OLD_KM, judged.error_km(time_s) > STALE_KM
        else:
            judged = max(latest, key=lambda orbit: orbit.age_days(time_s))
            old, stale = judged.age_days(time_s) > OLD_DAYS, judged.age_days(time_s) > STALE_DAYS
        harm = "no beacon can be located with them" if stale else "locations are kilometres out"
        text = f"{judged.age_text(time_s)}, so {harm}; give elements of that day, and check the date"
        return text if old else None
