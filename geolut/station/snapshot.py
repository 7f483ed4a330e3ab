"""What other threads may see of a running station. Nothing here can make the receiver wait."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from geolut.archive.station_tables import Availability
from geolut.events import Event, Origin, Status
from geolut.receiver.monitor.spectrum import Spectrum


@dataclass(frozen=True)
class DestinationHealth:
    waiting: int
    error: str | None


@dataclass(frozen=True)
class Offset:
    """How much too high the band is heard, beyond any ppm that the user gave."""

    hz: float
    ppm: float  # of a radio that would explain it all
    doubt_hz: float
    found_by: str


@dataclass(frozen=True)
class Tuning:
    """As the latest samples have it, which may not be what was asked for."""

    rate_hz: float
    center_hz: float
    satellite: str | None
    offset: Offset | None  # None until something shows where the band is


@dataclass(frozen=True)
class DownlinkHealth:
    offset: Offset | None
    noise_floor_db: float | None
    downlink_db: float | None  # over the radio's own noise


@dataclass(frozen=True, kw_only=True)
class InputHealth:
    kind: Literal["radio", "audio", "broker"] = "radio"
    deaf: bool = False  # an alarm says that it hears nothing
    last_sample: datetime | None = None  # by the host's clock, when anything last arrived
    backlog_s: float = 0.0
    tuning: Tuning | None = None
    downlinks: Mapping[str, DownlinkHealth] = field(default_factory=dict)
    stations: Mapping[str, datetime] = field(default_factory=dict)  # when each remote one was last heard from
    faults: Mapping[str, str] = field(default_factory=dict)  # the code of each remote one's alarm, if any


@dataclass(frozen=True, kw_only=True)
class Health:
    time: datetime  # when this was true; it is renewed every second
    started: datetime
    origin: Origin = "live"
    last_sample: datetime | None = None  # by the host's clock, when samples last arrived
    backlog_s: float = 0.0
    tuning: Tuning | None = None
    inputs: Mapping[str, InputHealth] = field(default_factory=dict)  # by name, which a lone one lacks
    alarms: tuple[Status, ...] = ()  # each active one, as it was raised
    availability: Mapping[str, Availability] = field(default_factory=dict)  # by "day", "month" and "year"
    destinations: Mapping[str, DestinationHealth] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)  # events since the start, by type


class Feed:
    """Events for one reader. When it lags, the oldest are dropped."""

    def __init__(self, capacity: int) -> None:
        self.dropped = 0
        self._events: deque[Event] = deque(maxlen=capacity)

    def put(self, events: Sequence[Event]) -> None:
        self.dropped += max(0, len(self._events) + len(events) - (self._events.maxlen or 0))
        self._events.extend(events)

    def take(self) -> list[Event]:
        return [self._events.popleft() for _ in range(len(self._events))]


class StationSnapshot:
    """The station replaces `health` and `spectra` whole, so a reader needs no lock.

    History and deliveries are read from the archive at `archive_path`."""

    def __init__(self, archive_path: Path, now: datetime) -> None:
        self.archive_path = archive_path
        self.health = Health(time=now, started=now)
        self.spectra: Mapping[tuple[str, str], Spectrum] = {}  # by input and downlink
        self.inbox: deque[Status] = deque()  # from the console, for the station to emit
        self._feeds: list[Feed] = []

    def subscribe(self, capacity: int = 10_000) -> Feed:
        self._feeds.append(feed := Feed(capacity))
        return feed

    def unsubscribe(self, feed: Feed) -> None:
        self._feeds.remove(feed)

    def publish(self, events: Sequence[Event]) -> None:
        for feed in self._feeds.copy():
            feed.put(events)
