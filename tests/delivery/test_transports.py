import json
import shutil
import ssl
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
import zmq

from geolut.delivery import sender
from geolut.delivery.delivery import wrap
from geolut.delivery.mqtt import Mqtt
from geolut.delivery.sender import Sender, retry_delay_s
from geolut.delivery.settings import MqttSettings, SpoolSettings, WebhookSettings, ZeromqSettings
from geolut.delivery.spool import Spool
from geolut.delivery.transport import BusyError, DeclinedError, RefusedError
from geolut.delivery.webhook import Webhook
from geolut.delivery.zeromq import Zeromq
from geolut.errors import InputError
from tests.archive.examples import ALERT, at
from tests.delivery.servers import Mcc, broker, free_port, wait_until

DELIVERIES = [wrap(replace(ALERT, time=at(n)), "alert", "here", "live", 8 + n) for n in range(4)]
DELIVERY = DELIVERIES[0]


def test_the_id_depends_on_the_event_alone():
    assert wrap(replace(ALERT, time=at(0)), "alert", "there", "live", 99).id == DELIVERY.id
    assert len({delivery.id for delivery in DELIVERIES}) == 4


def test_webhook_posts_the_record_with_its_id_and_credentials():
    with Mcc() as mcc:
        url = mcc.url.replace("//", "//lut:p%40ss@")
        Webhook(WebhookSettings(url=url, headers={"X-Token": "abc"})).send(DELIVERY)
    [(_, path, headers, body)] = mcc.requests
    assert (path, json.loads(body)) == ("/alerts?key=secret", DELIVERY.record)
    assert (headers["Idempotency-Key"], headers["X-Token"]) == (DELIVERY.id, "abc")
    assert (headers["Content-Type"], headers["Authorization"]) == ("application/json", "Basic bHV0OnBAc3M=")


@pytest.mark.parametrize("status", [302, 400, 503])
def test_only_success_is_delivery(status):
    with Mcc() as mcc:
        mcc.status = status
        with pytest.raises(ConnectionError, match=str(status)):
            Webhook(WebhookSettings(url=mcc.url)).send(DELIVERY)
    assert len(mcc.requests) == 1


@pytest.mark.parametrize(
    ("headers", "wait_s"),
    [
        ({"Retry-After": "90"}, 90),
        ({"Retry-After": "Fri, 31 Dec 1999 23:59:59 GMT", "Date": "Fri, 31 Dec 1999 23:58:00 GMT"}, 119),
        ({"Retry-After": "Fri, 31 Dec 1999 23:59:59 GMT"}, 0),
        ({"Retry-After": "soon"}, None),
        ({"Retry-After": "-5"}, None),
    ],
)
def test_retry_after_is_read_in_both_forms(headers, wait_s):
    with Mcc() as mcc:
        mcc.status, mcc.answer_headers = 429, headers
        with pytest.raises(ConnectionError) as caught:
            Webhook(WebhookSettings(url=mcc.url)).send(DELIVERY)
    assert (caught.value.wait_s if caught.type is BusyError else None) == wait_s


def test_a_webhook_that_never_answers_times_out():
    with Mcc() as mcc:
        mcc.answering.clear()
        with pytest.raises(TimeoutError):
            Webhook(WebhookSettings(url=mcc.url, timeout_s=0.05)).send(DELIVERY)


@pytest.fixture
def certificate(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("the openssl package is not installed")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", *request.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "cert.pem", tmp_path / "key.pem"


def test_https_is_verified(certificate):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*certificate)
    with Mcc(tls) as mcc:
        with pytest.raises(ssl.SSLCertVerificationError):
            Webhook(WebhookSettings(url=mcc.url)).send(DELIVERY)
        Webhook(WebhookSettings(url=mcc.url, ca_file=certificate[0])).send(DELIVERY)
    assert mcc.accepted() == [DELIVERY.record]


def test_spool_files_sort_in_order_and_a_repeat_adds_none(tmp_path):
    spool = Spool(SpoolSettings(directory=tmp_path / "new"))
    for delivery in [*DELIVERIES, DELIVERY]:
        spool.send(delivery)
    files = sorted((tmp_path / "new").iterdir())
    assert [json.loads(file.read_text()) for file in files] == [delivery.record for delivery in DELIVERIES]


def test_sender_retries_the_first_until_it_is_taken(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_RETRY_S", 0.001)
    with Mcc() as mcc:
        mcc.status = 503
        carrier = Sender("mcc", Webhook(WebhookSettings(url=mcc.url)))
        carrier.add(DELIVERIES)
        wait_until(lambda: len(mcc.requests) >= 3)
        assert (carrier.error, len(carrier), carrier.take_receipts()) == ("it answered HTTP 503", 4, [])
        mcc.status = 200
        wait_until(lambda: len(carrier) == 0)
        carrier.stop()
    ids = [delivery.id for delivery in DELIVERIES]
    assert {headers["Idempotency-Key"] for status, _, headers, _ in mcc.requests if status == 503} == {ids[0]}
    assert [record["delivery_id"] for record in mcc.accepted()] == ids
    assert ([receipt[0] for receipt in carrier.take_receipts()], carrier.error) == (ids, None)


def test_back_off_doubles_up_to_a_limit():
    assert [retry_delay_s(n) for n in (1, 2, 3, 7, 10**6)] == [0.5, 1, 2, 30, 30]


def test_zeromq_publishes_by_topic_and_names_a_taken_address():
    settings = ZeromqSettings(bind=f"tcp://127.0.0.1:{free_port()}")
    with closing(Zeromq(settings)) as publisher, zmq.Context() as context, context.socket(zmq.SUB) as sub:
        sub.subscribe("alert")
        sub.connect(settings.bind)
        wait_until(lambda: publisher.send(DELIVERY) or sub.poll(20))
        assert sub.recv_multipart() == [b"alert", DELIVERY.body("json")]
        with pytest.raises(InputError, match="in use"):
            Zeromq(settings)


@contextmanager
def subscriber(port):
    from paho.mqtt.client import CallbackAPIVersion, Client

    client, heard, ready = Client(CallbackAPIVersion.VERSION2), [], []
    client.on_message = lambda _client, _data, message: heard.append((message.topic, message.payload))
    client.on_subscribe = lambda *_: ready.append(True)
    client.connect("127.0.0.1", port)
    client.subscribe("#", qos=1)
    client.loop_start()
    try:
        wait_until(lambda: ready)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


def test_mqtt_carries_on_when_the_broker_comes_back(tmp_path):
    port = free_port()
    with closing(Mqtt(MqttSettings(host="127.0.0.1", port=port, topic="lut/"))) as mqtt:
        for deliveries in (DELIVERIES[:2], DELIVERIES[2:]):
            with broker(tmp_path, port), subscriber(port) as heard:
                for delivery in deliveries:
                    mqtt.send(delivery)
                wait_until(lambda: len(heard) == 2)
            assert heard == [("lut/alert", delivery.body("json")) for delivery in deliveries]
            with pytest.raises(ConnectionError):
                mqtt.send(DELIVERY)


def test_an_alert_that_nobody_subscribes_to_is_kept_until_somebody_does(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "LAST_RETRY_S", 0.02)
    port = free_port()
    with broker(tmp_path, port):
        carrier = Sender("mqtt", Mqtt(MqttSettings(host="127.0.0.1", port=port)))
        carrier.add([DELIVERY])
        wait_until(lambda: carrier.error)
        assert ("nobody is subscribed to geolut/alert" in carrier.error, len(carrier)) == (True, 1)
        with subscriber(port) as heard:
            wait_until(lambda: heard and not len(carrier))
        carrier.stop()
    assert (heard, carrier.error) == ([("geolut/alert", DELIVERY.body("json"))], None)


def test_a_message_too_large_for_the_broker_is_refused_for_good(tmp_path):
    port = free_port()
    with (
        broker(tmp_path, port, "allow_anonymous true\nmax_packet_size 100"),
        closing(Mqtt(MqttSettings(host="127.0.0.1", port=port))) as mqtt,
        pytest.raises(RefusedError),
    ):
        mqtt.send(DELIVERY)


@pytest.mark.parametrize("rules", ["allow_anonymous false", "allow_anonymous true\nacl_file {}"])
def test_a_broker_that_refuses_has_not_taken_delivery(tmp_path, rules):
    port = free_port()
    (tmp_path / "acl").write_text("topic read #\n")
    mqtt = Mqtt(MqttSettings(host="127.0.0.1", port=port))
    with (
        broker(tmp_path, port, rules.format(tmp_path / "acl")),
        pytest.raises(OSError, match="Not authorized"),
    ):
        mqtt.send(DELIVERY)


def test_mqtt_over_tls_is_verified(tmp_path, certificate):
    settings = MqttSettings(host="127.0.0.1", port=free_port(), tls=True)
    with broker(
        tmp_path, settings.port, "allow_anonymous true\ncertfile {}\nkeyfile {}".format(*certificate)
    ):
        with pytest.raises(ssl.SSLCertVerificationError):
            Mqtt(settings).send(DELIVERY)
        with (
            closing(Mqtt(replace(settings, ca_file=certificate[0]))) as mqtt,
            pytest.raises(DeclinedError, match="nobody is subscribed"),
        ):
            mqtt.send(DELIVERY)


def test_mqtt_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(InputError, match=r"geolut\[mqtt\]"):
        Mqtt(MqttSettings(host="127.0.0.1"))
