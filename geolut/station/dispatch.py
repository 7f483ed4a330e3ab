"""Which events go to which destinations, and moving them from the outbox to the couriers."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from time import monotonic
from typing import Any, cast

from geolut.archive.query import to_microseconds
from geolut.delivery.apprise import Apprise, by_recipient
from geolut.delivery.courier import Courier, Transport
from geolut.delivery.limits import Limits
from geolut.delivery.mqtt import Mqtt
from geolut.delivery.parcel import Parcel, wrap
from geolut.delivery.settings import (
    AppriseSettings,
    DeliverySettings,
    Destination,
    MqttSettings,
    SpoolSettings,
    Topic,
    WebhookSettings,
    ZeromqSettings,
)
from geolut.delivery.spool import Spool
from geolut.delivery.webhook import Webhook
from geolut.delivery.zeromq import Publisher
from geolut.events import Event, Message, Origin, to_json
from geolut.station.journal import Journal
from geolut.station.outages import Outages

_WINDOW = 200  # alerts that a courier holds, and as many other parcels; the rest wait in the outbox
_SEQUENCE = "sequence"


class Dispatcher:
    def __init__(
        self, settings: DeliverySettings, station: str, reference_ids: Collection[str], journal: Journal
    ) -> None:
        self.couriers: dict[str, Courier] = {}
        self._sequence = 0
        self._posted = False
        self._limits = Limits()
        self._outages = Outages()
        self._queues: dict[str, list[str]] = {}  # by destination: one for each recipient
        self._destinations = settings.destinations
        self._station, self._reference_ids, self._journal = station, reference_ids, journal
        self._publishers: dict[str, Publisher] = {}
        self._to_publish: list[tuple[Publisher, Parcel]] = []
        with ExitStack() as stack:
            for destination in self._destinations:
                if isinstance(destination, ZeromqSettings):
                    self._publishers[destination.name] = publisher = Publisher(destination)
                    stack.callback(publisher.close)
                    continue
                transports = _open_queues(destination)
                self._queues[destination.name] = list(transports)
                for name, transport in transports.items():
                    self.couriers[name] = courier = Courier(name, transport)
                    stack.callback(courier.stop)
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
                waiting = self._journal.undelivered(name, self._journal.undelivered_counts()[name])
                for parcel in waiting:
                    self._post(name, parcel)
                self._journal.mark_delivered(name, [(parcel.id, datetime.now(UTC)) for parcel in waiting])

    def post(self, events: Sequence[Event], origin: Origin, now: datetime) -> None:
        """Address the events. Commit the journal before `pump` sends them."""
        outages = self._outages.follow(events, origin, now)
        self._journal.save_state(self._outages.take_changes())
        addressed = [(event, self._topics(event)) for event in events]
        for event, topics in addressed + [(outage, ["outage"]) for outage in outages]:
            wanted = [
                (to, topic)
                for to in self._destinations
                if (topic := _first_wanted(topics, to)) and self._limits.admit(to, to_json(event))
            ]
            if wanted:
                # From the clock, so that it still rises where the archive is new or cannot be read.
                self._sequence = max(self._sequence + 1, to_microseconds(now))
                self._journal.save_state({_SEQUENCE: self._sequence} | self._limits.take_changes())
            for to, topic in wanted:
                parcel = wrap(event, topic, self._station, origin, self._sequence)
                if to.name in self._publishers:
                    self._to_publish.append((self._publishers[to.name], parcel))
                else:
                    self._post(to.name, parcel)

    def _post(self, destination: str, parcel: Parcel) -> None:
        for queue in self._queues[destination]:
            self._journal.post(queue, parcel)
        self._posted = True

    def pump(self) -> None:
        """Note what was delivered or refused, and give each courier more."""
        for publisher, parcel in self._to_publish:
            publisher.send(parcel)
        self._to_publish.clear()
        for name, courier in self.couriers.items():
            held = courier.parcels  # read first: then no other parcel's receipt can still be on its way
            receipts, refusals = courier.take_receipts(), courier.take_refusals()
            self._journal.mark_delivered(name, receipts)
            self._journal.mark_refused(name, refusals)
            if self._posted or receipts or refusals or not held:
                courier.add([*self._more(name, held, alerts=True), *self._more(name, held, alerts=False)])
        self._posted = False

    def look_again(self) -> None:
        """At the next `pump`, for what another program has put in the outbox."""
        self._posted = True

    def _more(self, name: str, held: Sequence[Parcel], alerts: bool) -> list[Parcel]:
        held_ids = {parcel.id for parcel in held if parcel.urgent == alerts}
        if len(held_ids) >= _WINDOW:
            return []
        waiting = self._journal.undelivered(name, _WINDOW, alerts)
        return [parcel for parcel in waiting if parcel.id not in held_ids]

    def drain(self, timeout_s: float) -> None:
        """Give the destinations that answer a last moment to take what waits."""
        deadline_s = monotonic() + timeout_s
        self.pump()
        while monotonic() < deadline_s and (
            busy := [courier for courier in self.couriers.values() if courier.busy]
        ):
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
    if isinstance(destination, AppriseSettings):
        return by_recipient(destination)
    return {destination.name: open_transport(destination)}


def open_transport(destination: Destination) -> Transport:
    """It makes no connection until it sends."""
    if isinstance(destination, WebhookSettings):
        return Webhook(destination)
    if isinstance(destination, MqttSettings):
        return Mqtt(destination)
    if isinstance(destination, AppriseSettings):
        return Apprise(destination)
    assert isinstance(destination, SpoolSettings)
    return Spool(destination)
