"""Locating behind one receiver, as its settings ask."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from geolut.errors import InputError
from geolut.events import Event, Location, Status
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import Locator
from geolut.location.elements import Skipped, read_orbits
from geolut.location.orbit import DAY_S, OLD_DAYS, STALE_DAYS, Sgp4Orbit, nearest
from geolut.receiver.settings import Settings

_LATENCY = timedelta(seconds=10)  # far longer than a burst takes to come through the receiver


def low_orbits(path: Path, sited: bool, skipped: list[Skipped] | None = None) -> list[Sgp4Orbit]:
    """`sited` says that the station's place is known. Sets that cannot be used are added to `skipped`."""
    skipped = [] if skipped is None else skipped
    orbits = [orbit for orbit in read_orbits(path, skipped) if orbit.is_low]
    satellites = {orbit.satellite for orbit in orbits}
    lost = next((each for each in skipped if each.may_be_low and each.satellite not in satellites), None)
    if lost and not orbits:
        raise InputError(f"{path}: {lost.text}. No other orbit there is low")
    if not orbits:
        raise InputError(
            f"{path} holds no low orbit, and only those locate beacons; give a Sarsat satellite's"
        )
    if not sited and (count := len(satellites)) > 1:
        raise InputError(
            f"{path} holds {count} low satellites; keep only the one that was heard, "
            "or give a ground station's place with --site"
        )
    if lost and not sited:  # its Doppler curve, on the other's orbit, would give a wrong place
        raise InputError(
            f"{path}: {lost.text}.\nIt may be the satellite that was heard; "
            "if not, remove it, or give a ground station's place with --site"
        )
    return orbits


def orbits_for(settings: Settings, skipped: list[Skipped] | None = None) -> list[Sgp4Orbit]:
    """Empty where the satellite's orbit is not low. The file is checked all the same."""
    assert settings.tle is not None
    if settings.plan.orbit != "low":
        read_orbits(settings.tle, skipped)
        return []
    return low_orbits(settings.tle, settings.site is not None and settings.plan.relayed, skipped)


def _staleness(orbits: Iterable[Sgp4Orbit], time_s: float) -> str | None:
    oldest = max(nearest(orbits, time_s).values(), key=lambda orbit: orbit.age_days(time_s))
    if (age_days := oldest.age_days(time_s)) <= OLD_DAYS:
        return None
    harm = "no beacon can be located with them" if age_days > STALE_DAYS else "locations are kilometres out"
    return f"{oldest.age_text(time_s)}, so {harm}; give elements of that day, and check the date"


class Follower:
    def __init__(self, settings: Settings, orbits: list[Sgp4Orbit]) -> None:
        error_s = GroundStation.clock_error_s if settings.clock_error_s is None else settings.clock_error_s
        station = GroundStation(clock_error_s=error_s, site=settings.site)
        if not settings.plan.relayed:
            station = GroundStation(clock_error_s=error_s, delay_s=0.0)
        self.locator = Locator(orbits, [station], settings.known_beacons)
        self._settings = settings
        self._warned_s: float | None = None

    def hear(self, events: Iterable[Event], now: datetime) -> list[Location | Status]:
        """The receiver's events, from the samples up to `now`."""
        return self.locator.hear(events, now - _LATENCY) if self.locator.orbits else []

    def warnings(self, now: datetime) -> list[Status]:
        """At most once a day."""
        time_s = now.timestamp() - self.locator.lead_s
        if self._warned_s is not None and abs(time_s - self._warned_s) < DAY_S:
            return []
        self._warned_s = time_s
        warning = partial(Status, time=now, level="warning", origin=self._settings.origin)
        if not self.locator.orbits:
            text = f"only a low orbit locates beacons, and {self._settings.plan.name} is in none"
            return [warning(code="orbit_unused", text=text)]
        stale = _staleness(self.locator.orbits, time_s)
        return [warning(code="orbit_stale", text=stale)] if stale else []
