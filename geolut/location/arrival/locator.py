"""Messages with copies in, locations out."""

import heapq
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from geolut import earth
from geolut.earth import Floats
from geolut.events import Level, Location, Status
from geolut.location.arrival.biases import Biases, is_rounded
from geolut.location.arrival.paths import Assignment, Paths
from geolut.location.arrival.reception import CopyReception, Site, receptions
from geolut.location.arrival.search import SLOW, assign
from geolut.location.arrival.sky import OLD_KM, SPAN_S, Sky
from geolut.location.arrival.solution import TOO_FEW, ArrivalFix, solve
from geolut.location.arrivals import Record
from geolut.location.ellipse import NoLocation
from geolut.location.orbit import DAY_S, OrbitModel
from geolut.location.report import location_event, moment
from geolut.plans import Plan
from geolut.receiver.references import Reference

WINDOW_S = 600.0

_REFERENCE_S = 900.0  # for so long a reference beacon's copies correct others
_MOST_BEACONS, _MOST_RECEPTIONS, _MOST_REFERENCES = 2000, 150, 4
_MOST_FITTED, _MOST_FITTED_OF_REFERENCE = 80, 30  # copies. Persistent errors leave little to gain from more
_SAME_S = 0.3  # two messages that hold one station's copies of one transmission
_APART_S = 2.5  # two transmissions, by any stations' clocks
_GROWTH, _STILL_S, _MOVING_S = 0.2, 120.0, 20.0  # a fit is due after this share more bursts, or this time
_SMALLER = 0.9  # an ellipse whose area has shrunk to this share is worth a rescuer's attention
_WRONG_CLOCK_S = 2.0


@dataclass
class _Track:
    message: Record  # the latest
    receptions: list[CopyReception] = field(default_factory=list)  # in order of time
    unsolved: int = 0
    solved_s: float = -inf
    fix: ArrivalFix | None = None  # the latest, whether or not it was reported
    reported: tuple[ArrivalFix, tuple[str, ...], float] | None = None  # with its flags and time
    refusals: set[str] = field(default_factory=set)

    @property
    def simulated(self) -> bool:
        return bool(self.message["origin"] == "simulated")


class ArrivalLocator:
    def __init__(
        self,
        orbits: Sequence[OrbitModel],
        plans: Mapping[str, Plan],
        known: Mapping[str, Reference],
        clock_error_s: float = 0.0,
    ) -> None:
        self._orbits, self._plans, self._known, self._clock_error_s = orbits, plans, known, clock_error_s
        # A simulated beacon is never the real one of the same ID.
        self._tracks: OrderedDict[tuple[str, bool], _Track] = OrderedDict()
        self._sky: Sky | None = None
        self._corrections: dict[object, tuple[Biases, tuple[str, ...], bool]] = {}
        self._clock_warned_s: dict[Site, float] = {}
        self._lead_s = 0.0

    def use(self, orbits: Sequence[OrbitModel], lead_s: float) -> None:
        """Newer orbits, or a new figure for how far the events' times run ahead of UTC."""
        if orbits is not self._orbits or lead_s != self._lead_s:
            self._orbits, self._lead_s, self._sky = orbits, lead_s, None

    def add(self, message: Record) -> list[Location | Status]:
        """From any station. A self-test or a national message locates nothing."""
        if message["self_test"] or message.get("national"):
            return []
        if not (heard := receptions(message, self._plans)):
            return []
        key = (message["beacon_id"], message["origin"] == "simulated")
        track = self._tracks.setdefault(key, _Track(message))
        self._tracks.move_to_end(key)
        if len(self._tracks) > _MOST_BEACONS:
            self._tracks.popitem(last=False)
        if track.receptions and abs(heard[-1].time_s - track.receptions[-1].time_s) > WINDOW_S:
            if heard[-1].time_s < track.receptions[-1].time_s < heard[-1].time_s + DAY_S:
                return []  # a station's backlog must not replace a newer location
            track = self._tracks[key] = _Track(message)
        cancelled = message.get("cancellation") and not track.message.get("cancellation")
        track.message = message
        for reception in heard:
            _file(track, reception)
        waited_s = track.receptions[-1].time_s - track.solved_s
        due = track.unsolved >= _GROWTH * (len(track.receptions) - track.unsolved) or cancelled
        due = due or waited_s > (_MOVING_S if track.fix and track.fix.moving else _STILL_S)
        return list(self._settle(track)) if track.unsolved and due else []

    def locate_all(self, streams: Iterable[Iterable[Record]]) -> Iterator[Location | Status]:
        """Each stream is an archive's messages, in order of time."""
        for message in heapq.merge(*streams, key=lambda each: each["time"]):
            yield from self.add(message)
        yield from self.finish()

    def finish(self) -> list[Location | Status]:
        return [news for track in self._tracks.values() if track.unsolved for news in self._settle(track)]

    def _settle(self, track: _Track) -> Iterator[Location | Status]:
        track.unsolved, track.solved_s = 0, track.receptions[-1].time_s
        place = self._place_of(track)
        try:
            sky = self._sky_at(track.solved_s - self._lead_s)
            biases, corrected_by, disagrees = self._biases(track, sky)
            track.fix = fix = solve(self._paths(track.receptions, sky, _MOST_FITTED), biases, track.fix)
        except (NoLocation, np.linalg.LinAlgError) as reason:
            track.fix = None
            yield from self._refuse(track, str(reason))
            return
        finally:
            if place is not None:
                self._corrections.clear()
        if place is not None:
            yield from self._check_clocks(track, sky)
        cautions = {
            "three_copies": len(fix.assignment) == 3,
            "copies_dropped": fix.dropped,
            "moving": fix.moving,
            "site_rounded": any(map(is_rounded, fix.assignment.sites)),
            "system_beacon_disagrees": disagrees,
            "old_orbit": sky.errors_km[fix.assignment.satellite].max() > OLD_KM,
            "cancelled": bool(track.message.get("cancellation")),
        }
        flags = tuple(name for name, holds in cautions.items() if holds)
        if track.reported is None or _is_news(fix, flags, track.solved_s, *track.reported):
            track.reported, track.refusals = (fix, flags, track.solved_s), set()
            yield location_event(
                track.message,
                [fix],
                flags,
                time=moment(track.solved_s + track.receptions[-1].half_s),
                corrected_by=corrected_by,
                known_error_km=None if place is None else round(earth.distance_km(fix.place, place), 2),
                **_described(fix, sky),
            )

    def _refuse(self, track: _Track, reason: str) -> Iterator[Status]:
        doubted = track.reported is not None and reason != TOO_FEW
        if doubted or not (reason in track.refusals or track.reported):
            earlier = "the location already given is now in doubt, for " if doubted else ""
            text = f"no location by arrival for {track.message['beacon_id']}: {earlier}{reason}"
            yield _status(track, "warning" if doubted else "info", "no_location", text)
            track.reported = None
        track.refusals.add(reason)

    def _sky_at(self, time_s: float) -> Sky:
        if self._sky is None or abs(time_s - self._sky.time_s) > SPAN_S - WINDOW_S - _REFERENCE_S:
            self._sky = Sky(self._orbits, time_s)
            self._corrections.clear()
        if not self._sky.orbits:
            raise NoLocation("no medium orbit is within date; give orbits of that day, and check the date")
        return self._sky

    def _paths(self, heard: Sequence[CopyReception], sky: Sky, most_copies: int) -> list[Paths]:
        """Of the newest reception and others evenly spread before it."""
        count = min(len(heard), max(1, most_copies * len(heard) // sum(len(each.copies) for each in heard)))
        chosen = np.linspace(len(heard) - 1, 0, count).round().astype(int)[::-1]
        return [Paths(heard[at], sky, self._lead_s) for at in chosen]

    def _biases(self, track: _Track, sky: Sky, *, own: bool = False) -> tuple[Biases, tuple[str, ...], bool]:
        """With the names of the beacons that corrected them, and whether one disagrees.

        No beacon corrects itself, so that the location of one of known place shows the true accuracy.
        """
        others = (self._tracks.get((beacon_id, track.simulated)) for beacon_id in self._known)
        references = [
            each
            for each in others
            if each and each.fix and (own or each is not track) and self._place_of(each) is not None
            if abs(each.receptions[-1].time_s - track.solved_s) < _REFERENCE_S
        ][:_MOST_REFERENCES]
        rounded = any(is_rounded(each.site) for each in track.receptions)
        key = (track.simulated, rounded, *(each.message["beacon_id"] for each in references))
        if key not in self._corrections:
            biases, names, disagrees = Biases.expected(sky, self._clock_error_s, rounded), list[str](), False
            for each in references:
                if better := self._corrected(biases, each, sky):
                    known = self._known[each.message["beacon_id"]]
                    biases, names = better, [*names, known.name or known.beacon_id]
                disagrees |= better is None
            self._corrections[key] = (biases, tuple(names), disagrees)
        return self._corrections[key]

    def _corrected(self, biases: Biases, reference: _Track, sky: Sky) -> Biases | None:
        """Its own fix says which copies to believe."""
        fix, place = reference.fix, self._place_of(reference)
        if fix is None or place is None:
            return None
        believed = {(fix.assignment.paths[r].reception, c) for r, c in _rows(fix.assignment)}
        heard = sorted({reception for reception, _ in believed}, key=lambda each: each.time_s)
        paths = [each for each in self._paths(heard, sky, _MOST_FITTED_OF_REFERENCE) if len(each.copies) > 1]
        assignment = assign(paths, fix.place, SLOW)
        kept = [(paths[r].reception, c) in believed for r, c in _rows(assignment)]
        assignment = assignment.only(np.array(kept, bool))
        near = earth.distance_km(fix.place, place) < SLOW.km
        return biases.corrected(assignment, place) if near and len(assignment) else None

    def _check_clocks(self, track: _Track, sky: Sky) -> Iterator[Status]:
        biases, names, _ = self._biases(track, sky, own=True)
        site = track.receptions[-1].site
        slow_s, error_s = biases.slow_s(site)
        warned = abs(track.solved_s - self._clock_warned_s.get(site, -inf)) < DAY_S
        if abs(slow_s) > max(_WRONG_CLOCK_S, 4 * error_s) and not warned:
            self._clock_warned_s[site] = track.solved_s
            text = (
                f"{' and '.join(names)} put the clock{f' of {site.station}' if site.station else ''} "
                f"{abs(slow_s):.1f} s {'slow' if slow_s > 0 else 'fast'}; "
                "locations allow for it, but set the clock"
            )
            yield _status(track, "warning", "location_clock", text)

    def _place_of(self, track: _Track) -> Floats | None:
        known = self._known.get(track.message["beacon_id"])
        if known is None or known.latitude is None or known.longitude is None:
            return None
        return earth.place_at(known.latitude, known.longitude)


def _file(track: _Track, new: CopyReception) -> None:
    """A transmission counts once for each station and downlink, with the most copies that were given."""
    same = [
        each
        for each in track.receptions
        if each.site == new.site and abs(each.time_s - new.time_s) < _SAME_S
        if set(each.constellations) & set(new.constellations)
    ]
    if all(len(each.copies) < len(new.copies) for each in same):
        kept = sorted(
            [new, *(each for each in track.receptions if each not in same)], key=lambda each: each.time_s
        )
        track.receptions = [
            each for each in kept[-_MOST_RECEPTIONS:] if kept[-1].time_s - each.time_s <= WINDOW_S
        ]
        track.unsolved += 1


def _is_news(
    fix: ArrivalFix,
    flags: tuple[str, ...],
    time_s: float,
    old: ArrivalFix,
    old_flags: tuple[str, ...],
    old_s: float,
) -> bool:
    ratio = fix.area_km2 * fix.scale_95**2 / (old.area_km2 * old.scale_95**2)
    moved = earth.distance_km(fix.place, old.place) > old.major_km / 2
    changed = bool({*flags}.symmetric_difference(old_flags) - {"copies_dropped"})
    return moved or not _SMALLER < ratio < 4 or changed or time_s - old_s > WINDOW_S


def _rows(assignment: Assignment) -> list[tuple[int, int]]:
    return list(zip(assignment.reception.tolist(), assignment.copy.tolist(), strict=True))


def _described(fix: ArrivalFix, sky: Sky) -> dict[str, object]:
    assignment = fix.assignment
    names = dict(
        zip(_rows(assignment), (sky.orbits[each].name for each in assignment.satellite), strict=True)
    )
    times_s = [assignment.paths[each].reception.time_s for each in np.unique(assignment.reception)]
    satellites = tuple(sorted(set(names.values())))
    velocity = fix.velocity_m_per_s
    return {
        "method": "arrival",
        "satellite": ", ".join(satellites),
        "satellites": satellites,
        "bursts": 1 + int((np.diff(times_s) > _APART_S).sum()),
        "first_burst_time": moment(times_s[0]),
        "last_burst_time": moment(times_s[-1]),
        "frequency_hz": round(fix.frequency_hz, 1),
        "drift_hz_per_min": None,
        "residual_hz": round(fix.residual_hz, 2),
        "height_m": None if fix.height_m is None else round(fix.height_m, -2),
        "speed_m_per_s": None if velocity is None else round(float(np.hypot(*velocity)), 1),
        "course_deg": None if velocity is None else round(float(np.degrees(np.arctan2(*velocity)))) % 360,
        "copies": tuple(
            {
                "seconds_before": round(times_s[-1] - paths.reception.time_s - float(copy["delay_s"]), 6),
                "station": paths.reception.site.station,
                **{name: copy.get(name) for name in ("downlink", "frequency_hz", "burst_id")},
                "satellite": names.get((number, at)),
            }
            for number, paths in enumerate(assignment.paths)
            for at, copy in enumerate(paths.reception.copies)
        ),
    }


def _status(track: _Track, level: Level, code: str, text: str) -> Status:
    return Status(
        time=moment(track.solved_s), level=level, code=code, text=text, origin=track.message["origin"]
    )
