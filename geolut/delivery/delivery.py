"""An event as it is delivered."""

import json
from dataclasses import dataclass
from typing import Any

from geolut.delivery.plain_text import plain_text
from geolut.delivery.settings import Format, Topic
from geolut.events import Burst, Event, Message, Origin, Status, delivery_id, to_json

VERSION = 1


@dataclass(frozen=True)
class Delivery:
    record: dict[str, Any]  # the event's JSON form, and the fields that `wrap` adds

    @property
    def id(self) -> str:
        return str(self.record["delivery_id"])

    @property
    def topic(self) -> str:
        return str(self.record["topic"])

    @property
    def urgent(self) -> bool:
        return self.topic == "alert"

    @property
    def order_key(self) -> str:
        """Deliveries with one key stay in order, since a beacon's last alert or the last status stands."""
        return str(self.record["beacon_id"]) if self.urgent else self.topic

    def body(self, format: Format) -> bytes:
        return (plain_text(self.record) if format == "text" else json.dumps(self.record) + "\n").encode()


def wrap(event: Event, topic: Topic, station: str, origin: Origin, sequence: int) -> Delivery:
    record = to_json(event)
    return Delivery(
        record
        | {
            "delivery_version": VERSION,
            "delivery_id": delivery_id(record),
            "sequence": sequence,
            "topic": topic,
            "station": (isinstance(event, Burst | Message) and event.station) or station,
            "origin": origin if isinstance(event, Status) else event.origin,
        }
    )
