"""Which events go to which destinations, and moving them from the outbox to the senders."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import Any, cast

from geolut.delivery import settings as kinds
from geolut.delivery.apprise import Apprise, by_recipient
from geolut.delivery.delivery import Delivery, wrap
from geolut.delivery.limits import Limits
from geolut.delivery.mqtt import Mqtt
from geolut.delivery.sender import Sender
from geolut.delivery.settings import DeliverySettings, Destination, Topic
from geolut.delivery.spool import Spool
from geolut.delivery.transport import Transport
from geolut.delivery.webhook import Webhook
from geolut.delivery.zeromq import Zeromq
from geolut.events import Event, Message, Origin, Status, to_json
from geolut.station.archive_writer import ArchiveWriter
from geolut.station.outages import Outages
from geolut.text.units import to_microseconds

_WINDOW = 200  # alerts that a sender holds, and as many other deliveries; the rest wait in the outbox
_HEARTBEAT = timedelta(minutes=5)  # tells a hub that a station with no beacon to report is still there
_SEQUENCE = "sequence"


class Dispatcher:
    def __init__(
        self, settings: DeliverySettings, station: str, reference_ids: Collection[str], writer: ArchiveWriter
    ) -> None:
        self.senders: dict[str, Sender] = {}
        self._sequence = 0
        self._posted = False
        self._limits = Limits()
        self._heartbeat: datetime | None = None
        self._outages = Outages()
        self._queues: dict[str, list[str]] = {}  # by destination: one for each recipient
        self._destinations = settings.destinations
        self._station, self._reference_ids, self._writer = station, reference_ids, writer
        self._publishers: dict[str, Zeromq] = {}
        self._to_publish: list[tuple[Zeromq, Delivery]] = []
        with ExitStack() as stack:
            for destination in self._destinations:
                if isinstance(destination, kinds.ZeromqSettings):
                    self._publishers[destination.name] = publisher = Zeromq(destination)
                    stack.callback(publisher.close)
                    continue
                transports = _open_queues(destination)
                self._queues[destination.name] = list(transports)
                for name, transport in transports.items():
                    self.senders[name] = sender = Sender(name, transport)
                    stack.callback(sender.stop)
            self._opened = stack.pop_all()

    def close(self) -> None:
        self._opened.close()

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._sequence = max(self._sequence, saved.get(_SEQUENCE, 0))
        self._limits.restore(saved)
        self._outages.restore(saved)
        self._share_out()

    def _share_out(self) -> None:
        """What waited for a destination while it had one queue goes to each of its recipients."""
        for name, queues in self._queues.items():
            if name not in queues:
                waiting = self._writer.undelivered(name, self._writer.undelivered_counts()[name])
                for delivery in waiting:
                    self._post(name, delivery)
                self._writer.mark_delivered(name, [(delivery.id, datetime.now(UTC)) for delivery in waiting])

    def post(self, events: Sequence[Event], origin: Origin, now: datetime) -> None:
        """Address the events. Commit the archive before `pump` sends them."""
        outages = self._outages.follow(events, origin, now)
        self._writer.save_state(self._outages.take_changes())
        addressed = [(event, self._topics(event)) for event in events]
        addressed += [(outage, ["outage"]) for outage in outages]
        if self._heartbeat is None or abs(now - self._heartbeat) >= _HEARTBEAT:
            self._heartbeat, text = now, f"{self._station} is running"
            addressed.append((Status(time=now, level="info", code="heartbeat", text=text), ["heartbeat"]))
        for event, topics in addressed:
            wanted = [
                (to, topic)
                for to in self._destinations
                if (topic := _first_wanted(topics, to)) and self._limits.admit(to, to_json(event))
            ]
            if wanted:
                # From the clock, so that it still rises where the archive is new or cannot be read.
                self._sequence = max(self._sequence + 1, to_microseconds(now))
                self._writer.save_state({_SEQUENCE: self._sequence} | self._limits.take_changes())
            for to, topic in wanted:
                delivery = wrap(event, topic, self._station, origin, self._sequence)
                if to.name in self._publishers:
                    self._to_publish.append((self._publishers[to.name], delivery))
                else:
                    self._post(to.name, delivery)

    def _post(self, destination: str, delivery: Delivery) -> None:
        for queue in self._queues[destination]:
            self._writer.post(queue, delivery)
        self._posted = True

    def pump(self) -> None:
        """Note what was delivered or refused, and give each sender more."""
        for publisher, delivery in self._to_publish:
            publisher.send(delivery)
        self._to_publish.clear()
        for name, sender in self.senders.items():
            held = sender.deliveries  # it is read first, so that no other's receipt can be on its way
            receipts, refusals = sender.take_receipts(), sender.take_refusals()
            self._writer.mark_delivered(name, receipts)
            self._writer.mark_refused(name, refusals)
            if self._posted or receipts or refusals or not held:
                sender.add([*self._more(name, held, alerts=True), *self._more(name, held, alerts=False)])
        self._posted = False

    def look_again(self) -> None:
        """The next `pump` reads the outbox, to which another program may have added."""
        self._posted = True

    def _more(self, name: str, held: Sequence[Delivery], alerts: bool) -> list[Delivery]:
        held_ids = {delivery.id for delivery in held if delivery.urgent == alerts}
        if len(held_ids) >= _WINDOW:
            return []
        waiting = self._writer.undelivered(name, _WINDOW, alerts)
        return [delivery for delivery in waiting if delivery.id not in held_ids]

    def drain(self, timeout_s: float) -> None:
        """Give the destinations that answer a last moment to take what waits."""
        deadline_s = monotonic() + timeout_s
        self.pump()
        while monotonic() < deadline_s and (busy := [each for each in self.senders.values() if each.busy]):
            busy[0].drain(0.05)
            self.pump()

    def _topics(self, event: Event) -> list[Topic]:
        """T.009 §3.9 asks for the reference beacons' data."""
        reference = isinstance(event, Message) and (
            event.beacon_id in self._reference_ids or event.decoded.get("kind") == "system"
        )
        return ["reference", "message"] if reference else [cast(Topic, event.type)]


def _first_wanted(topics: list[Topic], destination: Destination) -> Topic | None:
    if topics == ["outage"] and "status" in destination.send:  # which has every alarm already
        return None
    return next((topic for topic in topics if topic in destination.send), None)


def _open_queues(destination: Destination) -> Mapping[str, Transport]:
    if isinstance(destination, kinds.AppriseSettings):
        return by_recipient(destination)
    return {destination.name: open_transport(destination)}


def open_transport(destination: Destination) -> Transport:
    """It makes no connection until it sends."""
    if isinstance(destination, kinds.WebhookSettings):
        return Webhook(destination)
    if isinstance(destination, kinds.MqttSettings):
        return Mqtt(destination)
    if isinstance(destination, kinds.AppriseSettings):
        return Apprise(destination)
    assert isinstance(destination, kinds.SpoolSettings)
    return Spool(destination)
