from dataclasses import replace

import pytest

from geolut.delivery.delivery import wrap
from tests.archive.examples import ALERT, DECODED, EVENTS


def text(origin="live", confirmed=True, **decoded):
    alert = replace(ALERT, origin=origin, confirmed=confirmed, decoded=DECODED | decoded)
    return wrap(alert, "alert", "here", "live", 1).body("text").decode("ascii")


def test_an_alert_says_who_and_where():
    lines = text(mmsi="227000001").splitlines()
    assert lines[0] == "406 MHZ DISTRESS ALERT (CONFIRMED)"
    assert "Position:        05 15.00'S 004 00.00'W (-5.25000, -4.00000)" in lines
    assert "Map:             https://www.openstreetmap.org/?mlat=-5.25000&mlon=-4.00000&zoom=11" in lines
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
        ({"beacon_type": "SSAS"}, "406 MHZ SHIP SECURITY ALERT - DO NOT CONTACT THE SHIP"),
        ({"cancellation": True}, "406 MHZ CANCELLATION"),
    ],
)
def test_the_first_line_says_what_it_is(changes, expected):
    assert text(**changes).startswith(expected)


def test_positions():
    assert "44 00.00'N 180 00.00'E" in text(latitude=43.999999, longitude=180.0)
    assert "NONE" in text(latitude=None, longitude=None)
    assert "in steps of 15 NM, COARSE" in text(position_coarse=True, position_resolution_arcsec=900)
    assert "05 15'S 004 00'W (-5.25, -4.00), in steps of 4 NM\n" in text(position_resolution_arcsec=240)
    assert "(-5.25000, -4.00000), in steps of 120 m\n" in text(position_resolution_arcsec=4)


def test_an_alert_says_how_sure_and_how_old_its_position_is():
    def body(**changes):
        return wrap(replace(ALERT, **changes), "alert", "here", "live", 1).body("text").decode("ascii")

    heard = f"{ALERT.time:%Y-%m-%d %H:%M:%S} UTC"
    moving = body(generation=2, position_confirmed=False, message_time=ALERT.time, reason="update")
    assert f"in steps of 3.4 m, NOT CONFIRMED\nPosition heard:  {heard}" in moving
    assert "Reason:          update" in moving
    assert "Satellite:       msg\nHeard by:        here, there\n" in body(
        downlink="msg", stations=("here", "there")
    )
    previous = {"latitude": 1.5, "longitude": 2.0, "position_resolution_arcsec": 900}
    lost = body(
        decoded=DECODED | {"latitude": None}, previous_position=previous, previous_position_time=ALERT.time
    )
    assert f"Earlier at:      01 30'N 002 00'E (1.50, 2.00), in steps of 15 NM, heard {heard}" in lost


@pytest.mark.parametrize("event", EVENTS)
def test_every_event_has_a_text_with_its_id(event):
    delivery = wrap(event, event.type, "Tromsø", "simulated", 1)
    assert f"Delivery ID:     {delivery.id}\n***" in delivery.body("text").decode("ascii")
