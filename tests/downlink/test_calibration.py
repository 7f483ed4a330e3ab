from dataclasses import replace
from datetime import timedelta

import pytest

from geolut.beacon.decode import beacon_id
from geolut.downlink.calibration import Calibration
from geolut.downlink.plans import PLANS
from geolut.downlink.references import Reference, parse_reference
from geolut.errors import InputError
from geolut.events import Message
from geolut.sim import Beacons, Radio, Scenario, join, schedule, simulate
from tests.downlink.receiving import codes, errors, of_type, receive

START = Scenario().start
REFERENCE = Reference("9C634E2AB509240", 406.022e6, "north")
STEADY = {"wander_hz": 0, "warm_up_hz": 0}


def at(time_s):
    return START + timedelta(seconds=time_s)


def observe(calibration, time_s, offset_hz, identity=REFERENCE.beacon_id):
    message = Message(
        time=at(time_s),
        hex="",
        beacon_id=identity,
        complete=True,
        self_test=False,
        bursts=1,
        frequency_hz=REFERENCE.frequency_hz + offset_hz,
        cn0_dbhz=35,
    )
    return codes(calibration.observe(message))


def with_reference(scenario):
    """The scenario's first beacon, as a reference."""
    sent = next(each for each in schedule(scenario) if each.beacon == 0)
    return (Reference(beacon_id(int(sent.hex.ljust(36, "0"), 16)), sent.frequency_hz),)


@pytest.fixture
def calibration():
    return Calibration([REFERENCE], PLANS["msg"])


def test_drift_is_known_from_the_second_burst(calibration):
    assert observe(calibration, 0, 5000) == []
    assert not calibration.is_accurate(at(20))
    assert observe(calibration, 30, 5017.5) == ["calibrated"]
    assert calibration.is_accurate(at(60))
    assert calibration.true_hz(REFERENCE.frequency_hz + 5035, at(60)) == pytest.approx(406.022e6, abs=0.1)


def test_other_beacons_teach_nothing(calibration):
    assert observe(calibration, 0, 5000, "ADCD0228C500401") == []
    assert (calibration.offset_hz(at(1)), calibration.clock_error) == (0, None)


def test_jump_withdraws_the_calibration_until_it_is_confirmed(calibration):
    seen = [observe(calibration, 30 * n, offset_hz) for n, offset_hz in enumerate([90, 90, 90, 400, 400])]
    assert seen == [[], ["calibrated"], [], ["calibration_lost"], ["calibrated"]]
    assert calibration.offset_hz(at(130)) == pytest.approx(400, abs=0.1)


def test_calibration_ages(calibration):
    for time_s in range(0, 300, 30):
        observe(calibration, time_s, 100)
    assert calibration.is_accurate(at(360))
    assert not calibration.is_accurate(at(600))
    assert [codes(calibration.advance(at(t))) for t in (600, 900, 901)] == [[], ["calibration_lost"], []]
    assert calibration.offset_hz(at(9000)) == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("ppm", [-50, 50])
def test_references_find_50_ppm_and_bring_frequencies_within_2_hz(ppm):
    scenario = Scenario(
        satellite="msg",
        rate_hz=250e3,
        duration_s=20,
        radio=Radio(ppm=ppm, drift_hz_per_min=35),
        beacons=(
            Beacons(frequency_hz=406.022e6, cn0_dbhz=38, first_s=1, period_s=10, **STEADY),
            Beacons(frequency_hz=406.01e6, cn0_dbhz=38, first_s=17),
            Beacons(frequency_hz=406.09e6, cn0_dbhz=38, first_s=19),
        ),
    )
    events = receive(scenario, references=with_reference(scenario))
    assert codes(events) == ["calibrated"]
    for name in ("burst", "message", "alert"):
        assert all(event.calibrated for event in of_type(events, name) if event.frequency_hz > 406.08e6)
    messages = of_type(events, "message")
    assert len(messages) == 4
    for message in messages:
        time_s, frequency_hz = errors(scenario, message, list(schedule(scenario)))
        assert abs(time_s) < 3e-4
        assert abs(frequency_hz) < 2


def test_calibrating_does_not_break_an_integration():
    scenario = Scenario(
        satellite="msg",
        rate_hz=24e3,
        center_hz=1544.472e6,
        duration_s=104,
        radio=Radio(ppm=3, drift_hz_per_min=35),
        beacons=(
            Beacons(frequency_hz=406.022e6, cn0_dbhz=38, first_s=10, period_s=30, **STEADY),
            Beacons(frequency_hz=406.025e6, cn0_dbhz=28.5, first_s=1, period_s=50),
        ),
    )
    events = receive(scenario, references=with_reference(scenario))
    weak = next(message for message in of_type(events, "message") if message.bursts > 1)
    assert weak.burst_times[0] < at(2)  # heard 4.6 kHz low, before any reference
    assert weak.calibrated
    assert abs(errors(scenario, weak, list(schedule(scenario)))[1]) < 2


@pytest.mark.parametrize("satellite", ["msg", "goes-r"])
@pytest.mark.parametrize("ppm", [-3, 3])
def test_unknown_3_ppm_keeps_the_outermost_beacons_in_the_search(satellite, ppm):
    beacons = tuple(Beacons(frequency_hz=hz, first_s=0.2, cn0_dbhz=38) for hz in (406.01e6, 406.09e6))
    scenario = Scenario(satellite=satellite, rate_hz=250e3, duration_s=1, beacons=beacons)
    messages = of_type(receive(replace(scenario, radio=Radio(ppm=ppm))), "message")
    assert [message.calibrated for message in messages] == [False, False]


def test_reference_is_read_as_people_write_it():
    assert parse_reference("9c634 e2ab5 09240=406.022 MHz") == replace(REFERENCE, name="")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("9C634E2AB509240", "ID=HZ"), ("9C63=406.022M", "15 hex"), ("9C634E2AB509240=1544.5M", "uplink")],
)
def test_bad_reference_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_reference(text)


def test_replay_takes_references(geolut):
    beacon = Beacons(frequency_hz=406.022e6, cn0_dbhz=40, first_s=0.2, period_s=2, **STEADY)
    scenario = Scenario(satellite="msg", duration_s=3, radio=Radio(ppm=-20), beacons=(beacon,))
    flags = ["--format", "cf32", "--rate", "128k", "--center", "1544.5M", "--satellite", "msg"]
    reference = f"{with_reference(scenario)[0].beacon_id}=406.022M"
    done = geolut("replay", "-", *flags, "--reference", reference, stdin=join(simulate(scenario)).tobytes())
    assert "(-20.00 ppm)" in done.stdout + done.stderr
