"""Reports in, and their events out with the alerts and locations that follow from them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from geolut.beacon.durations import SAME_TRANSMISSION_S
from geolut.events import Burst, Event, Message, Status, retimed
from geolut.processor.alerting import Alerting
from geolut.processor.alerts.rules import INACTIVE_AFTER_S
from geolut.processor.merge import HOLD, TWO_CLOCKS_S, Merged, Merger, MessageCopy
from geolut.receiver.report import ChainReport
from geolut.receiver.settings import Settings

if TYPE_CHECKING:
    from geolut.location.follower import Follower

_HUB_MEMORY_S = 86_400.0  # within which another station's backlog is recognised
_SILENT = timedelta(seconds=30)  # a chain that lags more is not waited for
_CATCHING_UP = 3 * HOLD  # after a hub's start, for the broker's backlog to come and be merged
_ALWAYS = datetime.max.replace(tzinfo=UTC)


class Processor:
    """It has no clock: time is what the reports and `advance` say that it is."""

    def __init__(self, settings: Settings, follower: "Follower | None" = None, *, hub: bool = False) -> None:
        """The `follower` locates beacons, and may be replaced. A `hub` also takes other stations' events."""
        self.follower, self._hub = follower, hub
        self._alerting = Alerting(settings, _HUB_MEMORY_S if hub else None)
        self._merger = Merger(_HUB_MEMORY_S if hub else INACTIVE_AFTER_S)
        self._complete: dict[tuple[str, str], datetime] = {}  # by input and downlink
        self._now: datetime | None = None
        self._started: datetime | None = None
        self._unlocated: list[Event] = []

    @property
    def waiting(self) -> int:
        """How many messages wait for confirmation."""
        return self._alerting.waiting

    def add(self, report: ChainReport, lead: timedelta = timedelta(), input: str = "") -> Iterator[Event]:
        """The processor's time, which the resulting events bear, is `lead` ahead of the report's."""
        for event in (retimed(each, lambda time: time + lead) for each in report.events):
            if isinstance(event, Message):
                self._merger.add(
                    MessageCopy(event, "" if report.remote else f"input {input}"), self._now or event.time
                )
                yield from self._release(self._now or event.time)
                continue
            if isinstance(event, Burst):
                yield from () if self._hub else self._fire_timers(event.time)
                self._unlocated += [] if report.remote else [event]
            yield replace(event, input=input) if input and isinstance(event, Status) else event
        if report.complete_until:
            self._complete.pop((input, ""), None)  # the radio's own, from before its first frames
            self._complete[input, report.downlink.name if report.downlink else ""] = (
                report.complete_until + lead
            )
            yield from self.advance(report.complete_until + lead)

    def advance(self, now: datetime) -> Iterator[Event]:
        """Gives the messages, alerts and locations whose wait has ended by `now`."""
        self._now, self._started = now, self._started or now
        yield from self._release(now)
        yield from self._fire_timers(now)
        events, self._unlocated = self._unlocated, []
        if self.follower:
            yield from self.follower.warnings(now)
            yield from self.follower.hear(events, now)

    def finish(self, now: datetime, *, keep_waiting: bool = False) -> Iterator[Event]:
        """Unconfirmed messages go out as alerts, unless they are kept for the next run."""
        yield from self._count(self._merger.release(now, _ALWAYS), now)
        yield from () if keep_waiting else map(self._merger.attributed, self._alerting.finish(now))
        events, self._unlocated = self._unlocated, []
        if self.follower:
            yield from self.follower.hear(events, now)
            yield from self.follower.finish(now)

    def _release(self, now: datetime) -> Iterator[Event]:
        """A message waits until every chain has reported its time. Other stations never say so."""
        working = {key: until for key, until in self._complete.items() if until > now - _SILENT}
        until: datetime | None = None if self._hub else _ALWAYS
        if len(working) > 1 and not self._hub:
            one_clock = len({input for input, _ in working}) == 1
            until = min(working.values()) - timedelta(
                seconds=SAME_TRANSMISSION_S if one_clock else TWO_CLOCKS_S
            )
        return self._count(self._merger.release(now, until), now)

    def _count(self, transmissions: Iterable[Merged], now: datetime) -> Iterator[Event]:
        for message, copies in transmissions:
            # Another station's message locates a beacon only by its own copies and site.
            self._unlocated += [each.message for each in copies if each.clock or each.message.copies]
            if message:
                yield message
                alerts = self._alerting.add(message, message.origin, now if self._hub else None)
                yield from map(self._merger.attributed, alerts)

    def _fire_timers(self, now: datetime) -> Iterator[Event]:
        """A message that is held for its copies, or is still at the broker, may confirm one that waits."""
        if self._hub and abs(now - (self._started or now)) < _CATCHING_UP:
            return iter(())
        until = max(min(now, self._merger.earliest or now), now - 2 * HOLD)
        return map(self._merger.attributed, self._alerting.advance(until))

    def take_changes(self) -> dict[str, Any]:
        """What to save of its state, by key. None removes a key."""
        return self._alerting.take_changes() | self._merger.take_changes()

    def restore(self, saved: Mapping[str, Any]) -> int:
        """Returns how many saved records could not be read."""
        self._merger.restore(saved, redelivered=self._hub)
        return self._alerting.restore(saved)
