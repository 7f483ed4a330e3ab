"""A hub's subscription to an MQTT broker: a persistent session at QoS 1, acknowledged by hand."""

import hashlib
import threading
from contextlib import suppress
from queue import Empty, Full, Queue
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from geolut.delivery.transport import tls_context
from geolut.errors import InputError
from geolut.sources.radios.address import parse_broker
from geolut.sources.radios.settings import RadioSettings

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

MOST_BYTES = 256 << 10  # of one delivery. A long integration with all its copies has 80 kB

_IN_FLIGHT = 5000  # unacknowledged at once, which allows about 1,000 a second
_QUEUED = 200  # more wait in the broker
_MOST_PACKET_BYTES = 64 << 20  # the broker drops a larger one itself
_FOREVER_S = 0xFFFFFFFF  # MQTT 5 §3.1.2.11.2
_UNREACHABLE = "it cannot be reached, or its certificate is not trusted"
_KEEP_ALIVE_S, _LONGEST_RETRY_S = 15, 5


class Publication(NamedTuple):
    topic: str
    payload: bytes | None  # None where it is too large
    receipt: tuple[int, int, int]  # the connection's number, and its own ID and QoS


class Broker:
    """While entered, it connects for as long as it takes. What is not acknowledged comes again."""

    def __init__(self, settings: RadioSettings, station: str) -> None:
        try:
            from paho.mqtt.client import Client, MQTTv5
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError("an mqtt:// source needs an extra; run pip install 'geolut[mqtt]'") from None
        self._endpoint, self._filter = parse_broker(settings.target, tls=settings.tls)
        self.error: str | None = None  # why it is not subscribed
        self.subscribed = False
        self._queue: Queue[Publication] = Queue(_QUEUED)
        self._stop, self._connection = threading.Event(), 0
        # The broker finds the session by this, so it must be the same at every start.
        identity = hashlib.sha256(f"{station}\n{self._filter}".encode()).hexdigest()[:16]
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, f"geolut{identity}", protocol=MQTTv5, manual_ack=True
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        client.on_connect_fail = lambda *_: self._fail(_UNREACHABLE)
        client.on_disconnect = lambda *_: self._fail(self.error or "it closed the connection")
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        if settings.username is not None:
            client.username_pw_set(settings.username, settings.password)
        if settings.tls:
            client.tls_set_context(tls_context(settings.ca_file))

    def __enter__(self) -> Self:
        from paho.mqtt.packettypes import PacketTypes
        from paho.mqtt.properties import Properties

        asked = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        asked.SessionExpiryInterval, asked.ReceiveMaximum = _FOREVER_S, _IN_FLIGHT
        asked.MaximumPacketSize = _MOST_PACKET_BYTES
        host, port = self._endpoint.host, self._endpoint.port
        self._client.connect_async(host, port, _KEEP_ALIVE_S, clean_start=False, properties=asked)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._client.disconnect()
        self._client.loop_stop()

    def read(self, timeout_s: float) -> list[Publication]:
        """Those that wait, or else the first that comes in time."""
        taken: list[Publication] = []
        with suppress(Empty):
            while len(taken) < _QUEUED:
                taken.append(self._queue.get(timeout=0 if taken else timeout_s))
        return taken

    def acknowledge(self, receipt: tuple[int, int, int]) -> None:
        connection, number, qos = receipt
        if connection == self._connection:  # else it has been sent again
            self._client.ack(number, qos)

    def _on_connect(self, client: "Client", _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._connection += 1
        if reason.is_failure:
            self._fail(f"it refused the login: {reason}")
        else:
            self.error = None
            client.subscribe(self._filter, qos=1)

    def _on_subscribe(self, _client: "Client", _data: Any, _number: int, reasons: Any, _more: Any) -> None:
        if reasons[0].value == 1:
            self.subscribed = True
        else:
            self._fail(f"it did not grant {self._filter} at QoS 1: {reasons[0]}")

    def _on_message(self, _client: "Client", _data: Any, message: "MQTTMessage") -> None:
        payload = bytes(message.payload) if len(message.payload) <= MOST_BYTES else None
        publication = Publication(message.topic, payload, (self._connection, message.mid, message.qos))
        while not self._stop.is_set():
            with suppress(Full):
                return self._queue.put(publication, timeout=0.1)
        return None

    def _fail(self, reason: str) -> None:
        self.subscribed, self.error = False, reason
