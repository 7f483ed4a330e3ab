"""The real library, against a mail server and an HTTP server on loopback."""

import json
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from geolut.delivery import sender
from geolut.delivery.apprise import Apprise, by_recipient
from geolut.delivery.delivery import wrap
from geolut.delivery.settings import AppriseSettings, DeliverySettings
from geolut.errors import InputError
from tests.archive.examples import ALERT
from tests.delivery.servers import Mcc, free_port, wait_until
from tests.station.rig import BACK, LOST, TWICE, Rig, idle_until, settle

DELIVERY = wrap(replace(ALERT, origin="simulated"), "alert", "dish <b>&", "simulated", 1)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    monkeypatch.setattr(sender, "LAST_RETRY_S", 0.05)


def ntfy(server, topics="secret-topic", query="", **keys):
    return AppriseSettings(url=f"ntfy://127.0.0.1:{server.server_port}/{topics}?mode=private{query}", **keys)


def titles(server, topic):
    taken = [json.loads(body) for status, _, _, body in server.requests.copy() if status == 200]
    return [each["title"] for each in taken if each["topic"] == topic]


class Mailbox:
    def __init__(self):
        self.answer, self.mails, self.refused, self.recipients = "250 OK", [], set(), []

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients += envelope.rcpt_tos
        return self.answer


@contextmanager
def mail_server():
    mailbox = Mailbox()
    server = Controller(mailbox, hostname="127.0.0.1", port=free_port(), ready_timeout=120)
    server.start()
    try:
        yield mailbox, f"mailto://127.0.0.1:{server.port}?from=dish@example.org"
    finally:
        server.stop()


def test_a_mail_has_the_text_and_a_subject_that_says_it_is_simulated():
    with mail_server() as (mailbox, url):
        url += "&to=me@example.org"
        Apprise(AppriseSettings(url=url)).send(DELIVERY)
        mailbox.answer = "451 try later"
        with pytest.raises(ConnectionError, match="did not take it"):
            Apprise(AppriseSettings(url=url)).send(DELIVERY)
    mail = mailbox.mails[0]
    assert "SIMULATED" in mail["Subject"]
    assert "DISTRESS ALERT" in mail["Subject"]
    assert mail.get_body(["plain"]).get_content().splitlines() == DELIVERY.body("text").decode().splitlines()


@pytest.mark.parametrize("status", [302, 403, 500])
def test_only_success_counts_and_an_error_keeps_the_secret(status):
    with Mcc() as server:
        server.status = status
        with pytest.raises(ConnectionError, match="ntfy did not take it") as caught:
            Apprise(ntfy(server)).send(DELIVERY)
    assert len(server.requests) == 1
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    "url", ["", "secret", "nothing://secret", "json://127.0.0.1/secret json://127.0.0.1/b"]
)
def test_a_bad_address_is_refused_at_the_start(url):
    with pytest.raises(InputError, match="not one address") as caught:
        Apprise(AppriseSettings(url=url))
    assert "secret" not in str(caught.value)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r"geolut\[apprise\]"):
        Apprise(AppriseSettings(url="json://127.0.0.1"))


def test_an_alert_waits_in_the_outbox_through_an_outage_and_a_crash(tmp_path):
    with Mcc() as server:
        server.status = 503
        rig = Rig(tmp_path, delivery=DeliverySettings(apprise=ntfy(server)))
        rig.start()
        rig.play(9, TWICE)
        idle_until(rig, lambda: "alarm" in rig.levels("mcc_unreachable"))
        rig.crash()
        server.status = 200
        rig.start()
        settle(rig)
        rig.stop()
    (alert,) = rig.events("alert")
    taken = [json.loads(body) for status, _, _, body in server.requests if status == 200]
    assert taken
    assert all(each["title"] == "406 MHZ DISTRESS ALERT (CONFIRMED)" for each in taken)
    assert all(alert.beacon_id in each["message"] for each in taken)


ALERTED, DEAF, HEARS = (
    "406 MHZ DISTRESS ALERT (CONFIRMED)",
    "STATION OUTAGE: BEACONS MAY GO UNHEARD",
    "STATION OUTAGE IS OVER",
)


def test_a_recipient_that_refuses_neither_repeats_nor_holds_up_the_others(tmp_path):
    with Mcc() as server:
        server.status = lambda record: 403 if record["topic"] == "bad" else 200
        rig = Rig(tmp_path, delivery=DeliverySettings(apprise=ntfy(server, "good/bad")))
        rig.start()
        rig.play(9, TWICE)
        idle_until(rig, lambda: len(server.requests) > 5 and "alarm" in rig.levels("mcc_unreachable"))
        rig.give(LOST)
        rig.give(BACK)
        idle_until(rig, lambda: HEARS in titles(server, "good"))
        idle_until(
            rig,
            lambda: sorted(to.waiting for to in rig.station.snapshot.health.destinations.values()) == [0, 3],
        )
        assert any("recipient 1 of 2" in event.text for event in rig.events("status"))
        rig.stop()
        wait_until(
            lambda: not any(thread.name.startswith("sender apprise#") for thread in threading.enumerate())
        )
        server.status = 200
        rig.config = replace(rig.config, delivery=DeliverySettings(apprise=ntfy(server, "a-new/bad/good")))
        rig.start()
        settle(rig)
        rig.stop()
    assert titles(server, "good") == titles(server, "bad") == [ALERTED, DEAF, HEARS]
    assert titles(server, "a-new") == []


def test_what_waited_in_a_destinations_one_queue_reaches_every_recipient(tmp_path):
    with Mcc() as down, Mcc() as server:
        down.status = 503
        rig = Rig(tmp_path, delivery=DeliverySettings(apprise=ntfy(down)))
        rig.start()
        rig.play(9, TWICE)
        rig.stop()
        rig.config = replace(rig.config, delivery=DeliverySettings(apprise=ntfy(server, "one/two")))
        rig.start()
        settle(rig)
        rig.stop()
    assert (titles(server, "one"), titles(server, "two"), rig.levels("stranded")) == (
        [ALERTED],
        [ALERTED],
        [],
    )


@pytest.mark.parametrize("key", ["to=c@example.org,", "to=c@example.org&cc=", "to=c@example.org&bcc="])
def test_each_mail_recipient_is_tried_alone(key):
    with mail_server() as (mailbox, url):
        mailbox.refused = {"b@example.org"}
        transports = by_recipient(AppriseSettings(url=f"{url}&{key}b@example.org,a@example.org"))
        first, second, third = transports.values()
        first.send(DELIVERY)
        with pytest.raises(ConnectionError, match="recipient 2 of 3"):
            second.send(DELIVERY)
        third.send(DELIVERY)
    assert mailbox.recipients == ["a@example.org", "c@example.org"]


@pytest.mark.parametrize(
    ("url", "count"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/100/200/300", 3),
        ("matrix://user:secret@127.0.0.1/#one/#two", 2),
        ("rocket://user:secret@127.0.0.1/#one/@two", 2),
        ("ntfy://127.0.0.1/one?mode=private&retry=3&tags=a,b", 1),
    ],
)
def test_recipients_are_found_whatever_the_service_calls_them(url, count):
    assert len(by_recipient(AppriseSettings(url=url))) == count


def test_recipients_that_cannot_be_separated_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="table for each"):
        Apprise(AppriseSettings(url="onesignal://app@secret/a@example.org/b@example.org"))


def test_a_service_marked_optional_still_fails():
    with Mcc() as server:
        server.status = 503
        with pytest.raises(ConnectionError):
            Apprise(ntfy(server, query="&optional=yes")).send(DELIVERY)


@pytest.mark.slow
def test_a_service_slower_than_apprises_own_timeout_gets_one_copy():
    with Mcc() as server:
        server.answering.clear()
        threading.Timer(4.5, server.answering.set).start()
        Apprise(ntfy(server)).send(DELIVERY)
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("query", "waits_s"), [("", [0.02, 0.04, 0.08, 0.08]), ("&rto=0.03", [0.03, 0.06, 0.12, 0.12])]
)
def test_each_timeout_makes_the_next_try_wait_longer(query, waits_s):
    waited_s = []
    with Mcc() as server:
        server.answering.clear()
        transport = Apprise(ntfy(server, query=query, timeout_s=0.02))
        for _ in waits_s:
            with pytest.raises(ConnectionError):
                transport.send(DELIVERY)
            waited_s.append(transport._service.socket_read_timeout)
    assert waited_s == waits_s
