"""The satellites that the station can see, and those that it has heard."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from geolut import earth
from geolut.archive import Archive, Query
from geolut.display.beacon import Record
from geolut.errors import InputError
from geolut.location.arrival.sky import InView, in_view
from geolut.location.elements import read_orbits
from geolut.location.orbit import STALE_DAYS, OrbitModel, nearest

HEARD_WITHIN = timedelta(minutes=15)  # a reference beacon is located at least every ten

_MOST_LOCATIONS = 200
_MOST_LOW = 30  # a file of every satellite would bury the plot


class SkyPlot:
    """It reads the orbit files again whenever they change."""

    def __init__(self, paths: Sequence[Path], site: tuple[float, float], station: str) -> None:
        self._paths, self._site, self._station = paths, site, station
        self._lock = threading.Lock()
        self._orbits: Sequence[OrbitModel] = ()
        self._modified: list[int] = []

    def satellites(self, archive: Archive, now: datetime) -> list[Record]:
        """Only a location says which satellite a burst came through, so `heard` is the time of one."""
        heard: dict[str, str] = {}
        query = Query(types=("location",), since=now - HEARD_WITHIN, limit=_MOST_LOCATIONS)
        for location in archive.records(query):
            copies = location.get("copies")
            own = [each["satellite"] for each in copies or () if each["station"] in (self._station, None)]
            heard |= dict.fromkeys(own if copies else location.get("satellites", ()), location["time"])
        orbits, time_s = self._current_orbits(), now.timestamp()
        seen = [*in_view(orbits, self._site, time_s), *self._low(orbits, time_s)]
        return [asdict(each) | {"heard": heard.get(each.name)} for each in seen]

    def _current_orbits(self) -> Sequence[OrbitModel]:
        """The station keeps its earlier orbits where a new file is bad, and so does this."""
        with self._lock, suppress(OSError, InputError):
            if (modified := [path.stat().st_mtime_ns for path in self._paths]) != self._modified:
                self._modified = modified
                self._orbits = read_orbits(self._paths)
        return self._orbits

    def _low(self, orbits: Sequence[OrbitModel], time_s: float) -> list[InView]:
        low = nearest((each for each in orbits if each.is_low), time_s).values()
        place, found = earth.place_at(*self._site), []
        for orbit in low if len(low) <= _MOST_LOW else ():
            with suppress(InputError):
                at_km = orbit.positions_km(np.array([time_s]))
                look = (
                    round(float(angle(place, at_km)[0]), 1)
                    for angle in (earth.azimuth_deg, earth.elevation_deg)
                )
                seen = InView(orbit.name, "low", *look)
                found += [seen] if seen.elevation_deg > 0 and orbit.age_days(time_s) < STALE_DAYS else []
        return found
