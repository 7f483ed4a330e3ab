"""What passes what, when a destination takes only some deliveries."""

from dataclasses import replace

import pytest

from geolut.delivery import sender
from geolut.delivery.delivery import wrap
from geolut.delivery.sender import Sender
from geolut.delivery.settings import WebhookSettings
from geolut.delivery.webhook import Webhook
from tests.archive.examples import ALERT, STATUS, at
from tests.delivery.servers import wait_until


def delivery(event, number, **fields):
    return wrap(replace(event, time=at(number), **fields), event.type, "here", "live", number)


BAD_STATUS, NEXT_STATUS = delivery(STATUS, 1), delivery(STATUS, 2)
FIRST, SAME_BEACON, OTHER_BEACON = (
    delivery(ALERT, 3),
    delivery(ALERT, 4),
    delivery(ALERT, 5, beacon_id="A" * 15),
)


@pytest.fixture
def carrier(mcc, monkeypatch):
    monkeypatch.setattr(sender, "LAST_RETRY_S", 0.01)
    carrier = Sender("mcc", Webhook(WebhookSettings(url=mcc.url)))
    yield carrier
    carrier.stop()


def fail(mcc, failing, status):
    mcc.status = lambda record: status if record["delivery_id"] == failing.id else 200


def taken(mcc):
    return [record["sequence"] for record in mcc.accepted()]


@pytest.mark.parametrize("status", [302, 401, 429, 500, 503])
def test_a_new_alert_does_not_wait_out_the_back_off_of_a_status(mcc, carrier, monkeypatch, status):
    monkeypatch.setattr(sender, "retry_delay_s", lambda _: 1e6)
    fail(mcc, BAD_STATUS, status)
    carrier.add([BAD_STATUS, NEXT_STATUS])
    wait_until(lambda: carrier.error)
    carrier.add([FIRST])
    wait_until(lambda: not carrier.busy)
    assert (taken(mcc), len(carrier), str(status) in carrier.error) == ([3], 2, True)


@pytest.mark.parametrize("status", [400, 403, 404, 413, 422])
def test_a_status_that_alone_is_refused_is_given_up(mcc, carrier, status):
    fail(mcc, BAD_STATUS, status)
    carrier.add([BAD_STATUS, NEXT_STATUS])
    wait_until(lambda: mcc.requests)
    carrier.add([FIRST])
    wait_until(lambda: not len(carrier))
    assert (sorted(taken(mcc)), carrier.error) == ([2, 3], None)
    assert carrier.take_refusals() == [(BAD_STATUS.id, f"it answered HTTP {status}")]


@pytest.mark.parametrize("status", [401, 404, 500, 503])
def test_nothing_is_given_up_while_everything_fails(mcc, carrier, status):
    mcc.status = status
    carrier.add([BAD_STATUS, NEXT_STATUS, FIRST, SAME_BEACON])
    wait_until(lambda: len(mcc.requests) > 8)
    mcc.status = 200
    wait_until(lambda: not len(carrier))
    assert sorted(taken(mcc), key=lambda number: number > 2) == [1, 2, 3, 4]


@pytest.mark.parametrize("status", [403, 500, 502])
def test_a_failing_alert_holds_up_only_its_own_beacons(mcc, carrier, monkeypatch, status):
    monkeypatch.setattr(sender, "_BLOCK_QUEUE_S", 0.05)
    fail(mcc, FIRST, status)
    carrier.add([NEXT_STATUS, FIRST, SAME_BEACON, OTHER_BEACON])
    wait_until(lambda: len(carrier) == 2 and len(mcc.requests) > 8)
    assert (taken(mcc), carrier.take_refusals()) == ([5, 2], [])


def test_retry_after_pauses_everything_but_not_for_ever(mcc, carrier, monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(sender, "monotonic", lambda: now_s[0])
    mcc.status, mcc.answer_headers = 429, {"Retry-After": "86400"}
    carrier.add([BAD_STATUS])
    wait_until(lambda: carrier.error)
    mcc.status, now_s[0] = 200, sender.LONGEST_PAUSE_S - 1
    carrier.add([FIRST])
    assert (carrier.busy, len(carrier)) == (False, 2)
    now_s[0] += 1
    carrier.add([])
    wait_until(lambda: not len(carrier))
    assert taken(mcc) == [3, 1]
