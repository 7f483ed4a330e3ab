"""What a live station keeps beside its events: the outbox, its saved state and its time in service."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from geolut.archive.query import from_microseconds, to_microseconds
from geolut.archive.store import Archive
from geolut.text.units import parse_time

Record = Mapping[str, Any]

_HOUR_US = 3600 * 1_000_000


def delivery_id(record: Record) -> str:
    """From an event's JSON form alone, so that an event made again after a crash has the same ID."""
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Availability:
    """T.009 §3.1 over a period, or over as much of it as has passed since the station first ran."""

    since: datetime
    fraction: float


class Ledger:
    """Changes made inside `Archive.transaction` are committed together with its events."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def post(self, parcels: Iterable[tuple[str, Record]]) -> None:
        """Put records in the outbox, each for the destination named. One already there is left alone."""
        rows = [
            (name, record["delivery_id"], record["type"], _time_us(record), json.dumps(record))
            for name, record in parcels
        ]
        self._write(
            "INSERT OR IGNORE INTO outbox (destination, delivery_id, type, time_us, json) VALUES (?,?,?,?,?)",
            rows,
        )

    def mark_delivered(self, receipts: Mapping[tuple[str, str], datetime]) -> None:
        """By destination and ID. Only an alert's receipt is kept."""
        which = "destination = ? AND delivery_id = ?"
        rows = [(to_microseconds(time), *key) for key, time in receipts.items()]
        self._write(f"DELETE FROM outbox WHERE {which} AND type != 'alert'", list(receipts))
        self._write(f"UPDATE outbox SET delivered_us = ?, json = NULL WHERE {which}", rows)

    def undelivered(self, destination: str, limit: int) -> list[dict[str, Any]]:
        """Oldest first."""
        statement = (
            "SELECT json FROM outbox WHERE destination = ? AND delivered_us IS NULL ORDER BY id LIMIT ?"
        )
        return [json.loads(text) for (text,) in self._archive.select(statement, destination, limit)]

    def undelivered_counts(self) -> dict[str, int]:
        statement = "SELECT destination, count(*) FROM outbox WHERE delivered_us IS NULL GROUP BY destination"
        return dict(self._archive.select(statement))

    def deliveries(self, alert: Record) -> dict[str, datetime | None]:
        """For an archived alert, when each destination took it. None while it waits."""
        statement = "SELECT destination, delivered_us FROM outbox WHERE delivery_id = ? ORDER BY id"
        rows = self._archive.select(statement, delivery_id(alert))
        return {name: None if time_us is None else from_microseconds(time_us) for name, time_us in rows}

    def save_state(self, changes: Mapping[str, Any]) -> None:
        """JSON values by key. None removes a key."""
        kept = [(key, json.dumps(value)) for key, value in changes.items() if value is not None]
        self._write("INSERT OR REPLACE INTO state VALUES (?, ?)", kept)
        self._write("DELETE FROM state WHERE key = ?", [(key,) for key in changes if changes[key] is None])

    def state(self) -> dict[str, Any]:
        return {key: json.loads(text) for key, text in self._archive.select("SELECT key, json FROM state")}

    def add_service(self, served_s: Mapping[datetime, float]) -> None:
        """Seconds in service, by a time within the same hour at which the station was running."""
        statement = """INSERT INTO service VALUES (?, ?, ?) ON CONFLICT (hour) DO UPDATE
            SET served_s = served_s + excluded.served_s, first_us = min(first_us, excluded.first_us)"""
        times_us = map(to_microseconds, served_s)
        rows = [(at // _HOUR_US, at, s) for at, s in zip(times_us, served_s.values(), strict=True)]
        self._write(statement, rows)

    def availability(self, now: datetime, period: timedelta) -> Availability | None:
        """The period is widened to the start of its first hour. None where no station had run by `now`."""
        now_us, first_hour = to_microseconds(now), to_microseconds(now - period) // _HOUR_US
        statement = """SELECT (SELECT first_us FROM service ORDER BY hour LIMIT 1),
            (SELECT total(served_s) FROM service WHERE hour BETWEEN ? AND ?)"""
        [(first_us, served_s)] = self._archive.select(statement, first_hour, now_us // _HOUR_US)
        if first_us is None or first_us >= now_us:
            return None
        since_us = max(first_us, first_hour * _HOUR_US)
        return Availability(from_microseconds(since_us), min(1.0, served_s * 1e6 / (now_us - since_us)))

    def _write(self, statement: str, rows: list[Any]) -> None:
        if rows:
            with self._archive.transaction() as connection:
                connection.executemany(statement, rows)


def _time_us(record: Record) -> int:
    return to_microseconds(parse_time(record["time"]))
