"""Events in, locations out. A replay, a live station and `geolut locate` all run through here."""

from bisect import insort
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import exp, inf

import numpy as np

from geolut import earth
from geolut.errors import InputError
from geolut.events import Event, Level, Location, Status, to_json
from geolut.location.arrivals import Arrival, Arrivals, Record
from geolut.location.doppler import ambiguity
from geolut.location.doppler.beacon_pass import BeaconPass
from geolut.location.doppler.correction import LEAST_BURSTS, ErrorEstimator, PassCorrection, ReferencePass
from geolut.location.doppler.curve import SAME_BURST_S
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.fit import DopplerFix
from geolut.location.doppler.hypotheses import WARM_UP_S
from geolut.location.doppler.solution import (
    CandidateSatellite,
    PassSolution,
    PassSolver,
    count_bursts,
    subsampled,
)
from geolut.location.ellipse import NoLocation
from geolut.location.orbit import DAY_S, OLD_DAYS, STALE_DAYS, Sgp4Orbit, nearest
from geolut.location.report import moment
from geolut.receiver.references import Reference
from geolut.text.units import parse_time

GEOLUT_WITHIN_S = 15 * 60.0  # T.001's drift is a straight line for so long

_SILENCE_S = 160.0  # three periods: the satellite has set
_LONGEST_PASS_S = 20 * 60.0
_STILL_ON_S = 3 * 3600.0  # A beacon heard within this has most likely been on ever since.
_FOOTPRINT_WITHIN_S = 3600.0
_MOST_BEACONS, _MOST_PASSES, _MOST_ARRIVALS = 2000, 4, 400


@dataclass
class _LocatedBeacon:
    passes: deque[BeaconPass] = field(default_factory=lambda: deque(maxlen=_MOST_PASSES))
    geolut: deque[Arrival] = field(default_factory=lambda: deque(maxlen=_MOST_ARRIVALS))

    def was_warm(self, time_s: float) -> bool:
        heard_s = [*(each.first_s for each in self.passes), *(each.time_s for each in self.geolut)]
        return any(WARM_UP_S < time_s - each < _STILL_ON_S for each in heard_s)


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
        self.orbits, self._stations, self._known = orbits, stations, known
        self._arrivals = [Arrivals(number) for number in range(len(stations))]
        # A simulated beacon is never the real one of the same ID.
        self._beacons: OrderedDict[tuple[str, bool], _LocatedBeacon] = OrderedDict()
        self._waiting: list[BeaconPass] = []
        self._estimators = {simulated: ErrorEstimator(stations, exact_orbit) for simulated in (False, True)}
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
            for estimator in self._estimators.values():
                estimator.wrong_clocks.clear()
            for this_pass in self._passes():
                if now.timestamp() - this_pass.last_s < _LONGEST_PASS_S:
                    self._queue(this_pass, max(now.timestamp(), this_pass.solve_at_s or 0))

    def _add_to_pass(self, beacon: _LocatedBeacon, message: Record, arrival: Arrival) -> None:
        """A pass runs on through a handover, since only the fit can tell which satellite relayed a burst."""
        up = {orbit.satellite for orbit, _ in self._visible(self._in_utc([arrival]))}
        for this_pass in reversed(beacon.passes):
            span_s = max(this_pass.last_s, arrival.time_s) - min(this_pass.first_s, arrival.time_s)
            longest_s = _LONGEST_PASS_S * np.clip(len(up | this_pass.satellites), 1, 3)
            if span_s < longest_s and (up & this_pass.satellites or up == this_pass.satellites):
                break
        else:
            beacon.passes.append(this_pass := BeaconPass(message, up))
        if len(this_pass.arrivals) < _MOST_ARRIVALS and not any(
            each.station == arrival.station and abs(each.time_s - arrival.time_s) < SAME_BURST_S
            for each in this_pass.arrivals
        ):
            insort(this_pass.arrivals, arrival, key=lambda each: each.time_s)
            # When a satellite has set, its result does not wait for the next to set too.
            wait_s = 0.0 if this_pass.still_up.get(arrival.station, up) - up else _SILENCE_S
            this_pass.message, this_pass.still_up[arrival.station] = message, up
            this_pass.satellites = this_pass.satellites | up
            self._queue(this_pass, max(this_pass.last_s, parse_time(message["time"]).timestamp()) + wait_s)

    def _visible(self, arrivals: Sequence[Arrival]) -> list[tuple[Sgp4Orbit, list[Arrival]]]:
        """Each satellite with the arrivals, in UTC, for which it was above their station."""
        orbits = nearest(self.orbits, arrivals[-1].time_s).values()
        found = ([a for a in arrivals if self._stations[a.station].may_see(o, a.time_s)] for o in orbits)
        return [(orbit, seen) for orbit, seen in zip(orbits, found, strict=True) if seen]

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
            # A reference may correct passes that are already solved.
            if self._place_of(this_pass) is not None:
                for other in self._neighbours(this_pass, self._passes()):
                    if other.solve_at_s is None and self._place_of(other) is None:
                        self._queue(other, solve_at_s)
        return output

    def _solve_pass(self, this_pass: BeaconPass, time_s: float) -> list[Location | Status]:
        output: list[Location | Status] = []
        try:
            for reference in self._references(this_pass).values():
                for text in self._estimators[this_pass.simulated].check_clocks(reference):
                    output.append(_status(this_pass, time_s, "warning", "location_clock", text))
            output += self._locate(this_pass, time_s)
        except (NoLocation, InputError, np.linalg.LinAlgError) as reason:
            before, this_pass.last_report = this_pass.last_report, str(reason)
            if before != str(reason):
                doubt = "the location already given is now in doubt, for " * isinstance(before, tuple)
                text = f"no Doppler location for {this_pass.message['beacon_id']}: {doubt}{reason}"
                output.append(_status(this_pass, time_s, "warning" if doubt else "info", "no_location", text))
        return output

    def _locate(self, this_pass: BeaconPass, time_s: float) -> list[Location | Status]:
        before, this_pass.fixes, utc_s = this_pass.fixes, [], this_pass.last_s - self.lead_s
        if not (visible := self._visible(arrivals := self._in_utc(this_pass.arrivals))):
            raise NoLocation(
                "no satellite of the orbit file was above the station; check the site, the clock and the "
                "elements' age, and add the other satellites"
            )
        _require_fresh(min((orbit for orbit, _ in visible), key=lambda each: each.age_days(utc_s)), utc_s)
        beacon = self._beacons.get((this_pass.message["beacon_id"], this_pass.simulated), _LocatedBeacon())
        corrections = {orbit.satellite: self._errors(this_pass, orbit) for orbit, _ in visible}
        candidates = [
            CandidateSatellite(orbit, corrections[orbit.satellite].errors, set(seen))
            for orbit, seen in visible
        ]
        geolut = _around(beacon.geolut, this_pass, GEOLUT_WITHIN_S)
        solver = PassSolver(
            candidates, self._stations, this_pass.prior(warm=beacon.was_warm(this_pass.first_s))
        )
        solution = solver.solve(arrivals, geolut)
        solution = replace(solution, arrivals=self._in_utc(solution.arrivals, -1))
        fixes, resolved_by, moved = self._resolve(solution, this_pass, beacon)
        _require_fresh(orbit := fixes[0].orbit, utc_s)
        _, corrected_by, flags = corrections[orbit.satellite]
        flags += ["disagrees_with_earlier_pass"] * moved + ["old_orbit"] * (orbit.age_days(utc_s) > OLD_DAYS)
        basis = (solution.bursts, corrected_by, flags, self.lead_s)
        if basis == this_pass.last_report and not _differs(fixes[0], before[0]):
            this_pass.fixes = before
            return []
        this_pass.fixes, place = fixes, self._place_of(this_pass)
        location = this_pass.report(
            solution,
            time_s,
            flags,
            resolved_by=resolved_by,
            corrected_by=corrected_by,
            known_error_km=None if place is None else round(earth.distance_km(fixes[0].place, place), 2),
        )
        this_pass.last_report = basis
        return [location]

    def _errors(self, this_pass: BeaconPass, orbit: Sgp4Orbit) -> PassCorrection:
        """No beacon corrects itself, so that the location of one of known place shows the true accuracy."""
        others = (beacon_id for beacon_id in self._known if beacon_id != this_pass.message["beacon_id"])
        beacons = (self._beacons.get((beacon_id, this_pass.simulated)) for beacon_id in others)
        passes = self._neighbours(this_pass, (each for beacon in beacons if beacon for each in beacon.passes))
        references = [found for each in passes if (found := self._references(each).get(orbit.satellite))]
        return self._estimators[this_pass.simulated].correction(
            orbit,
            this_pass.last_s - self.lead_s,
            this_pass.stations,
            references,
            remembered=self._place_of(this_pass) is None,
        )

    def _references(self, this_pass: BeaconPass) -> dict[int | str, ReferencePass]:
        """By satellite, if the beacon's place is known. Bursts heard while two were up are not used, since
        the other's orbit could pass for a wrong clock.
        """
        if (place := self._place_of(this_pass)) is None:
            return {}
        known, references = self._known[this_pass.message["beacon_id"]], {}
        visible = self._visible(self._in_utc(this_pass.arrivals))
        satellites = Counter(each for _, seen in visible for each in seen)
        for orbit, seen in visible:
            alone = subsampled([each for each in seen if satellites[each] == 1])
            if count_bursts(alone) >= LEAST_BURSTS and orbit.age_days(alone[0].time_s) <= STALE_DAYS:
                name, exact_hz = known.name or known.beacon_id, known.frequency_hz if known.exact else None
                references[orbit.satellite] = ReferencePass(name, place, exact_hz, orbit, alone)
        return references

    def _resolve(
        self, solution: PassSolution, this_pass: BeaconPass, beacon: _LocatedBeacon
    ) -> tuple[list[DopplerFix], tuple[str, ...], bool]:
        """The fixes reweighed, the evidence that did so, and whether an earlier pass disagrees."""
        fixes, resolved_by, moved = solution.fixes, [], False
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
        if (solution.handover or earlier) and not moved and exp(fixes[0].log_weight) > 0.99:
            resolved_by.append("second_pass")
        return fixes, tuple(resolved_by), moved

    def _passes(self) -> list[BeaconPass]:
        return [this_pass for beacon in self._beacons.values() for this_pass in beacon.passes]

    def _neighbours(self, this_pass: BeaconPass, others: Iterable[BeaconPass]) -> list[BeaconPass]:
        return [
            each
            for each in others
            if max(each.first_s, this_pass.first_s) - min(each.last_s, this_pass.last_s) < _LONGEST_PASS_S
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


def _require_fresh(orbit: Sgp4Orbit, time_s: float) -> None:
    if orbit.age_days(time_s) > STALE_DAYS:
        raise NoLocation(f"{orbit.age_text(time_s)}; give elements of that day, and check the date")


def _around(arrivals: Iterable[Arrival], this_pass: BeaconPass, within_s: float) -> list[Arrival]:
    return [
        each for each in arrivals if this_pass.first_s - within_s < each.time_s < this_pass.last_s + within_s
    ]


def _differs(new: DopplerFix, old: DopplerFix) -> bool:
    """Whether the change is worth a rescuer's attention."""
    return earth.distance_km(new.place, old.place) > old.major_km / 2 or new.area_km2 < old.area_km2 / 2


def _status(this_pass: BeaconPass, time_s: float, level: Level, code: str, text: str) -> Status:
    return Status(time=moment(time_s), level=level, code=code, text=text, origin=this_pass.message["origin"])
