"""The real library, against a mail server and an HTTP server on loopback."""

import json
import sys
from dataclasses import replace
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from geolut.delivery.apprise import Apprise
from geolut.delivery.parcel import wrap
from geolut.delivery.settings import AppriseSettings, DeliverySettings
from geolut.errors import InputError
from tests.archive.examples import ALERT
from tests.delivery.servers import Mcc, free_port
from tests.station.rig import TWICE, Rig, idle_until, settle

PARCEL = wrap(replace(ALERT, origin="simulated"), "alert", "dish <b>&", "simulated", 1)


def ntfy(server):
    return AppriseSettings(url=f"ntfy://127.0.0.1:{server.server_port}/secret-topic?mode=private")


class Mailbox:
    def __init__(self):
        self.answer, self.mails = "250 OK", []

    async def handle_DATA(self, _server, _session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return self.answer


def test_a_mail_has_the_text_and_a_subject_that_says_it_is_simulated():
    mailbox = Mailbox()
    server = Controller(mailbox, hostname="127.0.0.1", port=free_port(), ready_timeout=120)
    server.start()
    try:
        url = f"mailto://127.0.0.1:{server.port}?from=dish@example.org&to=me@example.org"
        Apprise(AppriseSettings(url=url)).send(PARCEL)
        mailbox.answer = "451 try later"
        with pytest.raises(ConnectionError, match="did not take it"):
            Apprise(AppriseSettings(url=url)).send(PARCEL)
    finally:
        server.stop()
    mail = mailbox.mails[0]
    assert "SIMULATED" in mail["Subject"]
    assert "DISTRESS ALERT" in mail["Subject"]
    assert mail.get_body(["plain"]).get_content().splitlines() == PARCEL.body("text").decode().splitlines()


@pytest.mark.parametrize("status", [302, 403, 500])
def test_only_success_counts_and_an_error_keeps_the_secret(status):
    with Mcc() as server:
        server.status = status
        with pytest.raises(ConnectionError, match="ntfy did not take it") as caught:
            Apprise(ntfy(server)).send(PARCEL)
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
