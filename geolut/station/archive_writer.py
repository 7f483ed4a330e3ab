"""The station's writes to the archive. What the archive will not take waits in memory until it will.

Alerts, their deliveries and the state that goes with them wait in the recovery file as well. A damaged
archive is still read as far as it can be, but never written, which would spread the damage.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from geolut.archive import Archive, ageing
from geolut.archive.damage import Verification
from geolut.archive.schema import DamagedArchiveError
from geolut.archive.station_tables import StationTables
from geolut.delivery.delivery import Delivery
from geolut.errors import GeolutError, InputError
from geolut.events import Alert, Event, to_json
from geolut.station.recovery_file import RecoveryFile

T = TypeVar("T")

MOST_HELD = 50_000  # events, and deliveries. Alerts have as much room again
_LOCK_WAIT_S = 0.5  # of the 2 s that a burst's events may take
_RETRY_S = 3.0
_VERIFY_WAIT_S = 2.0  # at the start. After that it goes on beside the receiver
_MOST_RECEIPTS_KEPT = 1000  # in the recovery file, of archived deliveries. Those of alerts come first
_BATCH = 1000  # events a transaction, when catching up


class ArchiveWriter:
    """Events, their deliveries and the state they leave are committed together. Only opening can raise."""

    def __init__(self, path: Path, *spares: Path) -> None:
        """`spares` are places for the recovery file, should the one beside the archive fail too."""
        self.path = path
        self.error: str | None = None  # why something is held
        self.damage: DamagedArchiveError | None = None
        self.dropped = 0  # events and deliveries for which there was no room
        self._archive: Archive | None = None
        self._state_was_read = self._recovery_was_read = False
        self._retry_at_s = -float("inf")
        self._events: deque[Event] = deque()
        self._deliveries: dict[tuple[str, str], Delivery] = {}  # by destination and ID
        self._receipts: dict[tuple[str, str], datetime] = {}
        self._refusals: dict[tuple[str, str], str] = {}
        self._state: dict[str, Any] = {}
        self._ran_s: float | None = None
        self._served_s: dict[datetime, float] = {}
        self._verification = Verification(path, _VERIFY_WAIT_S)
        try:
            self._open()
        except DamagedArchiveError as error:
            self.damage, self.error = error, str(error)
            with self._trying():
                self._archive = Archive(path, "examine")
        except InputError:
            raise
        except GeolutError as error:  # a full disk must not keep the station from starting
            self.error = str(error)
        self.recovery = RecoveryFile(Path(f"{path}.reserve"), *spares)
        self._recovery_is_stale = False
        self._recovered: list[dict[str, Any]] = []  # alerts that an earlier run could not archive
        if left := self.recovery.content:
            self._recovered, self._state = left["alerts"], dict(left["state"])
            self._deliveries = {(name, Delivery(each).id): Delivery(each) for name, each in left["parcels"]}
            self._receipts = {(name, id): datetime.fromisoformat(time) for name, id, time in left["receipts"]}
        self.recovered = len(self._recovered)

    def close(self) -> None:
        self._verification.stop()
        if self._archive:
            self._archive.close()

    def add(self, events: Sequence[Event]) -> None:
        for event in events:
            if self._has_room(len(self._events), isinstance(event, Alert)):
                self._events.append(event)
                self._recovery_is_stale |= isinstance(event, Alert)

    def post(self, destination: str, delivery: Delivery) -> None:
        if self._has_room(len(self._deliveries), delivery.urgent):
            self._deliveries[destination, delivery.id] = delivery
            self._recovery_is_stale |= delivery.urgent

    def mark_delivered(self, destination: str, receipts: Iterable[tuple[str, datetime]]) -> None:
        for delivery_id, time in receipts:
            held = self._deliveries.get(key := (destination, delivery_id))
            if held and (not held.urgent or len(self._deliveries) > MOST_HELD):
                del self._deliveries[key]
            else:
                self._receipts[key] = time
            self._recovery_is_stale |= held is None or held.urgent

    def mark_refused(self, destination: str, refusals: Iterable[tuple[str, str]]) -> None:
        self._refusals |= {(destination, delivery_id): reason for delivery_id, reason in refusals}

    def save_state(self, changes: Mapping[str, Any]) -> None:
        self._state |= changes
        self._recovery_is_stale |= bool(changes)

    def add_running(self, ran_s: float) -> None:
        self._ran_s = (self._ran_s or 0.0) + ran_s

    def add_service(self, time: datetime, served_s: float) -> None:
        last = next(reversed(self._served_s), None)
        if last is not None and last.timestamp() // 3600 == time.timestamp() // 3600:
            time = last
        self._served_s[time] = self._served_s.get(time, 0.0) + served_s

    def commit(self, now_s: float) -> None:
        """Write what is held. After a failure, wait a while, so that a lock does not slow the receiver."""
        outbox = self._deliveries or self._receipts or self._refusals
        held = self._events or self._recovered or outbox or self._state or self._served_s or self._ran_s
        failing = self.error or self.damage or self._verification.damage
        if (held or failing) and now_s >= self._retry_at_s:
            try:
                self._write(self._open())
            except GeolutError as error:
                self._note_failure(error)
                self._retry_at_s = now_s + _RETRY_S
            else:
                self.error = self.error if self._events else None
        self._keep_in_recovery()

    def commit_all(self) -> None:
        """A last try, whenever the previous one was."""
        try:
            self._write(self._open())
            while self._events:
                self._write(self._open())
            self.error = None
        except GeolutError as error:
            self._note_failure(error)
        self._keep_in_recovery()

    def take_saved_state(self) -> dict[str, Any] | None:
        """Gives the saved state with this run's changes, once, as soon as the archive can be read.

        If it cannot be read at the start, the first call gives what the recovery file holds."""
        state, first = self._state, not self._recovery_was_read
        if self._state_was_read:
            return None
        self._recovery_was_read = True
        with self._trying():
            if self._archive:
                state, self._state_was_read = StationTables(self._archive).state() | state, True
        if not (self._state_was_read or first):
            return None
        return {key: value for key, value in state.items() if value is not None}

    def undelivered(self, destination: str, limit: int, alerts: bool | None = None) -> list[Delivery]:
        """Oldest first, whether in the archive or held. `alerts` chooses only them, or only the rest."""
        stored: list[Delivery] = []
        done = self._receipts.keys() | self._refusals.keys()
        with self._trying():
            if self._archive:
                records = StationTables(self._archive).undelivered(destination, limit + len(done), alerts)
                stored = [Delivery(record) for record in records]
        held = [
            delivery
            for (name, _), delivery in self._deliveries.items()
            if name == destination and alerts in (None, delivery.urgent)
        ]
        return [delivery for delivery in stored + held if (destination, delivery.id) not in done][:limit]

    def undelivered_counts(self) -> Counter[str]:
        counts = Counter(name for name, _ in self._deliveries)
        with self._trying():
            if self._archive:
                counts.update(StationTables(self._archive).undelivered_counts())
        return counts - Counter(name for name, _ in (*self._receipts, *self._refusals))

    def use(self, work: Callable[[Archive], T]) -> T | None:
        """For what can wait. None where the archive fails."""
        with self._trying():
            if self._archive and not self.error:
                return work(self._archive)
        return None

    def _keep_in_recovery(self) -> None:
        if not self.error:
            self.recovery.keep(None)
        elif self._recovery_is_stale:
            alerts = [to_json(event) for event in self._events if isinstance(event, Alert)]
            urgent = {key: each.record for key, each in self._deliveries.items() if each.urgent}
            receipts = [
                [*key, time.isoformat()]
                for index, (key, time) in enumerate(self._receipts.items())
                if key in urgent or index < _MOST_RECEIPTS_KEPT
            ]
            deliveries = [[name, record] for (name, _), record in urgent.items()]
            content = {"alerts": self._recovered + alerts, "parcels": deliveries, "receipts": receipts}
            self.recovery.keep(content | {"state": dict(self._state)})
        self._recovery_is_stale = False

    def _has_room(self, count: int, alert: bool) -> bool:
        room = count < (2 * MOST_HELD if alert else MOST_HELD)
        self.dropped += not room
        return room

    @contextmanager
    def _trying(self) -> Iterator[None]:
        """A failure is left for the next commit to report."""
        try:
            yield
        except DamagedArchiveError as error:
            self.damage = error
        except GeolutError:
            return

    def _note_failure(self, error: GeolutError) -> None:
        self.error = str(error)
        if isinstance(error, DamagedArchiveError):
            self.damage = error

    def _open(self) -> Archive:
        if self.damage or self._verification.damage:
            raise DamagedArchiveError(self.path)
        if self._archive is None:
            self._archive = Archive(self.path, timeout_s=_LOCK_WAIT_S)
        return self._archive

    def _write(self, archive: Archive) -> None:
        events = list(islice(self._events, _BATCH if self.error else None))
        # State that ran ahead of its alerts would, after a crash, say that they had been sent.
        with_state = len(events) == len(self._events) and self._state_was_read
        tables = StationTables(archive)
        with archive.transaction():
            archive.add_missing(self._recovered)
            archive.add(events)
            tables.post((name, delivery.record) for (name, _), delivery in self._deliveries.items())
            tables.mark_delivered(self._receipts)
            tables.mark_refused(self._refusals)
            tables.add_service(self._served_s)
            if self._ran_s is not None:
                ageing.add_running(archive, self._ran_s)
            tables.save_state(self._state if with_state else {})
        for _ in events:
            self._events.popleft()
        self._deliveries, self._receipts, self._refusals, self._served_s = {}, {}, {}, {}
        self._recovered, self._ran_s = [], None
        if with_state:
            self._state = {}
