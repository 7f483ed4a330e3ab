"""What the console reads from the archive. Every read is of one index, and has a limit."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from geolut.archive import Archive, Query
from geolut.archive.station_tables import StationTables, delivery_id
from geolut.display.beacon_table import ACTIVE, LOCATED, MOST_BEACONS, MOST_BURSTS, BeaconTable, Record, track
from geolut.receiver.references import Reference, known_beacons
from geolut.text.units import format_time, parse_time, to_microseconds

MOST_ON_A_PAGE = 1000
# The status events that tell of each topic.
TOPICS = {
    "calibration": ("calibrated", "calibration_lost"),
    "band": ("band_found", "band_lost", "carrier_locked"),
}
_TREND = timedelta(days=1)
_MOST_TREND_POINTS = 3000
_MOST_TRENDS = 8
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


def last_heard(archive: Archive) -> datetime | None:
    totals = archive.totals()
    return max(filter(None, (totals[name].last for name in ("burst", "message"))), default=None)


def restore_table(archive: Archive, now: datetime) -> BeaconTable:
    """The table as it stood at `now`, so that a restart does not empty the console."""
    table, hour = BeaconTable(), Query(since=now - ACTIVE, until=now + ACTIVE)  # a later date is wrong
    bursts = latest(archive, replace(hour, types=("burst",)), MOST_BURSTS)
    messages = latest(archive, replace(hour, types=("message",)), MOST_BEACONS)
    alerts = latest(archive, replace(hour, types=("alert",)), MOST_BEACONS)
    locations = latest(archive, replace(hour, types=("location",), since=now - LOCATED), MOST_BEACONS)
    for beacon_id in {location["beacon_id"] for location in locations}:  # perhaps silent since its pass
        before = Query(beacon_id=beacon_id, until=hour.since)
        for name in ("alert", "message"):
            for record in latest(archive, replace(before, types=(name,), since=now - LOCATED), 1):
                table.add(record)
    for record in (*reversed(bursts), *reversed(messages), *reversed(alerts), *reversed(locations)):
        table.add(record)
    # A beacon that has been on for long alerted before this hour, and does not alert again.
    first_heard = {message["beacon_id"]: parse_time(message["time"]) for message in messages}
    for beacon_id in first_heard.keys() - {alert["beacon_id"] for alert in alerts}:
        own, first = Query(beacon_id=beacon_id), first_heard[beacon_id]
        if latest(archive, replace(own, types=("message",), since=first - ACTIVE, until=first), 1):
            for alert in latest(archive, replace(own, types=("alert",)), 1):
                table.add(alert)
    return table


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


def beacon(archive: Archive, beacon_id: str) -> Record | None:
    def of_type(name: str, limit: int) -> list[Record]:
        return latest(archive, Query(types=(name,), beacon_id=beacon_id), limit)

    messages, alerts = of_type("message", 200), of_type("alert", 200)
    if not messages and not alerts:
        return None
    return {
        "beacon_id": beacon_id,
        "messages": messages,
        "alerts": [with_deliveries(archive, alert) for alert in alerts],
        "locations": of_type("location", 50),
        "bursts": of_type("burst", MOST_ON_A_PAGE),
        "track": track(alert for alert in reversed(alerts) if alert["origin"] == alerts[0]["origin"]),
    }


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
    """A day of each configured reference beacon, then of any other system beacon (T.009 §3.9)."""
    day, known = Query(types=("message",), since=now - _TREND), known_beacons(references.values())
    system = {message["beacon_id"] for message in latest(archive, replace(day, kinds=("system",)), 200)}
    # Many system beacons are coded as tests.
    system |= {
        key for key in known if any(m.get("name") for m in latest(archive, replace(day, beacon_id=key), 1))
    }
    return [
        _trend(archive, replace(day, beacon_id=beacon_id), known.get(beacon_id))
        for beacon_id in [*references, *sorted(system - references.keys())][:_MOST_TRENDS]
    ]


def _trend(archive: Archive, query: Query, reference: Reference | None) -> Record:
    messages = latest(archive, query, _MOST_TREND_POINTS)
    return {
        "beacon_id": query.beacon_id,
        "name": reference.name if reference else "",
        "nominal_hz": reference.frequency_hz if reference else None,
        "points": [{name: m[name] for name in ("time", "frequency_hz", "cn0_dbhz")} for m in messages],
    }
