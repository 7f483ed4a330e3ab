"""How long events have been kept, in a station's running time, which no wrong clock can lengthen."""

from dataclasses import dataclass
from datetime import datetime

from geolut.archive.store import Archive
from geolut.events import delivery_id
from geolut.text.units import from_microseconds

_MOST_AT_ONCE = 20_000  # rows read to describe them
_BATCH = 2000  # rows a transaction, so that the receiver never waits long


@dataclass(frozen=True)
class Aged:
    """The oldest events, up to `last_id`, and the range of their times."""

    count: int
    last_id: int
    first: datetime
    last: datetime


def add_running(archive: Archive, ran_s: float) -> None:
    """Add to the station's running time, and record the newest event at that point."""
    statement = """INSERT OR REPLACE INTO running VALUES (
        (SELECT coalesce(max(running_s), 0) FROM running) + ?, (SELECT coalesce(max(id), 0) FROM events))"""
    with archive.transaction() as connection:
        connection.execute(statement, (ran_s,))


def aged_out(archive: Archive, age_s: float) -> Aged | None:
    """Find the oldest events that have been stored for `age_s` of running time."""
    statement = """SELECT count(*), max(id), min(time_us), max(time_us) FROM (
        SELECT id, time_us FROM events WHERE id <= (
            SELECT last_id FROM running WHERE running_s <= (SELECT max(running_s) FROM running) - ?
            ORDER BY running_s DESC LIMIT 1)
        ORDER BY id LIMIT ?)"""
    [(count, last_id, first_us, last_us)] = archive.select(statement, age_s, _MOST_AT_ONCE)
    return Aged(count, last_id, from_microseconds(first_us), from_microseconds(last_us)) if count else None


def remove_batch(archive: Archive, aged: Aged) -> int:
    """Delete and count a batch of them, with their receipts. What is undelivered stays in the outbox."""
    statement = "SELECT id, type, json FROM events WHERE id <= ? ORDER BY id LIMIT ?"
    with archive.transaction() as connection:
        rows = connection.execute(statement, (aged.last_id, _BATCH)).fetchall()
        if not rows:
            return 0
        alert_ids = [(delivery_id(archive.parse(text)),) for _, type, text in rows if type == "alert"]
        connection.executemany(
            "DELETE FROM outbox WHERE delivery_id = ? AND delivered_us IS NOT NULL", alert_ids
        )
        connection.execute("DELETE FROM events WHERE id <= ?", (rows[-1][0],))
        connection.execute("DELETE FROM running WHERE last_id < ?", (rows[-1][0],))
    archive.give_space_back()
    return len(rows)
