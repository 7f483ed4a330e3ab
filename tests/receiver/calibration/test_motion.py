"""Inclined satellites. The Doppler shifts come from the simulator, whose geometry is its own."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from geolut.beacon.first.decode import beacon_id, describe
from geolut.events import Burst, Message
from geolut.location.elements import parse_orbits
from geolut.plans import PLANS
from geolut.receiver.calibration.corrector import FrequencyCorrector
from geolut.receiver.calibration.motion import SatelliteMotion
from geolut.receiver.references import known_beacons
from geolut.sim import Beacons, Orbit, Place, Scenario, schedule, simulate
from geolut.sim.recording import record
from geolut.station.config import ReceiverSettings
from tests.receiver.downlink.receiving import KERGUELEN, TOULOUSE, codes, sent_by
from tests.station.rig import Rig

METEOSAT_9 = """METEOSAT-9
1 28912U 05049B   26203.95837882  .00000120  00000+0  00000+0 0  9994
2 28912   9.4401  53.8093 0002491   0.9883 276.6377  1.00276551  7354
"""
METEOSAT_10 = """METEOSAT-10
1 38552U 12035B   26204.82620419 -.00000006  00000+0  00000+0 0  9995
2 38552   4.7558  60.8355 0001515  21.2445 156.9631  1.00273470 51226
"""
JULY, SITE = datetime(2026, 7, 23, tzinfo=UTC), (48.1, 11.6)
HOURS = (0, 3, 5.5, 9, 17.5)  # Meteosat-9 crosses the equator at about 4.5
PLACES = [(60, 30), (40, 5), (0, 45), (-35, 20), (-55, 70), (10, 110)]


def at_its_place(reference, first_s):
    place = {"true_latitude": reference.latitude, "true_longitude": reference.longitude}
    return sent_by(reference, first_s=first_s, period_s=30, **place)


def scene(hour, references=(TOULOUSE,), *, located=True, **more):
    steady = {"frequency_hz": 406.04e6, "wander_hz": 0, "warm_up_hz": 0, "bursts": 1} | more
    others = [
        Beacons(first_s=200 + 3 * n, true_latitude=north, true_longitude=east, **steady)
        for n, (north, east) in enumerate(PLACES)
    ]
    if located:
        others = [
            replace(each, latitude=each.true_latitude, longitude=each.true_longitude) for each in others
        ]
    beacons = *(at_its_place(each, 15 * n) for n, each in enumerate(references)), *others
    when = {"start": JULY + timedelta(hours=hour), "duration_s": 220}
    return Scenario(
        satellite="msg", orbits=(Orbit(METEOSAT_9),), station=Place(*SITE), beacons=beacons, **when
    )


def corrected(scenario, elements="", listed=(), *, offset_hz=5000, lead_s=0.0, **plan_keys):
    """The other beacons' errors, their stated errors, whether they are calibrated, and the statuses."""
    plan = replace(PLANS["msg"], **plan_keys)
    motion = SatelliteMotion(plan, SITE)
    motion.set_orbits(parse_orbits(elements) if elements else (), lead_s)
    corrector = FrequencyCorrector(
        plan, 0, known_beacons(listed), [r.beacon_id for r in listed], None, motion
    )
    rng, rows, statuses = np.random.default_rng(1), [], []
    for sent in schedule(scenario):
        frame, time = (
            int(sent.hex.ljust(36, "0"), 16),
            scenario.start + timedelta(seconds=sent.start_s + lead_s),
        )
        received_hz = sent.frequency_hz + offset_hz + rng.normal(0, 0.4)
        fields = {
            "time": time,
            "hex": sent.hex,
            "frequency_hz": received_hz,
            "cn0_dbhz": 35,
            "self_test": False,
        }
        burst = Burst(**fields, bit_rate=400)
        message = Message(
            **fields, beacon_id=beacon_id(frame), complete=True, bursts=1, decoded=describe(frame)
        )
        statuses += corrector.observe(burst, [message])
        burst, (message,) = corrector.correct(burst, [message])
        assert (burst.frequency_hz, burst.frequency_error_hz) == (
            message.frequency_hz,
            message.frequency_error_hz,
        )
        if message.frequency_hz > 406.03e6:
            rows.append((message.frequency_hz - 406.04e6, message.frequency_error_hz, message.calibrated))
    assert len(rows) == len(PLACES)
    return *np.transpose(rows), statuses


@pytest.mark.parametrize("hour", HOURS)
def test_with_the_orbit_beacons_that_send_a_position_are_within_2_hz(hour):
    errors_hz, _, calibrated, statuses = corrected(scene(hour), METEOSAT_9, lead_s=4000)
    assert np.abs(errors_hz).max() < 2
    assert calibrated.all()
    assert codes(statuses) == ["band_found", "calibrated"]
    assert "METEOSAT-9" in statuses[-1].text


def test_the_orbit_alone_takes_out_both_legs():
    errors_hz, _, calibrated, _ = corrected(scene(5.5, ()), METEOSAT_9, offset_hz=0)
    assert np.abs(errors_hz).max() < 2
    assert not calibrated.any()


@pytest.mark.parametrize(
    ("elements", "located", "days"),
    [
        ("", True, 0),
        ("", False, 0),
        (METEOSAT_9, False, 0),
        (METEOSAT_9 + METEOSAT_10, True, 0),
        (METEOSAT_9, True, 40),
    ],
    ids=["no orbit", "nor position", "no position", "either satellite", "stale elements"],
)
def test_what_is_unknown_is_in_the_stated_error(elements, located, days):
    scenes = (scene(hour + 24 * days, located=located) for hour in HOURS)
    errors_hz, stated_hz, calibrated = np.hstack([corrected(each, elements)[:3] for each in scenes])
    assert np.abs(errors_hz).max() > 30
    assert np.abs(errors_hz / stated_hz).max() < 3
    assert np.sqrt(np.mean((errors_hz / stated_hz) ** 2)) > 0.4
    assert np.all(np.abs(errors_hz[calibrated > 0]) < 3)


@pytest.mark.parametrize(
    ("elements", "reference", "remedy"),
    [
        ("", TOULOUSE, "--tle"),
        (METEOSAT_9 + METEOSAT_10, TOULOUSE, "METEOSAT-9 or METEOSAT-10"),
        (METEOSAT_9, replace(TOULOUSE, beacon_id="9C634E2AB509248"), "latitude and longitude"),
    ],
    ids=["no orbit", "either satellite", "no place"],
)
def test_it_says_once_what_it_lacks(elements, reference, remedy):
    listed = replace(reference, latitude=None, longitude=None)
    *_, statuses = corrected(scene(5.5, (reference,)), elements, (listed,))
    assert codes(statuses) == ["band_found", "orbit_needed"]
    assert remedy in statuses[-1].text


@pytest.mark.parametrize("elements", ["", METEOSAT_9], ids=["no orbit", "orbit"])
def test_two_references_are_not_blamed_for_the_satellites_motion(elements):
    pair = TOULOUSE, KERGUELEN
    assert "calibration_lost" not in codes(corrected(scene(5.5, pair), elements, pair)[-1])


def test_two_references_show_a_wrong_orbit():
    pair = TOULOUSE, KERGUELEN
    errors_hz, stated_hz, calibrated, statuses = corrected(scene(5.5, pair), METEOSAT_10, pair)
    assert "check the orbit" in statuses[-1].text
    assert not calibrated.any()
    assert np.abs(errors_hz / stated_hz).max() < 2


@pytest.mark.parametrize(
    ("pair", "keys"), [((TOULOUSE, KERGUELEN), {}), ((TOULOUSE,), {"spacecraft": (28912,)})]
)
def test_two_references_or_the_plan_say_which_satellite_it_is(pair, keys):
    errors_hz, _, calibrated, _ = corrected(scene(5.5, pair), METEOSAT_10 + METEOSAT_9, pair, **keys)
    assert np.abs(errors_hz).max() < 2
    assert calibrated.all()


def test_an_aircraft_in_flight_is_never_calibrated():
    assert not corrected(scene(0, protocol="elt-dt"), METEOSAT_9)[2].any()


def short_scene():
    """Two bursts of Toulouse, and then one from the Cape, 140 Hz away in Doppler shift."""
    steady = {"frequency_hz": 406.025e6, "cn0_dbhz": 40, "wander_hz": 0, "warm_up_hz": 0}
    cape = Beacons(first_s=12, latitude=-35, longitude=20, **steady)
    beacons = replace(at_its_place(TOULOUSE, 0.2), period_s=10), cape
    return replace(scene(5.5), duration_s=15, rate_hz=16e3, center_hz=1544.473e6, beacons=beacons)


@pytest.mark.slow
def test_replay_takes_the_orbit_from_its_flags(geolut, tmp_path):
    record(short_scene(), tmp_path / "dish")
    (tmp_path / "geo.tle").write_text(METEOSAT_9)
    flags = "--tle", tmp_path / "geo.tle", "--site", "48.1,11.6", "--no-swap-iq", "--json"
    done = geolut("replay", tmp_path / "dish.sigmf-meta", *flags)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    for kind in ("burst", "message", "alert"):
        last = [event for event in events if event["type"] == kind][-1]
        assert last["frequency_hz"] == pytest.approx(406.025e6, abs=2)
        assert (last["calibrated"], 0.3 < last["frequency_error_hz"] < 2) == (True, True)
    assert not [event for event in events if event.get("code", "").startswith("orbit")]


@pytest.mark.slow
def test_a_station_takes_up_a_new_orbit_file(tmp_path, monkeypatch):
    scenario = short_scene()
    monkeypatch.setattr("tests.station.rig.START", scenario.start)
    (path := tmp_path / "geo.tle").write_text(METEOSAT_10)
    rig = Rig(tmp_path, receiver=ReceiverSettings(satellite="msg", tle=path, site=SITE, swap_iq=False))
    rig.start()
    for number, block in enumerate(simulate(scenario, 4000)):
        if number == 8:
            path.write_text(METEOSAT_9)
        rig.give(block)
    rig.stop()
    last = rig.events("message")[-1]
    assert (last.frequency_hz, last.calibrated) == (pytest.approx(406.025e6, abs=2), True)
