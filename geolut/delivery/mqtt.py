"""Delivery to an MQTT broker, at QoS 1."""

from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from geolut.delivery.delivery import Delivery
from geolut.delivery.settings import MqttSettings
from geolut.delivery.transport import DeclinedError, RefusedError, tls_context
from geolut.errors import InputError

if TYPE_CHECKING:
    from paho.mqtt.client import Client

# Reason codes of MQTT 5 §2.4. The first counts there as a success, though the broker drops the message.
_NO_SUBSCRIBER = 0x10
_BAD_MESSAGE = frozenset({0x95, 0x99})


class Mqtt:
    """Speaks MQTT 5, in which a broker says so when it refuses a message. Version 3 drops it silently."""

    def __init__(self, settings: MqttSettings) -> None:
        try:
            import paho.mqtt.client  # noqa: F401
        except ImportError:
            raise InputError("MQTT delivery needs an extra; run pip install 'geolut[mqtt]'") from None
        self._settings = settings
        self._tls = tls_context(settings.ca_file) if settings.tls else None
        self._client: Client | None = None
        self._answers: SimpleQueue[Any] = SimpleQueue()  # reason codes; None for a lost connection

    def send(self, delivery: Delivery) -> None:
        try:
            if self._client is None or not self._client.is_connected():
                self.close()
                self._connect()
            assert self._client is not None
            topic = f"{self._settings.topic.rstrip('/')}/{delivery.topic}"
            self._client.publish(topic, delivery.body(self._settings.format), qos=1)
            reason = self._await_answer()
            if reason.value == 0 and delivery.topic in ("alert", "outage"):
                self._await_saving(self._client, topic)
        except Exception:
            self.close()
            raise
        if reason.value == _NO_SUBSCRIBER:
            raise DeclinedError(f"nobody is subscribed to {topic}; subscribe persistently, at QoS 1")
        if reason.is_failure:
            failure = RefusedError if reason.value in _BAD_MESSAGE else DeclinedError
            raise failure(f"the broker refused {topic}: {reason}")

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.disconnect()
            client.loop_stop()

    def _await_saving(self, client: "Client", topic: str) -> None:
        """Mosquitto acknowledges before it saves, and does not count a message in flight as a change.

        Unsubscribing, even from nothing, is a change. It saves that before it answers the next request.
        """
        for _ in range(2):
            client.unsubscribe(topic)
            self._await_answer()

    def _connect(self) -> None:
        from paho.mqtt.client import Client, MQTTv5
        from paho.mqtt.enums import CallbackAPIVersion

        settings = self._settings
        answers = self._answers = SimpleQueue()
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False)
        client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.put(reason)
        client.on_publish = lambda _client, _data, _number, reason, _properties: answers.put(reason)
        client.on_unsubscribe = lambda _client, _data, _number, reasons, _properties: answers.put(reasons)
        client.on_disconnect = lambda _client, _data, _flags, reason, _properties: answers.put(
            reason if reason.value in _BAD_MESSAGE else None
        )
        client.connect_timeout = settings.timeout_s
        if settings.username is not None:
            client.username_pw_set(settings.username, settings.password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect(settings.host, settings.port or (8883 if settings.tls else 1883))
        client.loop_start()
        self._client = client
        if (reason := self._await_answer()).is_failure:
            raise ConnectionError(f"the broker refused: {reason}")

    def _await_answer(self) -> Any:
        try:
            reason = self._answers.get(timeout=self._settings.timeout_s)
        except Empty:
            raise TimeoutError("the broker did not answer") from None
        if reason is None:
            raise ConnectionError("the broker closed the connection")
        return reason
