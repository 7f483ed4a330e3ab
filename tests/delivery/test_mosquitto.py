"""The manual's set-up of Mosquitto, on the real broker. Leaving `broker` kills it with SIGKILL."""

import json
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from geolut.delivery.delivery import wrap
from geolut.delivery.mqtt import Mqtt
from geolut.delivery.settings import MqttSettings
from geolut.events import Status
from tests.archive.examples import ALERT, at
from tests.delivery.servers import broker, free_port

SHIPPED = (Path(__file__).parents[2] / "hw/geolut-mosquitto.conf").read_text()
DELIVERY = wrap(ALERT, "alert", "here", "live", 1)


def status(number):
    return wrap(Status(time=at(number), level="info", code="gap", text="x"), "status", "here", "live", number)


def durable(folder, port, settings=SHIPPED):
    return broker(folder, port, f"allow_anonymous true\npersistence_location {folder}/\n{settings}")


@contextmanager
def session(port, topic="geolut/#"):
    """As `mosquitto_sub -c -i ID -q 1`. It reads only while `hear` runs."""
    client, heard, ready = Client(CallbackAPIVersion.VERSION2, topic, clean_session=False), [], []
    client.on_message = lambda _client, _data, message: heard.append(json.loads(message.payload))
    client.on_subscribe = lambda *_: ready.append(True)

    def hear(until):
        while not until():
            assert client.loop(0.1) == 0

    def all_that_waited():
        client.publish(topic.replace("#", "end"), "null", qos=1)
        hear(lambda: None in heard)
        return [record["delivery_id"] for record in heard if record]

    client.connect("127.0.0.1", port)
    client.subscribe(topic, qos=1)
    hear(lambda: ready)
    yield all_that_waited
    client.disconnect()


def publisher(port):
    return closing(Mqtt(MqttSettings(host="127.0.0.1", port=port, timeout_s=120)))


@pytest.mark.slow
def test_a_subscriber_away_for_1100_statuses_and_a_kill_gets_everything(tmp_path):
    port, deliveries = free_port(), [*map(status, range(1150)), DELIVERY]
    with durable(tmp_path, port) as process, publisher(port) as mqtt:
        with session(port):
            pass
        for delivery in deliveries:
            mqtt.send(delivery)
        process.kill()
    with durable(tmp_path, port), session(port) as all_that_waited:
        assert all_that_waited() == [delivery.id for delivery in deliveries]


def test_an_alert_on_its_way_to_a_stalled_subscriber_outlives_a_kill(tmp_path):
    port = free_port()
    with durable(tmp_path, port) as process, publisher(port) as mqtt, session(port):
        mqtt.send(DELIVERY)
        process.kill()
    with durable(tmp_path, port), session(port) as all_that_waited:
        assert all_that_waited() == [DELIVERY.id]


def test_a_session_for_alerts_alone_is_not_filled_by_statuses_on_a_default_broker(tmp_path):
    port = free_port()
    with durable(tmp_path, port, ""), publisher(port) as mqtt:
        with session(port, "geolut/status"), session(port, "geolut/alert"):
            pass
        for delivery in [*map(status, range(1150)), DELIVERY]:
            mqtt.send(delivery)
        with session(port, "geolut/alert") as alerts:
            assert alerts() == [DELIVERY.id]
