"""What a live station keeps beside its events: the outbox, its saved state and its time in service."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Any

from geolut.archive.store import Archive
from geolut.events import delivery_id
from geolut.text.alerts import Record
from geolut.text.units import from_microseconds, parse_time, to_microseconds

_HOUR_US = 3600 * 1_000_000
_COLUMNS = "destination, delivery_id, type, time_us, json"
_FILTER = "destination = coalesce(?, destination) AND type = coalesce(?, type)"
_PAGE = 1000


@dataclass(frozen=True)
class Availability:
    """The availability of T.009 §3.1 over a period, or over the part since the station first ran."""

    since: datetime
    fraction: float


class StationTables:
    """Changes made inside `Archive.transaction` are committed together with its events."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def post(self, deliveries: Iterable[tuple[str, Record]]) -> None:
        """Put records in the outbox, each for the destination named. One already there is left alone."""
        rows = [
            (name, record["delivery_id"], record["type"], _time_us(record), json.dumps(record))
            for name, record in deliveries
        ]
        self._write(f"INSERT OR IGNORE INTO outbox ({_COLUMNS}) VALUES (?,?,?,?,?)", rows)

    def mark_delivered(self, receipts: Mapping[tuple[str, str], datetime]) -> None:
        """Record delivery times, keyed by destination and ID. Only an alert's receipt is kept."""
        which = "destination = ? AND delivery_id = ?"
        rows = [(to_microseconds(time), *key) for key, time in receipts.items()]
        self._write(f"DELETE FROM outbox WHERE {which} AND type != 'alert'", list(receipts))
        self._write(f"UPDATE outbox SET delivered_us = ?, json = NULL WHERE {which}", rows)

    def mark_refused(self, reasons: Mapping[tuple[str, str], str]) -> None:
        """Move deliveries, keyed by destination and ID, from the outbox to the table `refused`."""
        which = "FROM outbox WHERE destination = ? AND delivery_id = ? AND delivered_us IS NULL"
        rows = [(reason, *key) for key, reason in reasons.items()]
        self._write(f"INSERT OR REPLACE INTO refused ({_COLUMNS}, reason) SELECT {_COLUMNS}, ? {which}", rows)
        self._write(f"DELETE {which}", list(reasons))

    def refused(self, destination: str | None, type: str | None) -> Iterator[tuple[str, str, Record]]:
        """Yield each refusal's destination, reason and record, oldest first. None matches all."""
        statement = (
            f"SELECT id, destination, reason, json FROM refused WHERE {_FILTER} AND id > ? ORDER BY id"
        )
        after = 0
        while rows := self._archive.select(f"{statement} LIMIT {_PAGE}", destination, type, after):
            yield from ((name, reason, self._archive.parse(text)) for _, name, reason, text in rows)
            after = rows[-1][0]

    def refused_counts(self) -> dict[tuple[str, str], int]:
        """Count refusals by destination and type."""
        statement = "SELECT destination, type, count(*) FROM refused GROUP BY destination, type"
        return {(name, type): count for name, type, count in self._archive.select(statement)}

    def clear_refused(self, destination: str | None, type: str | None, *, resend: bool) -> int:
        """Put them back in the outbox, or else discard them, and say how many.

        An alert is not resent after a later one of its beacon, whose place it would take."""
        with self._archive.transaction() as connection:
            statement = f"""SELECT id, destination, CASE type WHEN 'alert' THEN json END
                FROM refused WHERE {_FILTER} ORDER BY id"""
            ids = [
                (id,)
                for id, name, alert in connection.execute(statement, (destination, type))
                if not (resend and alert and self._is_superseded(name, self._archive.parse(alert)))
            ]
            if resend:
                statement = f"INSERT OR IGNORE INTO outbox ({_COLUMNS}) SELECT {_COLUMNS} FROM refused"
                connection.executemany(f"{statement} WHERE id = ?", ids)
            connection.executemany("DELETE FROM refused WHERE id = ?", ids)
        return len(ids)

    def _is_superseded(self, destination: str, alert: Record) -> bool:
        statement = "SELECT json FROM events WHERE beacon_id = ? AND type = 'alert' ORDER BY id DESC"
        ids = (
            delivery_id(self._archive.parse(text))
            for (text,) in self._archive.select(statement, alert["beacon_id"])
        )
        posted = "SELECT 1 FROM outbox WHERE delivery_id = ? AND destination = ?"
        later = takewhile(lambda each: each != alert["delivery_id"], ids)
        return any(self._archive.select(posted, each, destination) for each in later)

    def undelivered(self, destination: str, limit: int, alerts: bool | None = None) -> list[dict[str, Any]]:
        """List what waits, oldest first. `alerts` selects only alerts, or only the other events."""
        chosen = {None: "", True: "AND type = 'alert'", False: "AND type != 'alert'"}[alerts]
        statement = f"""SELECT json FROM outbox WHERE destination = ? AND delivered_us IS NULL {chosen}
            ORDER BY id LIMIT ?"""
        return [self._archive.parse(text) for (text,) in self._archive.select(statement, destination, limit)]

    def undelivered_alerts(self) -> list[tuple[str, Record]]:
        """List waiting alerts with their destinations, in the form that `post` takes."""
        statement = "SELECT destination, json FROM outbox WHERE delivered_us IS NULL AND type = 'alert'"
        rows = self._archive.select(f"{statement} ORDER BY id")
        return [(name, self._archive.parse(text)) for name, text in rows]

    def receipts(self) -> dict[tuple[str, str], datetime]:
        """Return delivery times in the form that `mark_delivered` takes."""
        statement = "SELECT destination, delivery_id, delivered_us FROM outbox WHERE delivered_us IS NOT NULL"
        return {(name, id): from_microseconds(us) for name, id, us in self._archive.select(statement)}

    def undelivered_counts(self) -> dict[str, int]:
        statement = "SELECT destination, count(*) FROM outbox WHERE delivered_us IS NULL GROUP BY destination"
        return dict(self._archive.select(statement))

    def deliveries(self, alert: Record) -> dict[str, datetime | None]:
        """For an archived alert, when each destination took it. None while it waits, or is kept aside."""
        statement = "SELECT destination, {} FROM {} WHERE delivery_id = ? ORDER BY id"
        rows = self._archive.select(statement.format("delivered_us", "outbox"), delivery_id(alert))
        rows += self._archive.select(statement.format("NULL", "refused"), delivery_id(alert))
        return {name: None if time_us is None else from_microseconds(time_us) for name, time_us in rows}

    def save_state(self, changes: Mapping[str, Any]) -> None:
        """Store JSON values by key. None removes a key."""
        kept = [(key, json.dumps(value)) for key, value in changes.items() if value is not None]
        self._write("INSERT OR REPLACE INTO state VALUES (?, ?)", kept)
        self._write("DELETE FROM state WHERE key = ?", [(key,) for key in changes if changes[key] is None])

    def state(self) -> dict[str, Any]:
        return {
            key: self._archive.parse(text)
            for key, text in self._archive.select("SELECT key, json FROM state")
        }

    def add_service(self, served_s: Mapping[datetime, float]) -> None:
        """Add seconds in service. Each key is a time in that hour at which the station was running."""
        statement = """INSERT INTO service VALUES (?, ?, ?) ON CONFLICT (hour) DO UPDATE
            SET served_s = served_s + excluded.served_s, first_us = min(first_us, excluded.first_us)"""
        times_us = map(to_microseconds, served_s)
        rows = [(at // _HOUR_US, at, s) for at, s in zip(times_us, served_s.values(), strict=True)]
        self._write(statement, rows)

    def move_service(self, since: datetime, until: datetime, step: timedelta) -> None:
        """Shift the hours begun in that period by a step of the clock that dated them."""
        which = "FROM service WHERE first_us BETWEEN ? AND ?"
        period = (to_microseconds(since), to_microseconds(until))
        with self._archive.transaction() as connection:
            rows = connection.execute(f"SELECT first_us, served_s {which}", period).fetchall()
            connection.execute(f"DELETE {which}", period)
            self.add_service({from_microseconds(first_us) + step: served_s for first_us, served_s in rows})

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
