"""Events in, locations out. A replay, a live station and `geolut locate` all run through here."""

from bisect import insort
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import exp, hypot, inf

import numpy as np

from geolut import earth
from geolut.errors import InputError
from geolut.events import Event, Level, Location, Status, to_json
from geolut.location.arrivals import Arrival, Arrivals, Record
from geolut.location.doppler import ambiguity
from geolut.location.doppler.beacon_pass import BeaconPass
from geolut.location.doppler.correction import LEAST_BURSTS, ReferencePass, clock_lag_s, corrected
from geolut.location.doppler.curve import SAME_BURST_S
from geolut.location.doppler.errors import GroundStation, SystematicErrors
from geolut.location.doppler.fit import BELOW_HORIZON_DEG, DopplerFix
from geolut.location.doppler.solution import count_bursts, solve, subsampled
from geolut.location.ellipse import NoLocation
from geolut.location.orbit import DAY_S, OLD_DAYS, STALE_DAYS, Sgp4Orbit, nearest
from geolut.location.report import moment
from geolut.receiver.references import Reference
from geolut.text.units import parse_time

GEOLUT_WITHIN_S = 15 * 60.0  # T.001's drift is a straight line for so long

_SILENCE_S = 160.0  # three periods: the satellite has set
_LONGEST_PASS_S = 20 * 60.0
_NEIGHBOURS_S = 40 * 60.0  # two beacons' passes within this are of one overflight, not of the next
_FOOTPRINT_WITHIN_S = 3600.0
_MOST_BEACONS, _MOST_PASSES, _MOST_ARRIVALS = 2000, 4, 400
_WRONG_CLOCK_SIGMAS = 4.0


@dataclass
class _LocatedBeacon:
    passes: deque[BeaconPass] = field(default_factory=lambda: deque(maxlen=_MOST_PASSES))
    geolut: deque[Arrival] = field(default_factory=lambda: deque(maxlen=_MOST_ARRIVALS))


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
        self._wrong_clocks: dict[tuple[int, bool], tuple[float, float]] = {}  # when found, and lag in seconds
        self.lead_s = 0.0

    def hear(self, events: Iterable[Event], settled: datetime) -> list[Location | Status]:
        """Take one station's events, which must by now include every burst up to `settled`."""
        heard = [to_json(event) for event in events if event.type in ("burst", "message")]
        return [
            *(output for record in heard for output in self.add(record)),
            *self._advance(settled.timestamp()),
        ]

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
        output = self._advance(parse_time(record["time"]).timestamp())
        for arrival in arrivals:
            self._add_to_pass(beacon, record, arrival)
        return output

    def finish(self, now: datetime | None = None) -> list[Location | Status]:
        """The stream has ended, perhaps in the middle of a pass."""
        return self._advance(inf, now.timestamp() if now else inf)

    def set_lead(self, lead_s: float, now: datetime) -> None:
        """How far the events' times run ahead of UTC. After a clock's step, the pass is solved again."""
        if lead_s != self.lead_s:
            self.lead_s = lead_s
            self._wrong_clocks.clear()
            for this_pass in self._passes():
                if now.timestamp() - this_pass.last_s < _LONGEST_PASS_S:
                    self._queue(this_pass, max(now.timestamp(), this_pass.solve_at_s or 0))

    def _add_to_pass(self, beacon: _LocatedBeacon, message: Record, arrival: Arrival) -> None:
        satellites = self._in_view(arrival)
        for this_pass in reversed(beacon.passes):
            span_s = max(this_pass.last_s, arrival.time_s) - min(this_pass.first_s, arrival.time_s)
            if span_s < _LONGEST_PASS_S and (
                satellites & this_pass.satellites or satellites == this_pass.satellites
            ):
                break
        else:
            beacon.passes.append(this_pass := BeaconPass(message, satellites))
        if len(this_pass.arrivals) < _MOST_ARRIVALS and not any(
            each.station == arrival.station and abs(each.time_s - arrival.time_s) < SAME_BURST_S
            for each in this_pass.arrivals
        ):
            insort(this_pass.arrivals, arrival, key=lambda each: each.time_s)
            this_pass.message, this_pass.satellites = message, this_pass.satellites & satellites
            self._queue(
                this_pass, max(this_pass.last_s, parse_time(message["time"]).timestamp()) + _SILENCE_S
            )

    def _in_view(self, arrival: Arrival) -> set[int | str]:
        """All Sarsat satellites share one downlink frequency, so only the station's sky tells them apart."""
        site, time_s = self._stations[arrival.station].site, arrival.time_s - self.lead_s
        return {
            number
            for number, orbit in nearest(self.orbits, time_s).items()
            if site is None or _may_be_up(orbit, site, time_s)
        }

    def _queue(self, this_pass: BeaconPass, solve_at_s: float) -> None:
        if this_pass.solve_at_s is None:
            self._waiting.append(this_pass)
        this_pass.solve_at_s = solve_at_s

    def _advance(self, now_s: float, end_s: float = inf) -> list[Location | Status]:
        output: list[Location | Status] = []
        while self._waiting:
            this_pass = min(self._waiting, key=lambda each: each.solve_at_s or 0)
            if (solve_at_s := this_pass.solve_at_s or 0) > now_s:
                break
            self._waiting.remove(this_pass)
            this_pass.solve_at_s = None
            output += self._solve_pass(this_pass, min(solve_at_s, end_s))
            if (
                self._place_of(this_pass) is not None
            ):  # A reference may correct passes that are already solved.
                for other in self._neighbours(this_pass, self._passes()):
                    if other.solve_at_s is None and self._place_of(other) is None:
                        self._queue(other, solve_at_s)
        return output

    def _solve_pass(self, this_pass: BeaconPass, time_s: float) -> list[Location | Status]:
        output: list[Location | Status] = []
        try:
            output += self._check_clocks(this_pass, time_s)
            output += self._locate(this_pass, time_s)
        except (NoLocation, InputError, np.linalg.LinAlgError) as reason:
            if this_pass.last_report != str(reason):
                this_pass.last_report = str(reason)
                earlier = "the location already given is now in doubt, for " if this_pass.fixes else ""
                text = f"no Doppler location for {this_pass.message['beacon_id']}: {earlier}{reason}"
                output.append(
                    _status(this_pass, time_s, "warning" if earlier else "info", "no_location", text)
                )
            this_pass.fixes = []
        return output

    def _locate(self, this_pass: BeaconPass, time_s: float) -> list[Location | Status]:
        orbit = self._orbit_of(this_pass)
        beacon = self._beacons.get((this_pass.message["beacon_id"], this_pass.simulated), _LocatedBeacon())
        errors, corrected_by, flags = self._errors(this_pass, orbit)
        geolut = [each for each in _around(beacon.geolut, this_pass, GEOLUT_WITHIN_S) if each.calibrated]
        solution = solve(
            orbit,
            self._in_utc(this_pass.arrivals),
            self._stations,
            errors,
            geolut=geolut,
            regulated=this_pass.regulated,
        )
        solution = replace(solution, arrivals=self._in_utc(solution.arrivals, -1))
        fixes, resolved_by, moved = self._resolve(solution.fixes, this_pass, beacon)
        flags += ["disagrees_with_earlier_pass"] * moved
        flags += ["old_orbit"] * (orbit.age_days(this_pass.last_s - self.lead_s) > OLD_DAYS)
        last_report = (solution.bursts, corrected_by, flags, self.lead_s)
        if last_report == this_pass.last_report and not _differs(fixes[0], this_pass.fixes[0]):
            return []
        this_pass.fixes, this_pass.last_report, place = fixes, last_report, self._place_of(this_pass)
        location = this_pass.report(
            solution,
            orbit,
            time_s,
            flags,
            resolved_by=resolved_by,
            corrected_by=corrected_by,
            known_error_km=None if place is None else round(earth.distance_km(fixes[0].place, place), 2),
        )
        return [location]

    def _orbit_of(self, this_pass: BeaconPass) -> Sgp4Orbit:
        time_s = this_pass.last_s - self.lead_s
        orbits = [
            orbit for number, orbit in nearest(self.orbits, time_s).items() if number in this_pass.satellites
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

    def _expected(self, this_pass: BeaconPass, orbit: Sgp4Orbit) -> SystematicErrors:
        age_days = None if self._exact else orbit.age_days(this_pass.last_s - self.lead_s)
        return SystematicErrors.expected(self._stations, age_days)

    def _errors(
        self, this_pass: BeaconPass, orbit: Sgp4Orbit
    ) -> tuple[SystematicErrors, tuple[str, ...], list[str]]:
        """The errors common to the pass, the names of the beacons that corrected them, and flags.

        No beacon corrects itself, so that the location of one of known place shows the true accuracy.
        """
        errors = self._expected(this_pass, orbit)
        for (number, simulated), (found_s, slow) in self._wrong_clocks.items():
            applies = simulated == this_pass.simulated and abs(this_pass.last_s - found_s) < DAY_S
            if applies and self._place_of(this_pass) is None:
                # It may have been set since, so the ellipse reaches back to where a right clock would put it.
                errors = errors.with_clock(
                    number, slow, hypot(self._stations[number].clock_error_s, slow / 2)
                )
        names, flags, checked = [], [], set[int]()
        beacons = (self._beacons.get((beacon_id, this_pass.simulated)) for beacon_id in self._known)
        others = self._neighbours(this_pass, (each for beacon in beacons if beacon for each in beacon.passes))
        for other in sorted(others, key=lambda each: -len(each.arrivals)):
            if other.message["beacon_id"] == this_pass.message["beacon_id"] or not (
                reference := self._reference(other)
            ):
                continue
            if better := corrected(errors, reference, orbit, self._stations, other.stations - checked):
                errors, checked = better, checked | other.stations
                names.append(reference.name)
            else:
                flags = ["system_beacon_disagrees"]
        if not checked & this_pass.stations:
            flags.append("clock_unchecked")
            if all(self._stations[n].site is None and self._stations[n].delay_s for n in this_pass.stations):
                flags.append("satellite_unchecked")
        return errors, tuple(names), flags

    def _check_clocks(self, this_pass: BeaconPass, time_s: float) -> Iterator[Status]:
        """A clock that a beacon of known place shows to be wrong is allowed for in later passes too."""
        if not (reference := self._reference(this_pass)):
            return
        expected = self._expected(this_pass, orbit := self._orbit_of(this_pass))
        if not (errors := corrected(expected, reference, orbit, self._stations, this_pass.stations)):
            return
        for number in sorted(this_pass.stations):
            slow, key = clock_lag_s(errors, number), (number, this_pass.simulated)
            usual_s = hypot(self._stations[number].clock_error_s, np.sqrt(expected.covariance[0, 0]))
            before = self._wrong_clocks.pop(key, None)
            if abs(slow) > _WRONG_CLOCK_SIGMAS * usual_s:
                self._wrong_clocks[key] = (this_pass.last_s, slow)
                if before is None or this_pass.last_s - before[0] > _NEIGHBOURS_S:
                    way = "slow" if slow > 0 else "fast"
                    text = (
                        f"{reference.name} shows the clock to be {abs(slow):.1f} s {way}, "
                        "or the elements out by as much; locations allow for it, but set the clock"
                    )
                    yield _status(this_pass, time_s, "warning", "location_clock", text)

    def _reference(self, this_pass: BeaconPass) -> ReferencePass | None:
        if (place := self._place_of(this_pass)) is None or count_bursts(this_pass.arrivals) < LEAST_BURSTS:
            return None
        known = self._known[this_pass.message["beacon_id"]]
        frequency_hz = known.frequency_hz if known.exact else None
        return ReferencePass(
            known.name or known.beacon_id, place, frequency_hz, self._in_utc(subsampled(this_pass.arrivals))
        )

    def _resolve(
        self, fixes: list[DopplerFix], this_pass: BeaconPass, beacon: _LocatedBeacon
    ) -> tuple[list[DopplerFix], tuple[str, ...], bool]:
        """The fixes reweighed, the evidence that did so, and whether an earlier pass disagrees."""
        resolved_by, moved = [], False
        stations = {each.station for each in _around(beacon.geolut, this_pass, _FOOTPRINT_WITHIN_S)}
        for longitude in (self._stations[number].satellite_longitude for number in sorted(stations)):
            if longitude is not None and (seen := ambiguity.by_footprint(fixes, longitude)):
                fixes, resolved_by = seen, ["footprint"]
        earlier = [
            each for each in beacon.passes if each.fixes and 0 < this_pass.first_s - each.first_s < DAY_S
        ]
        if earlier:
            last = max(earlier, key=lambda each: each.first_s)
            matched = ambiguity.by_earlier_pass(fixes, last.fixes, this_pass.first_s - last.first_s)
            fixes, moved = matched or fixes, matched is None
            resolved_by += ["second_pass"] * (not moved and exp(fixes[0].log_weight) > 0.99)
        return fixes, tuple(resolved_by), moved

    def _passes(self) -> list[BeaconPass]:
        return [this_pass for beacon in self._beacons.values() for this_pass in beacon.passes]

    def _neighbours(self, this_pass: BeaconPass, others: Iterable[BeaconPass]) -> list[BeaconPass]:
        return [
            each
            for each in others
            if max(each.last_s, this_pass.last_s) - min(each.first_s, this_pass.first_s) < _NEIGHBOURS_S
            and each.satellites & this_pass.satellites
            and each.simulated == this_pass.simulated
        ]

    def _place_of(self, this_pass: BeaconPass) -> earth.Floats | None:
        known = self._known.get(this_pass.message["beacon_id"])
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


def _around(arrivals: Iterable[Arrival], this_pass: BeaconPass, within_s: float) -> list[Arrival]:
    return [
        each for each in arrivals if this_pass.first_s - within_s < each.time_s < this_pass.last_s + within_s
    ]


def _differs(new: DopplerFix, old: DopplerFix) -> bool:
    """Whether the change is worth a rescuer's attention."""
    return earth.distance_km(new.place, old.place) > old.major_km / 2 or new.area_km2 < old.area_km2 / 2


def _status(this_pass: BeaconPass, time_s: float, level: Level, code: str, text: str) -> Status:
    return Status(time=moment(time_s), level=level, code=code, text=text, origin=this_pass.message["origin"])
