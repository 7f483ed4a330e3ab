"""What the console reads from the archive. Every read is of one index, and has a limit."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import datetime, timedelta

from geolut.archive import Archive, Query
from geolut.archive.reception import receptions
from geolut.archive.station_tables import StationTables
from geolut.display.beacon import Record
from geolut.events import delivery_id
from geolut.receiver.references import Reference
from geolut.text.units import format_time, parse_time, to_microseconds

MOST_ON_A_PAGE = 1000
# The status events that tell of each topic.
TOPICS = {
    "calibration": ("calibrated", "calibration_lost"),
    "band": ("band_found", "band_lost", "carrier_locked"),
}
_TREND = timedelta(days=1)
_MOST_TREND_POINTS = 3000
_MOST_TRENDS = 24
_INSTANT = timedelta(microseconds=1)
_RATE_STEPS = {"hour": (timedelta(minutes=1), 60), "day": (timedelta(minutes=15), 96)}


def latest(archive: Archive, query: Query, limit: int) -> list[Record]:
    return list(archive.records(replace(query, limit=limit, newest_first=True)))


def page(archive: Archive, query: Query, limit: int) -> Record:
    """The latest events. A page never ends within an instant, so that `next_until` skips nothing."""
    events = latest(archive, query, limit + 1)
    if len(events) <= limit:
        return {"events": events, "next_until": None}
    edge = events[limit - 1]["time"]
    instant = replace(query, since=parse_time(edge), until=parse_time(edge) + _INSTANT)
    events = [event for event in events if event["time"] > edge] + latest(archive, instant, MOST_ON_A_PAGE)
    more = latest(archive, replace(query, until=instant.since), 1)
    return {"events": events, "next_until": edge if more else None}


def latest_statuses(archive: Archive) -> dict[str, Record | None]:
    """The latest status event on each topic since the station started."""
    statuses: dict[str, Record | None] = dict.fromkeys(TOPICS)
    for status in reversed(latest(archive, Query(types=("status",)), MOST_ON_A_PAGE)):
        note_status(statuses, status)
    return statuses


def note_status(statuses: dict[str, Record | None], status: Record) -> None:
    for topic, codes in TOPICS.items():
        if status["code"] in (*codes, "started"):
            statuses[topic] = None if status["code"] == "started" else status


def with_deliveries(archive: Archive | None, alert: Record) -> Record:
    """`deliveries` is None where the archive cannot say."""
    deliveries = None
    if archive is not None:
        taken = StationTables(archive).deliveries(alert)
        deliveries = {name: time and format_time(time) for name, time in taken.items()}
    return alert | {"delivery_id": delivery_id(alert), "deliveries": deliveries}


def beacon(archive: Archive, answer: Record) -> Record:
    """The events behind the answer for a beacon."""

    def of_type(name: str, limit: int) -> list[Record]:
        return latest(archive, Query(types=(name,), beacon_id=answer["beacon_id"]), limit)

    acknowledged = {each.get("alert_id"): each["time"] for each in of_type("status", 200)}
    alerts = [with_deliveries(archive, alert) for alert in of_type("alert", 200)]
    start = archive.extent()[0] if archive.was_pruned() else None
    return {
        "beacon_id": answer["beacon_id"],
        "beacon": with_delivery(archive, answer),
        "messages": of_type("message", 200),
        "alerts": [alert | {"acknowledged": acknowledged.get(alert["delivery_id"])} for alert in alerts],
        "locations": of_type("location", 50),
        "bursts": of_type("burst", MOST_ON_A_PAGE),
        "track": answer["track"],
        "pruned_before": start and format_time(start),
    }


def with_delivery(archive: Archive | None, answer: Record) -> Record:
    """Its state is `sent` once every destination has taken its alert."""
    if answer["alert"] is None:
        return answer
    alert = with_deliveries(archive, answer["alert"])
    sent = alert["deliveries"] and all(alert["deliveries"].values())
    return answer | {"alert": alert, "state": "sent" if sent else answer["state"]}


def rates(archive: Archive, now: datetime, period: str) -> Record:
    """How many bursts and messages fell in each step up to `now`, oldest first."""
    step, steps = _RATE_STEPS[period]
    now_us, step_us = to_microseconds(now), step // _INSTANT
    found: Record = {"time": format_time(now), "step_s": step.total_seconds()}
    for name in ("burst", "message"):
        rows = archive.select(
            """SELECT (? - time_us) / ? AS age, count(*) FROM events INDEXED BY by_time
            WHERE type = ? AND time_us > ? AND time_us <= ? GROUP BY age""",
            *(now_us, step_us, name, now_us - steps * step_us, now_us),
        )
        counts = dict(rows)
        found[f"{name}s"] = [counts.get(age, 0) for age in reversed(range(steps))]
    return found


def trends(archive: Archive, references: Mapping[str, Reference], now: datetime) -> list[Record]:
    """A day of each reference beacon: its bursts, its messages, and how far out its locations were."""
    found = []
    for each in receptions(archive, references, now - _TREND, now + _INSTANT)[:_MOST_TRENDS]:
        day = Query(beacon_id=each.beacon_id, since=now - _TREND)
        messages = latest(archive, replace(day, types=("message",)), _MOST_TREND_POINTS)
        points = [{name: m[name] for name in ("time", "frequency_hz", "cn0_dbhz")} for m in messages]
        locations = latest(archive, replace(day, types=("location",)), _MOST_TREND_POINTS)
        errors = [
            {"time": location["time"], "error_km": location["known_error_km"]}
            for location in locations
            if location["known_error_km"] is not None
        ]
        found.append(asdict(each) | {"points": points, "errors": errors})
    return found
