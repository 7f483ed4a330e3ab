"""Adding to, searching and pruning the archive."""

import heapq
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from time import sleep
from typing import Any, Self

from geolut.archive import schema
from geolut.archive.query import NO_KIND, TYPES, Query, bounds_us, select_ids, select_json
from geolut.beacon.countries import OTHER_NAMES
from geolut.errors import InputError
from geolut.events import Event, Message, to_json
from geolut.text.alerts import KINDS, kind_of
from geolut.text.plain import folded
from geolut.text.units import from_microseconds, parse_time, to_microseconds

_PRUNE_BATCH = 2000  # rows a transaction, so that the receiver's writes never wait long

# The ID names the burst. The time only narrows the search, which saves an index of IDs.
_CLAIM_BURST = """
    UPDATE events SET beacon_id = :beacon_id, country_code = :country_code, kind = :kind
    WHERE id IN (
        SELECT id FROM events INDEXED BY by_time
        WHERE type = 'burst' AND time_us BETWEEN :time_us - 2000000 AND :time_us + 2000000
        AND beacon_id IS NULL AND instr(json, '"burst_id": "' || :burst_id || '"'))"""

_PRUNE = "DELETE FROM events WHERE id IN (SELECT id FROM events WHERE type = ? AND time_us < ? LIMIT ?)"
_PRUNE_RECEIPTS = """
    DELETE FROM outbox WHERE id IN (
        SELECT id FROM outbox WHERE delivered_us IS NOT NULL AND time_us < ? LIMIT ?)"""


@dataclass(frozen=True)
class Total:
    """How many events of one type there are, and over what time."""

    count: int
    first: datetime | None
    last: datetime | None


class Archive:
    """One connection, for one thread at a time. Readers each open their own, and never block the writer."""

    def __init__(self, path: Path | str, mode: schema.Mode = "create", timeout_s: float = 10.0) -> None:
        self.path = Path(path)
        self._connection = schema.connect(self.path, mode, timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def schema_version(self) -> int:
        """That of the file, which reading does not upgrade."""
        return int(self.select("PRAGMA user_version")[0][0])

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Commit changes to other tables together with any `add` made inside it."""
        with schema.translated_errors(self.path), schema.transaction(self._connection):
            yield self._connection

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Make all reads inside it see the archive at one moment."""
        self.select("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    def copy_to(self, path: Path, name: Path) -> None:
        """Copy the database to `path`. Errors call the copy `name`."""
        with schema.translated_errors(name), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def interrupt(self) -> None:
        """From another thread, make the statement that is running fail."""
        self._connection.interrupt()

    def parse(self, text: str | bytes) -> Any:
        """Parse the value of a `json` column."""
        try:
            return json.loads(text)
        except (ValueError, TypeError):
            raise schema.DamagedArchiveError(self.path) from None

    def select(self, statement: str, *values: object) -> list[Any]:
        """Run a statement and return all its rows."""
        with schema.translated_errors(self.path):
            return self._connection.execute(statement, values).fetchall()

    def add(self, events: Sequence[Event]) -> list[int]:
        """Store all of the events or none, and return their row IDs, which are never reused."""
        if not events:
            return []
        rows = [_row(to_json(event)) for event in events]
        with self.transaction() as connection:
            ids = [_insert(connection, row) for row in rows]
            for event, row in zip(events, rows, strict=True):
                if isinstance(event, Message):
                    for time, burst_id in _bursts_of(event):
                        claim = {"time_us": to_microseconds(time), "burst_id": burst_id}
                        connection.execute(_CLAIM_BURST, row | claim)
        return ids

    def add_missing(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Store those events, in their JSON form, that are not here already."""
        statement = "SELECT 1 FROM events WHERE type = :type AND time_us = :time_us AND json = :json"
        with self.transaction() as connection:
            for row in map(_row, records):
                if not connection.execute(statement, row).fetchall():
                    _insert(connection, row)

    def lines(self, query: Query) -> Iterator[str]:
        """Matching events. Unless bursts are to be named, each is exactly as `--json` printed it."""
        with schema.translated_errors(self.path):
            for (line,) in self._connection.execute(*select_json(query)):
                yield line

    def records(self, query: Query) -> Iterator[dict[str, Any]]:
        return map(self.parse, self.lines(query))

    def in_order_of_time(
        self, types: Sequence[str], since: datetime | None, until: datetime | None
    ) -> Iterator[dict[str, Any]]:
        """Events of one time come in the order of `types`."""
        each = (
            self.records(Query(types=(name,), since=since, until=until, oldest_first=True)) for name in types
        )
        return heapq.merge(*each, key=lambda record: record["time"])

    def country_codes(self, text: str) -> tuple[int, ...]:
        """The code that `text` gives, or the codes of the archived countries whose names contain it."""
        wanted = folded(text.strip())
        if wanted.isdecimal() and len(wanted) <= 4:
            return (int(wanted),)
        names = {
            code: folded(f"{name}|{OTHER_NAMES.get(name, name).replace(', ', '|')}").split("|")
            for code, name in self.select("SELECT * FROM countries")
        }
        exact = tuple(code for code, each in names.items() if wanted in each)
        return exact or tuple(code for code, each in names.items() if any(wanted in name for name in each))

    def beacon_ids(self, query: Query) -> set[str]:
        search, values = select_ids(query)
        statement = f"SELECT DISTINCT beacon_id FROM events WHERE id IN ({search}) AND beacon_id NOT NULL"
        return {beacon_id for (beacon_id,) in self.select(statement, *values)}

    def full_beacon_id(self, beacon_id: str) -> str:
        """A second-generation beacon is archived by 23 digits, but is also known by the first 15."""
        statement = """SELECT beacon_id FROM events INDEXED BY by_beacon
            WHERE beacon_id >= ? AND beacon_id < ? ORDER BY beacon_id {} LIMIT 1"""
        ends = [self.select(statement.format(way), beacon_id, f"{beacon_id}G") for way in ("ASC", "DESC")]
        first, last = (str(rows[0][0]) if rows else beacon_id for rows in ends)
        if first not in (last, beacon_id):
            raise InputError(
                f"{beacon_id} begins several IDs, such as {first} and {last}; give all 23 digits"
            )
        return first

    def totals(self, since: datetime | None = None, until: datetime | None = None) -> dict[str, Total]:
        within = "FROM events INDEXED BY by_time WHERE type = ?1 AND time_us >= ?2 AND time_us < ?3"
        counting = f"count(*) {within}" if since or until else "count FROM totals WHERE type = ?1"
        statement = (
            f"SELECT (SELECT {counting}), (SELECT min(time_us) {within}), (SELECT max(time_us) {within})"
        )
        totals = {}
        for name in TYPES:
            [(count, *times_us)] = self.select(statement, name, *bounds_us(since, until))
            first, last = (None if time_us is None else from_microseconds(time_us) for time_us in times_us)
            totals[name] = Total(count or 0, first, last)
        return totals

    def extent(self, types: Sequence[str] = TYPES) -> tuple[datetime | None, datetime | None]:
        """The times of the first and the last of those events."""
        totals = [total for name, total in self.totals().items() if name in types]
        times = [time for total in totals for time in (total.first, total.last) if time]
        return min(times, default=None), max(times, default=None)

    def last_heard(self) -> datetime | None:
        return self.extent(("burst", "message"))[1]

    def was_pruned(self) -> bool:
        """Row IDs are never reused, so fewer rows than IDs means that some were deleted."""
        return bool(
            self.select("SELECT (SELECT max(id) FROM events) > (SELECT total(count) FROM totals)")[0][0]
        )

    def count_before(self, time: datetime) -> int:
        return sum(total.count for total in self.totals(until=time).values())

    def prune(self, before: datetime, pause_s: float = 0.0) -> int:
        """Delete and count the events older than `before`. A pause between batches lets another writer in."""
        before_us, total = to_microseconds(before), 0
        while True:
            deleted = 0
            with self.transaction() as connection:
                for name in TYPES:
                    deleted += connection.execute(_PRUNE, (name, before_us, _PRUNE_BATCH - deleted)).rowcount
                connection.execute(_PRUNE_RECEIPTS, (before_us, _PRUNE_BATCH))
            self.give_space_back()
            if not deleted:
                return total
            total += deleted
            sleep(pause_s)

    def give_space_back(self) -> None:
        with schema.translated_errors(self.path):
            self._connection.executescript("PRAGMA incremental_vacuum")  # execute() would free only one page


def _bursts_of(message: Message) -> set[tuple[datetime, str]]:
    """Return the time and ID of each burst that it summed, and of their copies through other satellites."""
    times = dict(enumerate(message.burst_times))
    copies = (
        (times.get(copy["transmission"], message.time), copy.get("burst_id")) for copy in message.copies
    )
    summed = zip(message.burst_times, message.burst_ids, strict=False)
    return {(time, burst_id) for time, burst_id in (*summed, *copies) if burst_id}


def _row(record: Mapping[str, Any]) -> dict[str, Any]:
    kind = kind_of(record)
    return {
        name: record.get(name) for name in ("type", "frequency_hz", "beacon_id", "country_code", "country")
    } | {
        "time_us": to_microseconds(parse_time(record["time"])),
        "kind": kind if kind in KINDS else NO_KIND,
        "json": json.dumps(record),
    }


def _insert(connection: sqlite3.Connection, row: dict[str, Any]) -> int:
    if row["country"] and row["country_code"] is not None:
        connection.execute("INSERT OR IGNORE INTO countries VALUES (:country_code, :country)", row)
    cursor = connection.execute(
        """INSERT INTO events (type, time_us, frequency_hz, beacon_id, country_code, kind, json)
        VALUES (:type, :time_us, :frequency_hz, :beacon_id, :country_code, :kind, :json)""",
        row,
    )
    assert cursor.lastrowid is not None
    return cursor.lastrowid
