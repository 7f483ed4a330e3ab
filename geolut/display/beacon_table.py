"""Which beacons are on the air, and which bursts are theirs."""

from collections import OrderedDict
from dataclasses import dataclass
from datetime import datetime, timedelta

from geolut.display.band import BURST_EXTENTS
from geolut.display.beacon import BeaconState, Key, Record, key_of, positions, shown_kind, urgency
from geolut.events import delivery_id
from geolut.text.units import parse_time

MOST_BURSTS = 5000
MOST_BEACONS = 5000
SUMMING = timedelta(minutes=20)  # T.009 §4.2.2

_STILL_SENDING = timedelta(seconds=160)  # three periods
_SAME_BEACON_HZ = 30.0
_COPY_ERRORS = 0.1  # of the bits. Two beacons' bursts differ in more, if only in their BCH codes


def hertz(record: Record) -> float:
    """For sorting and grouping. Audio has no radio frequency, so all of it is on one."""
    return record["frequency_hz"] or 0.0


@dataclass
class _Burst:
    time: datetime
    record: Record
    message: Record | None  # that it was summed into


class BeaconTable:
    """Takes events in their JSON form."""

    def __init__(self, most_bursts: int = MOST_BURSTS) -> None:
        self.states: OrderedDict[Key, BeaconState] = OrderedDict()  # the longest unheard first
        self._most_bursts = most_bursts
        self._bursts: OrderedDict[str, _Burst] = OrderedDict()  # by ID

    def add(self, record: Record, now: datetime | None = None) -> None:
        if record["type"] == "burst":
            # An archive names the beacon of a burst, and an older one has no IDs.
            burst = _Burst(parse_time(record["time"]), record, record if "beacon_id" in record else None)
            self._bursts.setdefault(record.get("burst_id") or f"{burst.time} {hertz(record)}", burst)
            if len(self._bursts) > self._most_bursts:
                self._bursts.popitem(last=False)
        elif record["type"] in ("message", "alert"):
            state = self.states.get(key_of(record)) or BeaconState(record)
            state.add(record, now)
            self.keep(key_of(record), state)
            if not record.get("national"):
                copied = (copy.get("burst_id") for copy in record.get("copies", ()))
                for burst_id in self._bursts.keys() & {*record.get("burst_ids", ()), *copied}:
                    self._bursts[burst_id].message = record
        elif record["type"] == "location" and key_of(record) in self.states:
            self.states[key_of(record)].add(record)
        elif "alert_id" in record:
            self.acknowledge({record["alert_id"]}, record["beacon_id"])

    def keep(self, key: Key, state: BeaconState) -> None:
        self.states[key] = state
        self.states.move_to_end(key)
        if len(self.states) > MOST_BEACONS:
            settled = (each for each, other in self.states.items() if not other.unacknowledged)
            del self.states[next(settled, next(iter(self.states)))]

    def acknowledge(self, alert_ids: set[str], beacon_id: str | None = None) -> list[Record]:
        """Returns those of the alerts that waited. A newer alert of the same beacon goes on waiting."""
        taken = []
        for key, state in self.states.items():
            alert = state.unacknowledged
            if alert and beacon_id in (None, key[0]) and delivery_id(alert) in alert_ids:
                taken.append(alert)
                state.unacknowledged = None
        return taken

    def unacknowledged(self, now: datetime) -> list[Record]:
        """Alerts with their `positions`: the most urgent first, and then the newest."""
        found = []
        for state in self.states.values():
            if (alert := state.unacknowledged) and state.waits(now):
                answer = state.answer(now)
                places = answer["positions"] if answer["alert"] == alert else positions(alert)
                found.append(alert | {"delivery_id": delivery_id(alert), "positions": places})
        return sorted(sorted(found, key=lambda alert: alert["time"], reverse=True), key=urgency)

    def follow_step(self, before: datetime, after: datetime) -> None:
        """The clock has jumped. Beacons stay as recently heard as they were."""
        self._bursts.clear()
        for state in self.states.values():
            if abs(state.heard - before) < abs(state.heard - after):
                state.shift(after - before)

    def bursts(self, since: datetime | None = None) -> list[Record]:
        """Each with its extent in time and frequency, and with its beacon once that is known."""
        return [_box(burst) for burst in self._bursts.values() if since is None or burst.time >= since]

    def beacons(self, now: datetime) -> list[Record]:
        """The answer for each listed beacon, and then a row for each group of bursts with no message yet."""
        known = [
            state.answer(now) | {"unacknowledged": state.waits(now)}
            for state in self.states.values()
            if state.is_listed(now)
        ]
        heard = {(row["generation"], round(hertz(row) / _SAME_BEACON_HZ)) for row in known if row["active"]}
        decoded: dict[int, list[_Burst]] = {}  # by the second
        for burst in self._bursts.values():
            if burst.message is not None:
                decoded.setdefault(int(burst.time.timestamp()), []).append(burst)
        waiting = [
            burst.record
            for burst in self._bursts.values()
            if burst.message is None
            and now - burst.time < SUMMING
            and heard.isdisjoint(_cells_around(burst.record))
            and not _is_copy(burst, decoded)
        ]
        rows = [_unknown_row(bursts, now) for bursts in _by_frequency(waiting)]
        return known + [row for row in rows if now - parse_time(row["heard"]) <= _STILL_SENDING]


def _is_copy(burst: _Burst, decoded: dict[int, list[_Burst]]) -> bool:
    """A transmission gives one message, which does not name its copies from every downlink and station."""
    second, bits = int(burst.time.timestamp()), burst.record["hex"]
    others = (other.record["hex"] for step in range(-2, 3) for other in decoded.get(second + step, ()))
    return any(
        len(other) == len(bits)
        and (int(other, 16) ^ int(bits, 16)).bit_count() <= _COPY_ERRORS * 4 * len(bits)
        for other in others
    )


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
        **{name: record.get(name) for name in ("station", "downlink", "satellite")},
        **BURST_EXTENTS[record["generation"]]._asdict(),
        "beacon_id": message.get("beacon_id"),
        "kind": shown_kind(message),
    }


def _unknown_row(bursts: list[Record], now: datetime) -> Record:
    """Undecoded bits say nothing certain, not even that it is a self-test."""
    row = BeaconState(max(bursts, key=lambda burst: burst["time"])).answer(now)
    return row | {
        "kind": "unknown",
        "state": "integrating",
        "bursts": len(bursts),
        "decoded": {},
        "unacknowledged": False,
    }
