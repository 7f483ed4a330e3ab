"""A transmission counts once, through whatever downlinks, radios and stations it came (T.009 §4.2.5)."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import inf
from typing import Any, NamedTuple

from geolut.beacon.durations import SAME_TRANSMISSION_S
from geolut.events import Alert, Message, retimed

HOLD = timedelta(seconds=3.5)  # the longest that a message waits for its copies
TWO_CLOCKS_S = 2.4  # clocks may differ by 2 s, and the fastest beacons send every 4.8 s

_PREFIX = "transmissions/1/"  # with the format's version
_MOST_TRANSMISSIONS, _MOST_STATIONS, _MOST_BEACONS = 100, 200, 20_000
_ACTIVE_S = 3600.0  # a station that has not heard a beacon for so long is no longer named
_BACKLOG = timedelta(minutes=1)


class MessageCopy(NamedTuple):
    message: Message
    clock: str  # names the input that dated it. It is empty for another station's message


class Merged(NamedTuple):
    message: Message | None  # None where an earlier message has counted the transmission
    copies: list[MessageCopy]


@dataclass
class _BeaconTransmissions:
    """Times are Unix times, so that all of it is JSON."""

    arrived_s: float = 0.0
    counted: list[tuple[float, str, bool]] = field(default_factory=list)  # time, clock, and whether complete
    stations: dict[str, float] = field(default_factory=dict)  # when each last heard it
    latest: tuple[float, str | None, str | None] = (-inf, None, None)  # message's time, station and downlink


class Merger:
    """Holds each message for its copies, and then gives the best of them."""

    def __init__(self, memory_s: float) -> None:
        """A silent beacon is forgotten after `memory_s`."""
        self._memory_s = memory_s
        self._held: dict[str, list[tuple[datetime, list[MessageCopy]]]] = {}  # by beacon, with when each came
        self._beacons: OrderedDict[str, _BeaconTransmissions] = OrderedDict()
        self._changed: set[str] | None = None  # kept only once `take_changes` has been called

    @property
    def earliest(self) -> datetime | None:
        """The time of the earliest message that is held."""
        return min(
            (copies[0].message.time for held in self._held.values() for _, copies in held), default=None
        )

    def add(self, copy: MessageCopy, now: datetime) -> None:
        held = self._held.setdefault(_key(copy.message), [])
        for _, copies in held:
            first, clock = copies[0]
            if _same(copy.message.time.timestamp(), copy.clock, first.time.timestamp(), clock):
                copies += [copy][: _MOST_STATIONS - len(copies)]
                return
        held.append((now, [copy]))

    def release(self, now: datetime, complete_until: datetime | None = None) -> Iterator[Merged]:
        """Those that have waited long enough by `now`, or that began before `complete_until`."""
        ready = []
        for key, held in list(self._held.items()):
            # A beacon's backlog goes together, or its first message would time out unconfirmed.
            overdue = now - held[0][0] >= HOLD
            waiting = []
            for since, copies in held:
                time = copies[0].message.time
                waited = now - since >= HOLD or (overdue and now - time > _BACKLOG)
                if waited or time < (complete_until or time):
                    ready.append(copies)
                else:
                    waiting.append((since, copies))
            self._held[key] = waiting
            if not waiting:
                del self._held[key]
        for copies in sorted(ready, key=lambda each: each[0].message.time):
            yield Merged(self._count(copies, now.timestamp()), copies)

    def attributed(self, alert: Alert) -> Alert:
        """With the stations that have heard its beacon."""
        beacon = self._beacons.get(f"{alert.origin}/{alert.beacon_id}/") or _BeaconTransmissions()
        time_s, station, downlink = beacon.latest
        stations = sorted(name for name, heard_s in beacon.stations.items() if time_s - heard_s < _ACTIVE_S)
        return replace(alert, station=station, downlink=downlink, stations=tuple(stations))

    def _count(self, copies: list[MessageCopy], now_s: float) -> Message | None:
        beacon = self._remembered(_key(copies[0].message), now_s)
        for name, time in ((message.station, message.time) for message, _ in copies):
            if name and (name in beacon.stations or len(beacon.stations) < _MOST_STATIONS):
                beacon.stations[name] = max(time.timestamp(), beacon.stations.get(name, -inf))
        copies = sorted(copies, key=lambda each: _quality(each.message), reverse=True)
        for message, clock in copies:
            times_s = [time.timestamp() for time in message.burst_times or (message.time,)]
            if not any(_same(time_s, clock, *each[:2]) for each in beacon.counted for time_s in times_s):
                counted = sorted(beacon.counted + [(time_s, clock, message.complete) for time_s in times_s])
                beacon.counted = counted[-max(_MOST_TRANSMISSIONS, len(times_s)) :]
                if message.time.timestamp() > beacon.latest[0]:
                    beacon.latest = (message.time.timestamp(), message.station, message.downlink)
                # What is older than all that is remembered may have been counted, and is of no use by now.
                return _combined(message, copies) if times_s[-1] >= beacon.counted[0][0] else None
        return _completing(beacon, *copies[0])

    def _remembered(self, key: str, now_s: float) -> _BeaconTransmissions:
        while self._beacons and (
            len(self._beacons) >= _MOST_BEACONS
            or now_s - next(iter(self._beacons.values())).arrived_s > self._memory_s
        ):
            self._note_change(self._beacons.popitem(last=False)[0])
        beacon = self._beacons[key] = self._beacons.pop(key, _BeaconTransmissions())
        beacon.arrived_s = now_s
        self._note_change(key)
        return beacon

    def _note_change(self, key: str) -> None:
        if self._changed is not None:
            self._changed.add(key)

    def take_changes(self) -> dict[str, Any]:
        """What to save, by key. None removes a key."""
        changed, self._changed = self._beacons if self._changed is None else self._changed, set()
        return {
            _PREFIX + key: vars(self._beacons[key]).copy() if key in self._beacons else None
            for key in changed
        }

    def restore(self, saved: Mapping[str, Any], redelivered: bool) -> None:
        """What cannot be read is left out, since the alert rules remember the latest bursts too.

        Past transmissions are taken back only where they may be `redelivered`."""
        beacons = {}
        for key, entry in saved.items():
            with suppress(LookupError, TypeError, ValueError, AttributeError):
                if key.startswith(_PREFIX):
                    time_s, station, downlink = entry["latest"]
                    counted = entry["counted"] if redelivered else ()
                    beacons[key.removeprefix(_PREFIX)] = _BeaconTransmissions(
                        float(entry["arrived_s"]),
                        [(float(at_s), str(clock), bool(complete)) for at_s, clock, complete in counted],
                        {name: float(at_s) for name, at_s in entry["stations"].items()},
                        (float(time_s), station, downlink),
                    )
        self._beacons = OrderedDict(
            sorted((beacons | self._beacons).items(), key=lambda each: each[1].arrived_s)
        )


def _key(message: Message) -> str:
    kind = "self-test" * message.self_test + "national" * message.national
    return f"{message.origin}/{message.beacon_id}/{kind}"


def _same(time_s: float, clock: str, other_s: float, other_clock: str) -> bool:
    return abs(time_s - other_s) < (SAME_TRANSMISSION_S if clock and clock == other_clock else TWO_CLOCKS_S)


def _quality(message: Message) -> tuple[bool, float]:
    return message.complete, -inf if message.cn0_dbhz is None else message.cn0_dbhz


def _completing(beacon: _BeaconTransmissions, message: Message, clock: str) -> Message | None:
    """A late copy is still news if it is complete and the first was not. It takes the first one's time."""
    for number, (time_s, other_clock, complete) in enumerate(beacon.counted):
        if message.complete and not complete and _same(message.time.timestamp(), clock, time_s, other_clock):
            beacon.counted[number] = (time_s, other_clock, True)
            shift = timedelta(seconds=time_s - message.time.timestamp())
            return retimed(message, lambda time: time + shift)  # noqa: B023
    return None


def _combined(best: Message, copies: list[MessageCopy]) -> Message:
    """The best copy, with the best frequency of any, and with the same station's medium-orbit copies."""
    measured = [message for message, _ in copies if message.frequency_hz is not None]
    surest = min(measured, key=lambda each: each.frequency_error_hz or inf, default=best)
    best = replace(
        best,
        frequency_hz=surest.frequency_hz,
        frequency_error_hz=surest.frequency_error_hz,
        calibrated=surest.calibrated,
        cn0_dbhz=surest.cn0_dbhz if best.cn0_dbhz is None else best.cn0_dbhz,
    )
    other = next((each for each, _ in copies if each.copies and each.station == best.station), None)
    if best.copies or other is None:
        return best
    moved = [
        {**copy, "transmission": number, "delay_s": round(copy["delay_s"] + apart_s, 8)}
        for copy in other.copies
        for number, time in enumerate(best.burst_times)
        if abs(apart_s := (other.burst_times[copy["transmission"]] - time).total_seconds())
        < SAME_TRANSMISSION_S
    ]
    return replace(best, copies=tuple(moved), site=other.site)
