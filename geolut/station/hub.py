"""Other stations' deliveries as an input, which makes a station a hub."""

import json
from collections import OrderedDict, deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from hashlib import blake2b
from typing import Any

from geolut.archive.burst_ids import burst_id_reader
from geolut.errors import InputError
from geolut.events import Burst, Event, Origin, Status, retimed
from geolut.pipeline.path import Results
from geolut.processor.merge import HOLD
from geolut.processor.remote import read_event, read_name, read_time
from geolut.receiver.references import named
from geolut.receiver.report import ChainReport
from geolut.station.broker import MOST_BYTES, Broker, Publication
from geolut.station.checks import Finding
from geolut.station.config import Config
from geolut.station.input import Shared, StationInput
from geolut.station.remote_stations import RemoteStations
from geolut.station.snapshot import InputHealth
from geolut.text.plain import printable

_READ = ("burst", "message")
_OTHER_TOPICS = ("alert", "status", "outage", "interference", "location")  # which may be plain text
_SETTLED_S = HOLD.total_seconds() + 1.0  # by then a message has been merged and archived
_GRACE_S = 3.0  # for a first connection
_WARN_EVERY_S = 60.0
_SEEN_KEY = "deliveries/1/"  # with the format's version
_PAGE, _PAGES = 50, 200  # of digests: twice as many as can be in flight


class HubInput(StationInput):
    """A delivery is acknowledged only once the archive has its effects, so a crash loses none."""

    def __init__(self, name: str, config: Config, shared: Shared, broker: Broker, *, first: bool) -> None:
        super().__init__(name, config, shared, first=first)
        self._broker, self._known = broker, self.settings.known_beacons
        self._stations = RemoteStations(name, config.alarms.station_silent_s, shared.clock.utc())
        self._seen, self._with_ids = _SeenDeliveries(name), burst_id_reader()
        self.saved += [self._stations, self._seen]
        self._unacknowledged: deque[tuple[float, tuple[int, int, int], str | None]] = deque()
        self._stepped_s = self._changed_s = shared.clock.monotonic_s()  # the latter, when `_subscribed` did
        self._subscribed = False
        self._dropped, self._warned_s, self._drop_text = 0, -_WARN_EVERY_S, ""

    @property
    def origin(self) -> Origin:
        return "live"

    def step(self, timeout_s: float) -> list[Event]:
        self._acknowledge(self._stepped_s - _SETTLED_S)
        publications, now_s = self._broker.read(timeout_s), self._shared.clock.monotonic_s()
        self.time.watch_host(hearing=False)
        self.signal_s += (now_s - self._stepped_s) * self._subscribed
        self.idle, self._stepped_s = not publications, now_s
        # A hub may be sent nothing for hours, and its orbits must still be read.
        self.last_heard_s = now_s if self._subscribed else self.last_heard_s
        report = ChainReport(events=tuple(filter(None, map(self._take, publications))), remote=True)
        lead = self.lead
        events = self._shared.processor.add(report, lead + self.time.steady_lead, self.name)
        return self._dated(Results(list(events), []), lead)

    def close(self) -> None:
        self._acknowledge(float("inf"))

    def _take(self, publication: Publication) -> Event | None:
        digest, event = None, None
        try:
            if record := _record(publication):
                event = self._event(record) if record["type"] in _READ else None
                station, time = read_name(record.get("station")), read_time(record.get("time"))
                if self._seen.is_new(digest := _digest(record)):
                    shift = self._stations.hear(station, time, self.time.stated(self.time.now))
                    event = event and named(retimed(event, lambda each: each + shift), self._known)
                else:
                    digest = event = None
        except (InputError, RecursionError) as error:
            self._dropped, self._drop_text = self._dropped + 1, f"on {publication.topic[:80]}: {error}"
        if isinstance(event, Burst):  # a message is held for its copies, and until then must survive a crash
            self._seen.save(digest)
            digest = None
        self._unacknowledged.append((self._stepped_s, publication.receipt, digest))
        return event

    def _event(self, record: dict[str, Any]) -> Event:
        event = read_event(record)  # first, since the reader of older records checks nothing
        if "burst_id" in record or "burst_ids" in record:
            return event
        return read_event(self._with_ids(record | {"generation": event.generation}))

    def _acknowledge(self, before_s: float) -> None:
        while self._unacknowledged and self._unacknowledged[0][0] <= before_s:
            _, receipt, digest = self._unacknowledged.popleft()
            self._seen.save(digest)
            self._broker.acknowledge(receipt)

    def check(self) -> list[Status]:
        broker, now_s = self._broker, self._shared.clock.monotonic_s()
        if broker.subscribed != self._subscribed:
            self._subscribed, self._changed_s = broker.subscribed, now_s
        findings: list[Finding | None] = []
        if self._subscribed:
            silence = self._stations.silence(self.time.stated(self.time.now), now_s - self._changed_s)
            findings = [Finding("broker_lost", "info", "the broker is connected"), silence]
            findings += [self._stations.clocks()]
        elif broker.error or now_s - self._changed_s > _GRACE_S:
            text = f"no other station is heard, because of the broker: {broker.error or 'it does not answer'}"
            findings = [Finding("broker_lost", "alarm", text)]
        statuses = self._note(*findings)
        if self._dropped and now_s - self._warned_s >= _WARN_EVERY_S:
            text = printable(f"deliveries were dropped: {self._dropped}. The last came {self._drop_text}")
            now, self._dropped, self._warned_s = self._shared.clock.utc(), 0, now_s
            dropped = Status(time=now, level="warning", code="delivery_dropped", text=text)
            statuses.append(self._labelled(dropped))
        return statuses

    def health(self) -> InputHealth:
        faults = self._stations.faults(self.time.stated(self.time.now))
        return replace(super().health(), kind="broker", stations=self._stations.last_heard, faults=faults)


def _record(publication: Publication) -> dict[str, Any] | None:
    """None for a delivery that says nothing to a hub."""
    if publication.payload is None:
        raise InputError(f"it is larger than {MOST_BYTES >> 10} kB")
    record = None
    with suppress(ValueError, RecursionError):
        record = json.loads(publication.payload)
    if isinstance(record, dict) and record.get("delivery_version", 1) != 1:
        raise InputError("it is of a later version; upgrade this hub")
    if isinstance(record, dict) and record.get("type") in (*_READ, "status"):
        return record
    if publication.topic.rpartition("/")[2] in _OTHER_TOPICS:
        return None
    raise InputError('it is not a burst or a message in JSON; a station must send format = "json"')


def _digest(record: dict[str, Any]) -> str:
    names = ("type", "origin", "station", "time", "hex", "frequency_hz", "code")
    return blake2b(ascii([record.get(name) for name in names]).encode(), digest_size=8).hexdigest()


class _SeenDeliveries:
    """Digests of the latest deliveries, since QoS 1 may bring one twice. They are saved in small pages."""

    def __init__(self, name: str) -> None:
        self._prefix = f"{_SEEN_KEY}{name}/"
        self._seen: OrderedDict[str, None] = OrderedDict()
        self._page, self._number = list[str](), 0
        self._changes: dict[str, Any] = {}

    def is_new(self, digest: str) -> bool:
        if digest in self._seen:
            return False
        self._seen[digest] = None
        if len(self._seen) > _PAGE * _PAGES:
            self._seen.popitem(last=False)
        return True

    def save(self, digest: str | None) -> None:
        if digest:
            if len(self._page) == _PAGE:
                self._page, self._number = [], self._number + 1
            self._page.append(digest)
            self._changes[f"{self._prefix}{self._number % _PAGES}"] = [self._number, list(self._page)]

    def take_changes(self) -> dict[str, Any]:
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, saved: Mapping[str, Any]) -> None:
        with suppress(TypeError, ValueError):
            for number, page in sorted(entry for key, entry in saved.items() if key.startswith(self._prefix)):
                self._seen |= dict.fromkeys(page)
                self._number = max(self._number, int(number) + 1)
