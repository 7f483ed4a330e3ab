"""The station's writes to the archive. What the archive will not take waits in memory until it will."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from geolut.archive import Archive
from geolut.archive.ledger import Availability, Ledger
from geolut.delivery.parcel import Parcel
from geolut.errors import GeolutError, InputError
from geolut.events import Alert, Event

MOST_HELD = 50_000  # events, and parcels. Alerts have as much room again
_LOCK_WAIT_S = 0.5  # of the 2 s that a burst's events may take
_RETRY_S = 3.0
_BATCH = 1000  # events a transaction, when catching up


class Journal:
    """Events, their parcels and the state they leave are committed together. Only opening can raise."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.error: str | None = None  # why something is held
        self.dropped = 0  # events and parcels for which there was no room
        self._archive: Archive | None = None
        self._state_was_read = False
        self._retry_at_s = -float("inf")
        self._events: deque[Event] = deque()
        self._parcels: dict[tuple[str, str], Parcel] = {}  # by destination and ID
        self._receipts: dict[tuple[str, str], datetime] = {}
        self._state: dict[str, Any] = {}
        self._served_s: dict[datetime, float] = {}
        try:
            self._open()
        except InputError:
            raise
        except GeolutError as error:  # a full disk must not keep the station from starting
            self.error = str(error)

    def close(self) -> None:
        if self._archive:
            self._archive.close()

    def add(self, events: Sequence[Event]) -> None:
        for event in events:
            if self._has_room(len(self._events), isinstance(event, Alert)):
                self._events.append(event)

    def post(self, destination: str, parcel: Parcel) -> None:
        if self._has_room(len(self._parcels), parcel.topic == "alert"):
            self._parcels[destination, parcel.id] = parcel

    def mark_delivered(self, destination: str, receipts: Iterable[tuple[str, datetime]]) -> None:
        for delivery_id, time in receipts:
            held = self._parcels.get(key := (destination, delivery_id))
            if held and (held.topic != "alert" or len(self._parcels) > MOST_HELD):
                del self._parcels[key]
            else:
                self._receipts[key] = time

    def save_state(self, changes: Mapping[str, Any]) -> None:
        self._state |= changes

    def add_service(self, time: datetime, served_s: float) -> None:
        last = next(reversed(self._served_s), None)
        if last is not None and last.timestamp() // 3600 == time.timestamp() // 3600:
            time = last
        self._served_s[time] = self._served_s.get(time, 0.0) + served_s

    def commit(self, now_s: float) -> None:
        """Write what is held. After a failure, wait a while, so that a lock does not slow the receiver."""
        held = self._events or self._parcels or self._receipts or self._state or self._served_s
        if not (held or self.error) or now_s < self._retry_at_s:
            return
        try:
            self._write(self._open())
        except GeolutError as error:
            self.error, self._retry_at_s = str(error), now_s + _RETRY_S
        else:
            self.error = self.error if self._events else None

    def commit_all(self) -> None:
        """A last try, whenever the previous one was."""
        try:
            self._write(self._open())
            while self._events:
                self._write(self._open())
            self.error = None
        except GeolutError as error:
            self.error = str(error)

    def take_saved_state(self) -> dict[str, Any] | None:
        """Once, as soon as the archive can be read: what earlier runs saved, under this run's changes."""
        if self._archive is None or self._state_was_read:
            return None
        try:
            state = Ledger(self._archive).state() | self._state
        except GeolutError:
            return None
        self._state_was_read = True
        return {key: value for key, value in state.items() if value is not None}

    def undelivered(self, destination: str, limit: int) -> list[Parcel]:
        """Oldest first, whether in the archive or held."""
        stored: list[Parcel] = []
        with suppress(GeolutError):
            if self._archive:
                records = Ledger(self._archive).undelivered(destination, limit + len(self._receipts))
                stored = [Parcel(record) for record in records]
        held = [parcel for (name, _), parcel in self._parcels.items() if name == destination]
        return [parcel for parcel in stored + held if (destination, parcel.id) not in self._receipts][:limit]

    def undelivered_counts(self) -> Counter[str]:
        counts = Counter(name for name, _ in self._parcels)
        with suppress(GeolutError):
            if self._archive:
                counts.update(Ledger(self._archive).undelivered_counts())
        return counts - Counter(name for name, _ in self._receipts)

    def availability(self, now: datetime, period: timedelta) -> Availability | None:
        with suppress(GeolutError):
            if self._archive and not self.error:
                return Ledger(self._archive).availability(now, period)
        return None

    def prune_batch(self, before: datetime) -> int:
        with suppress(GeolutError):  # the next commit will find the cause, and report it
            if self._archive and not self.error:
                return self._archive.prune_batch(before)
        return 0

    def _has_room(self, count: int, alert: bool) -> bool:
        room = count < (2 * MOST_HELD if alert else MOST_HELD)
        self.dropped += not room
        return room

    def _open(self) -> Archive:
        if self._archive is None:
            self._archive = Archive(self.path, timeout_s=_LOCK_WAIT_S)
        return self._archive

    def _write(self, archive: Archive) -> None:
        events = list(islice(self._events, _BATCH if self.error else None))
        # State that ran ahead of its alerts would, after a crash, say that they had been sent.
        with_state = len(events) == len(self._events) and self._state_was_read
        ledger = Ledger(archive)
        with archive.transaction():
            archive.add(events)
            ledger.post((name, parcel.record) for (name, _), parcel in self._parcels.items())
            ledger.mark_delivered(self._receipts)
            ledger.add_service(self._served_s)
            ledger.save_state(self._state if with_state else {})
        for _ in events:
            self._events.popleft()
        self._parcels, self._receipts, self._served_s = {}, {}, {}
        if with_state:
            self._state = {}
