"""Who is on the air, worked out from events. Taking an event twice changes nothing."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from geolut.display.band import BURST_EXTENTS
from geolut.processor.alerts.rules import INACTIVE_AFTER_S
from geolut.text.units import format_time, parse_time

Record = dict[str, Any]

ACTIVE = timedelta(seconds=INACTIVE_AFTER_S)
LOCATED = timedelta(hours=13)  # a polar orbit passes every place within that
MOST_BURSTS = 5000
MOST_BEACONS = 5000

_MOST_TRACKED = 60  # an hour of an aircraft's alerts
_SUMMING = timedelta(minutes=20)  # T.009 §4.2.2
_STILL_SENDING = timedelta(seconds=160)  # three periods
_SAME_BEACON_HZ = 30.0
_POSITION = (
    *("latitude", "longitude", "position_coarse", "position_resolution_arcsec"),
    *("position_confirmed", "previous_position"),
)
_TRACKED = ("time", "reason", "latitude", "longitude", "position_coarse")
_SHOWN = (
    *("beacon_id", "generation", "country_code", "country", "protocol", "beacon_type", "identity"),
    *(*_POSITION, "frequency_hz", "cn0_dbhz", "cancellation", "name", "origin"),
)


def kind_of(record: Record) -> str:
    """A self-test's message reads as a distress message, so its flag comes first."""
    return "self-test" if record.get("self_test") else record.get("kind") or "unknown"


def hertz(record: Record) -> float:
    """For sorting and grouping. Audio has no radio frequency, so all of it is on one."""
    return record["frequency_hz"] or 0.0


def track(alerts: Iterable[Record]) -> list[tuple[float, float]]:
    """The fine positions in the latest activation, of alerts that are oldest first. Messages may be wild."""
    places: list[tuple[float, float]] = []
    for alert in alerts:
        if alert.get("reason") == "activation":
            places.clear()
        if alert.get("latitude") is not None and not alert.get("position_coarse"):
            place = (alert["latitude"], alert["longitude"])
            places += [] if places[-1:] == [place] else [place]
    return places


@dataclass
class _Burst:
    time: datetime
    record: Record
    message: Record | None = None  # that it was summed into


@dataclass
class _Beacon:
    latest: Record  # its latest message, or an alert if none is known
    alert: Record | None = None
    location: Record | None = None
    route: deque[Record] = field(default_factory=lambda: deque(maxlen=_MOST_TRACKED))  # what `track` reads


class BeaconTable:
    """Events are in their JSON form, whose times sort as text."""

    def __init__(self, most_bursts: int = MOST_BURSTS) -> None:
        self._most_bursts = most_bursts
        self._bursts: OrderedDict[str, _Burst] = OrderedDict()  # by ID
        # A self-test or a simulation is kept apart, so that it can never hide the same beacon's distress.
        self._beacons: OrderedDict[tuple[str, bool, str], _Beacon] = OrderedDict()

    def add(self, record: Record, newest: bool = False) -> None:
        """`newest` says that it follows all before it, whatever the clock has done meanwhile."""
        if record["type"] == "burst":
            self._bursts.setdefault(
                record.get("burst_id") or record["time"], _Burst(parse_time(record["time"]), record)
            )
            if len(self._bursts) > self._most_bursts:
                self._bursts.popitem(last=False)
        elif record["type"] == "message":
            self._add_message(record, newest)
        elif record["type"] == "location":
            if beacon := self._beacons.get((record["beacon_id"], False, record["origin"])):
                beacon.location = record
        elif record["type"] == "alert":
            beacon = self._beacon(record)
            if newest or beacon.alert is None or record["time"] >= beacon.alert["time"]:
                beacon.alert = record
                step = {name: record.get(name) for name in _TRACKED}
                if step not in beacon.route:
                    beacon.route.append(step)

    def follow_step(self, before: datetime, after: datetime) -> None:
        """The clock has jumped. Beacons stay as recently heard as they were."""
        self._bursts.clear()
        for beacon in self._beacons.values():
            heard = parse_time(beacon.latest["time"])
            if abs(heard - before) < abs(heard - after):
                beacon.latest = beacon.latest | {"time": format_time(heard + (after - before))}

    def bursts(self, since: datetime | None = None) -> list[Record]:
        """Each with its extent in time and frequency, and with its beacon once that is known."""
        return [_box(burst) for burst in self._bursts.values() if since is None or burst.time >= since]

    def beacons(self, now: datetime) -> list[Record]:
        """Those heard within the hour, or located and due another pass; then bursts with no message yet."""
        since, located_since = format_time(now - ACTIVE), format_time(now - LOCATED)
        known = [
            _row(beacon)
            for beacon in self._beacons.values()
            if beacon.latest["time"] >= (located_since if beacon.location else since)
        ]
        heard_hz = {
            (row["generation"], round(hertz(row) / _SAME_BEACON_HZ)) for row in known if row["heard"] >= since
        }
        waiting = [
            burst.record
            for burst in self._bursts.values()
            if burst.message is None
            and now - burst.time < _SUMMING
            and heard_hz.isdisjoint(_cells_around(burst.record))
        ]
        recent = format_time(now - _STILL_SENDING)
        return known + [row for row in map(_unknown_row, _by_frequency(waiting)) if row["heard"] >= recent]

    def _add_message(self, record: Record, newest: bool) -> None:
        beacon = self._beacon(record)
        silence = parse_time(record["time"]) - parse_time(beacon.latest["time"])
        if silence > ACTIVE:
            beacon.latest, beacon.alert = record, None  # switched on again
            beacon.route.clear()
        if silence > LOCATED:
            beacon.location = None
        # A national message (T.009 §4.2.9) never displaces a valid one.
        compared = 2 if newest else 3
        if _precedence(record)[:compared] >= _precedence(beacon.latest)[:compared]:
            beacon.latest = record
        if not record.get("national"):
            for burst_id in self._bursts.keys() & record.get("burst_ids", ()):
                self._bursts[burst_id].message = record

    def _beacon(self, record: Record) -> _Beacon:
        key = (record["beacon_id"], bool(record.get("self_test")), record["origin"])
        unknown = (*key[:2], "unknown")  # an older archive knows the origin of its alerts alone
        if record["type"] == "alert" and key not in self._beacons and unknown in self._beacons:
            self._beacons[key] = self._beacons.pop(unknown)
        beacon = self._beacons.setdefault(key, _Beacon(record))
        self._beacons.move_to_end(key)
        if len(self._beacons) > MOST_BEACONS:
            self._beacons.popitem(last=False)
        return beacon


def _precedence(record: Record) -> tuple[bool, bool, str]:
    return not record.get("national"), record["type"] == "message", record["time"]


def _cells_around(burst: Record) -> list[tuple[int, int]]:
    cell = round(hertz(burst) / _SAME_BEACON_HZ)
    return [(burst["generation"], cell + step) for step in (-1, 0, 1)]


def _by_frequency(bursts: list[Record]) -> list[list[Record]]:
    """An estimate of the receiver's own grouping, which events do not show."""
    groups: list[list[Record]] = []
    for burst in sorted(bursts, key=lambda burst: (burst["generation"], hertz(burst))):
        last = groups[-1][-1] if groups else None
        if (
            last is None
            or last["generation"] != burst["generation"]
            or hertz(burst) - hertz(last) > _SAME_BEACON_HZ
        ):
            groups.append([])
        groups[-1].append(burst)
    return groups


def _box(burst: _Burst) -> Record:
    record, message = burst.record, burst.message or {}
    return {
        **{name: record[name] for name in ("time", "frequency_hz", "cn0_dbhz", "generation", "origin")},
        **BURST_EXTENTS[record["generation"]]._asdict(),
        "beacon_id": message.get("beacon_id"),
        "kind": kind_of(message),
    }


def _row(beacon: _Beacon) -> Record:
    latest, alert = beacon.latest, beacon.alert
    if alert is not None:
        state = "confirmed" if alert["confirmed"] else "unconfirmed"
    else:
        state = "national" if latest.get("national") else "valid"
    row = {name: latest.get(name) for name in _SHOWN}
    if alert is not None:  # it has the best state, where the latest message may be coarse, wild or in doubt
        row |= {name: alert.get(name) for name in ("beacon_type", "emergency", "early")}
        if alert.get("latitude") is not None or row["latitude"] is None:
            row |= {name: alert.get(name) for name in _POSITION}
    return row | {
        "origin": (alert or latest)["origin"],
        "kind": kind_of(latest),
        "state": state,
        "heard": latest["time"],
        "bursts": latest.get("bursts"),
        "alert": alert,
        "location": beacon.location,
        "track": track(beacon.route),
    }


def _unknown_row(bursts: list[Record]) -> Record:
    """Undecoded bits say nothing certain, not even that it is a self-test."""
    latest = max(bursts, key=lambda burst: burst["time"])
    return {name: latest.get(name) for name in _SHOWN} | {
        "kind": "unknown",
        "state": "integrating",
        "heard": latest["time"],
        "bursts": len(bursts),
        "alert": None,
        "track": [],
    }
