"""From samples to a location, in a replay and in a live station, and on to where it is kept and sent."""

import json
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from geolut import Receiver, Settings, earth
from geolut.archive import Archive
from geolut.delivery.delivery import wrap
from geolut.delivery.settings import DeliverySettings, SpoolSettings
from geolut.evaluate import location_tests
from geolut.evaluate.campaign import Effort
from geolut.evaluate.overflights import ELEMENTS, miss
from geolut.events import Burst, Message
from geolut.sim import Scenario, places, simulate
from geolut.station.config import ReceiverSettings
from geolut.text.units import parse_time
from tests.location.passes import ID, Pass, example
from tests.station import rig as rigs
from tests.station.rig import Rig

SCENARIO = f'''
seed = 3
start = 2025-01-01T00:05:00Z
duration_s = 300
rate_hz = "24k"
center_hz = "406.03M"

[[orbits]]
elements = """
{ELEMENTS}"""

[[beacons]]
protocol = "short"
frequency_hz = "406.03M"
cn0_dbhz = 40
period_s = 30
wander_hz = 0.2
warm_up_hz = 0
true_latitude = 46
true_longitude = 12
'''


@pytest.fixture
def tle(tmp_path):
    (path := tmp_path / "orbit.tle").write_text(ELEMENTS)
    return path


def of_type(done, name):
    assert done.returncode == 0, done.stderr
    return [each for each in map(json.loads, done.stdout.splitlines()) if each["type"] == name]


def km_from(record, latitude, longitude):
    return earth.distance_km(
        earth.place_at(record["latitude"], record["longitude"]), earth.place_at(latitude, longitude)
    )


@pytest.mark.slow
def test_a_recording_made_on_board_is_located_archived_and_located_again(geolut, tmp_path, tle):
    (tmp_path / "pass.toml").write_text(SCENARIO)
    geolut("simulate", "pass.toml", "-o", "pass", cwd=tmp_path)
    done = geolut("replay", "pass.sigmf-meta", "--tle", tle, "--archive", "a.db", "--json", cwd=tmp_path)
    [location] = of_type(done, "location")
    assert km_from(location, 46, 12) < 0.5
    assert (location["bursts"], location["origin"], location["country"] is None) == (10, "simulated", False)
    assert [alert["latitude"] for alert in of_type(done, "alert")] == [None]
    assert of_type(geolut("archive", "export", "a.db", "--json", cwd=tmp_path), "location") == [location]
    [again] = of_type(geolut("locate", "a.db", "--tle", tle, "--json", cwd=tmp_path), "location")
    assert km_from(again, location["latitude"], location["longitude"]) < 0.1


@pytest.mark.slow
def test_a_station_locates_by_the_clock_as_it_was_set_in_mid_pass(tmp_path, tle, monkeypatch):
    scenario = replace(location_tests.crowd(1, np.random.default_rng(4), 150.0), rate_hz=24e3)
    monkeypatch.setattr(rigs, "START", scenario.start)
    spools = tuple(
        SpoolSettings(name=name, directory=tmp_path / name, **keys)
        for name, keys in {"usual": {}, "asking": {"send": ("location",)}}.items()
    )
    receiver = ReceiverSettings(swap_iq=False, generations="1", tle=tle)
    rig = Rig(tmp_path, receiver=receiver, delivery=DeliverySettings(spool=spools))
    rig.clock_error_s = 40.0
    rig.start()
    for block in simulate(scenario, 24_000):
        rig.clock_error_s = 40.0 if rig.time_s < 200 else 0.0
        rig.give(replace(block, time=rig.utc()))
    tle.write_text("<html>Not found</html>")
    rig.idle(175)  # the samples have stopped
    [location] = rig.events("location")
    assert miss(location, places(scenario)[0]).km < 3
    assert timedelta() < rig.utc() - location.time < timedelta(seconds=70)
    assert rig.levels("orbit_unreadable") == ["warning"]
    rigs.settle(rig)
    rig.stop()
    sent = {
        name: [json.loads(p.read_text())["type"] for p in (tmp_path / name).glob("*.json")]
        for name in ("usual", "asking")
    }
    assert (set(sent["usual"]), sent["asking"]) == ({"alert", "status"}, ["location"])


def test_a_station_warns_of_stale_elements_and_of_an_orbit_that_is_of_no_use(tmp_path, tle):
    rig = Rig(tmp_path, receiver=ReceiverSettings(swap_iq=False, tle=tle))
    rig.start()
    rig.play(4)
    rig.stop()
    [warning] = [each.text for each in rig.events("status") if each.code == "orbit_stale"]
    assert "are of 2025-01-01" in warning
    rig = Rig(tmp_path, receiver=ReceiverSettings(swap_iq=False, generations="1", tle=tle))
    rig.satellite = "galileo"  # as a capture names it
    rig.start()
    rig.play(4, satellite="galileo", center_hz=1544.1e6)
    rig.stop()
    assert (rig.levels("orbit_unused"), rig.levels("orbit_stale")) == (["warning"], [])


@pytest.mark.slow
def test_a_geostationary_station_imports_no_orbits(tmp_path):
    script = """if True:
        import sys
        from pathlib import Path
        import geolut.cli.replay, geolut.cli.run, geolut.console.app, geolut.console.relay
        import geolut.replay.replay
        from tests.station.rig import TWICE, Rig
        rig = Rig(Path(sys.argv[1]))
        rig.start(), rig.play(10, TWICE), rig.stop()
        assert rig.events("alert")
        print([name for name in sys.modules if name.startswith(("sgp4", "geolut.locat"))])"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, timeout=600
    )
    assert done.stdout == "[]\n", done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("command", [("replay", "none.cu8"), ("run", "--source", "sim:", "--check")])
def test_malformed_elements_stop_the_start(geolut, tle, command):
    tle.write_text(ELEMENTS.replace("98.7", "98.8"))
    done = geolut(*command, "--tle", tle)
    assert (done.returncode, done.stderr) == (
        2,
        f"error: {tle}: satellite 99001 (line 1) is skipped: line 2 fails its checksum; "
        "copy the elements again\n",
    )


def archived(path, records):
    with Archive(path) as archive:
        for record in reversed(records):  # as when recordings are replayed out of order
            keys = {
                key: record[key]
                for key in ("hex", "frequency_hz", "cn0_dbhz", "self_test", "frequency_error_hz")
            }
            keys["time"] = parse_time(record["time"])
            message = {"beacon_id": ID, "complete": True, "bursts": 1}
            archive.add(
                [Burst(bit_rate=400, **keys) if record["type"] == "burst" else Message(**message, **keys)]
            )
    return path


@pytest.mark.slow
def test_locate_finds_which_archive_is_a_geoluts(geolut, tmp_path, tle):
    overhead = Pass()
    overhead.flight.offset_hz = 0.0
    low = archived(tmp_path / "low.db", overhead.records(slice(6, 8)))
    high = archived(tmp_path / "high.db", overhead.flight.records(overhead.sent, ID, geolut_hz=0.0))
    for _ in range(2):
        done = geolut("locate", high, low, "--tle", tle, "--frequency-error", 1, "--archive", low)
    assert f"{high} is taken as a GEOLUT's" in done.stderr
    assert "by Doppler at" in done.stdout
    assert "two bursts" in done.stdout
    features = json.loads(geolut("archive", "export", low, "--geojson").stdout)["features"]
    assert [(each["properties"]["solution"], each["properties"]["percent"]) for each in features] == [
        (solution, percent) for solution in ("likelier", "image") for percent in (95, 50)
    ]
    half = features[1]
    reach_km = [
        km_from(half["properties"], north, east) for east, north in half["geometry"]["coordinates"][0]
    ]
    ellipse = half["properties"]["ellipse"]
    assert (max(reach_km), min(reach_km)) == pytest.approx(
        (ellipse["semi_major_km"], ellipse["semi_minor_km"]), rel=0.01
    )
    assert geolut("locate", high, "--tle", tle).returncode == 2


def test_delivered_text_gives_both_solutions_and_every_caution():
    location = example()
    text = wrap(location, "location", "dish", "simulated", 1).body("text").decode()
    assert "DOPPLER LOCATION, NOT SENT BY THE BEACON: DISTRESS BEACON" in text
    assert f"({location.image['latitude']:.5f}, {location.image['longitude']:.5f})" in text
    assert (text.count("95 % within"), text.count("Caution:")) == (2, len(location.flags))
    covert = wrap(replace(location, beacon_type="SSAS"), "location", "dish", "live", 1).body("text")
    assert b"DO NOT CONTACT THE SHIP" in covert


@pytest.mark.slow
@pytest.mark.parametrize("test", [location_tests.combined, location_tests.footprints])
def test_the_evaluation_of_combined_operations(test):
    steps = test(Effort(quick=True))
    next(steps)
    with pytest.raises(StopIteration) as end:
        steps.send({})
    rows = end.value.value.tables[0].rows
    if test is location_tests.combined:
        assert [row[1].value for row in rows] == [0, 1, 1, 1, 1, 1]  # two bursts need the GEOLUT
    else:
        assert [row[1].total for row in rows] == [4, 4]


@pytest.mark.slow
def test_a_beacon_that_sends_no_position_is_located_from_its_first_burst(geolut, tmp_path):
    scenario = Path(__file__).parents[2] / "configs/scenarios/no-position.toml"
    geolut("simulate", scenario, "-o", "raft", "--duration", 8, cwd=tmp_path)
    flags = ("--orbits", scenario, "--site", "48.3904,-4.4861", "--generations", 1, "--archive", "a.db")
    done = geolut("replay", "raft.sigmf-meta", *flags, "--json", cwd=tmp_path)
    [message], [location] = of_type(done, "message"), of_type(done, "location")
    assert (message["latitude"], location["method"], len(location["satellites"])) == (None, "arrival", 7)
    assert km_from(location, 46.5, -12) < 5
    assert 0 < (parse_time(location["time"]) - parse_time(message["time"])).total_seconds() < 5
    assert {each["burst_id"] for each in of_type(done, "burst")} <= {
        each["burst_id"] for each in location["copies"]
    }
    assert of_type(geolut("archive", "export", "a.db", "--json", cwd=tmp_path), "location") == [location]
    assert of_type(geolut("locate", "a.db", "--tle", scenario, "--json", cwd=tmp_path), "location") == [
        location
    ]


def test_a_receiver_with_an_unreadable_orbit_file_says_so_and_goes_on(tmp_path):
    receiver = Receiver(Settings(generations="1", tle=tmp_path / "missing.tle"))
    blocks = simulate(Scenario(duration_s=0.5, rate_hz=24e3), 4000)
    codes = [each.code for block in blocks for each in receiver.process(block) if each.type == "status"]
    assert codes.count("orbit_unreadable") == 1
