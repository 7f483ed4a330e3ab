"""Several downlinks in one radio."""

from dataclasses import replace

import pytest

from geolut import InputError, Settings, to_json
from geolut.beacon.first.encode import location_frame
from geolut.beacon.first.frame import to_hex
from geolut.plans import find_plans
from geolut.receiver.decoder import MirrorDetection
from geolut.receiver.first.decoder import FirstDecoder
from geolut.sim import Beacons, Radio, Repeater, Scenario, Transmission, render, schedule, simulate
from tests.scenes import of_type, receive

SKY = "galileo,beidou,msg,glonass"
BEACON = Beacons(frequency_hz=406.031e6, cn0_dbhz=38, first_s=1.6, bursts=1)


def scene(satellite, ppm=0.0, plateau_db=0.0, **more):
    usual = {"rate_hz": 512e3, "center_hz": 1544.13e6, "duration_s": 3.0, "beacons": (BEACON,)}
    return Scenario(
        satellite=satellite, radio=Radio(ppm=ppm), repeater=Repeater(plateau_db=plateau_db), **usual | more
    )


@pytest.mark.slow
def test_the_whole_sky_gives_one_message_for_a_transmission_and_no_confirmation():
    scenario = scene(SKY, rate_hz=1.2e6, center_hz=1544.43e6)
    events = receive(simulate(scenario), satellite=SKY.split(","), station="hill", swap_iq=None)
    assert sorted(burst.downlink for burst in of_type(events, "burst")) == sorted(SKY.split(","))
    (message,), (alert,) = of_type(events, "message"), of_type(events, "alert")
    assert (message.station, message.hex) == ("hill", next(iter(schedule(scenario))).hex)
    assert (alert.confirmed, alert.downlink, alert.stations) == (False, message.downlink, ("hill",))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("present", "asked", "ppm", "plateau_db"),
    [
        ("galileo,beidou", "galileo,beidou", 60, 2),
        ("galileo,beidou", "medium", -60, 2),
        ("galileo,beidou", "galileo", 0, 0),
        ("galileo,beidou", "beidou", 35, 2),
        ("beidou", "galileo", 0, 0),
        ("beidou", "galileo", -0.5, 2),
        ("galileo", "galileo", -60, 2),
    ],
)
def test_a_neighbour_never_misleads_the_calibration(present, asked, ppm, plateau_db):
    beacons = (BEACON, replace(BEACON, frequency_hz=406.037e6, first_s=2.5))
    events = receive(
        simulate(scene(present, ppm, plateau_db, beacons=beacons, duration_s=3.5)), satellite=asked
    )
    messages, bursts = of_type(events, "message"), of_type(events, "burst")
    assert [each.frequency_hz for each in messages] == pytest.approx([406.031e6, 406.037e6], abs=2500)
    assert len({(burst.downlink, int(burst.time.timestamp())) for burst in bursts}) == len(bursts)
    assert {each.downlink for each in bursts} <= set(present.split(","))
    assert all(min(abs(b.frequency_hz - m.frequency_hz) for m in messages) < 3000 for b in bursts)


@pytest.mark.slow
def test_one_downlinks_passband_corrects_another_that_shows_none():
    scenario = scene("galileo,beidou", 20, repeaters={"beidou": Repeater(plateau_db=2)})
    bursts = of_type(receive(simulate(scenario), satellite="galileo,beidou"), "burst")
    assert {each.downlink: each.frequency_hz for each in bursts} == pytest.approx(
        {"galileo": 406.031e6, "beidou": 406.031e6}, abs=2500
    )


@pytest.mark.slow
def test_events_do_not_depend_on_the_blocks():
    scenario = scene("beidou,msg", rate_hz=600e3, center_hz=1544.36e6)
    whole, cut = (receive(simulate(scenario, size), satellite="beidou,msg") for size in (1 << 21, 40_009))
    assert list(map(to_json, whole)) == list(map(to_json, cut))
    assert len(of_type(whole, "burst")) == 2


@pytest.mark.parametrize("satellite", ["uplink", "msg"])
def test_copies_confirm_nothing_on_a_plan_that_expects_none(satellite):
    frame, scenario = to_hex(location_frame(227, 1, 43.5, 1.4)), Scenario(satellite=satellite, rate_hz=16e3)
    sent = [Transmission(0.3 + 0.05 * n, frame, 406.047e6 + 2e3 * n, 40) for n in range(3)]
    events = receive(render(sent, scenario.stream, 2, 1, plan=scenario.plan), satellite=satellite)
    assert [len(of_type(events, name)) for name in ("burst", "message")] == [3, 1]
    assert [alert.confirmed for alert in of_type(events, "alert")] == [False]


def test_names_are_taken_once_and_downlinks_that_overlap_are_refused():
    assert [plan.name for plan in find_plans("MSG, medium,galileo")] == [
        "msg",
        "galileo",
        "beidou",
        "glonass",
    ]
    with pytest.raises(InputError, match="overlap"):
        _ = Settings(satellite="msg,goes-r").downlinks


@pytest.mark.slow
def test_the_events_are_the_same_on_any_number_of_threads():
    second = Beacons(generation=2, cn0_dbhz=34, first_s=0.4, bursts=1)
    blocks = list(simulate(scene("galileo,beidou", beacons=(BEACON, second), duration_s=2.3)))
    alone, shared = (
        receive(blocks, satellite="galileo,beidou", generations="both", threads=count) for count in (1, 3)
    )
    assert len(of_type(alone, "burst")) == 4
    assert alone == shared


def test_one_mirrored_burst_that_looks_upright_is_outweighed_by_the_rest_of_its_frame(monkeypatch):
    """Tuned to 1544.5 MHz, Galileo and GLONASS mirror each other, and colliding copies read any way."""
    seen = [MirrorDetection(1.0, 406.03e6, upright_log) for upright_log in (-300, -180, -240, -150, 9.5)]
    frames = iter([seen[::-1]])
    monkeypatch.setattr(FirstDecoder, "detect_mirrored", lambda *_: next(frames, []))
    silent = scene("galileo", beacons=(), rate_hz=128e3, center_hz=1544.1e6, duration_s=1.0)
    assert not of_type(receive(simulate(silent), satellite="galileo", swap_iq=None), "status")
