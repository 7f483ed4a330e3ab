"""Events in, locations out. A replay, a live station and `geolut locate` all run through here."""

from bisect import insort
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import exp, hypot, inf

import numpy as np

from geolut.errors import InputError
from geolut.events import Event, Level, Location, Status, to_json
from geolut.location import ambiguity, earth
from geolut.location.arrivals import Arrival, Arrivals, Record
from geolut.location.beacon_pass import BeaconPass, moment
from geolut.location.correction import LEAST_BURSTS, Landmark, corrected, slow_s
from geolut.location.curve import SAME_BURST_S
from geolut.location.errors import Errors, GroundStation
from geolut.location.fit import BELOW_HORIZON_DEG, DopplerFix
from geolut.location.orbit import DAY_S, OLD_DAYS, STALE_DAYS, Sgp4Orbit, nearest
from geolut.location.solution import NoLocation, count_bursts, solve, thinned
from geolut.receiver.references import Reference
from geolut.text.units import parse_time

GEOLUT_WITHIN_S = 15 * 60.0  # T.001's drift is a straight line for so long

_SILENCE_S = 160.0  # three periods: the satellite has set
_LONGEST_PASS_S = 20 * 60.0
_NEIGHBOURS_S = 40 * 60.0  # two beacons' passes within this are of one overflight, not of the next
_FOOTPRINT_WITHIN_S = 3600.0
_MOST_BEACONS, _MOST_PASSES, _MOST_SIGHTINGS = 2000, 4, 400
_WRONG_CLOCK_SIGMAS = 4.0


@dataclass
class _LocatedBeacon:
    passes: deque[BeaconPass] = field(default_factory=lambda: deque(maxlen=_MOST_PASSES))
    geolut: deque[Arrival] = field(default_factory=lambda: deque(maxlen=_MOST_SIGHTINGS))


class Locator:
    def __init__(
        self,
        orbits: Sequence[Sgp4Orbit],
        stations: Sequence[GroundStation],
        known: Mapping[str, Reference],
        *,
        exact_orbit: bool = False,
    ) -> None:
        """`orbits` may be replaced at any time. Only a simulation has an `exact_orbit`."""
        self.orbits, self._stations, self._known, self._exact = orbits, stations, known, exact_orbit
        self._arrivals = [Arrivals(number) for number in range(len(stations))]
        # A simulated beacon is never the real one of the same ID.
        self._beacons: OrderedDict[tuple[str, bool], _LocatedBeacon] = OrderedDict()
        self._waiting: list[BeaconPass] = []
        self._wrong_clocks: dict[tuple[int, bool], tuple[float, float]] = {}  # when found, and seconds slow
        self.lead_s = 0.0

    def hear(self, events: Iterable[Event], settled: datetime) -> list[Location | Status]:
        """One station's events, among which is every burst up to `settled`."""
        heard = [to_json(event) for event in events if event.type in ("burst", "message")]
        return [*(news for record in heard for news in self.add(record)), *self._advance(settled.timestamp())]

    def add(self, record: Record, station: int = 0) -> list[Location | Status]:
        arrivals = self._arrivals[station].add(record)
        if not arrivals:
            return []
        key = (record["beacon_id"], record["origin"] == "simulated")
        beacon = self._beacons.setdefault(key, _LocatedBeacon())
        self._beacons.move_to_end(key)
        if len(self._beacons) > _MOST_BEACONS:
            self._beacons.popitem(last=False)
        if self._stations[station].geostationary:
            beacon.geolut.extend(arrivals)
            return []
        news = self._advance(parse_time(record["time"]).timestamp())
        for arrival in arrivals:
            self._file(beacon, record, arrival)
        return news

    def finish(self, now: datetime | None = None) -> list[Location | Status]:
        """The stream has ended, perhaps in the middle of a pass."""
        return self._advance(inf, now.timestamp() if now else inf)

    def set_lead(self, lead_s: float, now: datetime) -> None:
        """How far the events' times run ahead of UTC. After a clock's step, the pass is solved again."""
        if lead_s != self.lead_s:
            self.lead_s = lead_s
            self._wrong_clocks.clear()
            for passing in self._passes():
                if now.timestamp() - passing.last_s < _LONGEST_PASS_S:
                    self._queue(passing, max(now.timestamp(), passing.due_s or 0))

    def _file(self, beacon: _LocatedBeacon, message: Record, arrival: Arrival) -> None:
        satellites = self._in_view(arrival)
        for passing in reversed(beacon.passes):
            span_s = max(passing.last_s, arrival.time_s) - min(passing.first_s, arrival.time_s)
            if span_s < _LONGEST_PASS_S and (
                satellites & passing.satellites or satellites == passing.satellites
            ):
                break
        else:
            beacon.passes.append(passing := BeaconPass(message, satellites))
        if len(passing.arrivals) < _MOST_SIGHTINGS and not any(
            each.station == arrival.station and abs(each.time_s - arrival.time_s) < SAME_BURST_S
            for each in passing.arrivals
        ):
            insort(passing.arrivals, arrival, key=lambda each: each.time_s)
            passing.message, passing.satellites = message, passing.satellites & satellites
            self._queue(passing, max(passing.last_s, parse_time(message["time"]).timestamp()) + _SILENCE_S)

    def _in_view(self, arrival: Arrival) -> set[int | str]:
        """All Sarsat satellites share one downlink frequency, so only the station's sky tells them apart."""
        site, time_s = self._stations[arrival.station].site, arrival.time_s - self.lead_s
        return {
            number
            for number, orbit in nearest(self.orbits, time_s).items()
            if site is None or _may_be_up(orbit, site, time_s)
        }

    def _queue(self, passing: BeaconPass, due_s: float) -> None:
        if passing.due_s is None:
            self._waiting.append(passing)
        passing.due_s = due_s

    def _advance(self, now_s: float, end_s: float = inf) -> list[Location | Status]:
        news: list[Location | Status] = []
        while self._waiting:
            passing = min(self._waiting, key=lambda each: each.due_s or 0)
            if (due_s := passing.due_s or 0) > now_s:
                break
            self._waiting.remove(passing)
            passing.due_s = None
            news += self._settle(passing, min(due_s, end_s))
            if self._place_of(passing) is not None:  # it may correct those that were solved without it
                for other in self._neighbours(passing, self._passes()):
                    if other.due_s is None and self._place_of(other) is None:
                        self._queue(other, due_s)
        return news

    def _settle(self, passing: BeaconPass, time_s: float) -> list[Location | Status]:
        news: list[Location | Status] = []
        try:
            news += self._check_clocks(passing, time_s)
            news += self._locate(passing, time_s)
        except (NoLocation, InputError, np.linalg.LinAlgError) as reason:
            if passing.told != str(reason):
                passing.told = str(reason)
                earlier = "the location already given is now in doubt, for " if passing.fixes else ""
                text = f"no Doppler location for {passing.message['beacon_id']}: {earlier}{reason}"
                news.append(_status(passing, time_s, "warning" if earlier else "info", "no_location", text))
            passing.fixes = []
        return news

    def _locate(self, passing: BeaconPass, time_s: float) -> list[Location | Status]:
        orbit = self._orbit_of(passing)
        beacon = self._beacons.get((passing.message["beacon_id"], passing.simulated), _LocatedBeacon())
        errors, corrected_by, flags = self._errors(passing, orbit)
        geolut = [each for each in _around(beacon.geolut, passing, GEOLUT_WITHIN_S) if each.calibrated]
        solution = solve(
            orbit,
            self._in_utc(passing.arrivals),
            self._stations,
            errors,
            geolut=geolut,
            regulated=passing.regulated,
        )
        solution = replace(solution, arrivals=self._in_utc(solution.arrivals, -1))
        fixes, resolved_by, moved = self._resolve(solution.fixes, passing, beacon)
        flags += ["disagrees_with_earlier_pass"] * moved
        flags += ["old_orbit"] * (orbit.age_days(passing.last_s - self.lead_s) > OLD_DAYS)
        told = (solution.bursts, corrected_by, flags, self.lead_s)
        if told == passing.told and not _differs(fixes[0], passing.fixes[0]):
            return []
        passing.fixes, passing.told, place = fixes, told, self._place_of(passing)
        location = passing.report(
            solution,
            orbit,
            time_s,
            flags,
            resolved_by=resolved_by,
            corrected_by=corrected_by,
            known_error_km=None if place is None else round(earth.distance_km(fixes[0].place, place), 2),
        )
        return [location]

    def _orbit_of(self, passing: BeaconPass) -> Sgp4Orbit:
        time_s = passing.last_s - self.lead_s
        orbits = [
            orbit for number, orbit in nearest(self.orbits, time_s).items() if number in passing.satellites
        ]
        if not orbits:
            raise NoLocation(
                "no satellite of the orbit file was above the station; check the site, the clock and the "
                "elements' age, and add the other satellites"
            )
        if len(orbits) > 1:
            raise NoLocation(
                f"{' or '.join(orbit.name for orbit in orbits[:3])} may have relayed it; "
                "run `geolut locate` with the elements of the one that the antenna followed"
            )
        if orbits[0].age_days(time_s) > STALE_DAYS:
            raise NoLocation(f"{orbits[0].age_text(time_s)}; give elements of that day, and check the date")
        return orbits[0]

    def _expected(self, passing: BeaconPass, orbit: Sgp4Orbit) -> Errors:
        age_days = None if self._exact else orbit.age_days(passing.last_s - self.lead_s)
        return Errors.expected(self._stations, age_days)

    def _errors(self, passing: BeaconPass, orbit: Sgp4Orbit) -> tuple[Errors, tuple[str, ...], list[str]]:
        """With the names of the beacons that corrected them, and flags.

        No beacon corrects itself, so that the location of one of known place shows the true accuracy.
        """
        errors = self._expected(passing, orbit)
        for (number, simulated), (found_s, slow) in self._wrong_clocks.items():
            applies = simulated == passing.simulated and abs(passing.last_s - found_s) < DAY_S
            if applies and self._place_of(passing) is None:
                # It may have been set since, so the ellipse reaches back to where a right clock would put it.
                errors = errors.with_clock(
                    number, slow, hypot(self._stations[number].clock_error_s, slow / 2)
                )
        names, flags, checked = [], [], set[int]()
        beacons = (self._beacons.get((beacon_id, passing.simulated)) for beacon_id in self._known)
        others = self._neighbours(passing, (each for beacon in beacons if beacon for each in beacon.passes))
        for other in sorted(others, key=lambda each: -len(each.arrivals)):
            if other.message["beacon_id"] == passing.message["beacon_id"] or not (
                landmark := self._landmark(other)
            ):
                continue
            if better := corrected(errors, landmark, orbit, self._stations, other.stations - checked):
                errors, checked = better, checked | other.stations
                names.append(landmark.name)
            else:
                flags = ["system_beacon_disagrees"]
        if not checked & passing.stations:
            flags.append("clock_unchecked")
            if all(self._stations[n].site is None and self._stations[n].delay_s for n in passing.stations):
                flags.append("satellite_unchecked")
        return errors, tuple(names), flags

    def _check_clocks(self, passing: BeaconPass, time_s: float) -> Iterator[Status]:
        """A clock that a beacon of known place shows to be wrong is allowed for in later passes too."""
        if not (landmark := self._landmark(passing)):
            return
        expected = self._expected(passing, orbit := self._orbit_of(passing))
        if not (errors := corrected(expected, landmark, orbit, self._stations, passing.stations)):
            return
        for number in sorted(passing.stations):
            slow, key = slow_s(errors, number), (number, passing.simulated)
            usual_s = hypot(self._stations[number].clock_error_s, np.sqrt(expected.covariance[0, 0]))
            before = self._wrong_clocks.pop(key, None)
            if abs(slow) > _WRONG_CLOCK_SIGMAS * usual_s:
                self._wrong_clocks[key] = (passing.last_s, slow)
                if before is None or passing.last_s - before[0] > _NEIGHBOURS_S:
                    way = "slow" if slow > 0 else "fast"
                    text = (
                        f"{landmark.name} shows the clock to be {abs(slow):.1f} s {way}, "
                        "or the elements out by as much; locations allow for it, but set the clock"
                    )
                    yield _status(passing, time_s, "warning", "location_clock", text)

    def _landmark(self, passing: BeaconPass) -> Landmark | None:
        if (place := self._place_of(passing)) is None or count_bursts(passing.arrivals) < LEAST_BURSTS:
            return None
        known = self._known[passing.message["beacon_id"]]
        frequency_hz = known.frequency_hz if known.exact else None
        return Landmark(
            known.name or known.beacon_id, place, frequency_hz, self._in_utc(thinned(passing.arrivals))
        )

    def _resolve(
        self, fixes: list[DopplerFix], passing: BeaconPass, beacon: _LocatedBeacon
    ) -> tuple[list[DopplerFix], tuple[str, ...], bool]:
        """With what resolved them, and whether an earlier pass put the beacon elsewhere."""
        resolved_by, moved = [], False
        stations = {each.station for each in _around(beacon.geolut, passing, _FOOTPRINT_WITHIN_S)}
        for longitude in (self._stations[number].satellite_longitude for number in sorted(stations)):
            if longitude is not None and (seen := ambiguity.by_footprint(fixes, longitude)):
                fixes, resolved_by = seen, ["footprint"]
        earlier = [
            each for each in beacon.passes if each.fixes and 0 < passing.first_s - each.first_s < DAY_S
        ]
        if earlier:
            last = max(earlier, key=lambda each: each.first_s)
            matched = ambiguity.by_earlier_pass(fixes, last.fixes, passing.first_s - last.first_s)
            fixes, moved = matched or fixes, matched is None
            resolved_by += ["second_pass"] * (not moved and exp(fixes[0].log_weight) > 0.99)
        return fixes, tuple(resolved_by), moved

    def _passes(self) -> list[BeaconPass]:
        return [passing for beacon in self._beacons.values() for passing in beacon.passes]

    def _neighbours(self, passing: BeaconPass, others: Iterable[BeaconPass]) -> list[BeaconPass]:
        return [
            each
            for each in others
            if max(each.last_s, passing.last_s) - min(each.first_s, passing.first_s) < _NEIGHBOURS_S
            and each.satellites & passing.satellites
            and each.simulated == passing.simulated
        ]

    def _place_of(self, passing: BeaconPass) -> earth.Floats | None:
        known = self._known.get(passing.message["beacon_id"])
        if known is None or known.latitude is None or known.longitude is None:
            return None
        return earth.place_at(known.latitude, known.longitude)

    def _in_utc(self, arrivals: Iterable[Arrival], way: int = 1) -> list[Arrival]:
        return [replace(each, time_s=each.time_s - way * self.lead_s) for each in arrivals]


def _may_be_up(orbit: Sgp4Orbit, site: tuple[float, float], time_s: float) -> bool:
    try:
        position_km = orbit.states(np.array([time_s]))[0]
    except InputError:
        return False
    up = earth.elevation_deg(earth.place_at(*site), position_km)[0] > 2 * BELOW_HORIZON_DEG
    return bool(up)


def _around(arrivals: Iterable[Arrival], passing: BeaconPass, within_s: float) -> list[Arrival]:
    return [each for each in arrivals if passing.first_s - within_s < each.time_s < passing.last_s + within_s]


def _differs(new: DopplerFix, old: DopplerFix) -> bool:
    """Enough to be worth a rescuer's attention."""
    return earth.distance_km(new.place, old.place) > old.major_km / 2 or new.area_km2 < old.area_km2 / 2


def _status(passing: BeaconPass, time_s: float, level: Level, code: str, text: str) -> Status:
    return Status(time=moment(time_s), level=level, code=code, text=text, origin=passing.message["origin"])
