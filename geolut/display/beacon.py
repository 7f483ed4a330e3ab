"""The one answer for a beacon: its activation, last alert, positions and track.

The pages, the terminal's table and the exports only show it. Events are in their JSON form.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from geolut.events import decoded_fields, delivery_id
from geolut.processor.alerts.rules import INACTIVE_AFTER_S
from geolut.text import alerts
from geolut.text.units import format_time, parse_time

Record = dict[str, Any]
Key = tuple[str, bool, str]

ACTIVE = timedelta(seconds=INACTIVE_AFTER_S)  # a longer silence ends an activation
LOCATED = timedelta(hours=13)  # a polar orbit passes every place within that
UNACKNOWLEDGED = timedelta(days=7)  # for which an alert waits for an operator
MOST_TRACKED = 1000  # a longer track loses every other point

_MOST_FINE = 3  # first fields, so that a stray message does not displace the alert's own
_FIRST_FIELD = slice(6, 26)  # of a message's hex: bits 25 to 104, which give the coarse position
_PLACE = ("latitude", "longitude", "position_coarse", "position_resolution_arcsec", "position_confirmed")
_SHOWN = (
    *("beacon_id", "generation", "country_code", "country", "protocol", "beacon_type", "identity", "name"),
    *("frequency_hz", "cn0_dbhz", "cancellation", "emergency", "origin", "station", "downlink", "bursts"),
)
_ALERTED = ("beacon_type", "emergency", "early", "cancellation", "origin", "stations", "previous_position")
_KINDS = ("distress", "unknown", "test", "self-test", "system")
_STATES = ("confirmed", "unconfirmed", "sent", "valid", "national", "integrating")


def key_of(record: Record) -> Key:
    """A self-test or a simulation is kept apart, so that it can never hide the same beacon's distress."""
    return record["beacon_id"], bool(record.get("self_test")), record["origin"]


def shown_kind(record: alerts.Record) -> str:
    return alerts.kind_of(record) or "unknown"


def urgency(answer: alerts.Record) -> tuple[bool, int, bool, int]:
    """The least is the most urgent. Whatever is live comes before whatever is not."""
    return (
        answer["origin"] != "live",
        _KINDS.index(shown_kind(answer)),
        bool(answer.get("cancellation")),
        _STATES.index(answer.get("state", _STATES[0])),
    )


def positions(record: alerts.Record) -> list[Record]:
    """Those that one event gives, the best first. An answer has its own."""
    if record["type"] == "beacon":
        return list(record["positions"])
    if record["type"] == "location":
        ellipse = record["ellipse"]
        return [
            {name: record[name] for name in ("latitude", "longitude", "probability")}
            | {"source": record.get("method", "doppler"), "time": record["last_burst_time"]}
            | {"uncertainty_km": round(ellipse["semi_major_km"] * ellipse["scale_95"], 3)}
        ]
    found = []
    if alerts.has_position(record):
        found.append(_sent(record, record["type"], record.get("message_time") or record["time"]))
    if previous := alerts.previous_position(record):
        found.append(_sent(previous, "earlier", record.get("previous_position_time") or record["time"]))
    return found


def mapped_positions(record: alerts.Record) -> list[Record]:
    """Those that an export draws. Among events, an earlier alert has drawn an `earlier` one already."""
    found = positions(record)
    if record["type"] == "beacon":
        return found
    return (
        found[:1] if record.get("cancellation") else [each for each in found if each["source"] != "earlier"]
    )


def _sent(place: alerts.Record, source: str, time: str) -> Record:
    """Only an alert can confirm a position. The uncertainty is that of rounding alone."""
    confirmed = source != "message" and False not in (place.get("confirmed"), place.get("position_confirmed"))
    # A beacon that has moved may keep its coarse position, so that is given a whole step.
    steps, step_m = 1 if place.get("position_coarse") else 0.5, alerts.step_m(place)
    return {name: place.get(name) for name in (*_PLACE, "generation")} | {
        "source": source,
        "time": time,
        "position_confirmed": confirmed,
        "uncertainty_km": step_m and round(steps * step_m / 1000, 3),
    }


@dataclass
class _LatestActivation:
    latest: Record  # its latest message, or an alert if none is known
    first_heard: datetime
    heard: datetime
    messages: int = 0
    counted_until: datetime | None = None  # by the archive
    alert: Record | None = None
    sent: Record | None = None  # the position in its latest message that had one
    fine: dict[str, Record] = field(default_factory=dict)  # the latest fine positions, by first field
    track: list[tuple[float, float]] = field(default_factory=list)
    tracked: set[str] = field(default_factory=set)  # the alerts that were taken from the archive


class BeaconState:
    """Takes the messages, alerts and locations of one `key_of`, in the order in which they were recorded."""

    def __init__(self, record: Record) -> None:
        time = parse_time(record["time"])
        self._now = _LatestActivation(record, time, time)
        self.location: Record | None = None
        self.unacknowledged: Record | None = None  # the last alert, which outlasts its activation

    @property
    def first_heard(self) -> datetime:
        return self._now.first_heard

    @property
    def heard(self) -> datetime:
        return self._now.heard

    def add(self, record: Record, now: datetime | None = None) -> None:
        """What was heard after `now` was dated by a wrong clock, and gives way."""
        if record["type"] == "message":
            self._add_message(record, now is not None and self.heard > now)
        elif record["type"] == "alert":
            self._add_alert(record)
        else:
            self.location = record

    def resume(self, first_heard: datetime, messages: int, earlier_alerts: list[Record]) -> None:
        """Take from an archive what went before the messages that were added."""
        now = self._now
        now.first_heard, now.messages, now.counted_until = first_heard, messages, now.heard
        for alert in earlier_alerts:
            self._add_alert(alert)
        now.tracked = {delivery_id(alert) for alert in earlier_alerts[-20:]}  # the station may give them too

    def shift(self, step: timedelta) -> None:
        now = self._now
        now.first_heard, now.heard, now.counted_until = now.first_heard + step, now.heard + step, None

    def is_listed(self, now: datetime) -> bool:
        return self.waits(now) or now - self.heard <= (LOCATED if self.location else ACTIVE)

    def waits(self, now: datetime) -> bool:
        """For an operator to acknowledge its alert."""
        alert = self.unacknowledged
        return alert is not None and now - max(self.heard, parse_time(alert["time"])) <= UNACKNOWLEDGED

    def answer(self, now: datetime) -> Record:
        latest, alert = self._now.latest, self._now.alert
        if alert is not None:
            state = "confirmed" if alert["confirmed"] else "unconfirmed"
        else:
            state = "national" if latest.get("national") else "valid"
        found = [
            each | {"age_s": round((now - parse_time(each["time"])).total_seconds())}
            for each in self._positions()
        ]
        sent = next((each for each in found if each["source"] in ("alert", "message")), {})
        return {
            "type": "beacon",
            **{name: latest.get(name) for name in _SHOWN},
            # An alert has the best state, where the latest message may be coarse, stray or in doubt.
            **{name: (alert or latest).get(name) for name in _ALERTED},
            **{name: sent.get(name) for name in _PLACE},
            "kind": shown_kind(latest),
            "national": state == "national",
            "state": state,
            "active": now - self.heard <= ACTIVE,
            "first_heard": format_time(self.first_heard),
            "heard": format_time(self.heard),
            "messages": self._now.messages,
            "hex": latest["hex"],
            "decoded": decoded_fields(latest),
            "alert": alert,
            "location": self.location,
            "positions": found,
            "track": list(self._now.track),
        }

    def _positions(self) -> list[Record]:
        """The alert's comes first, since that is what the rescue centre holds."""
        now = self._now
        found = positions(now.alert) if now.alert else []
        if now.alert and alerts.has_position(now.alert):
            fine = now.fine.get(now.alert["hex"][_FIRST_FIELD]) if found[0]["position_coarse"] else None
            found[1:1] = [fine] if fine and _point(fine) not in map(_point, found) else []
        elif now.sent and all(now.sent["time"] > each["time"] for each in found):
            found.insert(0, now.sent)
        found += positions(self.location) if self.location else []
        return sorted(found, key=lambda each: each["source"] == "earlier")

    def _add_message(self, message: Record, clock_was_ahead: bool) -> None:
        time = parse_time(message["time"])
        if time - self.heard > LOCATED:
            self.location = None
        if time - self.heard > ACTIVE:
            self._now = _LatestActivation(message, time, time)
        now = self._now
        if now.first_heard - time > ACTIVE and not clock_was_ahead:
            return  # it came late, and is of an earlier activation
        now.messages += now.counted_until is None or time > now.counted_until
        now.first_heard = min(now.first_heard, time)
        is_newest = time >= now.heard or clock_was_ahead
        now.heard = time if is_newest else now.heard
        # A national message (T.009 §4.2.9) never displaces a valid one.
        rank, held = _rank(message), _rank(now.latest)
        if rank < held or (rank == held and not is_newest):
            return
        now.latest, now.sent = message, now.sent if rank[0] == held[0] else None
        for sent in positions(message):
            now.sent = sent
            if not sent["position_coarse"]:
                now.fine.pop(first := message["hex"][_FIRST_FIELD], None)
                now.fine = dict([*now.fine.items(), (first, sent)][-_MOST_FINE:])

    def _add_alert(self, alert: Record) -> None:
        now = self._now
        if now.tracked and delivery_id(alert) in now.tracked:
            return
        self.unacknowledged = now.alert = alert
        if now.latest["type"] == "alert":
            now.latest, now.heard = alert, parse_time(alert["time"])
        if alert.get("reason") == "activation":
            now.track = []
            if not alerts.has_position(alert):  # what it sent before it was switched off no longer holds
                heard = alert.get("message_time") or alert["time"]
                now.sent = now.sent if now.sent and now.sent["time"] > heard else None
        is_fine = alerts.has_position(alert) and not alert.get("position_coarse")
        if is_fine and now.track[-1:] != [_point(alert)]:
            now.track = [*(now.track[::2] if len(now.track) >= MOST_TRACKED else now.track), _point(alert)]


def _rank(record: Record) -> tuple[bool, bool]:
    return not record.get("national"), record["type"] == "message"


def _point(place: Record) -> tuple[float, float]:
    return place["latitude"], place["longitude"]
