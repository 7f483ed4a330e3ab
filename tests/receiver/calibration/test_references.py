import csv
import json
from dataclasses import replace
from math import exp

import numpy as np
import pytest

from geolut.beacon.first.decode import beacon_id
from geolut.cli.lines import readable_line
from geolut.errors import InputError
from geolut.receiver.references import Reference, known_beacons, parse_reference, shipped_references
from geolut.sim import Beacons, Radio, Repeater, Scenario, join, schedule, simulate
from geolut.stream import Block
from tests.receiver.downlink.receiving import (
    KERGUELEN,
    TOULOUSE,
    Hearing,
    at,
    codes,
    errors,
    of_type,
    receive,
    sent_by,
)

REFERENCE = Reference("9C634E2AB509240", 406.022e6, "north")
STEADY = {"wander_hz": 0, "warm_up_hz": 0}


def calibration_codes(events):
    return [code for code in codes(events) if code.startswith("calibrat")]


def with_reference(scenario):
    """The scenario's first beacon, as a reference."""
    sent = next(each for each in schedule(scenario) if each.beacon == 0)
    return (Reference(beacon_id(int(sent.hex.ljust(36, "0"), 16)), sent.frequency_hz),)


def test_drift_is_known_from_the_second_burst():
    hearing = Hearing(REFERENCE)
    assert codes(hearing.hear(0, REFERENCE, 5000)) == ["band_found"]
    assert hearing.left(1, 5000) == (pytest.approx(0, abs=0.1), False)
    assert codes(hearing.hear(30, REFERENCE, 5017.5)) == ["calibrated"]
    assert hearing.left(50, 5029.2) == (pytest.approx(0, abs=0.2), True)


def test_jump_withdraws_the_calibration_until_it_is_confirmed():
    hearing = Hearing(REFERENCE)
    seen = [hearing.hear(30 * n, REFERENCE, offset_hz) for n, offset_hz in enumerate([90, 90, 90, 400, 400])]
    assert list(map(calibration_codes, seen)) == [
        [],
        ["calibrated"],
        [],
        ["calibration_lost"],
        ["calibrated"],
    ]
    assert hearing.left(130, 400) == (pytest.approx(0, abs=0.1), True)


def test_calibration_ages_and_its_offset_is_kept():
    hearing = Hearing(REFERENCE)
    for time_s in range(0, 300, 30):
        hearing.hear(time_s, REFERENCE, 100)
    assert [hearing.left(time_s, 100)[1] for time_s in (360, 600)] == [True, False]
    assert [calibration_codes(hearing.wait(t)) for t in (600, 900, 901)] == [[], ["calibration_lost"], []]
    hearing.wait(9000)
    assert hearing.left(9000, 100) == (pytest.approx(0, abs=0.1), False)


@pytest.mark.parametrize("wander_hz", [1.7, 3.0])
@pytest.mark.parametrize(("hz_per_s", "warm_up_s"), [(0, 1), (15, 300), (-15, 90), (2, 900)])
def test_calibration_holds_through_wander_and_warming(wander_hz, hz_per_s, warm_up_s):
    def offset_hz(time_s):
        return 20e3 + hz_per_s * warm_up_s * (1 - exp(-time_s / warm_up_s))

    hearing, rng, events, left = Hearing(), np.random.default_rng(1), [], []
    for time_s in range(0, 1800, 30):
        events += hearing.hear(time_s, KERGUELEN, offset_hz(time_s) + 0.44 * wander_hz * rng.normal())
        left.append(hearing.left(time_s + 15, offset_hz(time_s + 15)))
    calibrated_hz = [error_hz for error_hz, calibrated in left if calibrated]
    assert len(calibrated_hz) >= 52
    assert np.sqrt(np.mean(np.square(calibrated_hz))) < 0.55 * wander_hz
    assert calibration_codes(events) == ["calibrated"]


@pytest.mark.parametrize("apart_hz", [12, 300, 20e3])
def test_exact_references_that_disagree_calibrate_nothing_and_do_not_thrash(apart_hz):
    hearing, rng, events, left = Hearing(), np.random.default_rng(1), [], []
    for time_s in range(0, 900, 30):
        events += hearing.hear(time_s, KERGUELEN, 5000 + 0.75 * rng.normal())
        events += hearing.hear(time_s + 15, TOULOUSE, 5000 + apart_hz + 0.75 * rng.normal())
        left.append(hearing.left(time_s + 20, 5000))
    assert calibration_codes(events) in (["calibration_lost"], ["calibrated", "calibration_lost"])
    assert "Kerguelen and Toulouse (time reference) disagree" in events[-1].text
    assert all(abs(error_hz) < 3 and not calibrated for error_hz, calibrated in left[3:])


def test_exact_references_that_agree_calibrate_together():
    hearing, rng, events = Hearing(), np.random.default_rng(1), []
    for time_s in range(0, 3000, 15):
        events += hearing.hear(time_s, (KERGUELEN, TOULOUSE)[time_s % 2], 5000 + 1.3 * rng.normal())
    assert calibration_codes(events) == ["calibrated"]
    assert hearing.left(3000, 5000) == (pytest.approx(0, abs=2), True)


def test_the_users_reference_is_believed_before_a_shipped_one():
    hearing = Hearing(REFERENCE)
    for time_s in range(0, 150, 30):
        hearing.hear(time_s, KERGUELEN, 5040)
        hearing.hear(time_s + 15, REFERENCE, 5000)
    assert hearing.left(140, 5000) == (pytest.approx(0, abs=0.1), True)


@pytest.mark.parametrize(("offset_hz", "left_hz"), [(0, 0), (-46e3, -700)])
def test_a_nominal_frequency_corrects_only_a_radio_that_is_further_off_and_never_calibrates(
    offset_hz, left_hz
):
    hearing, bangalore = Hearing(), known_beacons(())["347C000000FFBFF"]
    for time_s in range(0, 300, 50):
        hearing.hear(time_s, bangalore, offset_hz + 700)
    assert hearing.left(260, offset_hz) == (pytest.approx(left_hz, abs=2), False)


def test_a_system_beacon_heard_from_orbit_moves_no_frequency():
    hearing = Hearing(satellite="uplink")
    for time_s, doppler_hz in ((0, 8800), (30, 8650), (60, 8300), (90, 6000)):
        assert not hearing.hear(time_s, TOULOUSE, doppler_hz)
        assert hearing.left(time_s, 0) == (0, False)


@pytest.mark.parametrize(("offset_hz", "ppm"), [(13.9e3, 0), (-13.9e3, 0), (-77.2e3, 50)])
def test_only_what_cannot_be_the_satellites_error_is_taken_out_of_the_sample_clock(offset_hz, ppm):
    hearing = Hearing()
    hearing.hear(0, KERGUELEN, offset_hz)
    assert hearing.correction.clock_error == pytest.approx(ppm * 1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("satellite", "offset_hz", "used"),
    [("goes", 900, True), ("goes", 3e3, False), ("msg", -100e3, True), ("msg", -110e3, False)],
)
def test_a_reference_is_not_used_beyond_what_the_radio_and_satellite_could_be_off(satellite, offset_hz, used):
    hearing = Hearing(REFERENCE, satellite=satellite)
    events = [event for time_s in (0, 30, 60) for event in hearing.hear(time_s, REFERENCE, offset_hz)]
    assert codes(events).count("reference_doubted") == (not used)
    left_hz, calibrated = hearing.left(70, offset_hz)
    assert (abs(left_hz) < 1, calibrated) == (used, used)


@pytest.mark.slow
@pytest.mark.parametrize(("gap_s", "moved_hz", "last"), [(0.1, 0, True), (0.1, 40, False), (3, 0, False)])
def test_calibration_does_not_outlive_a_gap(gap_s, moved_hz, last):
    """After a short one, one reference burst in its expected place restores it."""
    reference = sent_by(TOULOUSE, first_s=0.2, period_s=10)
    other = Beacons(frequency_hz=406.025e6, cn0_dbhz=40, first_s=12, period_s=5, **STEADY)
    scenario = Scenario(satellite="msg", rate_hz=16e3, center_hz=1544.473e6, duration_s=23)
    scenario = replace(scenario, beacons=(reference, other))
    before, after = (join(simulate(replace(scenario, repeater=Repeater(hz)))) for hz in (0, moved_hz))
    blocks = (
        Block(scenario.stream, 0, before[:216_000]),
        Block(scenario.stream, 216_000 + round(gap_s * 16e3), after[216_000:]),
    )
    events = receive(scenario, blocks, generations="1")
    messages = [each for each in of_type(events, "message") if each.frequency_hz > 406.024e6]
    assert [each.calibrated for each in messages] == [True, False, last]
    assert messages[1].frequency_error_hz > 500
    assert calibration_codes(events)[:2] == ["calibrated", "calibration_lost"]


def test_the_shipped_beacons_are_those_published(reference_data):
    with (reference_data / "vectors/system-beacons.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {
        (r.beacon_id, r.name, r.frequency_hz or 0, r.exact, r.latitude) for r in shipped_references()
    } == {
        (
            r["beacon_id"],
            r["place"],
            float(r["frequency_hz"] or 0),
            r["frequency_is"] != "nominal",
            float(r["latitude"]),
        )
        for r in rows
    }


@pytest.mark.slow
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
    events = receive(scenario, references=with_reference(scenario), generations="1")
    assert codes(events) == ["band_found", "calibrated"]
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
    events = receive(scenario, references=with_reference(scenario), generations="1")
    weak = next(message for message in of_type(events, "message") if message.bursts > 1)
    assert weak.burst_times[0] < at(2)  # heard 4.6 kHz low, before any reference
    assert weak.calibrated
    assert abs(errors(scenario, weak, list(schedule(scenario)))[1]) < 2


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "name", "calibrated"),
    [
        ([], "Toulouse (time reference)", True),
        (["--no-shipped-references"], None, False),
        (["--no-shipped-references", "--reference", f"{TOULOUSE.beacon_id}=406.022M"], None, True),
        (["--references", "name-only.toml"], "Mine", False),
    ],
)
def test_replay_knows_system_beacons_unless_told_otherwise(geolut, tmp_path, flags, name, calibrated):
    (tmp_path / "name-only.toml").write_text(
        f'[[references]]\nbeacon_id = "{TOULOUSE.beacon_id}"\nname = "Mine"'
    )
    beacon = sent_by(TOULOUSE, first_s=0.2, period_s=2)
    scenario = Scenario(satellite="msg", duration_s=3, radio=Radio(ppm=-20), beacons=(beacon,))
    flags = [tmp_path / flag if flag.endswith(".toml") else flag for flag in flags]
    flags += ["--format", "cf32", "--rate", "128k", "--center", "1544.5M", "--satellite", "msg", "--json"]
    done = geolut(
        "replay",
        "-",
        *flags,
        "--system-beacons",
        "--generations",
        "1",
        stdin=join(simulate(scenario)).tobytes(),
    )
    events = [json.loads(line) for line in done.stdout.splitlines()]
    for kind in ("message", "alert"):
        last = [event for event in events if event["type"] == kind][-1]
        assert (last["name"], last["calibrated"]) == (name, calibrated)
        assert (name or "") in readable_line(last)
    assert ("(-20.00 ppm)" in done.stderr) == calibrated
