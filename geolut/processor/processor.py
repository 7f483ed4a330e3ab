"""Reports in, and their events out with the alerts and locations that follow from them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from geolut.events import Burst, Event, Message, retimed
from geolut.processor.alerting import Alerting
from geolut.receiver.report import ChainReport
from geolut.receiver.settings import Settings

if TYPE_CHECKING:
    from geolut.location.follower import Follower


class Processor:
    """It has no clock: time is what the reports and `advance` say that it is."""

    def __init__(self, settings: Settings, follower: "Follower | None" = None) -> None:
        """The `follower` locates beacons. It may be replaced at any time."""
        self.follower, self._alerting = follower, Alerting(settings)

    @property
    def waiting(self) -> int:
        """How many messages wait for confirmation."""
        return self._alerting.waiting

    def add(self, report: ChainReport, lead: timedelta = timedelta()) -> Iterator[Event]:
        """The processor's time, which the resulting events bear, is `lead` ahead of the report's."""
        events = [retimed(event, lambda time: time + lead) for event in report.events]
        for event in events:
            yield from self._alerting.advance(event.time) if isinstance(event, Burst) else ()
            yield event
            yield from self._alerting.add(event, event.origin) if isinstance(event, Message) else ()
        if report.complete_until:
            yield from self.advance(report.complete_until + lead, events)

    def advance(self, now: datetime, events: Sequence[Event] = ()) -> Iterator[Event]:
        """Gives what has fallen due."""
        yield from self._alerting.advance(now)
        if self.follower:
            yield from self.follower.warnings(now)
            yield from self.follower.hear(events, now)

    def finish(self, now: datetime, *, keep_waiting: bool = False) -> Iterator[Event]:
        """Unconfirmed messages go out as alerts, unless they are kept for the next run."""
        yield from () if keep_waiting else self._alerting.finish(now)
        yield from self.follower.locator.finish(now) if self.follower else ()

    def take_changes(self) -> dict[str, Any]:
        """What to save of its state, by key. None removes a key."""
        return self._alerting.take_changes()

    def restore(self, saved: Mapping[str, Any]) -> int:
        """Returns how many saved records could not be read."""
        return self._alerting.restore(saved)
