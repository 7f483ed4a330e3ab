from dataclasses import replace

import pytest

from geolut.delivery.parcel import wrap
from tests.archive.examples import ALERT, DECODED, EVENTS


def text(origin="live", confirmed=True, **decoded):
    alert = replace(ALERT, origin=origin, confirmed=confirmed, decoded=DECODED | decoded)
    return wrap(alert, "alert", "here", "live", 1).body("text").decode("ascii")


def test_an_alert_says_who_and_where():
    lines = text(mmsi="227000001").splitlines()
    assert lines[0] == "406 MHZ DISTRESS ALERT (CONFIRMED)"
    assert "Position:        05 15.00'S 004 00.00'W (-5.25000, -4.00000)" in lines
    assert "Registered in:   Cote d'Ivoire (619)" in lines
    assert "Identity:        =1+1\\x1b[2J" in lines
    assert any(line.endswith(" 227000001") for line in lines)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"origin": "simulated"}, "*** SIMULATED"),
        ({"origin": "replay"}, "*** REPLAYED"),
        ({"confirmed": False}, "406 MHZ DISTRESS ALERT (UNCONFIRMED)"),
        ({"kind": "test"}, "406 MHZ TEST BEACON - NOT A DISTRESS"),
        ({"cancellation": True}, "406 MHZ CANCELLATION"),
    ],
)
def test_the_first_line_says_what_it_is(changes, expected):
    assert text(**changes).startswith(expected)


def test_positions():
    assert "44 00.00'N 180 00.00'E" in text(latitude=43.999999, longitude=180.0)
    assert "NONE" in text(latitude=None, longitude=None)
    assert "in steps of 15 NM, COARSE" in text(position_coarse=True, position_resolution_arcsec=900)


@pytest.mark.parametrize("event", EVENTS)
def test_every_event_has_a_text_with_its_id(event):
    parcel = wrap(event, event.type, "Tromsø", "simulated", 1)
    assert f"Delivery ID:     {parcel.id}\n***" in parcel.body("text").decode("ascii")
